"""Finds each unit that is not stated, where physics settles it, and checks those that names state."""

from collections.abc import Iterable
from math import inf, log, pi

import numpy as np

from ....observer.vectors import Array
from .lags import remove_leap_seconds, remove_speed_lag
from .layout import GIVEN, AmbiguityError, Clock, Entry, Layout
from .motion import Travel, field_ratio, interpolated, unrepeated
from .quantities import DEGREES_AND_MINUTES, GRAVITY, QUANTITIES
from .words import words_of

_EARTHS_FIELD, _AIR = 45e-6, 9e4  # T, Pa
_BRISK_TURN = 20.0  # rad/s, which no vehicle keeps up
_SLIGHT_TURN = 1.0  # °/s, which any moving vehicle passes
_TRAVEL_STEPS = (0.5, 1.5)  # s; the longer shows the turns of a slow vehicle with a noisy receiver
_FIELD_STEPS = (0.5, 0.05, 1.5)  # s: for a vehicle, for a hand, and for slow turns
_UNRELATED = 4.0  # times the turn of the course, which not even a multirotor keeps to by chance
_HIGHEST = 40_000.0  # m, of a balloon
_BY_SIZE, _BY_MOTION = "by its size", "by the fixes' motion"


def _nearest(quantity: str, size: float, factor: float, among: Iterable[str] = ()) -> str:
    """The unit that is within a factor of that size in SI units; empty if none is."""
    if not 0.0 < size < inf:
        return ""
    units = QUANTITIES[quantity].units
    misfit, unit = min((abs(log(units[unit] / size)), unit) for unit in among or units)
    return unit if misfit < log(factor) else ""


def _sizes(vectors: Array) -> Array:
    """Of short means, in which vibration cancels."""
    count = min(max(len(vectors) // 20, 1), 10)
    return np.linalg.norm(vectors[: len(vectors) // count * count].reshape(-1, count, 3).mean(axis=1), axis=1)


def unit_of_gravity(force: Array) -> str:
    """The unit in which a force is as large and as steady as gravity; empty if there is none."""
    least, low, middle, high = np.percentile(_sizes(force), [10, 25, 50, 75])
    return _nearest("gravity", GRAVITY / middle, 1.3) if high - low < 0.5 * middle < least else ""


def _settle(entry: Entry, unit: str, basis: str) -> None:
    if not entry.unit:
        entry.unit, entry.basis = unit, basis


def _doubt(entry: Entry, likeliest: str, text: str) -> None:
    """Raises AmbiguityError, unless the user gave the unit."""
    if entry.basis != GIVEN:
        entry.unit = likeliest
        raise AmbiguityError(entry.quantity, f"{entry} {text}", "unit")


def _require(entry: Entry, unit: str, basis: str) -> None:
    """Takes the unit that the data shows. It is a doubt if the name says otherwise."""
    _settle(entry, unit, basis)
    if entry.unit != unit:
        _doubt(entry, unit, f"is in {entry.unit} by its name, but in {unit} {basis}")


def places_of(position: Entry, clock: Clock) -> Array:
    """Seconds, latitude and longitude of the fixes that are new."""
    places = position.timed(clock)
    places[:, 1:] = position.in_si(places[:, 1:])
    return unrepeated(places[places[:, 1:].any(axis=1) & (np.abs(places[:, 1]) <= 90.0)])


def infer_place_units(layout: Layout) -> None:
    """These need no clock. Raises AmbiguityError."""
    entry = layout["position"]
    places = np.abs(entry.sample())
    places = places[places.any(axis=1)]
    latitude, longitude = np.median(places, axis=0) if len(places) else (45.0, 0.0)
    fits = {
        "rad": latitude <= pi / 2.0 and longitude <= 2.0 * pi and not entry.unit,  # in degrees, open sea
        "deg": latitude <= 90.0 and longitude <= 360.0,
        DEGREES_AND_MINUTES: 180.0 < latitude <= 9e3
        and longitude <= 18e3
        and np.mean(places % 100.0 < 60.0) > 0.99,
        "1e-7 deg": latitude <= 9e8 and longitude <= 3.6e9 and (latitude > 9e7 or longitude > 1.8e8),
    }
    if entry.unit == "deg" and entry.basis != GIVEN and not fits["deg"]:  # as any of them may be named
        entry.unit = ""
    _settle(entry, next(filter(fits.__getitem__, fits), ""), _BY_SIZE)
    if not entry.unit or (entry.unit == "rad" and latitude > pi / 2.0):
        _doubt(
            entry,
            "1e-7 deg" if latitude > 90.0 else "deg",
            f"is about {latitude:.7g}, {longitude:.7g}, in no clear unit",
        )
    for length in layout.with_followers("position"):
        if "mm" in length.units and not length.unit and len(values := length.sample()):
            size, is_height = np.median(np.abs(values)), length.quantity == "altitude"
            # Beside a place in scaled integers, u-blox and MAVLink count in millimetres.
            is_scaled = entry.unit.startswith("1e-") and not (values % 1.0).any()
            if is_scaled and size > (_HIGHEST if is_height else 10.0):
                _settle(length, "mm", _BY_SIZE)
            elif is_height and size > (100.0 if is_scaled else _HIGHEST):
                _doubt(length, "mm", f"is about {size:.6g}, in no clear unit")
            _settle(length, "m", "assumed")


def infer_units(layout: Layout) -> None:
    """Signs and mountings are left to the navigator's fit. Raises AmbiguityError."""
    force, rate = _force(layout), layout["gyro"].timed()
    travel, slow = _travels(layout, rate)
    if remove_leap_seconds(layout, travel, rate, force):
        travel, slow = _travels(layout, rate)
    for name in ("velocity", "speed", "wheel_speed"):
        if name in layout:
            _speed(layout, layout[name], travel)
    if "course" in layout:
        _course(layout, travel)
    remove_speed_lag(layout, travel)
    _gyro(layout, rate, force, travel if travel.turn_ratio(rate, force) or not slow.moves else slow)
    for name, usual, factor in (("magnetometer", _EARTHS_FIELD, inf), ("pressure", _AIR, 2.0)):
        if name in layout and not layout[name].unit:
            size = float(np.median(np.linalg.norm(layout[name].sample(), axis=1)))
            if unit := size and _nearest(name, usual / size, factor):
                _settle(layout[name], unit, _BY_SIZE)
            else:
                layout.drop(name, f"its size of {size:.4g} fits no unit")
    for name, entry in layout.items():
        like = layout.get("course") if name == "course_sigma" else layout.leader(name)
        if like and like.unit in entry.units:
            _settle(entry, like.unit, "like the rest")
        _settle(entry, next(iter(entry.units)), "assumed")


def _travels(layout: Layout, rate: Array) -> list[Travel]:
    places = places_of(layout["position"], layout["position"].clock)
    if letters := layout.get("hemisphere"):
        places[:, 1:] = np.abs(places[:, 1:]) * np.sign(letters.sample()[0])
    return [Travel(places, rate[0, 0], rate[-1, 0], step) for step in _TRAVEL_STEPS]


def _force(layout: Layout) -> Array:
    """Returns the whole force."""
    entry = layout["accelerometer"]
    force = entry.timed()
    if gravity := layout.get("gravity"):
        down = gravity.timed()
        if not (unit := unit_of_gravity(down[:, 1:])):
            _doubt(gravity, "m/s^2", "has not gravity's size in any unit")
        _require(gravity, unit, _BY_SIZE)
        _settle(entry, gravity.unit, "like gravity")
        force[:, 1:] = entry.in_si(force[:, 1:]) + gravity.in_si(interpolated(down, force[:, 0]))
    elif unit := unit_of_gravity(force[:, 1:]):
        _require(entry, unit, "by gravity's size")
    else:
        size = np.median(_sizes(force[:, 1:]))
        # A hard manoeuvre may last for most of a log, but gravity is then still in it.
        if not (entry.unit and 0.7 < entry.in_si(size) / GRAVITY < 4.0):
            _doubt(
                entry,
                entry.unit or "m/s^2",
                f"has a size of {size:.3g}, which is not gravity's. It may be in raw counts, or have had "
                "gravity taken out, which then has to be recorded too",
            )
    return force


def _speed(layout: Layout, entry: Entry, travel: Travel) -> None:
    if entry.basis == GIVEN:
        return
    name, table = entry.quantity, entry.timed()
    true, stated = travel.beside(table[table[:, 1] > 0.0] if name == "speed" else table)
    is_unnamed = name == "velocity" and "x" in words_of(entry.table.meanings[entry.columns[0]])
    if not len(true):
        return layout.drop(name, "nothing shows which way its axes point") if is_unnamed else None
    if name == "velocity":
        north_first, east_first = (_agreement(true, np.angle(stated @ axes)) for axes in ((1, 1j), (1j, 1)))
        if is_unnamed and east_first > north_first:
            entry.columns, north_first, east_first = entry.columns[::-1], east_first, north_first
        if north_first < 0.8 or (is_unnamed and north_first < east_first + 0.1):
            return layout.drop(name, "it does not point clearly the way that the fixes move")
    size = float(np.median(np.abs(true) / np.linalg.norm(stated, axis=1).clip(1e-9)))
    if _nearest(name, size, 1.4, [entry.unit or "m/s"]):
        _settle(entry, "m/s", _BY_MOTION)
    # Feet a second are 9% from km/h, which is far more common.
    elif (
        unit := _nearest(name, size, 1.1, ["km/h"])
        or _nearest(name, size, 1.07)
        or _nearest(name, size, 1.4, ["cm/s", "mm/s"])
    ):
        _require(entry, unit, _BY_MOTION)
    elif name == "wheel_speed":
        layout.drop(name, "it fits the fixes' motion in no unit")
    else:
        _doubt(
            entry,
            _nearest(name, size, inf),
            f"counts {1.0 / size:.3g} for each m/s at which the fixes move, so its unit, the time's or the "
            "position's is not a usual one",
        )


def _agreement(velocity: Array, course: Array) -> float:
    return float(np.median(np.cos(np.angle(velocity) - course)))


def _course(layout: Layout, travel: Travel) -> None:
    entry = layout["course"]
    units = entry.units
    table = entry.timed(layout["speed"].clock)
    true, stated = travel.beside(table[table[:, 1] != -1.0])
    if entry.basis == GIVEN or not len(true):
        return
    largest = np.percentile(np.abs(table[:, 1]), 99)
    possible = [entry.unit] if entry.unit else [unit for unit in units if largest * units[unit] < 2.02 * pi]
    fits = {unit: _agreement(true, stated[:, 0] * units[unit]) for unit in possible}
    if max(fits.values(), default=0.0) < 0.9:
        layout.drop("speed", f"{entry.labels()[0]} is not the direction in which the fixes move")
    else:
        _settle(entry, max(fits, key=lambda unit: fits[unit] + 0.005 * (unit == "deg")), _BY_MOTION)


def _gyro(layout: Layout, rate: Array, force: Array, travel: Travel) -> None:
    entry, compass = layout["gyro"], layout.get("magnetometer")
    units = entry.units
    fastest = np.percentile(np.linalg.norm(rate[:, 1:], axis=1), 99)
    possible = [unit for unit in units if fastest * units[unit] < _BRISK_TURN] or ["mdeg/s"]
    ratio = abs(travel.turn_ratio(rate, force) or 0.0)
    if ratio and (unit := _nearest("gyro", 1.0 / ratio, 1.5)) in possible:
        return _require(entry, unit, "by the turns of the course")
    if ratio * units[entry.unit or possible[0]] > _UNRELATED:
        return _doubt(
            entry,
            _nearest("gyro", 1.0 / ratio, inf),
            f"turns by {ratio:.3g} for each radian of the course, so its unit or the time's is not a usual "
            "one",
        )
    if entry.unit:
        if fastest * units[entry.unit] > 2.0 * _BRISK_TURN:  # beyond a MEMS gyro's range
            _doubt(entry, possible[0], f"reaches {fastest:.3g}, which is too fast for {entry.unit}")
        return
    ratios = (field_ratio(rate, compass.timed(), step) for step in _FIELD_STEPS) if compass else ()
    ratio = abs(next(filter(None, ratios), 0.0))
    if ratio and (unit := _nearest("gyro", 1.0 / ratio, 2.0)) in possible:
        _settle(entry, unit, "by the turns of the magnetic field")
    elif possible[0] == "deg/s" and (rate[:, 1:] % 1.0).any():  # or it may be counts
        _settle(entry, "deg/s", _BY_SIZE)
    elif travel.moves and fastest < _SLIGHT_TURN:
        _settle(entry, "rad/s", _BY_SIZE)
    elif possible[0] == "rad/s" and "angular_velocity" in entry.labels()[0]:
        _settle(entry, "rad/s", "as in ROS")
    else:
        _doubt(entry, possible[0], f"reaches {fastest:.3g}, and the log has no turn that shows its unit")
