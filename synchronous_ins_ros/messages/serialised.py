"""Reads a serialised message's fields directly: building the message costs more than navigating."""

from collections.abc import Callable, Sequence
from struct import Struct, unpack_from
from typing import Any, TypeVar

LITTLE_ENDIAN_CDR = b"\x00\x01"
CHILD_FRAME = "s"  # as the small field: a second string
_NAMES = 12  # bytes before the first string: the encapsulation and the stamp

Made = TypeVar("Made")


def reader(
    make: Callable[[int, str, Sequence[Any]], Made], doubles: str, small: str = ""
) -> Callable[[bytes], Made | None]:
    """For a header followed by those `struct` formats. `make` takes the stamp, frame and values.

    The reader gives None unless it is whole, and in the encoding of every usual ROS 2 system. Then use a full
    decoder. A topic's frames seldom change, so the layout of the last message is tried first.
    """
    size, unpack, spelling, frame = -1, Struct("").unpack_from, b"", ""
    child: list[str] = []

    def read(data: bytes) -> Made | None:
        nonlocal size, unpack, spelling, frame, child
        if len(data) == size:
            encoding, seconds, nanoseconds, names, *values = unpack(data)
            if names == spelling and encoding == LITTLE_ENDIAN_CDR:
                return make(
                    seconds * 1_000_000_000 + nanoseconds, frame, [*child, *values] if child else values
                )
        if not (found := _layout(data, doubles, small)):
            return None
        layout, spelling, (frame, *child) = found
        size, unpack = len(data), layout.unpack_from
        return read(data)

    return read


def _layout(data: bytes, doubles: str, small: str) -> tuple[Struct, bytes, list[str]] | None:
    """With the bytes of its frames, and their names. Fields are aligned from the end of the encapsulation."""
    end, names = _NAMES, []
    for _ in range(1 + (small == CHILD_FRAME)):
        start = end + -end % 4 + 4
        length = unpack_from("<I", data, start - 4)[0] if start <= len(data) else 0
        if not 0 < length < len(data):
            return None
        end = start + length
        names.append(bytes(data[start : end - 1]).decode("utf-8", "replace"))
    fields = f"<2s2xiI{end - _NAMES}s"
    if small and small != CHILD_FRAME:  # a NavSatStatus: one byte, then two
        fields += f"{small}{(Struct(fields + small).size % 2) + 2}x"
    layout = Struct(f"{fields}{(4 - Struct(fields).size) % 8}x{doubles}")
    is_whole = data[:2] == LITTLE_ENDIAN_CDR and 0 <= len(data) - layout.size < 8
    return (layout, bytes(data[_NAMES:end]), names) if is_whole else None
