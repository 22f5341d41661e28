"""A simulated day through the navigator: its memory, error and rounding in the first and the last hour."""

import gc
import sys
from dataclasses import replace

import numpy as np

from synchronous_ins_ros.navigation import Navigator, Settings
from synchronous_ins_ros.simulation.errors import errors_of
from synchronous_ins_ros.simulation.sensors import MEMS, Simulation
from synchronous_ins_ros.simulation.trajectories import car

HOURS, RATE = 24, 20


def main() -> None:
    model = replace(MEMS, imu_rate=RATE, gnss_rate=1.0, mag_rate=1.0)
    simulation = Simulation(car(circling=0.02), HOURS * 3600.0, model)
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
            if (hour := count // (3600 * RATE)) in (1, 2, HOURS // 2, HOURS):
                print(
                    f"hour {hour:2}: {np.sqrt(np.mean(errors.position**2)):.2f} m and "
                    f"{np.sqrt(np.mean(errors.attitude_deg**2)):.2f}° RMS, |R Rᵀ − I| {skew:.0e}, "
                    f"{sys.getallocatedblocks()} blocks of memory",
                    flush=True,
                )
    print("findings:", list(navigator.health.findings) or "none")


if __name__ == "__main__":
    main()
