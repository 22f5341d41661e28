"""A simulated day through the navigator: its memory, error and rounding in the first and the last hour."""

import argparse
import gc
import sys
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from harness import print_table

from synchronous_ins_ros.navigation import Navigator, Settings
from synchronous_ins_ros.simulation.errors import errors_of
from synchronous_ins_ros.simulation.sensors import MEMS, Simulation
from synchronous_ins_ros.simulation.trajectories import car

RATE = 20


def hours_of(hours: int) -> Iterator[tuple[object, ...]]:
    model = replace(MEMS, imu_rate=RATE, gnss_rate=1.0, mag_rate=1.0)
    simulation = Simulation(car(circling=0.02), hours * 3600.0, model)
    navigator = Navigator(Settings({"origin": simulation.origin}))
    count, kept = 0, []
    for reading in simulation.readings():
        if not (solution := navigator.add(reading)):
            continue
        count += 1
        if count % (10 * RATE) == 0 and count > 60 * RATE:
            kept.append(solution)
        if count % (3600 * RATE) == 0:
            errors, rotations = (
                errors_of(kept, simulation),
                np.reshape([s.attitude for s in kept], (-1, 3, 3)),
            )
            skew = np.abs(rotations @ rotations.transpose(0, 2, 1) - np.eye(3)).max()
            kept.clear()
            gc.collect()
            if (hour := count // (3600 * RATE)) in (1, 2, hours // 2, hours):
                position, attitude = np.sqrt(
                    np.mean(np.square([errors.position, errors.attitude_deg]), axis=1)
                )
                yield (
                    hour,
                    f"{position:.2f} m",
                    f"{attitude:.2f}°",
                    f"{skew:.0e}",
                    f"{sys.getallocatedblocks():,}",
                )
    print("\nFindings:", list(navigator.health.findings) or "none")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=int, default=24)
    columns = (
        "Position, RMS",
        "Attitude, RMS",
        "The attitude's rounding, R Rᵀ − I",
        "Python's memory blocks",
    )
    print_table(("Hour", *columns), hours_of(parser.parse_args().hours))


if __name__ == "__main__":
    main()
