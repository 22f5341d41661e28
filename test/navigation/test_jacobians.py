"""Every source's Jacobian and sensitivities, and both published covariances, against finite differences.

The first test walks the list of sources, so a new one is covered unasked.
"""

from copy import deepcopy
from dataclasses import replace
from functools import cache
from math import atan2, inf

import numpy as np
import pytest
from further_sources import (
    dvl_twists,
    in_order,
    lidar_poses,
    named,
    orientations,
    other_fixes,
    source,
    spatial_poses,
    water_pressures,
)
from scipy.spatial.transform import Rotation
from simulated import mems, navigate

from synchronous_ins_ros.navigation import MapPose, Navigator, Settings, WheelOdometry
from synchronous_ins_ros.navigation.estimation.requests import NewParameter
from synchronous_ins_ros.navigation.estimation.view import Estimate
from synchronous_ins_ros.navigation.frames.conventions import swap_body
from synchronous_ins_ros.navigation.output import Output
from synchronous_ins_ros.navigation.readings import TOPICS, Moment, Role
from synchronous_ins_ros.navigation.sensors import KINDS, MODELS, SENSORS
from synchronous_ins_ros.navigation.sensors.ground import current_prior
from synchronous_ins_ros.observer.gate import Outcome
from synchronous_ins_ros.observer.measurement import Observation
from synchronous_ins_ros.observer.vectors import as_array, as_matrix, as_vector
from synchronous_ins_ros.simulation.trajectories import car, multirotor

STEP = 1e-4
BRISK = 55.0  # s into the drive, when the car both turns and changes its speed
IMU, ANTENNA = (0.8, -0.4, -0.3), (-0.6, 0.3, -1.0)
MOUNTING = {"imu.position": swap_body(IMU), "gnss.antenna": swap_body(ANTENNA)}
QUIET = {"accel_noise": 1e-3, "position_noise": 0.02, "imu_position": IMU, "antenna": ANTENNA}
RATES = {"wheel_rate": 10.0, "pressure_rate": 10.0, "heading_rate": 5.0}


def poses_of(simulation):
    times = np.arange(0.0, simulation.duration, 0.2)
    truth = simulation.trajectory.at(times)
    for time, place, turn in zip(times, truth.position.tolist(), truth.attitude, strict=True):
        yield MapPose(simulation.start_stamp + round(time * 1e9), tuple(place), atan2(turn[1, 0], turn[0, 0]))


def invented(kind, simulation):
    """For a new kind of reading, which the simulation lacks: every number is 1."""
    fields = [
        (t, n) for n, t in kind.__annotations__.items() if n != "stamp" and n not in kind._field_defaults
    ]
    values = {name: 1.0 if kind in (float, "float") else (1.0, 1.0, 1.0) for kind, name in fields}
    return [
        kind(simulation.start_stamp + n * 250_000_000, **values) for n in range(4 * int(simulation.duration))
    ]


@cache
def running(name, trajectory, seconds):
    """A navigator in brisk motion with that source on, the source, and its last reading."""
    (kind,) = (kind for kind in (*SENSORS, *MODELS) if kind.name == name)
    simulation = mems(trajectory(1.0), seconds, **(QUIET if trajectory is car else {}), **RATES)
    if trajectory is multirotor:  # its model is applied only without GNSS
        simulation = replace(simulation, model=replace(simulation.model, outages=((seconds - 12.0, inf),)))
    readings = [*simulation.readings(), *poses_of(simulation), *orientations(simulation)]
    if kind.reading_type not in (*TOPICS, Moment):
        readings += invented(kind.reading_type, simulation)
    readings.sort(key=lambda reading: reading.stamp)
    navigator = navigate(
        simulation, {**(MOUNTING if trajectory is car else {}), f"use_{name}": True}, readings
    ).navigator
    (aiding,) = (aiding for aiding in navigator._run.inputs.aidings if aiding.source.name == name)
    assert aiding.counts.compared, f"{name} was never applied"
    newest = navigator._timeline.stamp
    own = [r for r in readings if isinstance(r, kind.reading_type) and r.stamp < newest - 150_000_000]
    return navigator, aiding.source, own[-1] if own else Moment(newest - 150_000_000)


def running_further(kind):
    """The same for one of the further sources, with a mounting of its own."""
    simulation = mems(car(1.0), BRISK, **QUIET, **RATES)
    mounting = {"position": (0.7, -0.3, 0.9), "rotation": (0.1, 0.4, 1.0)} if kind == "odometry" else {}
    own = {
        "odometry": lambda: lidar_poses(simulation, **mounting),
        "twist": lambda: [r for r in simulation.readings() if isinstance(r, WheelOdometry)],
        "pose": lambda: list(poses_of(simulation)),
        "fix": lambda: other_fixes(simulation),
        "dvl": lambda: dvl_twists(simulation),
        "depth": lambda: water_pressures(simulation),
        "pose_3d": lambda: spatial_poses(simulation),
    }[kind]()
    mounting = {"position": swap_body(ANTENNA)} if kind == "fix" else mounting
    readings = in_order(simulation.readings(), named("further", own))
    navigator = navigate(simulation, MOUNTING | source("further", kind, **mounting), readings).navigator
    (aiding,) = (aiding for aiding in navigator._run.inputs.aidings if aiding.source.name == "further")
    assert aiding.counts.used > 100
    fresh = type(aiding.source)(aiding.source.vehicle, "further")  # a step needs the poses before it
    screened = [fresh.screen(r) for r in own[-10:] if r.stamp < navigator._timeline.stamp - 150_000_000]
    return navigator, aiding.source, screened[-1]


class Moved(Estimate):
    """An estimate that is moved at one epoch. Earlier ones follow from that, by the same IMU readings."""

    def __init__(self, estimator, before, after, turn):
        super().__init__(estimator)
        self._before, self._after, self._turn = before, after, turn

    def epoch(self, seconds_ago):
        epoch, before, after = super().epoch(seconds_ago), self._before, self._after
        fall = (dt := epoch.age - before.age) * np.array(self.frame.gravity)

        def fallen(start):
            """The velocity and the position that gravity alone gives."""
            return np.array([start.velocity - fall, start.position - dt * (start.velocity - 0.5 * fall)])

        velocity, position = (
            fallen(after) + ([epoch.velocity, epoch.position] - fallen(before)) @ self._turn.T
        )
        attitude = as_matrix(self._turn @ as_array(epoch.attitude))
        return epoch._replace(attitude=attitude, velocity=as_vector(velocity), position=as_vector(position))


def observations(source, reading, navigator, turn=(0, 0, 0), velocity=(0, 0, 0), position=(0, 0, 0)):
    """Each with its residual, for an estimate that is moved by that much. The source is left as it was."""
    source, estimate = (
        deepcopy(source, {id(source.vehicle): source.vehicle}),
        Estimate(navigator._run.estimator),
    )
    epoch = estimate.epoch((navigator._timeline.stamp - reading.stamp) * 1e-9 + source.delay(estimate))
    before, turn = epoch, Rotation.from_rotvec(turn).as_matrix()
    attitude = turn @ as_array(epoch.attitude)
    velocity, position = np.add(epoch.velocity, velocity), np.add(epoch.position, position)
    epoch = epoch._replace(
        attitude=as_matrix(attitude), velocity=as_vector(velocity), position=as_vector(position)
    )
    estimate = Moved(navigator._run.estimator, before, epoch, turn)
    items = [
        *source.observe(reading, epoch, estimate),
        *source.review(reading, Outcome(0.0), epoch, estimate),
    ]
    assert not any(isinstance(item, NewParameter) for item in items)
    found = []
    for item in filter(lambda item: isinstance(item, Observation), items):
        y, b, c_v, c_p = item.measurement
        found.append((item, y - attitude @ b - c_v * velocity - c_p * position, attitude @ b))
    return found


def measured_axes(observation):
    return as_array(observation.axes)[np.isfinite(observation.variances)]


CASES = [(kind.name, car, 8.0 if kind.name == "standstill" else BRISK) for kind in (*SENSORS, *MODELS)]
CASES.append(("motion_model", multirotor, 70.0))


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case[0]}-{case[1].__name__}")
def test_a_sources_jacobian_and_sensitivities_are_its_residuals_derivatives(case):
    assert_derivatives(*running(*case))


@pytest.mark.parametrize("kind", KINDS)
def test_so_are_those_of_each_kind_of_further_source(kind):
    assert_derivatives(*running_further(kind))


def test_so_is_that_of_a_current():
    navigator, source, reading = running.__wrapped__("motion_model", car, BRISK)
    navigator._run.estimator.stays_put = False
    navigator._run.estimator.records.last_fused[Role.SPEED] = -inf
    navigator._run.estimator.grant(
        [NewParameter(*pair) for pair in current_prior(Estimate(navigator._run.estimator)).items()]
    )
    assert "current" in observations(source, reading, navigator)[0][0].sensitivities
    assert_derivatives(navigator, source, reading)


def assert_derivatives(navigator, source, reading):
    for name, parameter in navigator._run.estimator.strapdown.calibration.items():
        if name.endswith("compliance"):  # its product with an error of the bank is of the second order
            parameter.set((0.0, parameter.value[1]))
    nominal = observations(source, reading, navigator)
    own = {name for name in navigator.calibration if name.startswith(f"{source.name}_")}
    assert nominal and own <= {name for observation, _, _ in nominal for name in observation.sensitivities}
    for index, (observation, residual, arm) in enumerate(nominal):
        axes, (_, _, c_v, c_p) = measured_axes(observation), observation.measurement
        for nudge in STEP * np.eye(3):
            due = {"turn": -np.cross(nudge, arm), "velocity": -c_v * nudge, "position": -c_p * nudge}
            for name, change in due.items():
                moved = observations(source, reading, navigator, **{name: nudge})[index][1]
                assert axes @ (moved - residual) == pytest.approx(axes @ change, abs=0.06 * STEP), name

        for name, effects in observation.sensitivities.items():
            if name == "gyro_bias":  # it acts on the samples, which are past
                continue
            parameter = navigator._run.estimator.strapdown.calibration[name]
            value = parameter.value
            for nudge, effect in zip(STEP * np.eye(len(value)), np.reshape(effects, (-1, 3)), strict=True):
                parameter.set(value + nudge)
                change = observations(source, reading, navigator)[index][1] - residual
                parameter.set(value)
                # A delay's is taken from smoothed motion, and shrunk where that is gentle.
                tolerance = (0.3 if name.endswith("delay") else 0.03) * np.linalg.norm(axes @ effect) + 0.01
                assert np.linalg.norm(axes @ (change / STEP + effect)) < tolerance, name


@pytest.mark.parametrize("name", ["gnss_position", "gnss_velocity", "gnss_heading", "wheels"])
def test_the_motion_is_brisk_enough_to_test_each_delay(name):
    navigator, source, reading = running(name, car, BRISK)
    ((observation, _, _),) = observations(source, reading, navigator)
    assert np.linalg.norm(observation.sensitivities[f"{source.prefix}_delay"]) > 0.05


@pytest.mark.parametrize("name", ["pose", "gnss_position"])
def test_a_position_is_that_of_the_sources_own_place_on_the_vehicle(name):
    navigator, source, reading = running(name, car, BRISK)
    assert np.linalg.norm(observations(source, reading, navigator)[0][1][:2]) < 0.15


def test_the_published_covariances_are_those_of_the_published_pose_and_twist():
    settings = {**MOUNTING, "imu.rotation": [0.3, -0.2, 1.0]}
    navigator = Navigator(Settings(settings))
    for reading in mems(car(1.0), 20.0).readings():
        navigator.add(reading)
    estimator, sample = navigator._run.estimator, (0.0, 0.0, 0.0, 0.0, 0.0, -9.8)
    state, output = estimator.state, Output(estimator, navigator.mounting, 0.02)
    output._lateness, nominal = 0.0, (state.attitude, state.velocity, state.position)

    def published(error):
        state.attitude = as_matrix(Rotation.from_rotvec(error[:3]).as_matrix() @ as_array(nominal[0]))
        state.velocity, state.position = as_vector(nominal[1] + error[3:6]), as_vector(nominal[2] + error[6:])
        return output.solution(0, 0.0, sample)

    def difference(a, b):
        turn = Rotation.from_matrix(as_array(a.attitude) @ as_array(b.attitude).T).as_rotvec()
        return np.r_[np.subtract(a.position, b.position), turn, np.subtract(a.body_velocity, b.body_velocity)]

    solution, root = published(np.zeros(9)), np.random.default_rng(0).normal(size=(9, 9))
    jacobian = np.column_stack([difference(published(1e-6 * row), solution) / 1e-6 for row in np.eye(9)])
    solution.uncertainty.of_imu = root @ root.T
    expected = jacobian @ root @ root.T @ jacobian.T
    np.testing.assert_allclose(solution.pose_covariance, expected[:6, :6], atol=1e-3)
    np.testing.assert_allclose(solution.twist_covariance[:3, :3], expected[6:, 6:], rtol=1e-3)
