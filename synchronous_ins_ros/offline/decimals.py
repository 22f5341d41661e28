"""Columns of numbers as CSV, digit by digit on whole arrays. `%f` costs as much as navigating."""

from collections.abc import Sequence

import numpy as np

from ..observer.vectors import Array

_FOUR_DIGITS = np.frombuffer("".join(f"{number:04}" for number in range(10_000)).encode(), np.uint32)
_LARGEST = 1e15  # units of the last place, which a float still counts exactly


def in_units(values: Array, places: int) -> Array | None:
    """As whole numbers of the last decimal place. None if one is NaN or huge."""
    scaled = values * 10.0**places
    return np.rint(scaled).astype(np.int64) if (np.abs(scaled) < _LARGEST).all() else None


def csv_lines(tables: Sequence[tuple[Array, int]]) -> bytes:
    """Each table is N×k whole numbers of the last decimal place, and comes with its count of places."""
    text = np.hstack([_fields(units, places).reshape(len(units), -1) for units, places in tables])
    text[:, -1] = ord("\n")
    return text.tobytes().translate(None, b"\0")


def _fields(units: Array, places: int) -> Array:
    """The characters of each number and a comma, on a last axis. A zero byte is no character."""
    sizes = rest = np.abs(units)
    whole = max(len(str(sizes.max())) - places, 1)
    groups = np.empty((*units.shape, (whole + places + 3) // 4), np.uint32)
    for group in reversed(range(groups.shape[2])):
        rest, before = rest // 10_000, rest
        groups[:, :, group] = _FOUR_DIGITS[before - 10_000 * rest]
    digits = groups.view(np.uint8)[:, :, -whole - places :]
    for leading in range(whole - 1):
        digits[:, :, leading] *= sizes >= 10 ** (whole + places - 1 - leading)
    text = np.empty((*units.shape, whole + places + 3), np.uint8)
    text[:, :, 0], text[:, :, whole + 1], text[:, :, -1] = (
        (units < 0) * ord("-"),
        ord(".") * bool(places),
        ord(","),
    )
    text[:, :, 1 : whole + 1], text[:, :, whole + 2 : -1] = digits[:, :, :whole], digits[:, :, whole:]
    return text
