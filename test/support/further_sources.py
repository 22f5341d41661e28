"""Readings that the simulation lacks: a lidar's odometry, a second receiver and an IMU's own orientation."""

from dataclasses import replace
from math import atan2

import numpy as np

from synchronous_ins_ros.navigation import DriftingPose, Fix, FromSource, MapPose, Pressure, WheelOdometry
from synchronous_ins_ros.navigation.frames.magnetic_model import field_at
from synchronous_ins_ros.navigation.frames.mounting import pose_from_settings
from synchronous_ins_ros.navigation.readings import ImuOrientation
from synchronous_ins_ros.observer.vectors import ZERO, as_array, as_matrix, as_vector, exponential


def source(name, kind, topic="", **own):
    """The settings of one."""
    return {"sources": [name], f"{name}.kind": kind, f"{name}.topic": topic or name} | {
        f"{name}.{what}": value for what, value in own.items()
    }


def together(*sources):
    merged = {name: value for one in sources for name, value in one.items()}
    return merged | {"sources": [name for one in sources for name in one["sources"]]}


def in_order(*streams):
    return sorted((reading for stream in streams for reading in stream), key=lambda reading: reading.stamp)


def named(name, readings):
    return [FromSource(reading.stamp, name, reading) for reading in readings]


def _yawed(angle):
    return as_array(exponential((0.0, 0.0, angle)))


def _sampled(simulation, rate):
    times = np.arange(0.0, simulation.duration, 1.0 / rate)
    return [simulation.start_stamp + round(time * 1e9) for time in times], simulation.trajectory.at(times)


def lidar_poses(simulation, position=ZERO, rotation=ZERO, scale=1.005, restart=np.inf, frame=""):
    """At 10 Hz. Its world is its own first pose, and again its pose at `restart`. The mounting is ROS's."""
    noise, mounting = np.random.default_rng([simulation.seed, 7]), pose_from_settings(rotation, position)
    stamps, truth = _sampled(simulation, 10.0)
    places = truth.position + truth.attitude @ mounting.translation
    attitudes, steps = (
        truth.attitude @ as_array(mounting.rotation),
        np.diff(places, axis=0, prepend=places[:1]),
    )
    poses, start, place, drift = [], attitudes[0], np.zeros(3), 0.0
    for stamp, step, attitude in zip(stamps, steps, attitudes, strict=True):
        drift += 3e-4 * noise.standard_normal()
        place = place + scale * start.T @ _yawed(drift) @ step
        if simulation.time_of(stamp) >= restart:
            start, place, drift, restart = attitude, np.zeros(3), 0.0, np.inf
        seen = as_vector((place + 0.003 * noise.standard_normal(3)).tolist())
        poses.append(DriftingPose(stamp, seen, as_matrix(start.T @ _yawed(drift) @ attitude), frame))
    return poses


def other_fixes(simulation, seed=1, **changes):
    """Of another receiver on the same vehicle."""
    other = replace(simulation, seed=seed, model=replace(simulation.model, **{"outages": (), **changes}))
    return [reading for reading in other.readings() if isinstance(reading, Fix)]


def orientations(simulation, offset=0.0):
    """At 5 Hz, with a yaw that is `offset` from magnetic north."""
    north, east, _ = field_at(simulation.origin, simulation.start_stamp)
    stamps, truth = _sampled(simulation, 5.0)
    turned = _yawed(offset - atan2(east, north)) @ truth.attitude
    return [
        ImuOrientation(stamp, as_matrix(attitude)) for stamp, attitude in zip(stamps, turned, strict=True)
    ]


def dvl_twists(simulation, rotation=ZERO):
    """At 5 Hz, good to 1 cm/s. The mounting is ROS's."""
    noise, (stamps, truth) = np.random.default_rng([simulation.seed, 8]), _sampled(simulation, 5.0)
    axes = truth.attitude @ as_array(pose_from_settings(rotation, ZERO).rotation)
    velocities = np.einsum("nji,nj->ni", axes, truth.velocity) + noise.normal(0.0, 0.01, (len(stamps), 3))
    return [
        WheelOdometry(stamp, tuple(v), 1e-4) for stamp, v in zip(stamps, velocities.tolist(), strict=True)
    ]


def water_pressures(simulation, density=1025.0):
    """At 5 Hz. The origin is 1 m under the surface."""
    noise, (stamps, truth) = np.random.default_rng([simulation.seed, 9]), _sampled(simulation, 5.0)
    depths = truth.position[:, 2] + noise.normal(1.0, 0.01, len(stamps))
    return [
        Pressure(stamp, 1e5 + 9.8 * density * d) for stamp, d in zip(stamps, depths.tolist(), strict=True)
    ]


def spatial_poses(simulation, variances=(1e-3,) * 6):
    """At 5 Hz, and exact."""
    stamps, truth = _sampled(simulation, 5.0)
    return [
        MapPose(
            stamp,
            tuple(place),
            atan2(turn[1, 0], turn[0, 0]),
            max(variances[:2]),
            0.0,
            "map",
            as_matrix(turn),
            variances,
        )
        for stamp, place, turn in zip(stamps, truth.position.tolist(), truth.attitude, strict=True)
    ]
