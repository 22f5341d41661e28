"""Errors where the truth is known: against motion capture, and on Gazebo's example vehicles."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import recordings
from harness import print_table
from scipy.spatial.transform import Rotation

from synchronous_ins_ros.navigation import Navigator, Settings, Solution

GAZEBO_ORIGIN, GAZEBO_EPOCH = (47.1, 8.3, 450.0), 1_770_000_000 * 10**9
GAZEBO_SETTLED = 60.0  # s


def rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def solutions_at(times: np.ndarray, recording: recordings.Recording, settings: dict) -> list[Solution]:
    solutions = list(filter(None, map(Navigator(Settings(settings)).add, recording.readings())))
    own = [(solution.stamp - recording.epoch) * 1e-9 for solution in solutions]
    return [solutions[round(index)] for index in np.interp(times, own, range(len(own)))]


def attitude_errors(solutions: list[Solution], euler: np.ndarray) -> tuple[str, ...]:
    """The RMS errors of tilt and heading, and the heading's stated σ."""
    ours = np.reshape([solution.attitude for solution in solutions], (-1, 3, 3))
    errors = (Rotation.from_matrix(ours) * Rotation.from_euler("xyz", euler).inv()).as_rotvec(degrees=True)
    stated = np.degrees(np.median([solution.uncertainty.yaw_sigma for solution in solutions]))
    return tuple(f"{angle:.2f}°" for angle in (rms(np.hypot(*errors.T[:2])), rms(errors[:, 2]), stated))


def against_motion_capture(folder: Path) -> Iterator[tuple[str, ...]]:
    recording = recordings.load(folder, "broad_fast")
    truth, (start, end) = recording.tables["ref_att"], recording.window
    truth = truth[(truth[:, 0] > start) & (truth[:, 0] < end)]
    for has_compass in (True, False):
        solutions = solutions_at(truth[:, 0], recording, {"use_mag": has_compass})
        yield "With the compass" if has_compass else "Without", *attitude_errors(solutions, truth[:, 1:])


def in_gazebo(folder: Path) -> Iterator[tuple[str, ...]]:
    for path in sorted((folder / "gazebo").glob("*.npz")):
        tables = {"vel": np.zeros((0, 4)), **np.load(path)}
        recording = recordings.Recording(tables, GAZEBO_EPOCH, (0.0, 0.0), 0.0, 0.0, {})
        truth = tables["truth"][tables["truth"][:, 0] > GAZEBO_SETTLED]
        for has_wheels in (True, False):
            settings = {"origin": GAZEBO_ORIGIN, "use_mag": False, "noise.gnss_position": 0.02}
            solutions = solutions_at(truth[:, 0], recording, {**settings, "use_wheels": has_wheels})
            misses = np.hypot(*(truth[:, 1:4] - [solution.position for solution in solutions]).T[:2])
            name = f"{path.stem.capitalize()}, {'with' if has_wheels else 'without'} wheels"
            yield name, f"{100.0 * rms(misses):.1f} cm", *attitude_errors(solutions, truth[:, 4:])


if __name__ == "__main__":
    logs, angles = recordings.folder_or_exit(), ("Tilt", "Heading", "Stated σ of the heading, median")
    print_table(("`broad_fast`", *angles), against_motion_capture(logs))
    print_table(("Vehicle", "Position", *angles), in_gazebo(logs))
