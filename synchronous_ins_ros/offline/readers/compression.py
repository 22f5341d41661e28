"""Expands compressed chunks and files as far as they are sound, and within limits."""

import bz2
import sys
from collections.abc import Callable, Iterator
from io import BytesIO
from math import inf
from pathlib import Path
from typing import Any, BinaryIO

import lz4.frame

from ...errors import InputError
from ..spool import writing_temporary_file
from .damage import Damage

if sys.version_info >= (3, 14):  # as rosbags itself chooses
    from compression import zstd
else:
    from backports import zstd

_PIECE = 8192  # bytes; an error discards the output of its own piece
_MOST_RATIO = 1000  # of expanded to compressed bytes
_ALLOWANCE = 2**28  # bytes that a file may expand to beyond that ratio
_LARGEST_CHUNK = 2**30  # bytes, as it is held in memory
_OPEN: dict[str, Callable[..., Any]] = {"bz2": bz2.open, "lz4": lz4.frame.open, "zstd": zstd.open}
_ERRORS = (OSError, RuntimeError, zstd.ZstdError)  # of those three, in order


def _pieces(
    compression: str, source: BinaryIO, damage: Damage, most: float = _LARGEST_CHUNK
) -> Iterator[bytes]:
    """Raises EOFError at a cut, and one of _ERRORS at damage."""
    stream, taken = _OPEN[compression](source), 0
    while piece := stream.read1(_PIECE):
        damage.expansion += len(piece) - _MOST_RATIO * (source.tell() - taken)
        taken = source.tell()
        if damage.expansion > _ALLOWANCE:
            limit = f"{_ALLOWANCE >> 20} MiB plus {_MOST_RATIO:,} times its size"
            raise InputError(f"the bag's compressed data expands past the limit of {limit}")
        if stream.tell() > most:
            raise InputError(
                f"a chunk or a message of the bag is over the limit of {_LARGEST_CHUNK >> 30} GiB"
            )
        yield piece


def expand_message(data: bytes, damage: Damage) -> bytes:
    """Raises an error if it is damaged."""
    return b"".join(_pieces("zstd", BytesIO(data), damage))


def expand_chunk(compression: str, data: bytes, damage: Damage) -> bytes:
    """All of a chunk, or what comes before its cut or its damage."""
    source, chunk = BytesIO(data), BytesIO()
    try:
        chunk.writelines(_pieces(compression, source, damage))
    except EOFError:
        damage.skip(min(len(data), _PIECE))
    except _ERRORS:
        if source.tell() == len(data):  # it may be the final checksum, which does not say what is wrong
            damage.skip(len(data))
            return b""
        damage.skip(len(data) - source.tell())
        damage.is_doubtful |= chunk.tell() > 0  # it may have noticed late
    return chunk.getvalue()


def expand_file(path: Path, copy: Path) -> Damage:
    """A zstd stream cannot be taken up again after damage, as each block refers to those before it."""
    damage = Damage(is_unchecked=True)
    with path.open("rb") as source, writing_temporary_file(), copy.open("wb") as target:
        try:
            target.writelines(_pieces("zstd", source, damage, inf))
        except (EOFError, zstd.ZstdError) as error:
            damage.is_found, damage.is_doubtful = True, not isinstance(error, EOFError)
    damage.expansion = 0  # chunks inside it have an account of their own
    return damage
