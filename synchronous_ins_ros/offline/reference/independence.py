"""Keeps a reference out of the estimate that it judges."""

import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from ...navigation import Fix, FromSource, MapPose
from ...observer.vectors import Array
from ..readers import TEXT, kind_of
from ..readers.log import Record
from ..readers.text.files import text_files
from .poses import Poses

_DECIMALS = 8  # a millimetre, in degrees


@contextmanager
def without_file(log: Path, reference: Path) -> Iterator[Path]:
    """Yields the log's path, or if the reference lies in its folder, a folder of links to its other files."""
    files = text_files(log) if reference.exists() and log.is_dir() and kind_of(log) == TEXT else []
    others = [file for file in files if not file.path.samefile(reference)]
    if len(others) == len(files):
        yield log
        return
    with tempfile.TemporaryDirectory() as scratch:
        (folder := Path(scratch, log.resolve().name)).mkdir()
        for file in others:
            (link := folder / file.name).parent.mkdir(parents=True, exist_ok=True)
            link.symlink_to(file.path.resolve())
        yield folder


class Echoes:
    """Finds by their values the inputs that are the reference itself: its topic, or a copy of its file."""

    def __init__(self, reference: Poses) -> None:
        self._known = {Fix: _points(reference.place), MapPose: _points(reference.position)}
        self._seen: dict[tuple[type, str], set[complex]] = defaultdict(set)

    def watch(self, records: Iterable[Record]) -> Iterator[Record]:
        for record in records:
            reading = record[1]
            source, own = (reading.source, reading.reading) if type(reading) is FromSource else ("", reading)
            if isinstance(own, Fix | MapPose):
                point = _point(*((own.latitude, own.longitude) if isinstance(own, Fix) else own.position[:2]))
                self._seen[type(own), source].add(point)
            yield record

    @property
    def is_reference_an_input(self) -> bool:
        """Whether most of the places of one input, or of the reference, are in the other too."""
        pairs = ((seen, self._known[kind]) for (kind, _), seen in self._seen.items())
        return any(2 * len(seen & known) > min(len(seen), len(known)) for seen, known in pairs)


def _point(first: float, second: float) -> complex:
    return complex(round(float(first), _DECIMALS), round(float(second), _DECIMALS))


def _points(table: Array) -> set[complex]:
    return {_point(*row) for row in table[np.isfinite(table[:, 0]), :2].tolist()}
