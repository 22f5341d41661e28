"""The navigator's cost beside the paper's literal form, and replay's speed and scaling."""

import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from statistics import median

import literal_observer as literal
import numpy as np
from simulated import COMMAND

from synchronous_ins_ros.navigation import Navigator, Settings
from synchronous_ins_ros.navigation.readings import Reading
from synchronous_ins_ros.offline.bag_writer import write_readings
from synchronous_ins_ros.simulation.sensors import MEMS, Simulation
from synchronous_ins_ros.simulation.trajectories import car, plane

REPEATS = 5
RATE, DURATION = 400.0, 60.0
TURN, LITERAL_TURN = 1000, 100  # readings, and steps


def literal_steps(count: int) -> None:
    (x, x_hat, z), gains = literal.start(), literal.Gains()
    rate, force = np.array([0.0, 0.0, 1.0]), np.array([0.0, 0.0, -9.81])
    for _ in range(count):
        u = literal.input_matrix(rate, force)
        x_hat, z = literal.step(x_hat, z, u, x[:3, 4], x[:3, 3], literal.FIELD, gains, 1.0 / RATE)


def costs(readings: list[Reading]) -> np.ndarray:
    """µs for a literal step, and for an IMU sample with its share of all else that the navigator does.

    The three take turns, so that a change in the machine's load touches them alike.
    """
    navigators = [Navigator(Settings({"gains.auto": is_automatic})) for is_automatic in (True, False)]
    seconds, starts = np.zeros(3), range(0, len(readings), TURN)
    for start in starts:
        times, turn = [time.process_time()], readings[start : start + TURN]
        literal_steps(LITERAL_TURN)
        times.append(time.process_time())
        for navigator in navigators:
            for reading in turn:
                navigator.add(reading)
            times.append(time.process_time())
        seconds += np.diff(times)
    return seconds * 1e6 / (LITERAL_TURN * len(starts), RATE * DURATION, RATE * DURATION)


def replay_cost(bag: Path) -> tuple[float, float]:
    """Wall seconds and peak MiB of the whole command."""
    start = time.perf_counter()
    process = subprocess.Popen(
        [*COMMAND, "replay", bag, "--csv", bag.with_suffix(".csv")], stdout=subprocess.DEVNULL
    )
    peak = 0
    while process.poll() is None:
        status = Path(f"/proc/{process.pid}/status").read_text()
        peak = int(status.partition("VmHWM:")[2].split()[0]) if "VmHWM:" in status else peak
        time.sleep(0.02)
    if process.returncode:
        raise SystemExit("replay failed")
    return time.perf_counter() - start, peak / 1024


def main() -> None:
    readings = list(Simulation(plane(), DURATION, replace(MEMS, imu_rate=RATE)).readings())
    baseline, automatic, fixed = np.median([costs(readings) for _ in range(REPEATS)], axis=0)
    print(f"literal transcription  {baseline:6.1f} µs a step")
    for name, cost in (("automatic", automatic), ("fixed", fixed)):
        print(f"{name + ' gains':23}{cost:6.1f} µs a sample, {baseline / cost:.1f} times faster", flush=True)
    if "--navigator-only" in sys.argv:
        return
    with tempfile.TemporaryDirectory() as folder:
        for duration in (200.0, 2000.0):
            simulation = Simulation(car(circling=0.02), duration, replace(MEMS, imu_rate=200.0))
            bag = Path(folder, f"bag{duration:.0f}")
            write_readings(((reading.stamp, reading) for reading in simulation.readings()), bag)
            seconds, memory = map(median, zip(*(replay_cost(bag) for _ in range(3)), strict=True))
            print(
                f"replay of {duration:4.0f} s at 200 Hz: {seconds:5.1f} s, "
                f"{duration / seconds:.0f} times real time, {memory:.0f} MiB"
            )


if __name__ == "__main__":
    main()
