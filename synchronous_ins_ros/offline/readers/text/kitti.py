"""KITTI's oxts folder as a sheet: a file of names, one of times, and one for each sample."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress

from .files import TextFile
from .table import Row, Sheet


def read_kitti(file: TextFile, files: Mapping[str, TextFile]) -> list[Sheet]:
    """None unless the file is the timestamps.txt of such a folder."""
    folder = file.name.removesuffix("timestamps.txt")
    if not (described := files.get(f"{folder}dataformat.txt")):
        return []
    # The data set itself names the acceleration in z `ay`.
    labels = ["time", *(re.sub(r"ay:.* in z.*", "az", line).partition(":")[0] for _, line in described.head)]

    def rows() -> Iterator[Row]:
        for number, time in file.lines():
            cells = [time]
            with suppress(KeyError):
                cells += next(files[f"{folder}data/{number - 1:010}.txt"].lines(), (0, ""))[1].split()
            if time.strip():
                yield number, cells if len(cells) == len(labels) else ()

    return [Sheet(labels, rows)]
