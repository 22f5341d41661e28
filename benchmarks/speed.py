"""The cost of the navigator and the commands, beside a fixed commit's and the paper's form. Linux only."""

import argparse
import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from importlib import import_module
from itertools import chain
from math import ceil
from pathlib import Path
from types import ModuleType

import literal_observer as literal
import numpy as np
from harness import costs_of, print_table
from simulated import COMMAND, ROOT, altered, bag_of

from synchronous_ins_ros import navigation
from synchronous_ins_ros.simulation.sensors import MEMS, Simulation
from synchronous_ins_ros.simulation.trajectories import car, mower, plane

RELEASE = "384d4ed"
RATE = 400.0
TURN = 1000  # readings
MOWING = {"imu_rate": 50.0, "wheel_rate": 50.0, "mag_rate": 0.0, "position_noise": 0.02}
NAVIGATORS = (
    ("mower at 50 Hz", mower, MOWING, {"use_wheels": True}),
    ("car at 400 Hz", car, {"imu_rate": RATE}, {}),
)
TROUBLES = (
    ("in a flight with an IMU gap of 0.9 s", plane, navigation.Imu, lambda _: None, 40.0, 40.9),
    ("in a drive with that gap", car, navigation.Imu, lambda _: None, 40.0, 40.9),
    ("as the fixes jump by 4 m", car, navigation.Fix, lambda r: r._replace(latitude=r.latitude + 4e-5), 40.0),
)
# The longest first, so that the cores end together.
COMMANDS = {
    "`calibrate`": "calibrate -o p.yaml",
    "`replay --smooth --csv`": "replay --smooth --csv t.csv",
    "`replay --csv`": "replay --csv t.csv",
}

Row = tuple[str, str, str, str]


def unpack_release(folder: Path) -> ModuleType:
    """From this repository's history, as the package `release`. Returns its navigation."""
    command = ["git", "-C", ROOT, "archive", f"{RELEASE}:synchronous_ins_ros"]
    archive = subprocess.run(command, capture_output=True, check=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder / "release", filter="data")
    subprocess.run(
        [sys.executable, "-m", "compileall", "-q", folder, ROOT / "synchronous_ins_ros"], check=True
    )
    sys.path.append(str(folder))
    return import_module("release.navigation")


def literal_cost(count: int = 1000) -> float:
    (x, x_hat, z), gains = literal.start(), literal.Gains()
    rate, force = np.array([0.0, 0.0, 1.0]), np.array([0.0, 0.0, -9.81])
    start = time.process_time()
    for _ in range(count):
        u = literal.input_matrix(rate, force)
        x_hat, z = literal.step(x_hat, z, u, x[:3, 4], x[:3, 3], literal.FIELD, gains, 1.0 / RATE)
    return (time.process_time() - start) / count * 1e6


def navigator_costs(streams: dict[ModuleType, list], settings: dict) -> np.ndarray:
    """Seconds of CPU. The versions take turns, to meet the same load."""
    runs = [(module.Navigator(module.Settings(settings)), readings) for module, readings in streams.items()]
    seconds = np.zeros(len(runs))
    for first in range(0, len(runs[0][1]), TURN):
        for index, (navigator, readings) in enumerate(runs):
            turn, start = readings[first : first + TURN], time.process_time()
            for reading in turn:
                navigator.add(reading)
            seconds[index] += time.process_time() - start
    return seconds


def longest_add(module: ModuleType, readings: list, repeats: int) -> float:
    """In ms. Each call counts with its least time over some runs, which leaves out stalls."""
    least = np.full(len(readings), np.inf)
    for _ in range(repeats):
        add, seconds = module.Navigator().add, []
        for reading in readings:
            start = time.thread_time()
            add(reading)
            seconds.append(time.thread_time() - start)
        least = np.minimum(least, seconds)
    return float(least.max() * 1e3)


def row_of(name: str, pairs: Sequence[Sequence[float]]) -> Row:
    """Each pair is one repeat's figures, now and in the release."""
    (now, then), ratio = np.median(pairs, axis=0), np.median([a / b for a, b in pairs])
    return name, f"{now:.1f}", f"{then:.1f}", f"{ratio:.2f}"


def translated(readings: list, release: ModuleType) -> list:
    kinds = (getattr(release, type(reading).__name__) for reading in readings)
    return [kind(*reading[: len(kind._fields)]) for kind, reading in zip(kinds, readings, strict=True)]


def compare_navigators(release: ModuleType, duration: float, repeats: int) -> Iterator[Row]:
    for name, trajectory, sensors, settings in NAVIGATORS:
        readings = list(Simulation(trajectory(), duration, replace(MEMS, **sensors)).readings())
        streams = {navigation: readings, release: translated(readings, release)}
        pairs = [navigator_costs(streams, settings) * 1e3 / duration for _ in range(repeats)]
        yield row_of(f"Navigator, {name}: ms for each second", pairs)
    yield "The paper's step, written literally: µs", f"{literal_cost():.0f}", "", ""


def compare_longest(release: ModuleType, repeats: int) -> Iterator[Row]:
    """Each run has the set-up's fits, and the last has a diagnosis."""
    for name, trajectory, *trouble in TROUBLES:
        readings = list(altered(Simulation(trajectory(), 60.0, replace(MEMS, imu_rate=100.0)), *trouble))
        pair = [
            longest_add(navigation, readings, repeats),
            longest_add(release, translated(readings, release), repeats),
        ]
        yield row_of(f"The longest `Navigator.add`, {name}: ms", [pair])


def compare_commands(folder: Path, duration: float, repeats: int) -> Iterator[Row]:
    simulation = Simulation(car(circling=0.02), duration, replace(MEMS, imu_rate=200.0))
    bag = bag_of(simulation.readings(), folder / "bag")
    programs = [COMMAND, [word.replace("synchronous_ins_ros", "release") for word in COMMAND]]
    runs = [
        (name, [[*program, *words.split(), bag] for program in programs])
        for name, words in COMMANDS.items()
        for _ in range(ceil(repeats / 3) if "calibrate" in name else repeats)  # which makes many passes
    ]
    path = os.pathsep.join([str(folder), str(ROOT)])
    costs = costs_of([pair for _, pair in runs], {**os.environ, "PYTHONPATH": path})
    for name in reversed(COMMANDS):
        pairs = np.array([pair for (own, _), pair in zip(runs, costs, strict=True) if own == name])
        yield row_of(f"{name}, {duration:g} s at 200 Hz: s of CPU", pairs[:, :, 0].tolist())
        yield row_of("Its peak memory: MiB", pairs[:, :, 1].tolist())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=600.0, help="of the bag; the navigators get half")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    duration, repeats = arguments.seconds, arguments.repeats
    with tempfile.TemporaryDirectory() as folder:
        release = unpack_release(Path(folder))
        rows = chain(
            compare_navigators(release, duration / 2.0, repeats),
            compare_longest(release, repeats),
            compare_commands(Path(folder), duration, repeats),
        )
        print_table(("", "Now", RELEASE, "Ratio"), rows)


if __name__ == "__main__":
    main()
