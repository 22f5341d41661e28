"""The origin, and the estimator's first state."""

from math import isnan

import numpy as np

from ...observer.state import State, sigma_from_scaling
from ...observer.vectors import (
    Vector,
    add_rotated,
    as_vector,
    exponential,
    multiply,
    rotate,
    shortest_turn,
)
from ...settings.values import Settings
from ..frames.conventions import from_euler, to_euler
from ..frames.earth import LocalFrame
from ..frames.mounting import Mounting
from ..health import Health
from ..intake.imu_monitor import ImuMonitor
from ..readings import Fix
from .estimator import Estimator


def place_of(fix: Fix, altitude_if_none: float = 0.0) -> Vector:
    return (fix.latitude, fix.longitude, altitude_if_none if isnan(fix.altitude) else fix.altitude)


def start_estimator(
    fix: Fix,
    velocity: Vector,
    frame: LocalFrame,
    settings: Settings,
    mounting: Mounting,
    monitor: ImuMonitor,
    health: Health,
) -> Estimator:
    imu = mounting.imu
    if settings["initial.auto"]:
        position = frame.to_ned(*place_of(fix, frame.origin[2]))
        frame.follow(position)
        force = rotate(imu.rotation, as_vector(monitor.recent(1).mean[3:]))
        level = shortest_turn(force, (0.0, 0.0, -1.0))
        north = exponential((0.0, 0.0, -float(to_euler(np.array(level))[0, 2])))  # for want of a better guess
        attitude = multiply(frame.level, multiply(north, level))
        velocity = rotate(frame.level, velocity)
    else:
        attitude = from_euler(settings["initial.attitude"])
        velocity = settings["initial.velocity"]
        position = add_rotated(settings["initial.position"], attitude, imu.translation)
        frame.follow(position)
    sigma = sigma_from_scaling(*settings["initial.a_z"])
    state = State(multiply(attitude, imu.rotation), velocity, position, sigma, frame.gravity)
    estimator = Estimator(state, frame, settings, monitor, health)
    estimator.law.start_anew()
    return estimator
