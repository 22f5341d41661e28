"""The node's latency while a fit runs, over its latency for the same messages with no fit."""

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

from synchronous_ins_ros.ros.runtime import private_network
from synchronous_ins_ros.simulation.sensors import MEMS, Simulation
from synchronous_ins_ros.simulation.trajectories import car

# The real node, which either notes when each fit of the set-up starts and ends, or never starts one.
NODE = """
import sys
from synchronous_ins_ros.cli.ros_programs import node
from synchronous_ins_ros.navigation.setup.judge import Judge

times, judge = [], Judge._judge

def noted(self, *arguments):
    times.append(self._record.now)
    yield from judge(self, *arguments)
    self._due = self._record.motion.total  # one follows another, so that many messages meet a fit
    times.append(self._record.now)

def skipped(self, *arguments):
    self._due = float("inf")

Judge._judge = noted if {has_fits} else skipped
status = node()
with open({path!r}, "w") as file:
    print(*times, file=file)
sys.exit(status)
"""


def drive() -> Script:
    return script_of(
        list(Simulation(car(wait=0.0, circling=0.08), 30.0, replace(MEMS, imu_rate=400.0)).readings())
    )


def run(messages: Script, has_fits: bool) -> tuple[np.ndarray, np.ndarray]:
    """Rows of the time and the latency in µs; and rows of each fit's start and end."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "fits")
        command = (sys.executable, "-c", NODE.format(has_fits=has_fits, path=str(path)))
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
    messages, ratios = drive(), []
    gc.freeze()
    print(f"{'400 Hz':10}{'median (µs)':>20}{'99% (µs)':>20}")
    print(f"{'messages':10}{'       fit      none' * 2}  ratio")
    for _ in range(arguments.repeats):
        (fitted, spans), (plain, _) = run(messages, True), run(messages, False)
        if not len(spans):
            raise SystemExit("The node ran no fit.")
        during, without = (
            rows[((rows[:, :1] >= spans[:, 0]) & (rows[:, :1] <= spans[:, 1])).any(axis=1), 1]
            for rows in (fitted, plain)
        )
        figures = [np.percentile(latencies, rank) for rank in (50, 99) for latencies in (during, without)]
        ratios.append(figures[2] / figures[3])
        print(f"{len(during):<10}{''.join(f'{x:10.0f}' for x in figures)}{ratios[-1]:7.2f}", flush=True)
    print(f"The 99th percentile during a fit is {np.median(ratios):.2f} times that without; the aim is 1.5.")


if __name__ == "__main__":
    main()
