"""What a column holds, as far as its name and its file's name tell."""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

from .quantities import QUANTITIES, SPELLINGS, TIME, Quantity
from .words import meaning_of, words_of

_VECTORS = {"acc": "accelerometer", "gyro": "gyro", "mag": "magnetometer", "gravity": "gravity"}
_OWNERS = {**_VECTORS, "gnss": "position", "fix": "position", "baro": "pressure", "wheel": "wheel_speed"}
_OTHER = Quantity(("x", "y", "z"), TIME)  # the parts of ECEF, and the units of a time
_PARTS = {
    word: part
    for part, words in enumerate(("x roll north n lat ns", "y pitch east e lon ew", "z yaw"))
    for word in words.split()
}
_UNIT = "|".join(" ".join(SPELLINGS.values()).split()) + "|per|0|1|2|3"
_TIME_UNIT = "|".join(" ".join(SPELLINGS[unit] for unit in TIME).split())
_AXIS, _TURN, _INDEX = "x|y|z", "roll|pitch|yaw", "$0|$1|$2|$3"
_LEVEL, _UP, _DOWN = "north|n|lat|east|e|lon", "up|u|climb|vertical", "down|d"


def _all_with(shared: str, *rules: tuple[str, str]) -> list[tuple[str, str]]:
    return [(result, f"{shared} {terms}") for result, terms in rules]


# The first rule that a name's words fit says what it is. Each term of a rule lists words. The name must have
# one of them; after `!`, none of them; and after `=`, no others. `^` marks the name's first word, `$` its
# last one or two, and `@` a word of its file's name.
_RULES = (
    ("", "bias"),
    ("", "angular acc"),
    ("", "x y|z"),
    ("", "y z"),
    ("ecef", f"ecef {_AXIS} =ecef|pos|gnss|{_AXIS}|{_UNIT}"),
    ("", "ecef"),
    *_all_with(
        f"{_AXIS}|{_INDEX} !sigma|time",
        *((name, word) for word, name in _VECTORS.items()),
        ("gyro", "angular vel|speed|rate|rads|s"),
    ),
    ("gyro", f"gyro|rate|speed {_TURN} !sigma|time"),
    *_all_with(
        f"{_AXIS} !sigma|time",
        ("gyro", "rate|$rads|$radps|$degs|$dps|$\ufffds"),
        ("magnetometer", "$ut|$nt|$gauss|$\ufffdt"),
        ("accelerometer", "^a|^f"),
        ("gyro", "^g|^w"),
        ("magnetometer", "^m|^b"),
    ),
    *((name, f"@{word} {_AXIS} ={_AXIS}|uncalibrated|{_UNIT}") for word, name in _VECTORS.items()),
    ("week", "week =week|gnss|weeks|number|num"),
    ("time", "time|date|yyyy|week !sigma|valid"),
    ("hemisphere", "=ns|ew"),
    ("time", f"t|{_TIME_UNIT.removeprefix('s|')} =t|gnss|gyro|gravity|{_TIME_UNIT}"),
    ("status nmea", "valid|quality =valid|quality|is|gnss|fix|pos|indicator"),
    ("", f"valid|gyro|mag|gravity|angular|{_TURN}"),
    # An accuracy is `acc` too.
    ("", "acc sigma|2"),
    ("", "acc !h|v|s|horizontal|vertical|speed|course|heading|pos"),
    *_all_with(
        "sigma|acc|eph|epv",
        ("", "x|y"),
        ("", f"vel|speed|^s|v {_UP}|{_DOWN}|alt|z|east|e|lon"),
        ("speed_sigma", "vel|speed|^s"),
        ("speed_sigma", "v north|n"),
        ("course_sigma", "course|heading"),
        ("vertical_sigma", f"{_UP}|{_DOWN}|alt|z|epv|v !{_LEVEL}"),
        ("", f"{_UP}|{_DOWN}"),
        ("", "north|n east|e"),
        ("horizontal_sigma", f"{_LEVEL}|h|horizontal|pos|eph"),
        ("horizontal_sigma", f"sigma =sigma|gnss|{_UNIT}"),
        ("", ""),
    ),
    ("hemisphere", "n s =n|s"),
    ("hemisphere", "e w =e|w"),
    ("hemisphere", "lat|lon course|hemisphere"),
    ("", "=v"),
    *_all_with(
        "vel|speed|climb|^v",
        ("wheel_speed", f"wheel|@wheel !{_LEVEL}|{_AXIS}"),
        ("", "wheel|@wheel|lat|lon|z"),  # lateral and longitudinal
        ("velocity_down", _DOWN),
        ("-velocity_down", _UP),
        ("velocity", f"{_LEVEL}|x|y"),
        ("speed", ""),
    ),
    ("position", "lat|lon"),
    ("altitude", "alt"),
    ("altitude", "h =h|m|gnss|ellipsoid|msl"),
    ("course", "course|heading"),
    ("course", "gnss orientation"),
    ("pressure", "pressure"),
    ("pressure", f"baro|@baro !m =baro|x|{_UNIT}"),
    ("status ublox", "fix type =fix|type|gnss"),
    ("status ros", "status =status|fix|gnss"),
    ("status nmea", "fix =fix|gnss"),
)
_TERMS = [
    (result, [(term[0], set(term.lstrip("!=").split("|"))) for term in terms.split()])
    for result, terms in _RULES
]


class Name(NamedTuple):
    quantity: str = ""  # or "time", "week" or "ecef"; empty if it is not known
    part: int = 0
    unit: str = ""
    sign: float = 1.0
    group: tuple[str, ...] = ()  # the words that it shares with its other parts
    rank: tuple[int, ...] = ()  # the lowest is the likeliest to be the sensor itself


def unit_in(name: str, units: Collection[str]) -> str:
    """The one of those that it spells at the greatest length. A first letter, as in g_x, is no unit."""
    outside, *bracketed = re.split(r"[\[(]", name)
    words = words_of(outside)
    words = words[1:] if len(words) > 1 and len(words[0]) == 1 else words
    return next(filter(None, (_spelt(part, units) for part in (*map(words_of, bracketed), words))), "")


def _spelt(words: Sequence[str], units: Collection[str]) -> str:
    spans = {
        "".join(words[start : start + count]): start for start in range(len(words)) for count in (1, 2, 3)
    }
    spelt = [
        (len(s), spans[s], unit) for unit in units for s in SPELLINGS.get(unit, "").split() if s in spans
    ]
    return max(spelt)[2] if spelt else ""


def owner_of(name: str) -> str:
    """The sensor whose clock a column of times is; empty for the row's own."""
    words = words_of(name)
    return next((_OWNERS[m] for m in map(meaning_of, words) if m in _OWNERS), "imu" if "imu" in words else "")


def recognise(name: str, file: str = "") -> Name:
    """A minus sign before the name reverses the column."""
    words = words_of(name)
    meanings = [meaning_of(word) or word for word in words if meaning_of(word) != ""]
    around = [meaning for meaning in map(meaning_of, words_of(file)) if meaning]
    quantity, _, unit = _by_rules(meanings, around).partition(" ") if meanings else ("", "", "")
    sign = -1.0 if quantity.startswith("-") != name.startswith("-") else 1.0
    if not (quantity := quantity.lstrip("-")):
        return Name()
    parts = [_PARTS[meaning] for meaning in meanings if meaning in _PARTS]
    is_vector = quantity in _VECTORS.values()
    if is_vector and not parts:
        parts = [int(meanings.pop())]
    has = {*meanings, *around}
    rank = (
        "other" in has or (quantity != "pressure" and not {"baro", "pressure"}.isdisjoint(meanings)),
        "uncalibrated" in has,
        ("total" if is_vector else "gnss") not in has,
        not (is_vector or {"heading", "msl", "sea", "x", "y"}.isdisjoint(meanings)),
        sum(meaning_of(word) is None and not word.isdigit() for word in words),
        "ellipsoid" not in meanings,
        len(around),  # Location, before LocationGps
    )
    axes, units, _ = QUANTITIES.get(quantity, _OTHER)
    group = tuple(meaning for meaning in meanings if meaning not in _PARTS)
    return Name(
        quantity, parts[-1] if parts and axes[1:] else 0, unit or unit_in(name, units), sign, group, rank
    )


def _by_rules(meanings: list[str], around: list[str]) -> str:
    own, rest = set(meanings), [meaning for meaning in meanings if meaning not in ("x", "y", "z")]
    has = {
        *own,
        f"^{meanings[0]}",
        f"${''.join(rest[-1:])}",
        f"${''.join(rest[-2:])}",
        *(f"@{m}" for m in around),
    }
    for result, terms in _TERMS:
        if all(
            own <= words if mark == "=" else has.isdisjoint(words) == (mark == "!") for mark, words in terms
        ):
            return result
    return ""
