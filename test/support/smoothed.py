"""Runs the smoother on readings, and judges it on random simulations."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation
from simulated import Result, mems, navigate

from synchronous_ins_ros.navigation import Settings
from synchronous_ins_ros.offline.readers.log import Log
from synchronous_ins_ros.offline.smoothing import Smoother
from synchronous_ins_ros.simulation.trajectories import car, mower, multirotor, plane

REGION = 7.815  # χ² of three errors, at 95%
VEHICLES = (car, plane, multirotor, mower)


class ListedLog(Log):
    def __init__(self, readings):
        super().__init__("readings")
        self._readings = list(readings)

    def records(self):
        return ((reading.stamp, reading) for reading in self._readings)


def smooth(simulation, settings=None, readings=None):
    log = ListedLog(simulation.readings() if readings is None else readings)
    with Smoother(log, Settings({"origin": simulation.origin, **(settings or {})})) as smoother:
        return Result(simulation, smoother.navigator, list(smoother.solutions()))


@dataclass
class Verdict:
    story: str
    forward: np.ndarray  # RMS errors: position in metres, and attitude in degrees
    smoothed: np.ndarray
    inside: np.ndarray  # for the same two: the share of smoothed errors inside the stated 95% region


def pose_errors(result, start=0.0):
    """N×2×3 errors of position and attitude, and their N×2×3×3 covariances."""
    time_of = result.simulation.time_of
    solutions = [solution for solution in result.solutions[::10] if time_of(solution.stamp) >= start]
    truth = result.simulation.trajectory.at(np.array([time_of(solution.stamp) for solution in solutions]))
    attitudes = np.reshape([solution.attitude for solution in solutions], (-1, 3, 3))
    turns = Rotation.from_matrix(truth.attitude @ attitudes.swapaxes(1, 2)).as_rotvec()
    errors = np.stack([truth.position - [solution.position for solution in solutions], turns], axis=1)
    poses = np.array([solution.pose_covariance for solution in solutions])
    return errors, np.stack([poses[:, :3, :3], poses[:, 3:, 3:]], axis=1)


def judge(seed):
    """The two tracks are compared once the forward one has had 30 s to find its heading."""
    random, vehicle = np.random.default_rng([seed, 24]), VEHICLES[seed % len(VEHICLES)]
    has_velocity, has_compass, has_outage = random.random(3) < 0.5
    start, is_mower = random.uniform(45.0, 70.0), vehicle is mower
    simulation = mems(
        vehicle(random.uniform(-np.pi, np.pi)),
        120.0,
        seed,
        has_velocity=has_velocity,
        mag_rate=10.0 * has_compass,
        wheel_rate=10.0 * is_mower,
        position_noise=0.02 if is_mower else 0.5,
        outages=((start, start + 25.0),) * int(has_outage),
    )
    readings, settings = list(simulation.readings()), {"use_wheels": is_mower}
    results = [run(simulation, settings, readings) for run in (navigate, smooth)]
    sizes = [np.sqrt(np.square(pose_errors(result, 30.0)[0]).sum(axis=2).mean(axis=0)) for result in results]
    errors, covariances = pose_errors(results[1])
    distances = (errors * np.linalg.solve(covariances, errors[..., None])[..., 0]).sum(axis=2)
    extras = ["velocity"] * int(has_velocity) + ["compass"] * int(has_compass) + ["outage"] * int(has_outage)
    forward, smoothed = np.multiply(sizes, (1.0, np.degrees(1.0)))
    return Verdict(
        f"{seed}: {vehicle.__name__} {extras}", forward, smoothed, (distances < REGION).mean(axis=0)
    )
