"""The IMU's mounting as the estimate shows it: its own direction of travel, R̂ᵀv̂, and its own vertical.

That holds on any slope, and whatever the fixes' timing. It needs a vehicle that points where it goes.
"""

from math import hypot
from typing import NamedTuple

import numpy as np

from ...observer.calibration import ACCEL_BIAS
from ...observer.heading import CONFIRMED
from ...observer.vectors import Array, add_scaled, as_array, as_vector, norm, rotate, unrotate
from ..estimation.view import Estimate
from ..readings import Role
from .evidence import Evidence, Series
from .gravity import GRAVITY
from .regression import quantile, regress

TRAVEL = "travel"  # its name in the log
_FEWEST = 30  # rows, each of a quarter of a second or more
_CLEAR_BY = 5.0  # σ, for a speed to have a direction
_LEAST_TURN = 0.2  # rad, 1σ of the heading; on a straight, a current would pass for a mounting
_STRAIGHT = 0.08  # RMS of the sideways over the forward speed, in a vehicle that points where it goes
_FELT = (0.6, 1.5)  # of u ω; an aircraft banks, and feels none
_MOSTLY = 0.8  # its net travel over the whole, if it reverses for a tenth of the way
_LENGTHWISE = 0.7  # a cosine
_AXLE = 1.5  # m, 1σ, from the IMU to the point that does not slide
_CURRENT = 0.5  # m/s, 1σ: it may be a boat
_HILLSIDE = 0.1  # rad, 1σ; it passes for a roll until the vehicle has faced the other way too
_UNSEEN_PUSH = 0.005  # m/s² of error that no parameter holds; only a larger acceleration shows the heading
_MODEL_ERROR = 0.01  # rad: the tyres


class Travel(NamedTuple):
    rotation: Array  # turns the IMU's axes into the vehicle's
    sigma: float  # rad
    roll_sigma: float  # rad, about the direction of travel, which only the mean vertical shows
    shuttles: bool  # it drives both ways, which leaves in doubt which is forward


def travel_row(estimate: Estimate, mean: Array) -> tuple[float, ...]:
    """The velocity, the vertical, the rate and the acceleration, in the IMU's axes; the course; its σ."""
    if estimate.heading is not CONFIRMED or estimate.outage > 1.0 or not estimate.is_settled:
        return ()
    epoch = estimate.epoch(0.0)
    if norm(epoch.velocity) < max(_CLEAR_BY * estimate.speed_sigma(), 0.2):
        return ()
    down = unrotate(epoch.attitude, rotate(estimate.frame.level, (0.0, 0.0, 1.0)))
    rate, force = mean[:3] - estimate.gyro_bias, as_vector(mean[3:] - estimate.value(ACCEL_BIAS))
    return (
        *unrotate(epoch.attitude, epoch.velocity),
        *down,
        *rate,
        *add_scaled(force, down, GRAVITY),
        *epoch.velocity[:2],
        estimate.yaw_sigma(),
    )


def how_it_travels(evidence: Evidence) -> Travel | None:
    table = evidence.log.table(TRAVEL)
    if table is None or len(table) < _FEWEST:
        return None
    times, velocity, (rate, force) = table[:, 0], table[:, 1:4], (table[:, 7:10], table[:, 10:13])
    down, course = table[:, 4:7].mean(axis=0), table[:, 13] + 1j * table[:, 14]
    axis = np.linalg.eigh(velocity.T @ velocity)[1][:, -1]
    speed = velocity @ axis
    if 2.0 - 2.0 * abs(np.mean(np.sign(speed) * course / abs(course))) < _LEAST_TURN**2:
        return None
    shuttles, along_x = (
        abs(speed.sum()) < _MOSTLY * abs(speed).sum(),
        evidence.setup.mounting.imu.rotation[:3],
    )
    if wheels := evidence.planar(Role.SPEED):
        if abs(wheels.values.imag).sum() > _STRAIGHT * abs(wheels.values.real).sum():
            return None  # the base is omnidirectional
        # Wheels tell forward from backward, unless they say that it mostly reverses.
        told = Series(wheels.times, wheels.values.real).at(times)
        speed_sign = speed @ told if told.sum() > 0.0 else speed.sum()
    elif shuttles and abs(axis @ along_x) > _LENGTHWISE:  # nothing speaks against the given mounting
        speed_sign = axis @ along_x
    else:
        speed_sign = speed.sum()
    axis, speed = (axis, speed) if speed_sign > 0.0 else (-axis, -speed)
    right = np.cross(down, axis)
    if (length := np.linalg.norm(right)) < 0.5:
        return None
    right, turning = right / length, rate @ down
    # The body's own acceleration is u ω whatever it is. An aircraft makes it by leaning, and feels none.
    felt = regress((force - GRAVITY * (table[:, 4:7] - down)) @ right, speed * turning, has_offset=False)
    if not (_FELT[0] < felt.value[0] < _FELT[1] and felt.fit[0] > 0.3):
        return None
    lean = regress(GRAVITY * table[:, 4:7] @ right, speed * turning)
    if lean.value[0] > max(
        1.0 - _FELT[0], 2.0 * lean.sigma[0]
    ):  # in a long turn, a bank passes for a mounting
        return None
    # Circles cannot tell the axle's offset from the yaw, nor gentle bends a current. Last rows hold their σ.
    sideways, scatter = velocity @ right, _MODEL_ERROR * abs(speed).mean() * len(speed) ** 0.5
    facing = np.sign(speed) * course / abs(course)
    causes = np.column_stack([speed, turning, facing.real, facing.imag])
    priors = np.diag(scatter / np.array([np.inf, _AXLE, _CURRENT, _CURRENT]))
    fit = regress(
        np.r_[sideways, np.zeros(4)], *np.vstack([causes, priors]).T, has_offset=False, least_error=scatter
    )
    slide = np.hypot(sideways - causes[:, :2] @ fit.value[:2], velocity @ np.cross(axis, right))
    if slide @ slide > _STRAIGHT**2 * (speed @ speed):
        return None
    forward = axis + fit.value[0] * right
    forward /= np.linalg.norm(forward)
    right = np.cross(down, forward)
    right /= np.linalg.norm(right)
    by_motion = _UNSEEN_PUSH / np.hypot(speed * turning, np.gradient(speed, times)).mean()
    sigma = hypot(fit.sigma[0], _MODEL_ERROR, quantile(table[:, 15]), by_motion)
    return Travel(
        np.array([forward, right, np.cross(forward, right)]),
        sigma,
        hypot(sigma, _HILLSIDE * abs(facing.mean())),
        bool(shuttles),
    )


def angle_between(rotation: Array, evidence: Evidence) -> float:
    """From the mounting that is given, in rad."""
    trace = float((rotation * as_array(evidence.setup.mounting.imu.rotation)).sum())
    return float(np.arccos(np.clip(0.5 * (trace - 1.0), -1.0, 1.0)))
