"""Reads YAML within limits, as a small file can otherwise take any time and memory."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import yaml

from ..errors import InputError
from ..text import decode_text

# Nav2's whole parameter file has 20 kB, 700 values and 6 levels.
MOST_BYTES = 512 * 1024
MOST_VALUES = 20_000  # an alias counts as all that it stands for
MOST_LEVELS = 32
MOST_ALIASES = 1000


def compose(path: Path) -> yaml.Node | None:
    """A file's tree, with no tag acted on. Raises InputError past a limit, and what YAML raises."""
    with path.open("rb") as file:
        data = file.read(MOST_BYTES + 1)
    if len(data) > MOST_BYTES:
        raise InputError(f"its size is over the limit of {MOST_BYTES // 1024} KiB")
    return _BoundedLoader(decode_text(data)).get_single_node()


@contextmanager
def naming_faults(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise InputError(f"{path}, line {line}: not valid YAML: {error.problem}") from None
    except (yaml.YAMLError, UnicodeError):
        raise InputError(f"{path} is not a YAML text file") from None
    except InputError as error:
        raise InputError(f"{path}, {error}") from None


class _BoundedLoader(yaml.SafeLoader):
    def __init__(self, text: str) -> None:
        super().__init__(text)
        self._values = self._aliases = self._level = self._deepest = 0
        self._extents: dict[
            yaml.Node | None, tuple[int, int]
        ] = {}  # values and levels, with aliases expanded

    def compose_node(self, parent: Any, index: Any) -> Any:  # versions of the stubs differ on None
        event = self.peek_event()
        if isinstance(event, yaml.AliasEvent):
            node = super().compose_node(parent, index)
            self._aliases += 1
            self._count(event, *self._extents.get(node, (0, MOST_LEVELS + 1)))  # or it contains itself
            return node
        before, deepest_before, self._deepest = self._values, self._deepest, 0
        self._count(event, 1, 1)
        self._level += 1
        node = super().compose_node(parent, index)
        self._level -= 1
        self._extents[node] = (self._values - before, self._deepest - self._level)
        self._deepest = max(self._deepest, deepest_before)
        return node

    def _count(self, event: Any, values: int, levels: int) -> None:
        self._values += values
        self._deepest = max(self._deepest, self._level + levels)
        for count, limit, what in (
            (self._deepest, MOST_LEVELS, "levels of nesting"),
            (self._aliases, MOST_ALIASES, "aliases"),
            (self._values, MOST_VALUES, "values, with aliases expanded"),
        ):
            if count > limit:
                raise InputError(f"line {event.start_mark.line + 1}: over the limit of {limit:,} {what}")
