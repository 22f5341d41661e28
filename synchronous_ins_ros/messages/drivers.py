"""The drivers' own message types. Fields are read by name, so no vendor's package is needed here."""

import re
from collections.abc import Callable, Sequence
from math import cos, isfinite, nan, radians, sin
from typing import Any, NamedTuple

from ..navigation.readings import DETECTED, NO_HEADING, Fix, Heading, Imu, Reading, Velocity, known
from ..observer.vectors import as_vector
from .standard import stamp_of, variances_of

_NO_FIX, _PLAIN, _AUGMENTED, _RTK_FIXED = -1, 0, 1, 2  # as statuses; RTK float counts as augmented
FIX_KINDS = {_RTK_FIXED: "RTK or GBAS", _AUGMENTED: "augmented or float", _PLAIN: "plain", _NO_FIX: "no fix"}
_GPSD_STATUS = {
    0: _PLAIN,
    1: _AUGMENTED,
    2: _RTK_FIXED,
    18: _AUGMENTED,
    19: _RTK_FIXED,
    20: _AUGMENTED,
    33: _AUGMENTED,
}
# MAVLink's types of fix: 2D, 3D, DGPS, RTK float, RTK fixed, a base station's own, and PPP.
_MAVLINK_STATUS: dict[float, int] = {
    2: _PLAIN,
    3: _PLAIN,
    4: _AUGMENTED,
    5: _AUGMENTED,
    6: _RTK_FIXED,
    7: _PLAIN,
    8: _AUGMENTED,
}
PX4_EXTRAPOLATED = 8  # as a type of fix, in place of PPP
_FIX_2D = 2  # as PX4's and u-blox's type of fix
_UBLOX_FIXES = (2, 3, 4)  # 2D, 3D, and 3D with dead reckoning
_PVT_OK, _PVT_DIFFERENTIAL, _PVT_FLOAT, _PVT_FIXED = 1, 2, 64, 128
_HEADING_FLAGS = 1 | 4 | 32 | 256  # the fix, the baseline and the heading are valid, and the base moves
_CARRIER, _CARRIER_FIXED = 24, 16
_NO_SAMPLE = 0x7FFFFFFF  # as PX4's relative timestamp
_BOUND, _RADIUS = 1.96, 2.45  # σ within which 95% of errors lie, on a line and in a plane
# m for each unit of HDOP and of VDOP, without DGPS and with it: gpsd's guess at the 95% bounds.
_GPSD_RANGE_ERRORS = ((19.0, 23.0), (4.75, 5.75))
_DOP_STEP = 0.01  # to which gpsd rounds


class Driver(NamedTuple):
    """`read` takes a message and when it arrived, which stands in for a stamp that it lacks."""

    read: Callable[[Any, int], Sequence[Reading]]
    carries: tuple[type, ...] = ()  # readings of other inputs


def _field(message: Any, *names: str) -> Any:
    """The first that it has, in ROS 2's spelling or ROS 1's. Raises AttributeError."""
    for name in names:
        for spelling in (name, re.sub("_(.)", lambda match: match[1].upper(), name)):
            if hasattr(message, spelling):
                return getattr(message, spelling)
    raise AttributeError(f"it has no field {names[0]}")


def variance_of(sigma: float) -> float:
    """Drivers give 0, −1 or NaN for a σ that they do not know."""
    return known(sigma * sigma) if sigma > 0.0 else 0.0


def status_of(mavlink_fix_type: float, spoofing: float = 0) -> int:
    """As in NavSatStatus, with 2 for RTK fixed alone. That has no word for a spoofed fix but no fix."""
    return _NO_FIX if spoofing == DETECTED else _MAVLINK_STATUS.get(mavlink_fix_type, _NO_FIX)


def _is_gpsd_guess(message: Any) -> bool:
    """Whether its errors are only the DOPs times gpsd's constants. With no VDOP, the second test is NaN."""
    return any(
        abs(message.err / horizontal - message.hdop) < _DOP_STEP
        and not abs(message.err_vert / vertical - message.vdop) > _DOP_STEP
        for horizontal, vertical in _GPSD_RANGE_ERRORS
    )


def _gps_fix_sigmas(message: Any, status: int) -> tuple[float, float, float, float]:
    """Of the horizontal position, the height, the speed and the climb; 0 where unknown."""
    if message.err_horz > 0.0 or message.position_covariance[0] > 0.0:  # 95% bounds, as the type defines
        return (
            (known(message.err_horz) or message.err) / _RADIUS,
            message.err_vert / _BOUND,
            message.err_speed / _BOUND,
            message.err_climb / _BOUND,
        )
    # gpsd_client fills in neither. gpsd makes up the climb's error from the height's, and in a guess the
    # speed's from the position's, as if each fix were independent of the last.
    if not _is_gpsd_guess(message):
        return message.err, message.err_vert, message.err_speed, 0.0  # the receiver's own σ
    if status == _RTK_FIXED:  # the guess takes no account of RTK
        return 0.0, 0.0, 0.0, 0.0
    return message.err / _RADIUS, message.err_vert / _BOUND, 0.0, 0.0


def _gps_fix(message: Any, _: int) -> Sequence[Reading]:
    stamp, frame = stamp_of(message), message.header.frame_id
    status = _GPSD_STATUS.get(message.status.status, _NO_FIX)
    horizontal, vertical = variances_of(*message.position_covariance[::4])
    of_place, of_height, of_speed, of_climb = map(variance_of, _gps_fix_sigmas(message, status))
    horizontal = horizontal or of_place
    vertical = vertical or of_height
    fix = Fix(
        stamp, message.latitude, message.longitude, message.altitude, status, horizontal, vertical, frame
    )
    speed, track, climb = message.speed, message.track, message.climb
    # A driver that has no velocity leaves all three at 0, and gpsd gives NaN.
    if status == _NO_FIX or not (isfinite(speed + track) and (speed or track or climb)):
        return (fix,)
    velocity = (speed * cos(radians(track)), speed * sin(radians(track)), -climb if isfinite(climb) else 0.0)
    return fix, Velocity(stamp, velocity, of_speed, of_climb, frame)


def _ublox_velocity(message: Any, stamp: int, unit: float, frame: str) -> Velocity:
    velocity = as_vector([unit * _field(message, f"vel_{axis}") for axis in "ned"])
    variance = (unit * _field(message, "s_acc")) ** 2
    return Velocity(stamp, velocity, variance, variance, frame)


def _nav_pvt(message: Any, arrival: int) -> Sequence[Reading]:
    flags, kind = message.flags, _field(message, "fix_type")
    status = (
        _RTK_FIXED
        if flags & _PVT_FIXED
        else _AUGMENTED
        if flags & (_PVT_FLOAT | _PVT_DIFFERENTIAL)
        else _PLAIN
    )
    status = status if flags & _PVT_OK and kind in _UBLOX_FIXES else _NO_FIX
    horizontal, vertical = ((1e-3 * _field(message, name)) ** 2 for name in ("h_acc", "v_acc"))
    altitude = nan if kind == _FIX_2D else 1e-3 * message.height
    fix = Fix(arrival, 1e-7 * message.lat, 1e-7 * message.lon, altitude, status, horizontal, vertical)
    return (fix,) if status == _NO_FIX else (fix, _ublox_velocity(message, arrival, 1e-3, ""))


def _nav_vel_ned(message: Any, _: int) -> Sequence[Reading]:
    return (_ublox_velocity(message, stamp_of(message), 1e-2, message.header.frame_id),)


def _baseline(message: Any, stamp: int, is_valid: bool) -> Sequence[Reading]:
    """A float solution can be off by many times what it states, so only a fixed one counts."""
    heading, sigma = (radians(1e-5 * _field(message, name)) for name in ("rel_pos_heading", "acc_heading"))
    return (Heading(stamp, heading, sigma**2 if is_valid else NO_HEADING),)


def _nav_relposned(message: Any, arrival: int) -> Sequence[Reading]:
    is_valid = message.flags & (_HEADING_FLAGS | _CARRIER) == _HEADING_FLAGS | _CARRIER_FIXED
    return _baseline(message, arrival, is_valid)


def _ubx_rel_pos(message: Any, _: int) -> Sequence[Reading]:
    flags = (message.gnss_fix_ok, message.rel_pos_valid, message.rel_pos_heading_valid, message.is_moving)
    return _baseline(message, stamp_of(message), all(flags) and message.carr_soln.status == 2)


def _px4_imu(message: Any, _: int) -> Sequence[Reading]:
    if message.accelerometer_timestamp_relative == _NO_SAMPLE:
        return ()
    rate, force = (as_vector([float(x) for x in v]) for v in (message.gyro_rad, message.accelerometer_m_s2))
    return (Imu(1000 * int(message.timestamp), rate, force, "base_link"),)


def _px4_gnss(message: Any, _: int) -> Sequence[Reading]:
    stamp, gnss = 1000 * int(message.timestamp), getattr(message, "receiver", message)
    if hasattr(gnss, "lat"):  # before 1.15
        place = [1e-7 * gnss.lat, 1e-7 * gnss.lon, 1e-3 * gnss.alt_ellipsoid]
    else:
        place = [_field(gnss, f"{name}_deg", name) for name in ("latitude", "longitude")]
        place.append(_field(gnss, "altitude_ellipsoid_m", "altitude_ellipsoid"))
    jamming, spoofing = (int(getattr(gnss, f"{name}_state", 0)) for name in ("jamming", "spoofing"))
    status = _NO_FIX if gnss.fix_type == PX4_EXTRAPOLATED else status_of(gnss.fix_type, spoofing)
    altitude = nan if gnss.fix_type == _FIX_2D else place[2]
    horizontal, vertical = variance_of(gnss.eph), variance_of(gnss.epv)
    readings: list[Reading] = [
        Fix(stamp, place[0], place[1], altitude, status, horizontal, vertical, "", jamming, spoofing)
    ]
    if gnss.vel_ned_valid and status != _NO_FIX:
        axes = [_field(gnss, f"vel_{axis[0]}_m_s", f"vel_{axis}") for axis in ("north", "east", "down")]
        # Whatever its name, s_variance_m_s is a σ.
        readings.append(
            Velocity(stamp, as_vector(axes), variance_of(_field(gnss, "s_variance_m_s", "speed_accuracy")))
        )
    if hasattr(gnss, "heading") and status != _NO_FIX:
        readings += _px4_heading(gnss, stamp)
    return readings


def _px4_heading(message: Any, _: int) -> Sequence[Reading]:
    """The body's, or the baseline's if heading_offset is NaN, which gnss.baseline_yaw then turns.

    It is NaN while there is none, though some drivers leave it and its accuracy at 0.
    """
    variance = variance_of(getattr(message, "heading_accuracy", 0.0))
    if not (isfinite(message.heading) and (message.heading or variance)):
        return ()
    return (Heading(1000 * int(message.timestamp), message.heading, variance),)


_PX4_GNSS = Driver(_px4_gnss, (Velocity, Heading))
DRIVERS: dict[type, dict[str, Driver]] = {
    Imu: {"px4_msgs/msg/SensorCombined": Driver(_px4_imu)},
    Fix: {
        "gps_msgs/msg/GPSFix": Driver(_gps_fix, (Velocity,)),
        "gps_common/msg/GPSFix": Driver(_gps_fix, (Velocity,)),
        "ublox_msgs/msg/NavPVT": Driver(_nav_pvt, (Velocity,)),
        "px4_msgs/msg/VehicleGpsPosition": _PX4_GNSS,
        "px4_msgs/msg/SensorGps": _PX4_GNSS,
        "px4_msgs/msg/VehicleGnss": Driver(_px4_gnss, (Velocity,)),
        "px4_msgs/msg/SensorGnss": Driver(_px4_gnss, (Velocity,)),
    },
    Velocity: {"ublox_ubx_msgs/msg/UBXNavVelNED": Driver(_nav_vel_ned)},
    Heading: {
        "ublox_msgs/msg/NavRELPOSNED9": Driver(_nav_relposned),
        "ublox_ubx_msgs/msg/UBXNavRelPosNED": Driver(_ubx_rel_pos),
        "px4_msgs/msg/VehicleGnssHeading": Driver(_px4_heading),
    },
}


def how_to_install(kind: str) -> str:
    package = kind.partition("/")[0]
    if package == "px4_msgs":
        return "Build the px4_msgs that matches the autopilot's firmware, and source it"
    return f"Install ros-$ROS_DISTRO-{package.replace('_', '-')}"
