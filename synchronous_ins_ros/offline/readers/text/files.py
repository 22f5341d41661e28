"""The text files that a path stands for, whether they are in a folder, zipped or gzipped."""

import bz2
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
from typing import Any, BinaryIO, TextIO

from ....errors import InputError
from ..signatures import GZIP_MAGIC, ZIP_MAGIC, start_of

MOST_FILES = 200
_MOST_RATIO = 200  # of expanded to compressed bytes
_ALLOWANCE = 2**22  # bytes that a file may expand to beyond that ratio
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


class LimitError(InputError):
    """A file is past a stated limit."""


class _Expansion(io.RawIOBase):
    """Passes on what is expanded from `packed`, within the limit."""

    def __init__(self, name: str, expanded: Any, packed: BinaryIO, start: int) -> None:
        self._name, self._expanded, self._packed, self._start = name, expanded, packed, start
        self._size = 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        count: int = self._expanded.readinto1(buffer)
        self._size += count
        if self._size > _ALLOWANCE + _MOST_RATIO * (self._packed.tell() - self._start):
            limit = f"{_ALLOWANCE >> 20} MiB plus {_MOST_RATIO} times its compressed size"
            raise LimitError(f"{self._name} expands past the limit of {limit}. If it is a log, unpack it")
        return count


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
            packed = stack.enter_context(self.path.open("rb"))
            data: Any = self._member(packed, stack) if self.is_zipped else packed
            start = packed.tell() if self.is_zipped else 0
            if data.peek(2).startswith(GZIP_MAGIC):
                data = stack.enter_context(gzip.open(data))
            if data is not packed:
                data = io.BufferedReader(_Expansion(self.name, data, packed, start))
            yield stack.enter_context(io.TextIOWrapper(data, _encoding(data.peek(4096)), errors="replace"))

    def _member(self, packed: BinaryIO, stack: ExitStack) -> Any:
        archive = stack.enter_context(zipfile.ZipFile(packed))
        member = archive.getinfo(self.name)
        # zipfile expands bzip2 with no bound, so bz2 is given the member as it is stored.
        if is_bzip2 := member.compress_type == zipfile.ZIP_BZIP2:
            member.compress_type, member.file_size = zipfile.ZIP_STORED, member.compress_size
            del member.CRC  # bzip2 has its own
        try:
            data = stack.enter_context(archive.open(self.name))
            return stack.enter_context(bz2.open(data)) if is_bzip2 else data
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
