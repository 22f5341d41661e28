"""Reads a serialised message's fields directly: building the message costs more than navigating."""

from functools import lru_cache
from struct import Struct
from typing import Any

LITTLE_ENDIAN_CDR = b"\x00\x01"
_HEADER = Struct("<2s2xiII")  # the encapsulation; seconds, nanoseconds, and the frame's length with its zero
_FRAME = _HEADER.size
_LENGTH = Struct("<I")
CHILD_FRAME = "s"  # as the small field: a second string


@lru_cache(maxsize=64)
def _layout(frame_length: int, small: str, doubles: str, child_length: int = 0) -> Struct:
    """Fields are aligned to their size, counted from the end of the encapsulation."""
    fields = f"<{_FRAME}x{frame_length - 1}sx"
    if child_length:
        fields += f"{-frame_length % 4 + 4}x{child_length - 1}sx"
    elif small:  # a NavSatStatus: one byte, then two
        fields += f"{small}{(Struct(fields + small).size % 2) + 2}x"
    return Struct(f"{fields}{(4 - Struct(fields).size) % 8}x{doubles}")


def unpack(
    data: bytes | memoryview, doubles: str, small: str = ""
) -> tuple[int, str, tuple[Any, ...]] | None:
    """The stamp, the frame and the values of a message that is a header, and then those `struct` formats.

    None unless it is whole, and in the encoding of every usual ROS 2 system. Then use a full decoder.
    """
    if len(data) < _FRAME:
        return None
    encoding, seconds, nanoseconds, length = _HEADER.unpack_from(data)
    if encoding != LITTLE_ENDIAN_CDR or not 0 < length < len(data):
        return None
    child_length = 0
    if small == CHILD_FRAME:
        start = _FRAME + length + -length % 4
        (child_length,) = _LENGTH.unpack_from(data, start) if start + _LENGTH.size <= len(data) else (0,)
        if not 0 < child_length < len(data):
            return None
    layout = _layout(length, small, doubles, child_length)
    if not 0 <= len(data) - layout.size < 8:
        return None
    values = layout.unpack_from(data)
    if child_length:
        values = (values[0], values[1].decode("utf-8", "replace"), *values[2:])
    return seconds * 1_000_000_000 + nanoseconds, values[0].decode("utf-8", "replace"), values[1:]
