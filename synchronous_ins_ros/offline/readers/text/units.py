"""Finds each unit that is not stated, where physics settles it, and checks those that names state."""

from collections.abc import Iterable
from math import log, pi

import numpy as np

from ....observer.vectors import Array
from .layout import GIVEN, AmbiguityError, Entry, Layout
from .motion import Travel, field_ratio, interpolated
from .quantities import DEGREES_AND_MINUTES, GRAVITY, QUANTITIES
from .sensor_logger import is_export, is_without_gravity
from .table import Table
from .words import words_of

_EARTHS_FIELD, _AIR = 45e-6, 9e4  # T, Pa
_BRISK_TURN = 20.0  # rad/s, which no vehicle keeps up
_SLIGHT_TURN = 1.0  # °/s, which any moving vehicle passes
_TRAVEL_STEPS = (0.5, 1.5)  # s; the longer shows the turns of a slow vehicle with a noisy receiver
_FIELD_STEPS = (0.5, 0.05, 1.5)  # s: for a vehicle, for a hand, and for slow turns
_UNRELATED = 4.0  # times the turn of the course, which not even a multirotor keeps to by chance
_HIGHEST = 20_000.0  # m
_BY_SIZE, _ASSUMED = "by its size", "assumed"


def _nearest(quantity: str, size: float, factor: float, among: Iterable[str] = ()) -> str:
    """The unit that is within a factor of that size in SI units; empty if none is."""
    units = QUANTITIES[quantity].units
    if not 0.0 < size < np.inf:
        return ""
    unit = min(among or units, key=lambda unit: abs(log(units[unit] / size)))
    return unit if abs(log(units[unit] / size)) < log(factor) else ""


def _sizes(vectors: Array) -> Array:
    """Of short means, in which vibration cancels."""
    count = min(max(len(vectors) // 20, 1), 10)
    means = vectors[: len(vectors) // count * count].reshape(-1, count, 3).mean(axis=1)
    return np.linalg.norm(means, axis=1)


def unit_of_gravity(force: Array, table: Table) -> str:
    """The unit in which a force is as large and as steady as gravity; empty if there is none."""
    least, low, middle, high = np.percentile(_sizes(force), [10, 25, 50, 75])
    is_steady = high - low < 0.5 * middle < least
    among = ["m/s^2"] if is_without_gravity(table) else []
    return _nearest("gravity", GRAVITY / middle, 1.3, among) if is_steady else ""


def _settle(entry: Entry, unit: str, basis: str) -> None:
    if not entry.unit:
        entry.unit, entry.basis = unit, basis


def _require(layout: Layout, quantity: str, unit: str, basis: str) -> None:
    """Takes the unit that the data shows. Raises AmbiguityError if the name says otherwise."""
    entry = layout.entries[quantity]
    _settle(entry, unit, basis)
    if entry.basis != GIVEN and entry.unit != unit:
        named, entry.unit = entry.unit, unit
        raise AmbiguityError(
            quantity, f"{layout.title(quantity)} is in {named} by its name, but in {unit} {basis}"
        )


def infer_units(layout: Layout) -> None:
    """Signs and mountings are left to the navigator's fit. Raises AmbiguityError."""
    entries = layout.entries
    force = _force(layout)
    _place(layout)
    places, rate = layout.timed(entries["position"]), layout.timed(entries["gyro"])
    places[:, 1:] = entries["position"].in_si("position", places[:, 1:] * entries["position"].signs)
    if letters := entries.get("hemisphere"):
        places[:, 1:] = np.abs(places[:, 1:]) * np.sign(layout.sample(letters)[0])
    travel, slow = (Travel.of(places, rate[0, 0], rate[-1, 0], step) for step in _TRAVEL_STEPS)
    for name in ("velocity", "speed", "wheel_speed"):
        if name in entries:
            _speed(layout, name, travel)
    if "course" in entries:
        _course(layout, travel)
    _gyro(layout, rate, force, travel if travel.turn_ratio(rate, force) or not slow.moves else slow)
    for name, usual, factor in (("magnetometer", _EARTHS_FIELD, np.inf), ("pressure", _AIR, 2.0)):
        if name in entries and not entries[name].unit:
            size = float(np.median(np.linalg.norm(layout.sample(entries[name]), axis=1)))
            if unit := size and _nearest(name, usual / size, factor):
                _settle(entries[name], unit, _BY_SIZE)
            else:
                layout.drop(name, f"its size of {size:.4g} fits no unit")
    for name, entry in entries.items():
        like = entries.get({"course_sigma": "course"}.get(name) or layout.leader(name))
        if like and like.unit in QUANTITIES[name].units:
            _settle(entry, like.unit, "like the rest")
        _settle(entry, next(iter(QUANTITIES[name].units)), _ASSUMED)


def _force(layout: Layout) -> Array:
    """Returns the whole force, in any unit."""
    entry, gravity = layout.entries["accelerometer"], layout.entries.get("gravity")
    force = layout.timed(entry)
    unit = unit_of_gravity(force[:, 1:], entry.table)
    if gravity and unit and gravity.basis != GIVEN:
        along = interpolated(layout.timed(gravity), force[:, 0])
        cosines = (along * force[:, 1:]).sum(axis=1) / (np.linalg.norm(along, axis=1) + 1e-30)
        if abs(np.median(cosines)) > 0.8 * np.median(np.linalg.norm(force[:, 1:], axis=1)):
            del layout.entries["gravity"]
            gravity = None
    if gravity:
        down = layout.timed(gravity)
        if not (unit := unit_of_gravity(down[:, 1:], gravity.table)) and gravity.basis != GIVEN:
            raise AmbiguityError(
                "gravity", f"the size of {layout.title('gravity')} is not gravity's in any unit"
            )
        _require(layout, "gravity", unit, _BY_SIZE)
        _settle(entry, gravity.unit, "like gravity")
        units = QUANTITIES["gravity"].units
        force[:, 1:] = (
            force[:, 1:] * units[entry.unit] + interpolated(down, force[:, 0]) * units[gravity.unit]
        )
    elif unit:
        _require(layout, "accelerometer", unit, "by gravity's size")
    elif entry.basis != GIVEN:
        size = float(np.median(_sizes(force[:, 1:])))
        # A hard manoeuvre may last for most of a log, but gravity is then still in it.
        if not (entry.unit and 0.7 < size * QUANTITIES["gravity"].units[entry.unit] / GRAVITY < 4.0):
            raise AmbiguityError(
                "accelerometer",
                f"{layout.title('accelerometer')} has a size of {size:.3g}, which is not gravity's. "
                "It may be in raw counts, or have had gravity taken out, which then has to be recorded too",
            )
    return force


def _place(layout: Layout) -> None:
    entry = layout.entries["position"]
    places = np.abs(layout.sample(entry))
    places = places[places.any(axis=1)]
    latitude, longitude = np.median(places, axis=0) if len(places) else (45.0, 0.0)
    if entry.unit == "deg" and entry.basis != GIVEN and (latitude > 90.0 or longitude > 360.0):
        entry.unit = ""
    if latitude <= pi / 2.0 and longitude <= 2.0 * pi:  # in degrees, that is open sea
        _settle(entry, "rad", _BY_SIZE)
    elif latitude <= 90.0 and longitude <= 360.0:
        _settle(entry, "deg", _BY_SIZE)
    elif (
        latitude <= 9000.0
        and longitude <= 18_000.0
        and np.mean(places % 100.0 < 60.0) > 0.99
        and latitude > 180.0
    ):
        _settle(entry, DEGREES_AND_MINUTES, _BY_SIZE)
    elif 9e7 < latitude <= 9e8 or (latitude <= 9e8 and 1.8e8 < longitude <= 3.6e9):
        _settle(entry, "1e-7 deg", _BY_SIZE)
    elif not entry.unit:
        raise AmbiguityError(
            "position",
            f"{layout.title('position')} is about {latitude:.7g}, {longitude:.7g}, in no clear unit",
        )
    is_scaled = entry.unit.startswith("1e-")  # u-blox and MAVLink then count in millimetres
    for name in {"altitude", "horizontal_sigma", "vertical_sigma"} & layout.entries.keys():
        lengths = layout.sample(layout.entries[name])
        size = np.median(np.abs(lengths))
        if is_scaled and not (lengths % 1.0).any() and size > (_HIGHEST if name == "altitude" else 10.0):
            _settle(layout.entries[name], "mm", _BY_SIZE)
        elif (
            name == "altitude"
            and not layout.entries[name].unit
            and size > (100.0 if is_scaled and not (lengths % 1.0).any() else 2 * _HIGHEST)
        ):
            layout.entries[name].unit = "mm"
            raise AmbiguityError(name, f"{layout.title(name)} is about {size:.6g}, in no clear unit")


def _speed(layout: Layout, name: str, travel: Travel) -> None:
    entry = layout.entries[name]
    table = layout.timed(entry)
    table = table[table[:, 1] > 0.0] if name == "speed" else table
    true, stated = travel.beside(table) if len(table) else (table[:, 0], table)
    is_unnamed = entry.basis != GIVEN and "x" in words_of(entry.table.labels[entry.columns[0]])
    if not len(true):
        if is_unnamed:
            layout.drop(name, "nothing shows which way its axes point")
        return
    if name == "velocity" and entry.basis != GIVEN:
        north_first, east_first = (_agreement(true, np.angle(stated @ axes)) for axes in ((1, 1j), (1j, 1)))
        if max(north_first, east_first * is_unnamed) < 0.8 or (
            is_unnamed and abs(north_first - east_first) < 0.1
        ):
            return layout.drop(name, "it does not point clearly the way that the fixes move")
        if is_unnamed and east_first > north_first:
            entry.columns, entry.signs = entry.columns[::-1], entry.signs[::-1]
    size = float(np.median(np.abs(true) / np.linalg.norm(stated, axis=1).clip(1e-9)))
    units = QUANTITIES[name].units
    if entry.basis == GIVEN or _nearest(name, size, 1.4, [entry.unit or "m/s"]):
        _settle(entry, "m/s", "by the fixes' motion")
    elif unit := _nearest(name, size, 1.07) or _nearest(name, size, 1.4, ("cm/s", "mm/s")):
        is_kmh = unit == "ft/s" and _nearest(name, size, 1.1, ["km/h"])  # 9% apart, and far more common
        _require(layout, name, "km/h" if is_kmh else unit, "by the fixes' motion")
    elif name == "wheel_speed":
        layout.drop(name, "it fits the fixes' motion in no unit")
    else:
        times = 1.0 / (size / units[entry.unit or "m/s"])
        raise AmbiguityError(
            name,
            f"{layout.title(name)} is {times:.3g} times the speed at which the fixes move, so its unit, "
            "the time's or the position's is not the one that was taken",
        )


def _agreement(velocity: Array, course: Array) -> float:
    return float(np.median(np.cos(np.angle(velocity) - course)))


def _course(layout: Layout, travel: Travel) -> None:
    entry, units = layout.entries["course"], QUANTITIES["course"].units
    if entry.basis == GIVEN:
        return
    table = layout.timed(entry, layout.entries["speed"].clock)
    table = table[table[:, 1] != -1.0]
    true, stated = travel.beside(table) if len(table) else (table[:, 0], table)
    if not len(true):
        return
    largest = np.percentile(np.abs(table[:, 1]), 99)
    possible = [entry.unit] if entry.unit else [u for u in units if largest * units[u] < 2.02 * pi]
    fits = {unit: _agreement(true, stated[:, 0] * units[unit]) for unit in possible}
    if max(fits.values(), default=0.0) < 0.9:
        layout.drop("speed", f"{entry.labels()[0]} is not the direction in which the fixes move")
    else:
        _settle(
            entry, max(fits, key=lambda unit: fits[unit] + 0.005 * (unit == "deg")), "by the fixes' motion"
        )


def _gyro(layout: Layout, rate: Array, force: Array, travel: Travel) -> None:
    entry, compass = layout.entries["gyro"], layout.entries.get("magnetometer")
    if entry.basis == GIVEN:
        return
    fastest = float(np.percentile(np.linalg.norm(rate[:, 1:], axis=1), 99))
    possible = [unit for unit, size in QUANTITIES["gyro"].units.items() if fastest * size < _BRISK_TURN]
    ratio = travel.turn_ratio(rate, force)
    if ratio and (unit := _nearest("gyro", 1.0 / abs(ratio), 1.5)) in possible:
        _require(layout, "gyro", unit, "by the turns of the course")
        return
    times = abs(ratio or 0.0) * QUANTITIES["gyro"].units[entry.unit or (possible or ["deg/s"])[0]]
    if times > _UNRELATED:
        raise AmbiguityError(
            "gyro",
            f"{layout.title('gyro')} turns by {abs(ratio or 0.0):.3g} for each radian of the course, "
            "so its unit or the time's is not a usual one",
        )
    if entry.unit:
        return
    ratios = (field_ratio(rate, layout.timed(compass), step) for step in _FIELD_STEPS if compass)
    ratio = next(filter(None, ratios), None)
    if ratio and (unit := _nearest("gyro", 1.0 / abs(ratio), 2.0)) in possible:
        _settle(entry, unit, "by the turns of the magnetic field")
    elif "rad/s" not in possible and "deg/s" in possible and (rate[:, 1:] % 1.0).any():  # or it may be counts
        _settle(entry, "deg/s", _BY_SIZE)
    elif is_export(entry.table):
        _settle(entry, "rad/s", "as Sensor Logger writes it")
    elif travel.moves and fastest < _SLIGHT_TURN:
        _settle(entry, "rad/s", _BY_SIZE)
    else:
        entry.unit = possible[0] if possible else ""
        raise AmbiguityError(
            "gyro",
            f"{layout.title('gyro')} reaches {fastest:.3g}, and the log has no turn that shows its unit",
        )
