"""The text files that a path stands for, whether they are in a folder, zipped or gzipped."""

import bz2
import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import suppress
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import Any

from ....errors import InputError
from ..signatures import GZIP_MAGIC, ZIP_MAGIC, start_of

MOST_FILES = 1000
LONGEST_LINE = 2**19  # characters
BLANK = ' \t,;|"\0'
SAMPLE_FILE = re.compile(r"(^|/)data/\d{10}\.txt$")  # KITTI has one for each sample, so they are not counted
_MOST_RATIO = 200  # of expanded to compressed bytes
_ALLOWANCE = 2**22  # bytes that a file may expand to beyond that ratio
_CHUNK = 8192  # bytes; less than the longest line
_HEAD_LINES = 300
_TABLE_NAME = re.compile(r"(?!(.*/)?(\.|__MACOSX)).*\.(csv|tsv|txt|dat|log|nmea|pos)(\.gz)?", re.IGNORECASE)
_ZEROS = re.compile("\0+")  # as a power cut leaves them
_DAMAGE: tuple[type[Exception], ...] = (EOFError, zlib.error, gzip.BadGzipFile, zipfile.BadZipFile)
with suppress(ImportError):  # Python may be built without it
    from lzma import LZMAError

    _DAMAGE += (LZMAError,)

Line = tuple[int, str]  # its number from 1, and its text


class LimitError(InputError):
    """A file is past a stated limit."""


@dataclass(eq=False)
class TextFile:
    name: str  # within the folder or the zip
    path: Path
    archive: Any = None  # the ZipFile that it is in
    is_cut: bool = False  # its compressed data ends early

    @property
    def stem(self) -> str:
        return PurePosixPath(self.name.lower().removesuffix(".gz")).stem

    @cached_property
    def head(self) -> list[Line]:
        """The first lines that are not blank, from which its form is judged."""
        lines = islice(self.lines(), 100 * _HEAD_LINES)
        return list(islice((line for line in lines if line[1].strip(BLANK)), _HEAD_LINES))

    def lines(self) -> Iterator[Line]:
        from webencodings import iter_decode  # which a bag does not need

        newlines = io.IncrementalNewlineDecoder(None, translate=True)
        rest, count = "", 0
        for text in iter_decode(self._chunks(), "utf-8")[0]:
            lines = (rest + _ZEROS.sub("\0", newlines.decode(text))).split("\n")
            if len(lines[0]) > LONGEST_LINE:
                raise self.over_limit(count + 1, f"{LONGEST_LINE:,} characters in a line")
            rest = lines.pop()
            yield from enumerate(lines, count + 1)
            count += len(lines)
        if not self.is_cut:
            yield count + 1, rest

    def over_limit(self, line: int, limit: str) -> LimitError:
        return LimitError(f"{self.name}, line {line}: over the limit of {limit}")

    def _chunks(self) -> Iterator[bytes]:
        try:
            with self._member() if self.archive else self.path.open("rb") as data:
                packed = self.archive.fp if self.archive else data
                start, size = packed.tell(), 0
                if data.peek(2).startswith(GZIP_MAGIC):
                    data = gzip.open(data)  # noqa: SIM115
                while chunk := data.read1(_CHUNK):
                    size += len(chunk)
                    if size > _ALLOWANCE + _MOST_RATIO * (packed.tell() - start):
                        raise LimitError(
                            f"{self.name} expands past the limit of {_ALLOWANCE >> 20} MiB plus "
                            f"{_MOST_RATIO} times its compressed size. If it is a log, unpack it"
                        )
                    yield chunk
        except _DAMAGE:
            self.is_cut = True

    def _member(self) -> Any:
        member = copy(self.archive.getinfo(self.name))
        # zipfile expands bzip2 with no bound, so bz2 is given the member as it is stored.
        if is_bzip2 := member.compress_type == zipfile.ZIP_BZIP2:
            member.compress_type, member.file_size = zipfile.ZIP_STORED, member.compress_size
            del member.CRC  # bzip2 has its own
        try:
            data = self.archive.open(member)
        except RuntimeError as error:  # a password, or an unknown compression
            raise InputError(f"cannot unzip {self.name}: {error}") from None
        return bz2.open(data) if is_bzip2 else data


def text_files(path: Path) -> list[TextFile]:
    """In a folder or a zip, those with a table's suffix. A folder is searched three levels deep."""
    if path.is_dir():
        below = (file for pattern in ("*", "*/*", "*/*/*", "*/oxts/data/*") for file in path.glob(pattern))
        found = (TextFile(file.relative_to(path).as_posix(), file) for file in below if file.is_file())
    elif start_of(path).startswith(ZIP_MAGIC):
        try:
            archive = zipfile.ZipFile(path)  # closed with the last of its files
        except (zipfile.BadZipFile, NotImplementedError, ValueError):
            raise InputError(f"{path} is a zip that is cut short or damaged") from None
        if not any(map(_TABLE_NAME.fullmatch, archive.namelist())):
            raise InputError(f"{path} is a zip with no CSV in it. Save a spreadsheet as CSV first")
        found = (TextFile(name, path, archive) for name in archive.namelist())
    else:
        return [TextFile(path.name, path)]
    files, count = [], 0
    for file in found:
        if _TABLE_NAME.fullmatch(file.name):
            files.append(file)
            if not SAMPLE_FILE.search(file.name) and (count := count + 1) > MOST_FILES:
                raise InputError(
                    f"{path} is over the limit of {MOST_FILES:,} text files; name one recording's folder"
                )
    return sorted(files, key=lambda file: file.name)
