"""Reads a serialised message's fields directly: building the message costs more than navigating."""

from collections.abc import Callable, Sequence
from struct import Struct, unpack_from
from typing import Any, TypeVar

LITTLE_ENDIAN_CDR = b"\x00\x01"
CHILD_FRAME = "s"  # as the small field: a second string
_NAMES = 12  # bytes before the first string: the encapsulation and the stamp

Made = TypeVar("Made")


def reader(
    make: Callable[[int, str, Sequence[Any]], Made], doubles: str, small: str = "", is_ros1: bool = False
) -> Callable[[bytes], Made | None]:
    """For a header followed by those `struct` formats. `make` takes the stamp, frame and values.

    The reader gives None unless it is whole, and in ROS 1's encoding or that of every usual ROS 2 system.
    Then use a full decoder. A topic's frames seldom change, so the last message's layout is tried first.
    """
    size, unpack, spelling, frame = -1, Struct("").unpack_from, b"", ""
    child: list[str] = []
    expected = b"" if is_ros1 else LITTLE_ENDIAN_CDR

    def read(data: bytes) -> Made | None:
        nonlocal size, unpack, spelling, frame, child
        if len(data) == size:
            encoding, seconds, nanoseconds, names, *values = unpack(data)
            if names == spelling and encoding == expected:
                return make(
                    seconds * 1_000_000_000 + nanoseconds, frame, [*child, *values] if child else values
                )
        if not (found := _layout(data, doubles, small, is_ros1)):
            return None
        layout, spelling, (frame, *child) = found
        size, unpack = len(data), layout.unpack_from
        return read(data)

    return read


def _layout(data: bytes, doubles: str, small: str, is_ros1: bool) -> tuple[Struct, bytes, list[str]] | None:
    """With the bytes of its frames, and their names.

    CDR ends a string with a zero, and aligns fields from the end of the encapsulation. ROS 1 does neither,
    and has a sequence number in the encapsulation's place.
    """
    end, names, is_cdr = _NAMES, [], not is_ros1
    for _ in range(1 + (small == CHILD_FRAME)):
        start = end + -end % 4 * is_cdr + 4
        length = unpack_from("<I", data, start - 4)[0] if start <= len(data) else -1
        if not is_cdr <= length < len(data):
            return None
        end = start + length
        names.append(bytes(data[start : end - is_cdr]).decode("utf-8", "replace"))
    fields = f"<{'2s2x' if is_cdr else '0s4x'}iI{end - _NAMES}s"
    if small and small != CHILD_FRAME:  # a NavSatStatus: one byte, then two
        fields += f"{small}{Struct(fields + small).size % 2 * is_cdr + 2}x"
    layout = Struct(f"{fields}{(4 - Struct(fields).size) % 8 * is_cdr}x{doubles}")
    spare = len(data) - layout.size
    is_whole = data[:2] == LITTLE_ENDIAN_CDR and 0 <= spare < 8 if is_cdr else spare == 0
    return (layout, bytes(data[_NAMES:end]), names) if is_whole else None
