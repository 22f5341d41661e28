"""The sound messages of an ArduPilot log. pymavlink skips some damage in silence, or stops."""

import re
from collections.abc import Collection
from math import inf

from ...text import decode_text
from .damage import Bytes, Damage, Framing, Header

_SYNC, _FORMAT = b"\xa3\x95", 0x80
_DEFINITION = re.compile(rb".[\x03-\xff][ -~][ -~\0]{3}[A-Za-z\0]{16}", re.DOTALL)
_PAGE = 256  # bytes; a flash chip's last page is padded
_CONTROL = re.compile(r"[\0-\x08\x0e-\x1f]")


def sound_binary(data: bytes) -> tuple[bytearray, Damage]:
    lengths = {_FORMAT: 89}

    def header_at(data: Bytes, start: int) -> Header | None:
        """A format counts from here, as the walk looks at the next header before it yields this one."""
        head = data[start : start + 3]
        if len(head) < 3 or head[:2] != _SYNC:
            return None
        kind, body = head[2], start + 3
        if kind not in lengths:
            return None, start, body + len(data[body : start + _PAGE].partition(_SYNC)[0])
        end = start + lengths[kind]
        if kind == _FORMAT:
            if not _DEFINITION.match(definition := data[body:end]):
                return None, start, end
            if definition[0] != _FORMAT:
                lengths[definition[0]] = definition[1]
        return kind, start, end

    damage = Damage()
    sound = Framing(header_at, re.compile(_SYNC), tail=_PAGE - 1).sound_part(data, 0, damage)
    is_padded = damage.skipped < _PAGE and data.startswith(sound) and not data.startswith(b"\xa3", len(sound))
    return sound, Damage() if is_padded else damage


def sound_text(data: bytes, needed: Collection[str]) -> tuple[bytearray, Damage]:
    """In ASCII. Lines of the `needed` messages must have all their fields."""
    *lines, rest = decode_text(data).replace("\r\n", "\n").split("\n")
    sound, damage = bytearray(), Damage(unit="characters")
    commas: dict[str, int] = {}
    for line in lines:
        name = line.partition(",")[0]
        if name == "FMT" and len(fields := line.split(",")) > 4:
            commas[fields[3].strip()] = len(fields[4].strip())
        is_whole = name not in needed or (line.count(",") >= commas.get(name, inf) and line.isascii())
        if not is_whole or _CONTROL.search(line):
            damage.skip(len(line) + 1)
        elif "," in line:
            sound += f"{line}\n".encode("ascii", "replace")
    if rest.strip():  # power loss cut it
        damage.skip(len(rest))
    return sound, damage
