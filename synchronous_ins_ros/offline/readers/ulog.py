"""The sound messages of a ULog. At damage, pyulog skips to the next sync message, or stops in silence."""

import re
from io import BytesIO
from pathlib import Path
from typing import BinaryIO

from .damage import Bytes, Damage, Framing, Header

_FILE_HEADER = 16  # bytes
_APPENDED_OFFSETS = slice(35, 59)  # in the flags, which are the first message
# A message's size and type, then how its body starts: the type alone is too easy for noise to match.
_KNOWN = re.compile(
    rb""".[\0-\x1f]D.[\0-\x07] | .\0B | ..F[\w/:]{3} | .\0A...\w | (?:..I|..M.|.\0P|.\0Q.).[a-z]{3}
    | .[\0-\x07][LC][0-7\0-\x07] | \x02\0[OR] | \x08\0S""",
    re.DOTALL | re.VERBOSE,
)


def _header_at(data: Bytes, start: int) -> Header | None:
    head = data[start : start + 9]
    if len(head) < 3 or not (size := head[0] | head[1] << 8):
        return None
    end = start + 3 + size
    # The format lets later versions add types. A long one is more likely noise.
    if _KNOWN.match(head) or (size < 256 and head[2:3].isupper() and _KNOWN.match(data[end : end + 9])):
        return head[2], start, end
    return None


_FRAMING = Framing(_header_at, re.compile(rb"[ADFIP]"), range(2, 3), tail=8)


def sound_messages(path: Path) -> tuple[BinaryIO, Damage]:
    """An open ULog that holds nothing else."""
    damage = Damage()
    sound = _FRAMING.sound_part(path.read_bytes(), _FILE_HEADER, damage)
    if not damage.is_found:
        return path.open("rb"), damage
    if sound[_FILE_HEADER + 2 : _FILE_HEADER + 3] == b"B":
        sound[_APPENDED_OFFSETS] = bytes(24)  # they no longer hold
    return BytesIO(sound), damage
