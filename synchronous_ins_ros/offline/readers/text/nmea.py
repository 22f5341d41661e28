"""A receiver's NMEA sentences as a sheet, with a row for each epoch."""

import re
from collections.abc import Iterable, Iterator
from datetime import date, datetime, timezone
from functools import partial
from typing import Any

from pynmeagps import NMEAReader

from .dates import DAY
from .files import Line, TextFile
from .table import Row, Sheet

_SENTENCE = re.compile(r"\$[A-Z]{2}(GGA|RMC|GST|VTG),[^*]*(\*\w\w)?")
_ANY_SENTENCE = re.compile(r"\$[GBP][A-Z]{3,},")
_LABELS = {  # of the parser's fields
    "lat": "latitude (deg)",
    "lon": "longitude (deg)",
    "height": "height (m)",
    "valid": "valid",
    "spd": "speed (knots)",
    "cog": "course (deg)",
    "stdLat": "north sigma (m)",
    "stdLong": "east sigma (m)",
    "stdAlt": "up sigma (m)",
}
_NOT_MEASURED = (0, 6, 7, 8)  # as GGA's quality: no fix, dead reckoning, typed in, simulated


def read_nmea(file: TextFile) -> list[Sheet]:
    """None unless most of its lines are sentences."""
    if 2 * sum(bool(_ANY_SENTENCE.search(line)) for _, line in file.head) <= len(file.head):
        return []
    dated = (
        fields
        for _, fields in _sentences(file.lines())
        if {"date", "time", "lat"} <= fields.keys() and fields.get("status") != "V"
    )
    first = next(dated, None)
    start = datetime.combine(first["date"], first["time"], timezone.utc).timestamp() if first else DAY / 2.0
    return [Sheet(["UTC (s)" if first else "UTC today (s)", *_LABELS.values()], partial(_rows, file, start))]


def _sentences(lines: Iterable[Line]) -> Iterator[tuple[int, dict[str, Any]]]:
    """The fields that are filled, of those that tell of a fix. A damaged one has none."""
    for number, line in lines:
        if match := _SENTENCE.search(line):
            try:
                fields = vars(NMEAReader.parse(match[0].encode()))
            except Exception:  # the parser fails in many ways
                fields = {}
            yield number, {name: value for name, value in fields.items() if value != ""}


def _rows(file: TextFile, time: float) -> Iterator[Row]:
    """`time` is near the first epoch's. Only RMC has a date, so each epoch takes its day from the last."""
    epoch: dict[str, Any] = {}
    for number, fields in _sentences(file.lines()):
        if not fields:
            yield number, ()
        if (clock := fields.get("time")) and clock != epoch.get("time"):
            yield from _row(epoch)
            seconds = datetime.combine(date(1970, 1, 1), clock, timezone.utc).timestamp()
            time = seconds + round((time - seconds) / DAY) * DAY
            epoch = {"line": number, "seconds": time}
        epoch |= fields
    yield from _row(epoch)


def _row(epoch: dict[str, Any]) -> Iterator[Row]:
    if "line" in epoch:
        epoch["valid"] = epoch.get("status") != "V" and epoch.get("quality") not in _NOT_MEASURED
        epoch = {"spd": epoch.get("sogn", ""), "cog": epoch.get("cogt", "")} | epoch  # VTG's, or else RMC's
        if "alt" in epoch:  # above the sea, which is `sep` above the ellipsoid
            epoch["height"] = epoch["alt"] + epoch.get("sep", 0.0)
        yield epoch["line"], [str(epoch.get(name, "")) for name in ("seconds", *_LABELS)]
