"""Expands compressed chunks and files as far as they are sound."""

import bz2
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import lz4.frame

from .damage import Damage

if sys.version_info >= (3, 14):  # as rosbags itself chooses
    from compression import zstd
else:
    from backports import zstd

_PIECE = 4096  # bytes; an error discards the output of its own piece
_DECOMPRESSORS: dict[str, Callable[[], Any]] = {
    "bz2": bz2.BZ2Decompressor,
    "lz4": lz4.frame.LZ4FrameDecompressor,
    "zstd": zstd.ZstdDecompressor,
}
_ERRORS = (OSError, RuntimeError, zstd.ZstdError)  # of those three, in order


def expand_message(data: bytes) -> bytes:
    return zstd.decompress(data)


def expand_chunk(compression: str, data: bytes, damage: Damage) -> bytes:
    """All of a chunk, or what comes before its cut or its damage."""
    decompressor, pieces, start = _DECOMPRESSORS[compression](), [], 0
    try:
        for start in range(0, len(data), _PIECE):
            pieces.append(decompressor.decompress(data[start : start + _PIECE]))
            if decompressor.eof:  # another frame may follow
                rest = (decompressor.unused_data or b"") + data[start + _PIECE :]
                return b"".join(pieces) + (expand_chunk(compression, rest, damage) if rest else b"")
    except _ERRORS:
        if start + _PIECE >= len(data):  # the final checksum, which does not say what is wrong
            pieces, start = [], 0
        damage.is_doubtful |= any(pieces)  # it may have noticed late
    damage.skip(len(data) - start)
    return b"".join(pieces)


def expand_file(path: Path, copy: Path) -> Damage:
    """A zstd stream cannot be taken up again after damage, as each block refers to those before it."""
    damage = Damage(is_unchecked=True)
    with path.open("rb") as file, zstd.open(file) as source, copy.open("wb") as target:
        try:
            while piece := source.read(_PIECE):
                target.write(piece)
        except (EOFError, zstd.ZstdError) as error:
            damage.is_found, damage.is_doubtful = True, not isinstance(error, EOFError)
    return damage
