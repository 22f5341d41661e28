"""The node's latency during a fit, and during a diagnosis, over that for the same messages with none."""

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

from synchronous_ins_ros.navigation import Fix
from synchronous_ins_ros.ros.runtime import private_network
from synchronous_ins_ros.simulation.sensors import MEMS, Simulation
from synchronous_ins_ros.simulation.trajectories import car

# The real node, which notes when each piece of that work starts and ends. Each follows the last at once, so
# that many messages meet one. It does none of the other kind, nor any at all if WORK is empty.
NODE = """
import sys
from synchronous_ins_ros.cli.ros_programs import node
from synchronous_ins_ros.navigation.changes.bank import Bank
from synchronous_ins_ros.navigation.estimation.diagnosis import Diagnosis
from synchronous_ins_ros.navigation.setup.judge import Judge

WORK, times, judge, diagnose = {work!r}, [], Judge._judge, Bank._diagnosis

def fit(self):
    times.append(self._record.now)
    yield from judge(self)
    self._due = self._record.motion.total
    times.append(self._record.now)

def no_fit(self):
    self._due = float("inf")

def diagnosis(self, table):
    times.append(self.journal.entries[-1].time)
    yield from diagnose(self, table)
    self._pause = 0.0
    times.append(self.journal.entries[-1].time + 0.5)  # by when its hypotheses have been weighed

Judge._judge, Bank._diagnosis = fit if WORK == "fit" else no_fit, diagnosis
Diagnosis.is_due = lambda *_: WORK == "diagnosis"
status = node()
with open({path!r}, "w") as file:
    print(*times, file=file)
sys.exit(status)
"""
JUMP_AT, JUMP = 15.0, 4e-5  # s; degrees of latitude, about 4 m


def drive(work: str) -> Script:
    """A diagnosis gets fixes that jump, so that it has hypotheses to follow too."""
    simulation = Simulation(car(wait=0.0, circling=0.08), 30.0, replace(MEMS, imu_rate=400.0))
    readings = list(simulation.readings())
    for index, reading in enumerate(readings):
        if work == "diagnosis" and isinstance(reading, Fix) and simulation.time_of(reading.stamp) > JUMP_AT:
            readings[index] = reading._replace(latitude=reading.latitude + JUMP)
    return script_of(readings)


def run(messages: Script, work: str) -> tuple[np.ndarray, np.ndarray]:
    """Rows of the time and the latency in µs; and rows of the start and end of each piece of work."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "fits")
        command = (sys.executable, "-c", NODE.format(work=work, path=str(path)))
        latencies = play(command, messages, WARM_UP).latencies
        edges = [float(word) for word in path.read_text().split()]
    rows = [((stamp - messages[0][0]) * 1e-9, latency * 1e6) for stamp, latency in latencies.items()]
    return np.array(rows), np.reshape(edges + [np.inf] * (len(edges) % 2), (-1, 2))


def compare(work: str, repeats: int) -> None:
    messages, ratios = drive(work), []
    gc.freeze()
    print(f"{'400 Hz':10}{'median (µs)':>20}{'99% (µs)':>20}")
    print(f"{'messages':10}{f'{work:>10}      none' * 2}  ratio")
    for _ in range(repeats):
        (busy, spans), (plain, _) = run(messages, work), run(messages, "")
        if not len(spans):
            raise SystemExit(f"The node ran no {work}.")
        during, without = (
            rows[((rows[:, :1] >= spans[:, 0]) & (rows[:, :1] <= spans[:, 1])).any(axis=1), 1]
            for rows in (busy, plain)
        )
        figures = [np.percentile(latencies, rank) for rank in (50, 99) for latencies in (during, without)]
        ratios.append(figures[2] / figures[3])
        print(f"{len(during):<10}{''.join(f'{x:10.0f}' for x in figures)}{ratios[-1]:7.2f}", flush=True)
    print(
        f"The 99th percentile during a {work} is {np.median(ratios):.2f} times that without; the aim is 1.5."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--only", choices=("fit", "diagnosis"))
    arguments = parser.parse_args()
    os.environ.update(private_network())
    rclpy.init()
    for work in [arguments.only] if arguments.only else ["fit", "diagnosis"]:
        compare(work, arguments.repeats)


if __name__ == "__main__":
    main()
