"""A column's or a file's name as words, in any letter case and with or without separators."""

import re
import unicodedata
from functools import lru_cache

from .quantities import SPELLINGS

_SYNONYMS = {
    "acc": "accel accl acce accelerometer accelerometers acceleration accelerations force gf gforce",
    "gyro": "gyr gyros gyroscope omega",
    "angular": "ang rotation rot",
    "mag": "magn magnet magneto magnetometer magnetic compass",
    "gravity": "grav",
    "lat": "latitude",
    "lon": "long lng longitude",
    "alt": "altitude height hgt elevation elev ele hae hmsl",
    "ellipsoid": "ellipsoidal ell wgs",
    "vel": "velocity",
    "speed": "spd sog gspeed",
    "course": "bearing cog track crs direction dir",
    "heading": "hdg head",
    "quality": "qual",
    "sigma": "accuracy std stdev stddev sd sig dev deviation err error uncertainty",
    "north": "northing",
    "east": "easting",
    "horizontal": "horiz horz hor",
    "vertical": "vert ver",
    "pos": "position",
    "gnss": "gps location loc ublox navsat rtk",
    "time": "timestamp timestamps stamp ts utc unix epoch datetime clock elapsed tow itow sow gpst uptime "
    "today",
    "pressure": "press pres",
    "baro": "barometer barometric",
    "wheel": "wheels odo odometer encoder obd",
    "uncalibrated": "uncal uncalib",
    "bias": "offset drift cov covariance var variance delta dt dop hdop vdop pdop zone duration age "
    "geoid undulation temp temperature max min air airspeed wind world earth diff",
    "other": "ref reference truth gt groundtruth ekf filtered filter fused est estimated ins nav network "
    "watch wrist headphone home target cmd relative rel agl",
    "": "imu sensor sensors data field axis value values raw calibrated cal body ground over of motion mot "
    "specific standard header since boot start ned enu meas measured",
}
_PLAIN = (
    "total linear user including rate roll pitch yaw down up climb date fix type status eph epv "
    "valid week ecef per hemisphere ew msl above mean sea level orientation x y z n e d u a b f w h v"
)
_MEANINGS = {
    **{word: word for word in f"{_PLAIN} {' '.join(SPELLINGS.values())}".split()},
    **{word: meaning for meaning, words in _SYNONYMS.items() for word in f"{meaning} {words}".split()},
}
_LONGEST_NAME = 120
_MOST_LETTERS = 2  # that may stand alone in one run of letters, or `max` would be m, a and x


def meaning_of(word: str) -> str | None:
    """The first of its synonyms. It is empty for a word that tells nothing, and None for an unknown one."""
    return _MEANINGS.get(word)


@lru_cache(maxsize=4096)
def words_of(name: str) -> tuple[str, ...]:
    text = unicodedata.normalize("NFKC", name[:_LONGEST_NAME].replace("º", "°"))
    text = text.replace("°", " deg ").replace("μ", "u").replace("Μ", "u")
    words: list[str] = []
    for run in re.findall(r"(?:[^\W\d_]|\ufffd)+|\d+", text):
        if known := _split(run.lower()):
            words += known
        else:
            for hump in re.sub("(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", run).lower().split():
                words += _split(hump) or (hump,)
    return tuple(words)


@lru_cache(maxsize=4096)
def _split(run: str, letters: int = _MOST_LETTERS) -> tuple[str, ...]:
    """The fewest known words that make it up; none if there are none."""
    if run in _MEANINGS and (letters or len(run) > 1):
        return (run,)
    ways = [
        (run[:end], *rest)
        for end in range(min(len(run) - 1, 16), 0 if letters else 1, -1)
        if run[:end] in _MEANINGS and (rest := _split(run[end:], letters - (end == 1)))
    ]
    return min(ways, key=len, default=())
