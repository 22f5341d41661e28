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


def literal_cost() -> float:
    """Seconds for a step of the observer alone."""
    (x, x_hat, z), gains, steps = literal.start(), literal.Gains(), 2000
    rate, force = np.array([0.0, 0.0, 1.0]), np.array([0.0, 0.0, -9.81])
    start = time.process_time()
    for _ in range(steps):
        u = literal.input_matrix(rate, force)
        x_hat, z = literal.step(x_hat, z, u, x[:3, 4], x[:3, 3], literal.FIELD, gains, 1.0 / RATE)
    return (time.process_time() - start) / steps


def navigator_cost(readings: list[Reading], is_automatic: bool) -> float:
    """Seconds for an IMU sample, with its share of everything else that the navigator does."""
    add = Navigator(Settings({"gains.auto": is_automatic})).add
    start = time.process_time()
    for reading in readings:
        add(reading)
    return (time.process_time() - start) / (RATE * DURATION)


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
    rounds = [
        (literal_cost(), navigator_cost(readings, True), navigator_cost(readings, False))
        for _ in range(REPEATS)
    ]
    baseline, automatic, fixed = np.median(rounds, axis=0) * 1e6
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
