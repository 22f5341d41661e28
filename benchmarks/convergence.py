"""Monte Carlo: convergence from any attitude, recovery from an upset, and the honesty of the covariance."""

import argparse
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from harness import in_parallel, print_table
from scipy.spatial.transform import Rotation
from scipy.stats import chi2

from synchronous_ins_ros.navigation import Imu, Navigator, Settings, Solution
from synchronous_ins_ros.navigation.readings import Reading
from synchronous_ins_ros.simulation.errors import errors_of
from synchronous_ins_ros.simulation.sensors import MEMS, Simulation
from synchronous_ins_ros.simulation.trajectories import car, plane

MODEL = replace(MEMS, imu_rate=50.0)
WAIT = {"plane": 0.0, "car": 10.0}  # s before it moves
LIMIT = 5.0  # degrees
HOLD = 5.0  # s past the deadline for which the error must stay within the limit
UPSET_AT = 30.0


def scenario(vehicle: str, seed: int, duration: float) -> Simulation:
    heading = np.random.default_rng([seed, 1]).uniform(-np.pi, np.pi)
    return Simulation({"plane": plane, "car": car}[vehicle](heading), duration, MODEL, seed)


def random_error(seed: int) -> Rotation:
    """Uniform over all rotations. Every tenth is exactly 180°, the first three about north, east and down."""
    random = np.random.default_rng([seed, 2])
    if seed % 10:
        return Rotation.from_quat(random.normal(size=4))
    return Rotation.from_quat([*(np.eye(3)[seed // 10] if seed < 30 else random.normal(size=3)), 0.0])


def navigate(simulation: Simulation, readings: Iterable[Reading], changes: dict) -> list[Solution]:
    navigator = Navigator(Settings({"origin": simulation.origin, **changes}))
    return [solution for reading in readings if (solution := navigator.add(reading))][::5]


def settling_time(solutions: list[Solution], simulation: Simulation) -> float:
    """The last time at which the attitude was more than the limit out."""
    errors = errors_of(solutions, simulation)
    return float(errors.time[errors.attitude_deg > LIMIT].max(initial=0.0))


def deadline(vehicle: str, has_compass: bool) -> float:
    return 30.0 if has_compass else WAIT[vehicle] + 40.0


def from_any_attitude(vehicle: str, has_compass: bool, seed: int) -> float:
    """The estimate starts wrong by a random rotation. Returns the settling time."""
    simulation = scenario(vehicle, seed, deadline(vehicle, has_compass) + HOLD)
    start = random_error(seed) * Rotation.from_matrix(simulation.trajectory.at([0.0]).attitude[0])
    euler = start.as_euler("xyz") if abs(start.as_matrix()[2, 0]) < 0.999999 else (0.0, np.pi / 2, 0.0)
    changes = {"use_mag": has_compass, "initial.auto": False, "initial.attitude": euler}
    return settling_time(navigate(simulation, simulation.readings(), changes), simulation)


def upset(simulation: Simulation, turn: np.ndarray, time: float) -> Iterator[Reading]:
    """The gyro reports a turn that never happened, over five samples."""
    extra = turn * simulation.model.imu_rate / 5
    left = 5
    for reading in simulation.readings():
        if isinstance(reading, Imu) and simulation.time_of(reading.stamp) >= time and left:
            left -= 1
            reading = reading._replace(angular_rate=tuple((reading.angular_rate + extra).tolist()))
        yield reading


def after_an_upset(vehicle: str, has_compass: bool, seed: int) -> float:
    """Returns the seconds from a random upset in motion to the settling time."""
    simulation = scenario(vehicle, seed, UPSET_AT + 30.0 + HOLD)
    readings = upset(simulation, random_error(seed).as_rotvec(), UPSET_AT)
    return settling_time(navigate(simulation, readings, {"use_mag": has_compass}), simulation) - UPSET_AT


def coverage(vehicle: str, has_compass: bool, seed: int) -> np.ndarray:
    """How often, from 30 s on, position, body velocity and attitude are in their 95% regions."""
    simulation = scenario(vehicle, seed, 120.0)
    simulation = replace(simulation, model=replace(MODEL, outages=((80.0, 90.0),)))
    solutions = navigate(simulation, simulation.readings(), {"use_mag": has_compass})
    solutions = [solution for solution in solutions if simulation.time_of(solution.stamp) >= 30.0]
    truth = simulation.trajectory.at([simulation.time_of(solution.stamp) for solution in solutions])
    attitudes = np.reshape([solution.attitude for solution in solutions], (-1, 3, 3))
    pose = np.array([solution.pose_covariance for solution in solutions])
    twist = np.array([solution.twist_covariance for solution in solutions])
    body_velocity = np.einsum("nji,nj->ni", truth.attitude, truth.velocity)
    pairs = (
        (truth.position - [solution.position for solution in solutions], pose[:, :3, :3]),
        (body_velocity - [solution.body_velocity for solution in solutions], twist[:, :3, :3]),
        (Rotation.from_matrix(truth.attitude @ attitudes.transpose(0, 2, 1)).as_rotvec(), pose[:, 3:, 3:]),
    )
    squared = [
        np.einsum("ni,nij,nj->n", error, np.linalg.inv(covariance), error) for error, covariance in pairs
    ]
    return np.mean(np.array(squared) < chi2.ppf(0.95, 3), axis=1)


def row_of(vehicle: str, has_compass: bool, runs: int) -> tuple[object, ...]:
    starts, upsets, inside = (
        np.array(in_parallel(partial(trial, vehicle, has_compass), range(max(count, 1))))
        for trial, count in ((from_any_attitude, runs), (after_an_upset, runs // 4), (coverage, runs // 25))
    )

    def summary(times: np.ndarray, limit: float) -> tuple[str, str]:
        late = np.flatnonzero(times > limit).tolist()
        in_time = f"{len(times) - len(late)} of {len(times)}" + (f"; not seeds {late}" if late else "")
        return f"{np.median(times):.1f} s, {times.max():.1f} s", in_time

    return (
        f"{vehicle.capitalize()}, {'compass' if has_compass else 'no compass'}",
        *summary(starts, deadline(vehicle, has_compass)),
        *summary(upsets, 30.0),
        ", ".join(f"{share:.0%}" for share in inside.mean(axis=0)),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=30, help="starts for each case; upsets get a quarter")
    runs = parser.parse_args().runs
    columns = ("Start: median, worst", "In time", "Upset: median, worst", "In time")
    print_table(
        ("", *columns, "In the 95% region: position, velocity, attitude"),
        (row_of(vehicle, has_compass, runs) for vehicle in WAIT for has_compass in (True, False)),
    )


if __name__ == "__main__":
    main()
