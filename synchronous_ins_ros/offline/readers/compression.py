"""Expands compressed chunks and files as far as they are sound, and within limits."""

import bz2
import sys
from collections.abc import Callable
from io import BytesIO
from pathlib import Path
from typing import Any

import lz4.frame

from ...errors import InputError
from ..spool import writing_temporary_file
from .damage import Damage

if sys.version_info >= (3, 14):  # as rosbags itself chooses
    from compression import zstd
else:
    from backports import zstd

_PIECE = 4096  # bytes; an error discards the output of its own piece
_MOST_RATIO = 1000  # of expanded to compressed bytes
_ALLOWANCE = 2**28  # bytes that a file may expand to beyond that ratio
_LARGEST_CHUNK = 2**30  # bytes, as it is held in memory
_DECOMPRESSORS: dict[str, Callable[[], Any]] = {
    "bz2": bz2.BZ2Decompressor,
    "lz4": lz4.frame.LZ4FrameDecompressor,
    "zstd": zstd.ZstdDecompressor,
}
_ERRORS = (OSError, RuntimeError, zstd.ZstdError)  # of those three, in order


def _account(damage: Damage, compressed: int, expanded: int) -> None:
    damage.expansion += expanded - _MOST_RATIO * compressed
    if damage.expansion > _ALLOWANCE:
        limit = f"{_ALLOWANCE >> 20} MiB plus {_MOST_RATIO:,} times its size"
        raise InputError(f"the bag's compressed data expands past the limit of {limit}")


def _expand(decompressor: Any, data: bytes, held: int, damage: Damage) -> bytes:
    """`held` bytes of the same chunk are in memory already."""
    _account(damage, len(data), 0)
    room = int(min(_ALLOWANCE - damage.expansion, _LARGEST_CHUNK - held))
    # lz4 reserves all the room that it is offered, and cannot expand more than 255 times.
    is_lz4 = isinstance(decompressor, lz4.frame.LZ4FrameDecompressor)
    expanded: bytes = decompressor.decompress(data, -1 if is_lz4 else room + 1)
    _account(damage, 0, len(expanded))
    if held + len(expanded) > _LARGEST_CHUNK:
        raise InputError(f"a chunk or a message of the bag is over the limit of {_LARGEST_CHUNK >> 30} GiB")
    return expanded


def expand_message(data: bytes, damage: Damage) -> bytes:
    """Empty if it is damaged."""
    own = Damage(expansion=damage.expansion)
    message = expand_chunk("zstd", data, own)
    damage.expansion = own.expansion
    return b"" if own.is_found else message


def expand_chunk(compression: str, data: bytes, damage: Damage) -> bytes:
    """All of a chunk, or what comes before its cut or its damage."""
    decompressor, chunk = _DECOMPRESSORS[compression](), BytesIO()
    start = frame_start = sound = 0  # the last is how much the earlier frames gave
    try:
        while piece := data[start : start + _PIECE]:
            chunk.write(_expand(decompressor, piece, chunk.tell(), damage))
            start += len(piece)
            if decompressor.eof:  # another frame may follow
                start = frame_start = start - len(decompressor.unused_data or b"")
                decompressor, sound = _DECOMPRESSORS[compression](), chunk.tell()
        if frame_start < len(data) or not data:
            damage.skip(min(len(data) - frame_start, _PIECE))
    except _ERRORS:
        if start + _PIECE >= len(data):  # the final checksum, which does not say what is wrong
            start = frame_start
            chunk.truncate(sound)
        else:
            damage.is_doubtful |= chunk.tell() > sound  # it may have noticed late
        damage.skip(len(data) - start)
    return chunk.getvalue()


def expand_file(path: Path, copy: Path) -> Damage:
    """A zstd stream cannot be taken up again after damage, as each block refers to those before it."""
    damage, taken = Damage(is_unchecked=True), 0
    with path.open("rb") as file, zstd.open(file) as source:
        try:
            with writing_temporary_file(), copy.open("wb") as target:
                while piece := source.read(_PIECE):
                    _account(damage, file.tell() - taken, len(piece))
                    taken = file.tell()
                    target.write(piece)
        except (EOFError, zstd.ZstdError) as error:
            damage.is_found, damage.is_doubtful = True, not isinstance(error, EOFError)
    damage.expansion = 0  # chunks inside it have an account of their own
    return damage
