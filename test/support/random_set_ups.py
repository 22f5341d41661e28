"""Robots with two or three mistakes in their set-up, and what `calibrate` makes of them."""

import math
from dataclasses import replace

import numpy as np
from random_faults import signed_permutation
from simulated import altered, mems, navigate

from synchronous_ins_ros.navigation import Imu, Settings, Velocity, WheelOdometry
from synchronous_ins_ros.navigation.frames.conventions import swap_world
from synchronous_ins_ros.offline.calibration import calibrate
from synchronous_ins_ros.simulation.trajectories import car, mower

WHEELS = {"use_wheels": True}


def _times(kind, field, factor):
    return kind, lambda r: r._replace(**{field: tuple(np.multiply(getattr(r, field), factor).tolist())})


def mistakes(random):
    axes = signed_permutation(random)
    axes *= np.linalg.det(axes)
    return {
        "mounting": (Imu, lambda r: Imu(r.stamp, *(tuple((axes @ v).tolist()) for v in r[1:3]), r.frame)),
        "gyro": _times(Imu, "angular_rate", random.choice([180 / math.pi, 0.5, 2.0])),
        "accelerometer": _times(Imu, "specific_force", random.choice([1 / 9.80665, 2.0])),
        "wheel scale": _times(WheelOdometry, "velocity", random.choice([-1.0, 3.6, 0.5])),
        "wheel delay": (WheelOdometry, lambda r: r._replace(stamp=r.stamp + 400_000_000)),
        "velocity frame": (Velocity, lambda r: r._replace(velocity=swap_world(r.velocity))),
    }


def error_ratio(seed):
    """The calibrated robot's RMS errors of position and attitude, over the sound one's: the worse of the
    two.
    """
    random = np.random.default_rng([seed, 15])
    trajectory = random.choice([car, mower])
    simulation = mems(
        trajectory(random.uniform(-3, 3)), 130.0, seed, wheel_rate=10.0, mag_rate=0.0, imu_rate=25.0
    )
    if trajectory is mower:
        simulation = replace(simulation, model=replace(simulation.model, position_noise=0.02))
    readings, known = list(simulation.readings()), mistakes(random)
    sound, chosen = (
        navigate(simulation, WHEELS, readings),
        set(random.choice(list(known), random.integers(2, 4), False)),
    )
    for name in (name for name in known if name in chosen):
        readings = list(altered(simulation, *known[name], readings=readings))
    readings.sort(key=lambda reading: reading.stamp)
    result = calibrate(lambda: ((r.stamp, r) for r in readings), Settings(WHEELS), lambda share: None)
    cured = navigate(
        simulation,
        {**WHEELS, "auto_calibrate": False, **{name: entry.value for name, entry in result.values.items()}},
        readings,
    )
    after, due = (
        np.mean(np.square([e.position, e.attitude_deg]), axis=1)
        for e in (cured.errors.between(60.0), sound.errors.between(60.0))
    )
    return float(np.sqrt(after / due).max()), f"{seed}: {trajectory.__name__}, {sorted(map(str, chosen))}"
