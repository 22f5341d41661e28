"""Rows of numbers in a temporary file, so that a log of any length takes the same memory."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, suppress

import numpy as np

from ....observer.vectors import Array
from ...spool import writing_temporary_file

BLOCK = 4096  # rows
_IN_MEMORY = 2**21  # bytes


class RowSpool:
    def __init__(self, width: int, resources: ExitStack) -> None:
        self.width, self._count = width, 0
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115
        resources.callback(self._close)

    def __len__(self) -> int:
        return self._count

    def append(self, rows: Array) -> None:
        self._file.seek(0, os.SEEK_END)
        with writing_temporary_file():
            self._file.write(np.asarray(rows, float).tobytes())
            self._file.flush()
        self._count += len(rows)

    def rows(self, start: int, stop: int) -> Array:
        self._file.seek(8 * self.width * start)
        return np.frombuffer(self._file.read(8 * self.width * (stop - start))).reshape(-1, self.width)

    def blocks(self) -> Iterator[Array]:
        return (self.rows(start, start + BLOCK) for start in range(0, self._count, BLOCK))

    def _close(self) -> None:
        with suppress(OSError):  # closing tries a failed write again
            self._file.close()
