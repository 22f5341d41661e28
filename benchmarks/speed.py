"""The navigator's and replay's cost, beside a fixed commit's and the paper's literal form. Linux only."""

import argparse
import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from types import ModuleType

import literal_observer as literal
import numpy as np
from simulated import COMMAND, ROOT, altered

from synchronous_ins_ros import navigation
from synchronous_ins_ros.offline.bag_writer import write_readings
from synchronous_ins_ros.simulation.sensors import MEMS, Simulation
from synchronous_ins_ros.simulation.trajectories import car, mower, plane

RELEASE = "384d4ed"
REPEATS = 3
RATE, DURATION = 400.0, 300.0
TURN = 1000  # readings
MOWING = {"imu_rate": 50.0, "wheel_rate": 50.0, "mag_rate": 0.0, "position_noise": 0.02}
NAVIGATORS = (
    ("mower at 50 Hz", mower, MOWING, {"use_wheels": True}),
    ("car at 400 Hz", car, {"imu_rate": RATE}, {}),
)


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
    """ms for each second of readings. The versions take turns, to meet the same load."""
    runs = [(module.Navigator(module.Settings(settings)), readings) for module, readings in streams.items()]
    seconds = np.zeros(len(runs))
    for first in range(0, len(runs[0][1]), TURN):
        for index, (navigator, readings) in enumerate(runs):
            turn, start = readings[first : first + TURN], time.process_time()
            for reading in turn:
                navigator.add(reading)
            seconds[index] += time.process_time() - start
    return seconds * 1e3 / DURATION


def longest_add(module: ModuleType, readings: list) -> float:
    """In ms. Each call counts with its least time over some runs, which leaves out stalls."""
    least = np.full(len(readings), np.inf)
    for _ in range(REPEATS):
        add, seconds = module.Navigator().add, []
        for reading in readings:
            start = time.thread_time()
            add(reading)
            seconds.append(time.thread_time() - start)
        least = np.minimum(least, seconds)
    return float(least.max() * 1e3)


def replay_costs(commands: list[list], folder: Path) -> list[tuple[float, float]]:
    """CPU seconds and peak MiB of each whole command. They share one core, and so meet the same load."""
    core, peaks, seconds = {min(os.sched_getaffinity(0))}, {}, {}
    for index, command in enumerate(commands):
        arguments = [*command, "--csv", folder / f"track{index}.csv"]
        process = subprocess.Popen(arguments, stdout=subprocess.DEVNULL, cwd=folder)
        os.sched_setaffinity(process.pid, core)
        peaks[process] = 0.0
    while running := peaks.keys() - seconds.keys():
        time.sleep(0.05)
        for process in running:
            peak = Path(f"/proc/{process.pid}/status").read_text().partition("VmHWM:")[2].split()
            peaks[process] = int(peak[0]) / 1024 if peak else peaks[process]
            has_ended, status, usage = os.wait4(process.pid, os.WNOHANG)
            if has_ended:
                assert status == 0, "replay failed"
                seconds[process] = usage.ru_utime + usage.ru_stime
    return [(seconds[process], peak) for process, peak in peaks.items()]


def print_row(name: str, pairs: list) -> None:
    """Each pair is one repeat's figures, now and in the release."""
    (now, then), ratio = np.median(pairs, axis=0), np.median([a / b for a, b in pairs])
    print(f"{name:48}{now:8.1f}{then:9.1f}{ratio:7.2f}", flush=True)


def translated(readings: list, release: ModuleType) -> list:
    kinds = (getattr(release, type(reading).__name__) for reading in readings)
    return [kind(*reading[: len(kind._fields)]) for kind, reading in zip(kinds, readings, strict=True)]


def compare_longest(release: ModuleType) -> None:
    for trajectory in (plane, car):
        simulation = Simulation(trajectory(), 70.0, replace(MEMS, imu_rate=100.0))
        readings = list(altered(simulation, navigation.Imu, lambda _: None, 40.0, 40.9))
        pair = (longest_add(navigation, readings), longest_add(release, translated(readings, release)))
        print_row(f"longest add, {trajectory.__name__}, IMU gap of 0.9 s (ms)", [pair])


def compare_navigators(release: ModuleType) -> None:
    for name, trajectory, sensors, settings in NAVIGATORS:
        readings = list(Simulation(trajectory(), DURATION, replace(MEMS, **sensors)).readings())
        streams = {navigation: readings, release: translated(readings, release)}
        print_row(
            f"navigator, {name} (ms a second)", [navigator_costs(streams, settings) for _ in range(REPEATS)]
        )
    print(f"{'the literal step of the paper (µs)':48}{literal_cost():8.1f}")


def compare_replays(folder: Path, durations: list[float]) -> None:
    now = [*COMMAND, "replay"]
    then = [word.replace("synchronous_ins_ros", "release") for word in now]
    commands = [now, then, [*now, "--smooth"], [*then, "--smooth"]]
    for duration in durations:
        simulation = Simulation(car(circling=0.02), duration, replace(MEMS, imu_rate=200.0))
        bag = folder / f"bag{duration:.0f}"
        write_readings(((reading.stamp, reading) for reading in simulation.readings()), bag)
        repeats = REPEATS if duration < 1000.0 else 1
        costs = np.array(
            [replay_costs([[*words, bag] for words in commands], folder) for _ in range(repeats)]
        )
        for column, unit in enumerate(("CPU s", "peak MiB")):
            print_row(f"replay --csv, {duration:.0f} s at 200 Hz ({unit})", list(costs[:, :2, column]))
            print_row(f"  with --smooth ({unit})", list(costs[:, 2:, column]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bags", type=float, nargs="*", default=[360.0, 3600.0], metavar="S")
    durations = parser.parse_args().bags
    with tempfile.TemporaryDirectory() as folder:
        print(f"{'':48}{'now':>8}{RELEASE:>9}{'ratio':>7}")
        compare_navigators(release := unpack_release(Path(folder)))
        compare_longest(release)
        compare_replays(Path(folder), durations)


if __name__ == "__main__":
    main()
