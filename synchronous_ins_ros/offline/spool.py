"""A list that lives in a temporary file, so that a log of any length takes the same memory."""

import pickle
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Generic, TypeVar

from ..errors import InputError

Item = TypeVar("Item")


@contextmanager
def writing_temporary_file() -> Iterator[None]:
    """Raises InputError, which names the folder, so that a full disk is not blamed on the log."""
    try:
        yield
    except OSError as error:
        advice = "TMPDIR can name another folder"
        raise InputError(f"cannot write to {tempfile.gettempdir()}: {error.strerror}. {advice}") from None


class Spool(Generic[Item]):
    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        self._ends = [0]

    def append(self, item: Item) -> int:
        """Returns its index."""
        data = memoryview(pickle.dumps(item, pickle.HIGHEST_PROTOCOL))
        self._file.seek(self._ends[-1])
        self._ends.append(self._ends[-1] + len(data))
        with writing_temporary_file():
            while data:
                data = data[self._file.write(data) :]
        return len(self) - 1

    def pop(self) -> Item:
        """Takes the last, and gives its space back."""
        item = self[len(self) - 1]
        self._ends.pop()
        self._file.truncate(self._ends[-1])
        return item

    def __getitem__(self, index: int) -> Item:
        self._file.seek(self._ends[index])
        item: Item = pickle.loads(self._file.read(self._ends[index + 1] - self._ends[index]))
        return item

    def __len__(self) -> int:
        return len(self._ends) - 1

    def close(self) -> None:
        self._file.close()

    def __enter__(self) -> "Spool[Item]":
        return self

    def __exit__(self, *_: Any) -> None:
        self.close()
