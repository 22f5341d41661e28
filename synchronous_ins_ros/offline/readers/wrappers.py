"""A vendor's message that holds a standard one, such as an Imu, among its own fields."""

from collections.abc import Collection
from typing import Any, NamedTuple

from ..typestore import types_with

_DEEPEST = 3  # levels of fields


class Wrapped(NamedTuple):
    kind: str  # the standard type
    fields: tuple[str, ...]  # the way to it

    def inside(self, message: Any) -> Any:
        """Some drivers fill in only the outer header."""
        inner = message
        for name in self.fields:
            inner = getattr(inner, name)
        if outer := getattr(message, "header", None):
            if not (inner.header.stamp.sec or inner.header.stamp.nanosec):
                inner.header.stamp = outer.stamp
            inner.header.frame_id = inner.header.frame_id or outer.frame_id
        return inner


def wrapped_in(kind: str, definition: str, is_ros1: bool, wanted: Collection[str]) -> list[Wrapped]:
    """Each field of a wanted type, in the order of the definition. Arrays are not searched."""
    store = types_with(kind, definition, is_ros1)

    def search(kind: str, way: tuple[str, ...]) -> list[Wrapped]:
        if kind in wanted:
            return [Wrapped(kind, way)] if way else []
        fields = store.fielddefs[kind][1] if len(way) < _DEEPEST else []
        nested = [(name, detail) for name, (_, detail) in fields if isinstance(detail, str)]
        return [found for name, detail in nested for found in search(detail, (*way, name))]

    return search(kind, ()) if store else []
