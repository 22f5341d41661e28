"""What the outputs add to the CPU of `replay --smooth --csv`, and the report's size and time to open."""

import argparse
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from browser import chromium, open_report
from simulated import COMMAND
from speed import replay_costs

from synchronous_ins_ros.offline.bag_writer import write_readings
from synchronous_ins_ros.simulation.sensors import MEMS, Simulation
from synchronous_ins_ros.simulation.trajectories import car

PLACED = "--offset 1.2 -0.8 1.4 0 0.5 0 --crs utm --json --gpx {0}.gpx --kml {0}.kml --geojson {0}.geojson"
# Outputs are grouped to save runs, so a group's cost bounds that of each output in it.
OPTIONS = {
    "--smooth --csv alone": "",
    "with --report": "--report report.html",
    "with --offset, --crs, --json and the three maps": PLACED.format("whole"),
    "with those and --at, at five times a second": PLACED.format("marked") + " --at /gnss/fix",
}
OPENINGS = 5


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


def measure(duration: float, folder: Path) -> None:
    simulation = Simulation(car(circling=0.02), duration, replace(MEMS, imu_rate=200.0))
    write_readings(((reading.stamp, reading) for reading in simulation.readings()), folder / "bag")
    commands = [[*COMMAND, "replay", "--smooth", *words.split()] for words in OPTIONS.values()]
    costs = replay_costs(commands, folder / "bag")
    print(f"{f'{duration:.0f} s at 200 Hz':50}{'CPU s':>8}{'ratio':>7}{'peak MiB':>10}")
    for name, (seconds, peak) in zip(OPTIONS, costs, strict=True):
        print(f"  {name:48}{seconds:8.1f}{seconds / costs[0][0]:7.2f}{peak:10.0f}", flush=True)
    report = folder / "report.html"
    size, (wall, cpu) = report.stat().st_size / 1e6, seconds_to_open(report)
    print(f"  The report has {size:.1f} MB, and opens in {wall:.1f} s, with {cpu:.1f} s of CPU", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bags", type=float, nargs="*", default=[360.0, 3600.0], metavar="S")
    for duration in parser.parse_args().bags:
        with tempfile.TemporaryDirectory() as folder:
            measure(duration, Path(folder))


if __name__ == "__main__":
    main()
