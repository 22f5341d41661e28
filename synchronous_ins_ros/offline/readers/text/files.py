"""The text files that a path stands for, whether they are in a folder, zipped or gzipped."""

import codecs
import gzip
import io
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path, PurePosixPath
from typing import Any, TextIO

from ....errors import InputError
from ..signatures import GZIP_MAGIC, ZIP_MAGIC, start_of

MOST_FILES = 200
# What reading a damaged file raises.
DAMAGE: tuple[type[Exception], ...] = (EOFError, zlib.error, gzip.BadGzipFile, zipfile.BadZipFile)
with suppress(ImportError):  # Python may be built without it
    from lzma import LZMAError

    DAMAGE += (LZMAError,)
_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".log")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16's, which starts it
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


@dataclass(frozen=True)
class TextFile:
    name: str  # within the folder or the zip
    path: Path
    is_zipped: bool = False

    @property
    def stem(self) -> str:
        return PurePosixPath(self.name.lower().removesuffix(".gz")).stem

    @contextmanager
    def open(self) -> Iterator[TextIO]:
        with ExitStack() as stack:
            data: Any = self._member(stack) if self.is_zipped else stack.enter_context(self.path.open("rb"))
            if data.peek(2).startswith(GZIP_MAGIC):
                data = stack.enter_context(gzip.open(data))
            yield stack.enter_context(io.TextIOWrapper(data, _encoding(data.peek(4096)), errors="replace"))

    def _member(self, stack: ExitStack) -> Any:
        archive = stack.enter_context(zipfile.ZipFile(self.path))
        try:
            return stack.enter_context(archive.open(self.name))
        except RuntimeError as error:  # a password, or an unknown compression
            raise InputError(f"cannot unzip {self.name}: {error}") from None


def _encoding(start: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return "cp1252"  # as Excel saves ° and µ
    return "utf-8-sig"


def _may_be_table(name: str) -> bool:
    is_hidden = any(part.startswith((".", "__MACOSX")) for part in PurePosixPath(name).parts)
    return not is_hidden and name.lower().removesuffix(".gz").endswith(_SUFFIXES)


def text_files(path: Path) -> list[TextFile]:
    """In a folder or a zip, those with a table's suffix. A folder is searched three levels deep."""
    if path.is_dir():
        below = chain.from_iterable(path.glob(pattern) for pattern in ("*", "*/*", "*/*/*"))
        named = (TextFile(file.relative_to(path).as_posix(), file) for file in below)
        found = (file for file in named if _may_be_table(file.name) and file.path.is_file())
        files = list(islice(found, MOST_FILES + 1))
    elif start_of(path).startswith(ZIP_MAGIC):
        try:
            with zipfile.ZipFile(path) as archive:
                files = [TextFile(name, path, True) for name in archive.namelist() if _may_be_table(name)]
        except (zipfile.BadZipFile, NotImplementedError, ValueError):
            raise InputError(f"{path} is a zip that is cut short or damaged") from None
        if not files:
            raise InputError(f"{path} is a zip with no CSV in it. Save a spreadsheet as CSV first")
    else:
        return [TextFile(path.name, path)]
    if len(files) > MOST_FILES:
        raise InputError(f"{path} is over the limit of {MOST_FILES} text files; name one recording's folder")
    return sorted(files, key=lambda file: file.name)
