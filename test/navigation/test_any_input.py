"""Any floats, any stamps, any order: the navigator never raises, stays finite, and converges afterwards."""

import math
import random
from contextlib import suppress

import numpy as np
import pytest
from further_sources import lidar_poses, named, orientations, source, together
from simulated import mems, navigate

from synchronous_ins_ros.messages.odometry import OdometryWriter, filtered_fix
from synchronous_ins_ros.navigation import (
    DriftingPose,
    Fix,
    InputError,
    MapPose,
    Navigator,
    Settings,
    WheelOdometry,
)
from synchronous_ins_ros.navigation.estimation.inflation import widen
from synchronous_ins_ros.navigation.readings import TOPICS, Transform
from synchronous_ins_ros.observer.vectors import IDENTITY, ZERO
from synchronous_ins_ros.offline.typestore import ros2_types
from synchronous_ins_ros.settings.declarations import DECLARATIONS
from synchronous_ins_ros.simulation.errors import errors_of
from synchronous_ins_ros.simulation.trajectories import plane

SPECIAL = (math.nan, math.inf, -math.inf, 0.0, -0.0, 5e-324, 1e-200, 1.797e308, -1e155, 90.0, -1.0)
FURTHER = {DriftingPose: "odometry_2", WheelOdometry: "twist_2", MapPose: "pose_2", Fix: "fix_2"}


def any_float(draw):
    return draw.choice(SPECIAL) if draw.random() < 0.3 else draw.choice((-1, 1)) * 10 ** draw.uniform(-4, 4)


def any_stamp(draw, stamp):
    step = draw.choice((-1, 1)) * round(10 ** draw.uniform(0, 18))
    return draw.choice((0, stamp + step, stamp + step, draw.randint(-(2**61), 2**62)))


def mangled(draw, value, chance):
    if isinstance(value, tuple):
        return tuple(mangled(draw, item, chance) for item in value)
    if draw.random() >= chance:
        return value
    if isinstance(value, float):
        return any_float(draw)
    return draw.choice(("", "/", "elsewhere")) if isinstance(value, str) else draw.randint(-3, 3)


def arbitrary(seed, simulation):
    draw = random.Random(seed)
    readings = list(simulation.readings())
    times = np.arange(0.0, simulation.duration, 0.25)
    truth = simulation.trajectory.at(times)
    for time, place, attitude in zip(times, truth.position.tolist(), truth.attitude, strict=True):
        heading = math.atan2(attitude[1, 0], attitude[0, 0])
        readings.append(MapPose(simulation.start_stamp + round(time * 1e9), tuple(place), heading, 1.0, 0.01))
    readings += [*orientations(simulation), *lidar_poses(simulation)]
    readings.sort(key=lambda reading: reading.stamp)
    assert {type(reading) for reading in readings} == {*TOPICS, DriftingPose}
    chance, offset = 0.0, 0
    for index, reading in enumerate(readings):
        if index % 150 == 0:
            chance = draw.choice((0.0, 0.02, 0.2, 0.9))
            offset = any_stamp(draw, reading.stamp) - reading.stamp if draw.random() < 0.15 else offset
        if draw.random() < chance / 10:
            reading = draw.choice((*readings[:50], Transform(1, "base_link", "other", IDENTITY, ZERO)))
        stamp = any_stamp(draw, reading.stamp) if draw.random() < chance / 4 else reading.stamp + offset
        reading = type(reading)(stamp, *mangled(draw, tuple(reading[1:]), chance))
        name = FURTHER.get(type(reading))
        is_further = name == "odometry_2" or (name and draw.random() < 0.3)
        yield named(name, [reading])[0] if is_further else reading


def assert_finite(solution, navigator, writer):
    message = ros2_types().deserialize_cdr(writer.write(solution), "nav_msgs/msg/Odometry")
    q = message.pose.pose.orientation
    assert math.hypot(q.w, q.x, q.y, q.z) == pytest.approx(1.0)
    numbers = [*solution.position, *solution.velocity, *solution.angular_rate, solution.uncertainty.yaw_sigma]
    assert np.isfinite([*numbers, *message.pose.covariance, *message.twist.covariance]).all()
    for covariance in (message.pose.covariance, message.twist.covariance):
        eigenvalues = np.linalg.eigvalsh(covariance.reshape(6, 6))
        assert eigenvalues[0] >= -1e-9 * eigenvalues[-1]
    assert 0 <= message.header.stamp.sec < 2**31


def everything_on(simulation, **changes):
    switches = {name: name != "use_ground_constraint" for name in DECLARATIONS if name.startswith("use_")}
    further = together(*(source(name, name.removesuffix("_2")) for name in FURTHER.values()))
    return Settings({**switches, **further, "origin": simulation.origin, **changes})


@pytest.mark.parametrize(
    "seed", [*range(1, 8), *(pytest.param(seed, marks=pytest.mark.long) for seed in (0, *range(8, 24)))]
)
def test_arbitrary_messages(seed):
    noisy = mems(plane(), 30.0, seed, wheel_rate=10.0, pressure_rate=10.0, heading_rate=5.0)
    clean = mems(plane(seed), 70.0, seed)
    is_automatic = seed % 4 != 0
    navigator = Navigator(
        everything_on(
            clean,
            **{"gains.auto": is_automatic, "origin": clean.origin if seed % 2 else ZERO, "tf.mode": "both"},
        )
    )
    writer = OdometryWriter(navigator.settings)
    for count, reading in enumerate(arbitrary(seed, noisy)):
        if count % 40 == 0 and isinstance(reading, MapPose):
            with suppress(InputError):
                navigator.set_pose(reading)
        if solution := navigator.add(reading):
            assert_finite(solution, navigator, writer)
            assert np.isfinite([navigator.local.position, navigator.local.yaw]).all()
            if count % 20 == 0:
                data = filtered_fix(solution, navigator.settings)
                fix = ros2_types().deserialize_cdr(data, "sensor_msgs/msg/NavSatFix")
                assert np.isfinite([fix.latitude, fix.longitude, fix.altitude]).all()

    # Clean input follows on at once, with no step back in time to hand the navigator a restart.
    clean.start_stamp = max(navigator._timeline.stamp, 1) + 20_000_000
    solutions = [solution for reading in clean.readings() if (solution := navigator.add(reading))]
    last, truth = solutions[-1], clean.trajectory.at([69.98])
    place = last.frame.to_ned(*clean._geodetic(truth.position)[0])
    assert math.dist(last.position, place) < (3.0 if is_automatic else 6.0)
    if last.frame.origin == clean.origin:
        assert errors_of(solutions[-1:], clean).attitude_deg[0] < (5.0 if is_automatic else 30.0)


@pytest.mark.parametrize("seed", range(12))
def test_arbitrary_valid_settings(seed):
    draw, simulation = random.Random(seed), mems(plane(), 12.0, seed)

    def any_settings():
        values = {
            name: draw.choice((0.0, 1e-12, 1.0, 1e12))
            for name in DECLARATIONS
            if name.startswith(("gains.k", "noise."))
        }
        return {
            "gains.auto": draw.random() < 0.5,
            **{n: max(v, DECLARATIONS[n].minimum) for n, v in values.items()},
        }

    result = navigate(simulation, any_settings(), changes={time: any_settings() for time in (3.0, 6.0, 9.0)})
    writer = OdometryWriter(result.navigator.settings)
    assert len(result.solutions) > 100
    for solution in result.solutions:
        assert_finite(solution, result.navigator, writer)


def test_widening_an_unknown_heading_leaves_the_covariance_positive():
    turn = np.array([0.0, 0.0, 1.5, 3.0, 0.0, 0.0, 0.0, 0.0, 0.0])
    widened = np.outer(turn, turn)
    widen(widened, 25.0, (0.0, 0.0, 0.0, 20.0, 0.0, 0.0, 0.0, 0.0, 0.0))
    assert widened[2, 2] == pytest.approx(math.pi**2 / 3.0)
    assert widened[3, 3] > 100.0 and np.linalg.eigvalsh(widened)[0] > -1e-6


def test_vectors_may_be_arrays_and_numbers_numpys():
    simulation = mems(plane(), 8.0, wheel_rate=10.0)
    readings, settings = list(simulation.readings()), {"use_wheels": True}
    arrays = [
        type(r)(*(field if isinstance(field, str) else np.array(field)[()] for field in r)) for r in readings
    ]
    plain, other = (navigate(simulation, settings, given).solutions for given in (readings, arrays))
    assert [s.position for s in other] == [s.position for s in plain] != []
