"""Keeps Python's cycle collector out of the way. Navigating makes many tuples, and next to no cycles."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

_OBJECTS_BETWEEN_COLLECTIONS = 20_000


@contextmanager
def rare_collection() -> Iterator[None]:
    """Enter it once all is set up: a pass over what exists by then takes tens of milliseconds."""
    thresholds = gc.get_threshold()
    gc.freeze()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)
        gc.unfreeze()
