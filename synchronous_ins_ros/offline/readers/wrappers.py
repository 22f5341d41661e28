"""A vendor's message that holds a standard one, such as an Imu, among its own fields."""

from collections.abc import Iterator
from functools import reduce
from typing import Any, NamedTuple

from ...messages.channels import CHANNELS
from ...messages.standard import stamp_of

STANDARD_TYPES = {kind for channel in CHANNELS for kind in channel.message_types}
_DEEPEST = 3  # levels of fields


class Wrapped(NamedTuple):
    topic: str
    kind: str = ""  # the standard type; empty for the topic's own message
    fields: tuple[str, ...] = ()  # the way to it

    def inside(self, message: Any) -> Any:
        """Some drivers fill in only the outer header."""
        inner = reduce(getattr, self.fields, message)
        if self.fields and (outer := getattr(message, "header", None)):
            if not stamp_of(inner):
                inner.header.stamp = outer.stamp
            inner.header.frame_id = inner.header.frame_id or outer.frame_id
        return inner


def wrapped_in(store: Any, topic: str, kind: str, way: tuple[str, ...] = ()) -> Iterator[Wrapped]:
    """Each field of a standard type, in the order of the definition. Arrays are not searched."""
    if kind in STANDARD_TYPES:
        yield Wrapped(topic, kind, way)
    elif store and len(way) < _DEEPEST:
        for name, (_, detail) in store.fielddefs[kind][1]:
            if isinstance(detail, str):
                yield from wrapped_in(store, topic, detail, (*way, name))
