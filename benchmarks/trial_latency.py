"""The node's latency while a remedy is on trial, over its latency for the same messages with no trial."""

import argparse
import gc
import os
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import rclpy
from node_load import WARM_UP, Script, play, script_of

from synchronous_ins_ros.navigation import Imu, Navigator
from synchronous_ins_ros.observer.vectors import scale
from synchronous_ins_ros.ros.runtime import private_network
from synchronous_ins_ros.simulation.sensors import MEMS, Simulation
from synchronous_ins_ros.simulation.trajectories import car

# The real node, which either notes when each trial starts and ends, or never starts one.
NODE = """
import sys
from synchronous_ins_ros.cli.ros_programs import node
from synchronous_ins_ros.navigation import Navigator
from synchronous_ins_ros.navigation.checks.detector import FaultDetector

times, settle, trial_of = [], FaultDetector.settle, Navigator.trial_of
Navigator.trial_of = lambda self, *a: times.append(self.health.time) or trial_of(self, *a)
FaultDetector.settle = lambda self, *a: times.append(self._health.time) or settle(self, *a)
if not {has_trials}:
    FaultDetector.next_for_trial = lambda self: None
status = node()
with open({path!r}, "w") as file:
    print(*times, file=file)
sys.exit(status)
"""


def faulty_drive() -> Script:
    """A car at 400 Hz whose gyro reads double, until a little after its remedy has passed."""
    simulation = Simulation(car(wait=0.0, circling=0.08), 120.0, replace(MEMS, imu_rate=400.0))
    navigator, readings, end = Navigator(), [], np.inf
    for reading in simulation.readings():
        if isinstance(reading, Imu):
            reading = reading._replace(angular_rate=scale(reading.angular_rate, 2.0))
        readings.append(reading)
        navigator.add(reading)
        if any(finding.remedy for finding in navigator.health.findings.values()):
            end = min(end, navigator.health.time + 2.0)
        if navigator.health.time > end:
            return script_of(readings)
    raise SystemExit("No remedy passed its trial, so there is nothing to measure.")


def run(messages: Script, has_trials: bool) -> tuple[np.ndarray, np.ndarray]:
    """Rows of the time and the latency in µs; and rows of each trial's start and end."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "trials")
        command = (sys.executable, "-c", NODE.format(has_trials=has_trials, path=str(path)))
        latencies = play(command, messages, WARM_UP).latencies
        edges = [float(word) for word in path.read_text().split()]
    rows = [((stamp - messages[0][0]) * 1e-9, latency * 1e6) for stamp, latency in latencies.items()]
    return np.array(rows), np.reshape(edges + [np.inf] * (len(edges) % 2), (-1, 2))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    os.environ.update(private_network())
    rclpy.init()
    messages, ratios = faulty_drive(), []
    gc.freeze()
    print(f"{'400 Hz':10}{'median (µs)':>20}{'99% (µs)':>20}")
    print(f"{'messages':10}{'     trial      none' * 2}  ratio")
    for _ in range(arguments.repeats):
        (tried, spans), (plain, _) = run(messages, True), run(messages, False)
        if not len(spans):
            raise SystemExit("The node held no trial.")
        during, without = (
            rows[((rows[:, :1] >= spans[:, 0]) & (rows[:, :1] <= spans[:, 1])).any(axis=1), 1]
            for rows in (tried, plain)
        )
        figures = [np.percentile(latencies, rank) for rank in (50, 99) for latencies in (during, without)]
        ratios.append(figures[2] / figures[3])
        print(f"{len(during):<10}{''.join(f'{x:10.0f}' for x in figures)}{ratios[-1]:7.2f}", flush=True)
    print(
        f"The 99th percentile during a trial is {np.median(ratios):.2f} times that without; the aim is 1.5."
    )


if __name__ == "__main__":
    main()
