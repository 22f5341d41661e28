"""What a text log may hold, and in which units."""

from collections.abc import Mapping
from math import pi
from typing import NamedTuple

GRAVITY = 9.80665  # m/s²
DEGREE = pi / 180.0
DEGREES_AND_MINUTES, CLOCK_DIGITS = "ddmm.mm", "hhmmss"  # as NMEA writes a place and a time
VARIANCE = "m^2"  # in place of a σ

# Each unit's size in SI units. Latitude and longitude stay in degrees.
TIME = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_FORCE = {"m/s^2": 1.0, "g": GRAVITY, "mg": GRAVITY * 1e-3, "ft/s^2": 0.3048, "cm/s^2": 0.01}
_RATE = {"rad/s": 1.0, "deg/s": DEGREE, "mrad/s": 1e-3, "mdeg/s": DEGREE * 1e-3}
_FIELD = {"T": 1.0, "mT": 1e-3, "gauss": 1e-4, "uT": 1e-6, "mgauss": 1e-7, "nT": 1e-9}
_PLACE = {"deg": 1.0, "rad": 1.0 / DEGREE, "1e-7 deg": 1e-7, "1e-6 deg": 1e-6, DEGREES_AND_MINUTES: 1.0}
_LENGTH = {"m": 1.0, "cm": 0.01, "mm": 1e-3, "ft": 0.3048}
_ERROR = {**_LENGTH, VARIANCE: 1.0}
_SPEED = {
    "m/s": 1.0, "km/h": 1.0 / 3.6, "knots": 1852.0 / 3600.0, "mph": 0.44704, "ft/s": 0.3048, "cm/s": 0.01,
    "mm/s": 1e-3,
}  # fmt: skip
_ANGLE = {"deg": DEGREE, "rad": 1.0, "0.01 deg": DEGREE * 0.01, "1e-5 deg": DEGREE * 1e-5}
_PRESSURE = {"Pa": 1.0, "hPa": 100.0, "kPa": 1e3}
LEAST_STATUS = {"ros": 0, "nmea": 1, "ublox": 2}  # that is a fix, in each numbering

# How a column's name spells each, in lower case and without punctuation. U+FFFD stands for a
# °, µ or ² that was not saved as Unicode.
SPELLINGS = {
    "s": "s sec secs second seconds",
    "ms": "ms msec millis millisecond milliseconds",
    "us": "us usec micros microsecond microseconds",
    "ns": "ns nsec nsecs nanos nanosec nanosecond nanoseconds",
    "m/s^2": "ms2 mps2 mss mpss msec2 ms\ufffd",
    "g": "g",
    "mg": "mg millig",
    "ft/s^2": "fts2 fps2",
    "cm/s^2": "cms2",
    "rad/s": "rad rads radps rads1 radsec radpersec radians",
    "deg/s": "deg degs dps degps degs1 degsec degrees \ufffds",
    "mrad/s": "mrad mrads",
    "mdeg/s": "mdps mdegs",
    "T": "t tesla",
    "mT": "mt",
    "gauss": "g ga gauss",
    "uT": "ut microt microtesla \ufffdt",
    "mgauss": "mg mgauss milligauss",
    "nT": "nt nanotesla",
    "deg": "deg degree degrees",
    "rad": "rad radians",
    "1e-7 deg": "e7 dege7 e7deg",
    "0.01 deg": "cdeg",
    "m": "m meter meters metre metres",
    VARIANCE: "m2",
    "cm": "cm",
    "mm": "mm",
    "ft": "ft feet",
    "m/s": "ms mps ms1 msec",
    "km/h": "kmh kph kmph kmhr",
    "knots": "kn kt kts knot knots",
    "mph": "mph",
    "ft/s": "fts fps",
    "cm/s": "cms cmps",
    "mm/s": "mms mmps",
    "Pa": "pa pascal",
    "hPa": "hpa mbar mb millibars",
    "kPa": "kpa",
}


class Quantity(NamedTuple):
    parts: tuple[str, ...]  # what each of its columns is
    units: Mapping[str, float]  # the first is the usual one
    leaders: tuple[str, ...] = ()  # it is read from the rows of the first of these that the log has


_AXES, _MOTION = ("x", "y", "z"), ("velocity", "speed")
QUANTITIES = {  # each after those on which its choice depends
    "gravity": Quantity(_AXES, _FORCE),
    "gyro": Quantity(_AXES, _RATE),
    "accelerometer": Quantity(_AXES, _FORCE),
    "magnetometer": Quantity(_AXES, _FIELD),
    "position": Quantity(("latitude", "longitude"), _PLACE),
    "hemisphere": Quantity(("N or S", "E or W"), {"letter": 1.0}, ("position",)),
    "altitude": Quantity(("altitude",), _LENGTH, ("position",)),
    "horizontal_sigma": Quantity(("north", "east"), _ERROR, ("position",)),  # or one column for both
    "vertical_sigma": Quantity(("sigma",), _ERROR, ("position",)),
    "status": Quantity(("status",), dict.fromkeys(LEAST_STATUS, 1.0), ("position",)),
    "velocity": Quantity(("north", "east"), _SPEED),
    "speed": Quantity(("speed",), _SPEED),
    "course": Quantity(("course",), _ANGLE, ("speed",)),
    "course_sigma": Quantity(("sigma",), _ANGLE, ("speed",)),
    "velocity_down": Quantity(("down",), _SPEED, _MOTION),
    "speed_sigma": Quantity(("sigma",), _SPEED, _MOTION),
    "pressure": Quantity(("pressure",), _PRESSURE),
    "wheel_speed": Quantity(("speed",), _SPEED),
}
IMU = ("accelerometer", "gravity", "gyro")
GNSS = ("position", "velocity", "speed")
NEEDED = ("accelerometer", "gyro", "position")
