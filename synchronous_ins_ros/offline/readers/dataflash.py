"""Copies the sound messages of an ArduPilot log. pymavlink skips some damage in silence, or stops."""

import re
from collections.abc import Collection
from pathlib import Path

from ...text import decode_text
from .damage import Bytes, Damage, Framing, Header

_SYNC, _FORMAT, _UNDEFINED = b"\xa3\x95", 0x80, -1
_DEFINITION = re.compile(rb".[\x03-\xff][ -~][ -~\0]{3}[A-Za-z\0]{16}", re.DOTALL)
_PAGE = 256  # bytes; a flash chip's last page is padded
_CONTROL = re.compile(r"[\0-\x08\x0e-\x1f]")


def copy_binary(path: Path, copy: Path) -> Damage:
    lengths = {_FORMAT: 89}

    def header_at(data: Bytes, start: int) -> Header | None:
        head = data[start : start + 3]
        if len(head) < 3 or head[:2] != _SYNC:
            return None
        if head[2] in lengths:
            return head[2], start, start + lengths[head[2]]
        return _UNDEFINED, start, start + 3 + len(data[start + 3 : start + _PAGE].partition(_SYNC)[0])

    def defining_header_at(data: Bytes, start: int) -> Header | None:
        """A format counts from here, as the walk looks at the next header before it yields this one."""
        header = header_at(data, start)
        if header and header[0] == _FORMAT:
            body = data[start + 3 : header[2]]
            if not _DEFINITION.match(body):
                return _UNDEFINED, *header[1:]
            if body[0] != _FORMAT:
                lengths[body[0]] = body[1]
        return header

    data, damage, end = path.read_bytes(), Damage(), 0
    framing = Framing(defining_header_at, re.compile(_SYNC), tail=_PAGE - 1)
    with copy.open("wb") as target:
        for kind, start, end, is_followed in framing.walk(data, 0, damage):
            if is_followed and kind != _UNDEFINED:
                target.write(data[start:end])
            else:
                damage.skip(end - start)
    is_padding = damage.skipped == len(data) - end < _PAGE and not data.startswith(_SYNC[:1], end)
    return Damage() if is_padding else damage


def copy_text(path: Path, copy: Path, needed: Collection[str]) -> Damage:
    """The copy is ASCII. Lines of the `needed` messages must have all their fields."""
    *lines, rest = decode_text(path.read_bytes()).replace("\r\n", "\n").split("\n")
    damage = Damage(unit="characters")
    commas: dict[str, int] = {}
    with copy.open("w", encoding="ascii", errors="replace", newline="") as target:
        for line in lines:
            name = line.partition(",")[0]
            if name == "FMT" and len(fields := line.split(",")) > 4:
                commas[fields[3].strip()] = len(fields[4].strip())
            is_short = name in needed and (name not in commas or line.count(",") < commas[name])
            if is_short or _CONTROL.search(line) or (name in needed and not line.isascii()):
                damage.skip(len(line) + 1)
            elif "," in line:
                target.write(f"{line}\n")
    if rest.strip():  # power loss cut it
        damage.skip(len(rest))
    return damage
