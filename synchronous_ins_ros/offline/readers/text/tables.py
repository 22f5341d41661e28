"""The tables in a file, a folder or a zip."""

import re
from collections.abc import Mapping
from pathlib import Path

from ....errors import InputError
from ....observer.vectors import Array
from ...spool import Spool
from .delimited import read_delimited
from .files import SAMPLE_FILE, LimitError, TextFile, text_files
from .kitti import read_kitti
from .known import meanings_of
from .nmea import read_nmea
from .table import Sheet, Table

# Before schema 2, FlySight took its gyro's count as 2000/32768 °/s, and it is 0.07 °/s.
_OLD_FLYSIGHT, _OLD_FLYSIGHT_GAIN = re.compile(r"\$FLYS(?!.*SCHEMA_VER\W+[2-9])"), 1.14688


def read_tables(path: Path, spool: Spool[Array]) -> list[Table]:
    """Reads only the start of each file. Raises InputError."""
    files = {file.name: file for file in text_files(path)}
    found = []
    for file in files.values():
        try:
            found += [(file, sheet) for sheet in _sheets(file, files)]
        except InputError as error:  # other files may lie beside the log
            is_part = isinstance(error, LimitError) and ".csv" in file.name.lower()
            if len(files) == 1 or is_part or "unzip" in str(error):
                raise
    tables = tables_of(found, spool)
    for table in tables:
        if table.stem == "imu" and _OLD_FLYSIGHT.match("".join(line for _, line in table.file.head)):
            table.gains = dict.fromkeys(table.holding("gyro"), _OLD_FLYSIGHT_GAIN)
    return tables


def tables_of(found: list[tuple[TextFile, Sheet]], spool: Spool[Array]) -> list[Table]:
    meanings = meanings_of([(sheet.kind or file.stem, sheet.labels) for file, sheet in found])
    return [Table(*pair, words, spool) for pair, words in zip(found, meanings, strict=True)]


def _sheets(file: TextFile, files: Mapping[str, TextFile]) -> list[Sheet]:
    if SAMPLE_FILE.search(file.name):
        return []
    if file.head and "\0" in file.head[0][1]:
        raise InputError(f"{file.name} is not text")
    sheets = read_kitti(file, files) or read_delimited(file)
    return sheets if sheets[0].kind else read_nmea(file) or sheets
