"""The smoother: on random simulations, across gaps in the real recordings, and against motion capture."""

import argparse

import numpy as np
import recordings
from drift import POSITION_ONLY
from harness import in_parallel, print_table
from smoothed import ListedLog, judge
from truth import attitude_errors

from synchronous_ins_ros.navigation import Fix, Settings, Solution, Velocity
from synchronous_ins_ros.offline.smoothing import Smoother

GAP, REST = 30.0, 20.0  # s
REGION = 2.45  # σ, for 95% of a round error


def smoothed_at(times: np.ndarray, recording: recordings.Recording, readings: list) -> list[Solution]:
    with Smoother(ListedLog(readings), Settings()) as smoother:
        solutions = list(smoother.solutions())
    own = [(solution.stamp - recording.epoch) * 1e-9 for solution in solutions]
    return [solutions[round(index)] for index in np.interp(times, own, range(len(own)))]


def bridge(recording: recordings.Recording) -> tuple[list[float], float]:
    """Each gap's largest distance from a withheld fix, and the share of those inside the 95% region."""
    starts = np.arange(recording.window[0], recording.window[1] - GAP - 5.0, GAP + REST)

    def gap_of(time: float) -> int:
        index = int((time - starts[0]) // (GAP + REST))
        return index if 0 <= index < len(starts) and time - starts[index] < GAP else -1

    readings = [
        reading
        for reading in recording.readings()
        if not isinstance(reading, Fix | Velocity) or gap_of((reading.stamp - recording.epoch) * 1e-9) < 0
    ]
    fixes = np.array([fix for fix in recording.tables["fix"] if gap_of(fix[0]) >= 0])
    times, gaps = fixes[:, 0] - recording.delay, np.array([gap_of(time) for time in fixes[:, 0]])
    errors, sigmas = [], []
    for time, fix, solution in zip(times, fixes, smoothed_at(times, recording, readings), strict=True):
        ahead = time - (solution.stamp - recording.epoch) * 1e-9
        miss = np.subtract(solution.frame.to_ned(*fix[1:]), solution.position) - ahead * np.array(
            solution.velocity
        )
        errors.append(np.hypot(*miss[:2]))
        sigmas.append(np.sqrt(solution.pose_covariance.diagonal()[:2].mean()))
    worst = [float(np.compress(gaps == gap, errors).max()) for gap in np.unique(gaps)]
    return worst, float(np.mean(np.divide(errors, sigmas) < REGION))


def in_simulation(runs: int) -> None:
    verdicts = in_parallel(judge, range(runs))
    forward, smoothed, inside = (
        np.array([getattr(v, n) for v in verdicts]) for n in ("forward", "smoothed", "inside")
    )
    for column, name in enumerate(("position (m)", "attitude (°)")):
        print(
            f"{name}: {np.median(forward[:, column]):.2f} forward, {np.median(smoothed[:, column]):.2f} "
            f"smoothed; no worse in {np.mean(smoothed[:, column] <= forward[:, column]):.0%} of {runs} runs; "
            f"{inside[:, column].mean():.1%} inside the 95% region"
        )


def on_recordings() -> None:
    folder = recordings.folder_or_exit()
    names = [name for name in recordings.names(folder) if name not in POSITION_ONLY]
    results = in_parallel(bridge, [recordings.load(folder, name) for name in names])
    print_table(
        ("Log", f"Error in a gap of {GAP:g} s", "Inside"),
        (
            (f"`{name}`", f"{np.median(worst):.2f} m", f"{inside:.0%}")
            for name, (worst, inside) in zip(names, results, strict=True)
        ),
    )
    mean = np.exp(np.mean([np.log(np.median(worst)) for worst, _ in results]))
    print(f"geometric mean {mean:.2f} m, {np.mean([inside for _, inside in results]):.0%} inside")
    recording = recordings.load(folder, "broad_fast")
    truth, (start, end) = recording.tables["ref_att"], recording.window
    truth = truth[(truth[:, 0] > start) & (truth[:, 0] < end)]
    solutions = smoothed_at(truth[:, 0], recording, recording.readings())
    print("broad_fast: tilt {}, heading {}, stated {}".format(*attitude_errors(solutions, truth[:, 1:])))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=12)
    if count := parser.parse_args().runs:
        in_simulation(count)
    on_recordings()
