"""What text costs: a long log beside the same readings in a bag, and exports with hundreds of clocks."""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path

import known_layouts
import numpy as np
from simulated import COMMAND
from speed import replay_costs
from text_files import Drive, drive

from synchronous_ins_ros.navigation import Fix, Imu
from synchronous_ins_ros.offline.bag_writer import write_readings
from synchronous_ins_ros.simulation.sensors import MEMS, Simulation
from synchronous_ins_ros.simulation.trajectories import car

REPLAY = [*COMMAND, "replay"]
CLOCKS = 300


def write_both(folder: Path, duration: float) -> list[Path]:
    """One wide table, in which each fix is held until the next, and a bag."""
    d = Drive(Simulation(car(circling=0.02), duration, replace(MEMS, imu_rate=200.0)))
    table, bag = folder / f"log{duration:.0f}.csv", folder / f"bag{duration:.0f}"
    rows = np.column_stack([d.imu[:, 0] + d.start, d.imu[:, 1:], d.held(d.fix[:, 0], d.fix[:, 1:])])
    np.savetxt(table, rows, "%.9f", ",", header="time,gx (rad/s),gy (rad/s),gz (rad/s),ax,ay,az,lat,lon,alt")
    write_readings(((r.stamp, r) for r in d.readings if isinstance(r, Imu | Fix)), bag)
    return [table, bag]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--durations", type=float, nargs="*", default=[360.0, 3600.0], metavar="S")
    durations = parser.parse_args().durations
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for write in (known_layouts.plotjuggler, known_layouts.ulog2csv):
            log = write(folder / write.__name__, drive(), CLOCKS)
            ((seconds, peak),) = replay_costs([[*REPLAY, log]], folder)
            print(f"{write.__name__}, {CLOCKS} clocks: {seconds:.1f} s of CPU, {peak:.0f} MiB", flush=True)
        for duration in durations:
            text, bag = replay_costs([[*REPLAY, log] for log in write_both(folder, duration)], folder)
            print(
                f"{duration:.0f} s at 200 Hz: CSV {text[0]:.1f} s and {text[1]:.0f} MiB, "
                f"bag {bag[0]:.1f} s and {bag[1]:.0f} MiB, ratio {text[0] / bag[0]:.2f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
