"""How a file that a command wrote earlier is told, by its content, from every other file."""

import re
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

PICTURE_MARK = "Drawn by synchronous-ins"  # in a picture's metadata
_REACH = 65536  # bytes read at each end; a PDF has its metadata at the far one


class Kind(NamedTuple):
    name: str
    is_in: Callable[[bytes], object]  # given a file's start and end

    def has_written(self, path: Path) -> bool:
        with path.open("rb") as file:
            start = file.read(_REACH)
            file.seek(max(path.stat().st_size - _REACH, len(start)))
            return bool(self.is_in(start + file.read(_REACH)))


def signed(text: str) -> str:
    """A tuned parameter file, under a comment that shows whether anyone has edited it since."""
    checksum = zlib.crc32(text.encode())
    return (
        f"# Written by `synchronous-ins tune`, which replaces it only if unedited ({checksum:08x}).\n{text}"
    )


def _is_signed(content: bytes) -> bool:
    text = content.decode(errors="replace")
    return text == signed(text.partition("\n")[2])


_CSV_HEADER = rb"time,latitude,longitude,altitude,north,east,down,v_north,v_east,v_down,roll_deg,pitch_deg,"
_TUM_ROW = rb"\d+\.\d{6}( -?\d+\.\d{4}){3}( -?\d\.\d{8}){4}\r?\n"
_GEOJSON_START = rb'{"type":"FeatureCollection","features":\[{"type":"Feature","properties":{"name": '
_GPX_START = rb'<\?xml [^>]*>\n<gpx version="1.1" creator="synchronous-ins" '
_KML_START = rb'<\?xml [^>]*>\n<kml [^>]*>\n<Document id="synchronous-ins">'
_REPORT_START = rb"(?s)<!DOCTYPE html>.*content=\"default-src 'none'; img-src data:;.*</h1>\s<h2>Verdict</h2>"
_PICTURE = rb"(?s)(\x89PNG|%PDF|%!PS|<\?xml).*" + PICTURE_MARK.encode()

CSV = Kind("a track that --csv wrote", re.compile(_CSV_HEADER + rb"yaw_deg,yaw_sigma_deg,").match)
TUM = Kind("a track that --tum wrote", re.compile(_TUM_ROW).match)
GEOJSON = Kind("a track that --geojson wrote", re.compile(_GEOJSON_START).match)
GPX = Kind("a track that --gpx wrote", re.compile(_GPX_START).match)
KML = Kind("a track that --kml wrote", re.compile(_KML_START).match)
REPORT = Kind("a page that --report wrote", re.compile(_REPORT_START).match)
PICTURE = Kind("a picture that synchronous-ins drew", re.compile(_PICTURE).match)
TUNED = Kind("an unedited file that tune wrote", _is_signed)
CALIBRATED = Kind("", lambda _: False)  # the robot runs on it, so even an earlier one is kept
