"""What a column holds, as far as its name and its file's name tell."""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

from .quantities import QUANTITIES, SPELLINGS, TIME
from .words import meaning_of, words_of

_SENSORS = {"acc": "accelerometer", "gyro": "gyro", "mag": "magnetometer", "gravity": "gravity"}
_LETTERS = {"a": "acc", "f": "acc", "g": "gyro", "w": "gyro", "m": "mag", "b": "mag"}
_OWN_UNITS = {"gyro": {"rads", "radps", "degs", "dps"}, "mag": {"ut", "nt", "gauss"}}
_AXES = {"x": 0, "y": 1, "z": 2}
_TURNS = {"roll": 0, "pitch": 1, "yaw": 2}
_NORTH, _EAST = {"north", "n", "lat"}, {"east", "e", "lon"}
_DOWN, _UP = {"down", "d"}, {"up", "u", "climb", "vertical"}
_PARTS = {*_AXES, *_TURNS, *_NORTH, *_EAST, "ns", "ew"}
_UNIT_WORDS = {word for spellings in SPELLINGS.values() for word in spellings.split()}
_OWNERS = {**_SENSORS, "gnss": "position", "fix": "position", "baro": "pressure", "wheel": "wheel_speed"}


class Name(NamedTuple):
    quantity: str  # or "time"
    part: int = 0
    unit: str = ""
    sign: float = 1.0
    group: tuple[str, ...] = ()  # the words that it shares with its other parts
    rank: tuple[int, ...] = ()  # the lowest is the likeliest to be the sensor itself


def unit_in(name: str, units: Collection[str]) -> str:
    """The one of those that it spells at the greatest length. A first letter, as in g_x, is no unit."""
    outside, *bracketed = re.split(r"[\[(]", name, maxsplit=1)
    words = words_of(outside)
    in_brackets = _spelt(words_of("".join(bracketed)), units)
    return in_brackets or _spelt(words[len(words) > 1 and len(words[0]) == 1 :], units)


def _spelt(words: Sequence[str], units: Collection[str]) -> str:
    spans = {
        "".join(words[start:end]): start
        for start in range(len(words))
        for end in range(start + 1, min(start + 3, len(words)) + 1)
    }
    spelt = [
        (len(s), spans[s], unit) for unit in units for s in SPELLINGS.get(unit, "").split() if s in spans
    ]
    return max(spelt)[2] if spelt else ""


def owner_of(name: str) -> str:
    """The sensor whose clock a column of times is; empty for the row's own."""
    words = words_of(name)
    owners = [_OWNERS[m] for m in map(meaning_of, words) if m in _OWNERS]
    return owners[0] if owners else "imu" if "imu" in words else ""


def recognise(name: str, file: str = "") -> Name | None:
    words, around = words_of(name), {meaning_of(word) for word in words_of(file)}
    meanings = [meaning_of(word) or word for word in words if meaning_of(word) != ""]
    if not meanings or "bias" in meanings:
        return None
    found = _vector(meanings, around) or _time(meanings) or _scalar(meanings, around)
    if found is None:
        return None
    units = TIME if found.quantity == "time" else QUANTITIES[found.quantity].units
    is_indexed = found.quantity in _SENSORS.values() and not _PARTS.intersection(meanings)
    group = tuple(m for m in (meanings[:-1] if is_indexed else meanings) if m not in _PARTS)
    every = around.union(meanings)
    rank = (
        "other" in every or (found.quantity != "pressure" and bool({"baro", "pressure"} & set(meanings))),
        "uncalibrated" in every,
        not every & ({"total"} if found.quantity in _SENSORS.values() else {"gnss"}),
        bool({"heading", "msl", "sea", "x", "y"} & set(meanings)) and found.quantity not in _SENSORS.values(),
        sum(meaning_of(word) is None and not word.isdigit() for word in words),
        "ellipsoid" not in meanings,
        sum(bool(meaning_of(word)) for word in words_of(file)),  # Location, before LocationGps
    )
    return found._replace(unit=found.unit or unit_in(name, units), group=group, rank=rank)


def _vector(meanings: Sequence[str], around: set[str | None]) -> Name | None:
    has = set(meanings)
    sensor = next((sensor for sensor in _SENSORS if sensor in has), "")
    axes = [_AXES[m] for m in meanings if m in _AXES]
    is_turn = "angular" in has and bool(has & {"vel", "speed", "rate", "rads", "s"})
    if has & {"rate", "speed", "gyro"} and not axes:
        axes = [_TURNS[m] for m in meanings if m in _TURNS]
        is_turn |= bool(axes)
    if not axes and (sensor or is_turn) and meanings[-1] in ("0", "1", "2", "3"):
        axes = [int(meanings[-1])]
    if len(axes) != 1 or has & {"sigma", "time"} or {"angular", "acc"} <= has:
        return None
    if not sensor and (is_turn or "rate" in has):
        sensor = "gyro"
    rest = [m for m in meanings if m not in _AXES]
    if not sensor:  # by a unit that only one sensor has
        endings = {"".join(rest[-1:]), "".join(rest[-2:])}
        sensor = next((name for name, units in _OWN_UNITS.items() if endings & units), "")
    if not sensor and rest and rest[0] in _LETTERS and meanings[0] not in _AXES:
        sensor = _LETTERS[rest[0]]
    if not sensor and all(m in _UNIT_WORDS or m.isdigit() or m == "uncalibrated" for m in rest):
        sensor = next((sensor for sensor in _SENSORS if sensor in around), "")
    return Name(_SENSORS[sensor], axes[0]) if sensor else None


def _time(meanings: Sequence[str]) -> Name | None:
    has = set(meanings)
    if "sigma" in has:
        return None
    spellings = {"t", *" ".join(SPELLINGS[unit] for unit in TIME).split()} - {"s"}
    rest = has - {"gnss", "s", *_SENSORS}
    is_bare = bool(rest) and rest <= spellings and (has != {"ns"}) and not has & {"acc", "mag"}
    is_format = "yyyy" in has
    return Name("time") if has & {"time", "date"} or is_bare or is_format else None


def _scalar(meanings: Sequence[str], around: set[str | None]) -> Name | None:
    has = set(meanings)
    level = 0 if has & _NORTH else 1 if has & _EAST else None
    if has & {"gyro", "mag", "gravity", "angular", *_TURNS}:
        return None
    if has & {"sigma", "acc", "eph", "epv"}:
        return _sigma(meanings, level)
    if has in ({"ns"}, {"n", "s"}, {"ew"}, {"e", "w"}) or (
        has & {"lat", "lon"} and has & {"course", "hemisphere"}
    ):
        return Name("hemisphere", int(bool(has & {"ew", "e", "lon"})))
    is_speed = bool(has & {"vel", "speed", "climb"}) or (meanings[0] == "v" and len(meanings) > 1)
    if is_speed and "wheel" in has | around:
        return Name("wheel_speed") if level is None and not has & set(_AXES) else None
    if is_speed and has & (_DOWN | _UP):
        return Name("velocity_down", sign=1.0 if has & _DOWN else -1.0)
    if is_speed and has & {"lat", "lon", "z"}:  # lateral and longitudinal
        return None
    if is_speed and (level is not None or has & {"x", "y"}):
        return Name("velocity", int("y" in has) if level is None else level)
    if is_speed:
        return Name("speed")
    if has & {"lat", "lon"}:
        return Name("position", int("lon" in has))
    if "alt" in has or has - {"m", "gnss", "ellipsoid", "msl"} == {"h"}:
        return Name("altitude")
    if has & {"course", "heading"} or {"gnss", "orientation"} <= has:
        return Name("course")
    if "pressure" in has or (
        has <= _UNIT_WORDS | {"baro", "x"} and "baro" in has | around and "m" not in has
    ):
        return Name("pressure")
    if has - {"gnss"} in ({"fix", "type"}, {"fix"}, {"fix", "quality"}, {"status"}, {"fix", "status"}):
        return Name("status", unit="ublox" if "type" in has else "ros" if "status" in has else "nmea")
    return None


def _sigma(meanings: Sequence[str], level: int | None) -> Name | None:
    has = set(meanings)
    if {"acc", "sigma"} <= has or has & {"x", "y"}:
        return None
    if "acc" in has and not has & {
        "h",
        "v",
        "s",
        "horizontal",
        "vertical",
        "speed",
        "course",
        "heading",
        "pos",
    }:
        return None
    if "acc" in has and "2" in has:  # an acceleration, in m/s²
        return None
    is_vertical = bool(has & (_DOWN | _UP | {"alt", "z", "epv"}))
    if has & {"vel", "speed"} or meanings[0] == "s" or ("v" in has and (is_vertical or level is not None)):
        return None if is_vertical or level else Name("speed_sigma")
    if has & {"course", "heading"}:
        return Name("course_sigma")
    if is_vertical or "v" in has:
        return Name("vertical_sigma") if level is None else None
    is_bare = has - _UNIT_WORDS <= {"sigma", "gnss"}
    if is_bare or level is not None or has & {"h", "horizontal", "pos", "eph"}:
        return None if has & _NORTH and has & _EAST else Name("horizontal_sigma", level or 0)
    return None
