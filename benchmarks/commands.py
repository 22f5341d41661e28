"""The CPU and peak memory of each command, each kind of log and the Python interface. Linux only."""

import argparse
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import known_layouts
import log_files
import numpy as np
import text_files
from browser import CHROMIUM, chromium, open_report
from harness import Command, costs_of, in_parallel, print_table
from simulated import COMMAND, mems
from text_files import Drive

from synchronous_ins_ros.simulation.trajectories import car

RATE = 100.0
FOR_MANY_PASSES = 80.0  # s; `tune` takes no less
CLOCKS, OPENINGS = 300, 3
SCRIPT = "import sys; from synchronous_ins_ros.offline import *; "
PLACED = "--offset 1.2 -0.8 1.4 0 0.5 0 --crs utm --json --gpx t.gpx --kml t.kml --geojson t.geojson"
OPTIONS = {
    "`replay --csv`": "",
    "With `--smooth`": "--smooth",
    "With `--bag`": "--bag bag",
    "With `--offset`, `--crs`, `--json`, `--tum` and the three maps": f"{PLACED} --tum t.tum",
    "With `--at`, five times a second": "--at /gnss/fix",
}
MANY_PASSES = {
    "`replay --csv`": "replay --csv t.csv",
    "`evaluate`": "evaluate",
    "`calibrate`": "calibrate -o p.yaml",
    "`tune --trials 10`": "tune --trials 10 -o p.yaml",
}


def write_bag(path: Path, drive: Drive, storage: str = "SQLITE3") -> Path:
    return log_files.write_ros2(path, log_files.serialised(drive.readings), storage)


KINDS: dict[str, Callable[[Path, Drive], Path]] = {
    "MCAP": partial(write_bag, storage="MCAP"),
    "a ROS 1 bag": lambda path, drive: log_files.write_ros1(path, log_files.serialised(drive.readings)),
    "ArduPilot": lambda path, drive: log_files.write_ardupilot(path, drive.readings),
    "PX4": lambda path, drive: log_files.write_px4(path, drive.readings),
    "one wide CSV": text_files.write_wide,
    "Sensor Logger": text_files.write_sensor_logger,
    "PlotJuggler": known_layouts.plotjuggler,
}


def drive_of(duration: float) -> Drive:
    return Drive(mems(car(0.7, wait=2.0, circling=0.03), duration, imu_rate=RATE))


def replay(log: Path, *options: str | Path) -> Command:
    return [*COMMAND, "replay", log, "--csv", "t.csv", *options]


def commands_on(folder: Path, duration: float) -> dict[str, Command]:
    """Writes the logs that they read."""
    folder.mkdir()
    bag = write_bag(folder / "bag", drive := drive_of(duration))
    return {
        **{name: replay(bag, *words.split()) for name, words in OPTIONS.items()},
        "With `--report`": replay(bag, "--report", folder / "report.html"),
        **{f"From {name}": replay(write(folder / name, drive)) for name, write in KINDS.items()},
        "`convert`": [*COMMAND, "convert", bag, "bag"],
        "`estimate_track(...).table`": [
            sys.executable,
            "-c",
            f"{SCRIPT}estimate_track(sys.argv[1]).table",
            bag,
        ],
        "`read_log`": [sys.executable, "-c", f"{SCRIPT}all(read_log(sys.argv[1]))", bag],
    }


def slow_commands(folder: Path) -> dict[str, Command]:
    bag = write_bag(folder / "bag", drive_of(FOR_MANY_PASSES))
    commands: dict[str, Command] = {
        name: [*COMMAND, *words.split(), bag] for name, words in MANY_PASSES.items()
    }
    for write in (known_layouts.plotjuggler, known_layouts.ulog2csv):
        log = write(folder / write.__name__, text_files.drive(), CLOCKS)
        commands[f"`replay` of 30 s from {write.__name__}, with {CLOCKS} clocks"] = replay(log)
    return commands


def seconds_to_open(report: Path) -> np.ndarray:
    """Until every plot outside the folded sections is drawn: by the wall, and in the tab's CPU. Medians."""
    seconds = []
    with chromium() as browser:
        for _ in range(OPENINGS):
            start = time.perf_counter()
            page = open_report(browser, report).page
            wall, tools = time.perf_counter() - start, page.context.new_cdp_session(page)
            tools.send("Performance.enable")
            metrics = {row["name"]: row["value"] for row in tools.send("Performance.getMetrics")["metrics"]}
            seconds.append((wall, metrics["ProcessTime"]))
            page.close()
    return np.median(seconds, axis=0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lengths", type=float, nargs="+", default=[40.0, 400.0], metavar="S")
    lengths = sorted(set(parser.parse_args().lengths))
    with tempfile.TemporaryDirectory() as scratch:
        folders = [Path(scratch, f"{length:g}") for length in lengths]
        groups = [slow_commands(Path(scratch)), *in_parallel(commands_on, folders, lengths)]
        slow, *costs = costs_of([list(group.values()) for group in groups])
        print_table(
            (
                f"IMU at {RATE:g} Hz",
                *(f"{length:g} s: CPU, over the first row, memory" for length in lengths),
            ),
            (
                (
                    name,
                    *(
                        f"{c[row].seconds:.1f} s, {c[row].seconds / c[0].seconds:.2f}, {c[row].peak:.0f} MiB"
                        for c in costs
                    ),
                )
                for row, name in enumerate(groups[1])
            ),
        )
        print_table(
            (f"{FOR_MANY_PASSES:g} s at {RATE:g} Hz", "CPU", "Over the first row"),
            (
                (name, f"{cost.seconds:.1f} s", f"{cost.seconds / slow[0].seconds:.1f}")
                for name, cost in zip(groups[0], slow, strict=True)
            ),
        )
        report = folders[-1] / "report.html"
        print(f"The report of {lengths[-1]:g} s has {report.stat().st_size / 1e6:.1f} MB.")
        if CHROMIUM:
            print("Chromium opens it in {:.1f} s, with {:.1f} s of CPU.".format(*seconds_to_open(report)))


if __name__ == "__main__":
    main()
