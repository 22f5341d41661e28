"""Progress and tables. Text from a log is shown as text, never read as markup."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich.console import Console
from rich.progress import Progress
from rich.table import Table

from ..text import printable

_MOST_WIDTH_IN_A_PIPE = 200


def _console() -> Console:
    return Console(
        markup=False,
        highlight=False,
        emoji=False,
        width=None if sys.stdout.isatty() else _MOST_WIDTH_IN_A_PIPE,
    )


@contextmanager
def progress(label: str) -> Iterator[Callable[[float], None]]:
    """Yields a function that takes the share done. The bar shows only on a terminal."""
    if not sys.stderr.isatty():  # not by `disable`, with which rich 11 still prints a line
        yield lambda share: None
        return
    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(label, total=1.0)
        yield lambda share: bar.update(task, completed=share)


def warn(texts: Iterable[str]) -> None:
    for text in texts:
        print(printable(f"warning: {text}"), file=sys.stderr)


def print_table(columns: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    table = Table(*columns, box=None, pad_edge=False)
    for row in rows:
        table.add_row(*map(printable, row))
    _console().print(table)
