"""The track for a map: GeoJSON, GPX and KML. Each has the line, and a point for each mark."""

import json
import re
from collections.abc import Iterable, Iterator
from html import escape
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..observer.vectors import Array
from .datums import SEA_LEVEL
from .marks import Marks
from .states import BATCH, HOLE
from .table import FLAGS, PLACE, Table, horizontal_sigma, joined, rows_of
from .track import Track

PROPERTIES = ("height_datum",)  # that a point has beside the CSV's columns
_PERIOD = 0.2  # s between a line's points
_NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
_XML = '<?xml version="1.0" encoding="UTF-8"?>'


class _Point(NamedTuple):
    time: str
    latitude: float
    longitude: float
    altitude: float

    def coordinates(self, separator: str) -> str:
        return separator.join((f"{self.longitude:.9f}", f"{self.latitude:.9f}", f"{self.altitude:.3f}"))


def _times(microseconds: Array) -> list[str]:
    times: list[str] = np.datetime_as_string(microseconds.astype("datetime64[us]"), timezone="UTC").tolist()
    return times


def _blocks(count: int) -> Iterator[slice]:
    """A long line's text is made a block at a time, as it is far larger than its numbers."""
    return (slice(start, start + BATCH) for start in range(0, count, BATCH))


def _points(table: Table) -> Iterator[_Point]:
    for block in _blocks(len(table["microseconds"])):
        yield from map(
            _Point, _times(table["microseconds"][block]), *(table[n][block].tolist() for n in PLACE)
        )


def _line(track: Track) -> Table:
    """Raises InputError."""
    names = ("microseconds", *PLACE, "north_sigma", "east_sigma", "down_sigma", "yaw_sigma_deg", *FLAGS)
    line = joined([{name: table[name] for name in names} for table in track.tables(_PERIOD)])
    is_placed = np.isfinite(line["latitude"])
    if not is_placed.any():
        raise InputError("there is no ground track for a map, as the log has no usable fix")
    return rows_of(line, is_placed)


def _segments(track: Track) -> list[Table]:
    """The line, cut at its breaks."""
    line = _line(track)
    steps = np.diff(line["microseconds"]) * 1e-6
    is_break = (steps < 0.0) | (steps > HOLE + max(_PERIOD, track.period))
    edges = [0, *(np.flatnonzero(is_break) + 1), None]
    return [rows_of(line, slice(start, end)) for start, end in pairwise(edges)]


def _marked(track: Track, marks: Marks | None) -> Iterator[tuple[_Point, str, dict[str, Any]]]:
    """Each mark that is on Earth, with its name, and its columns by name."""
    if not marks:
        return
    names = [name for name in track.columns if name not in ("time", *PLACE)]
    columns = [np.round(marks.table[name], track.columns[name]).tolist() for name in names]
    for point, cells, *values in zip(_points(marks.table), marks.cells, *columns, strict=True):
        if np.isfinite(point.latitude):
            ours = {name: value for name, value in zip(names, values, strict=True) if value == value}
            yield (
                point,
                cells[0] if cells else point.time,
                dict(zip(marks.columns, cells, strict=True)) | ours,
            )


def write_geojson(path: Path, track: Track, marks: Marks | None) -> None:
    _write(path, _geojson(track, marks))


def write_gpx(path: Path, track: Track, marks: Marks | None) -> None:
    _write(path, _gpx(track, marks))


def write_kml(path: Path, track: Track, marks: Marks | None) -> None:
    _write(path, _kml(track, marks))


def _geojson(track: Track, marks: Marks | None) -> Iterator[str]:
    """RFC 7946. The first feature is one LineString, whose lists have a value for each of its points."""
    line, datum = _line(track), {"height_datum": track.datum.text}
    if len(line["latitude"]) == 1:  # a line needs two points
        line = joined([line, line])
    about = {"name": _NOT_XML.sub("?", track.run.log.name), **datum, "trusted": track.is_trusted}
    yield '{"type":"FeatureCollection","features":[{"type":"Feature","properties":' + json.dumps(about)[:-1]
    line["horizontal_sigma"] = horizontal_sigma(line)
    blocks = list(_blocks(len(line["latitude"])))
    yield from _json_list(',"times":', (_times(line["microseconds"][block]) for block in blocks))
    for name in ("horizontal_sigma", "down_sigma", "yaw_sigma_deg", *FLAGS):
        yield from _json_list(f',"{name}":', (line[name][block].round(4).tolist() for block in blocks))
    places = np.column_stack(
        [line["longitude"].round(9), line["latitude"].round(9), line["altitude"].round(3)]
    )
    geometry = '},"geometry":{"type":"LineString","coordinates":'
    yield from _json_list(geometry, (places[block].tolist() for block in blocks))
    yield "}}"
    for point, _, columns in _marked(track, marks):
        properties = json.dumps({"time": point.time, **columns, **datum})
        geometry = f'{{"type":"Point","coordinates":[{point.coordinates(",")}]}}'
        yield f',{{"type":"Feature","properties":{properties},"geometry":{geometry}}}'
    yield "]}"


def _json_list(before: str, blocks: Iterable[list[Any]]) -> Iterator[str]:
    for index, values in enumerate(blocks):
        yield ("," if index else f"{before}[") + json.dumps(values, separators=(",", ":"))[1:-1]
    yield "]"


def _gpx(track: Track, marks: Marks | None) -> Iterator[str]:
    def element(tag: str, point: _Point, more: str = "") -> str:
        inside = f"<ele>{point.altitude:.3f}</ele><time>{point.time}</time>{more}"
        return f'<{tag} lat="{point.latitude:.9f}" lon="{point.longitude:.9f}">{inside}</{tag}>'

    about = _element("name", track.run.log.name) + _element("desc", _description(track))
    yield _XML
    yield '<gpx version="1.1" creator="synchronous-ins" xmlns="http://www.topografix.com/GPX/1/1">'
    yield f"<metadata>{about}</metadata>"
    yield from (element("wpt", point, _element("name", name)) for point, name, _ in _marked(track, marks))
    yield f"<trk>{about}"
    for segment in _segments(track):
        yield "<trkseg>"
        yield from (element("trkpt", point) for point in _points(segment))
        yield "</trkseg>"
    yield "</trk></gpx>"


def _kml(track: Track, marks: Marks | None) -> Iterator[str]:
    # KML's absolute heights are above sea level. Others would be drawn up to 100 m off, or underground.
    mode = _element("altitudeMode", "absolute" if track.datum is SEA_LEVEL else "clampToGround")
    about = _element("name", track.run.log.name) + _element("description", _description(track))
    yield _XML
    yield '<kml xmlns="http://www.opengis.net/kml/2.2" xmlns:gx="http://www.google.com/kml/ext/2.2">'
    yield f'<Document id="synchronous-ins">{about}'
    for segment in _segments(track):
        yield f"<Placemark>{about}<gx:Track>{mode}"
        yield from (f"<when>{point.time}</when>" for point in _points(segment))
        yield from (f"<gx:coord>{point.coordinates(' ')}</gx:coord>" for point in _points(segment))
        yield "</gx:Track></Placemark>"
    for point, name, columns in _marked(track, marks):
        data = "".join(
            f'<Data name="{_escaped(k)}">{_element("value", v)}</Data>' for k, v in columns.items()
        )
        yield (
            f"<Placemark>{_element('name', name)}<TimeStamp><when>{point.time}</when></TimeStamp>"
            f"<ExtendedData>{data}</ExtendedData>"
            f"<Point>{mode}<coordinates>{point.coordinates(',')}</coordinates></Point></Placemark>"
        )
    yield "</Document></kml>"


def _description(track: Track) -> str:
    """None of it is the user's text, as viewers read a description as HTML."""
    doubt = "" if track.is_trusted else " Do not trust this track."
    return f"Heights are {track.datum.text}.{doubt}"


def _escaped(value: object) -> str:
    return escape(_NOT_XML.sub("?", str(value)))


def _element(tag: str, value: object) -> str:
    return f"<{tag}>{_escaped(value)}</{tag}>"


def _write(path: Path, lines: Iterable[str]) -> None:
    with path.open("w", encoding="utf-8") as file:
        file.writelines(f"{line}\n" for line in lines)
