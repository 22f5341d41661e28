"""Draws the README's picture: a real drive with GNSS withheld for long stretches, live and smoothed."""

import numpy as np
import recordings
from matplotlib.figure import Figure
from simulated import ROOT
from smoothed import ListedLog

from synchronous_ins_ros.navigation import Fix, Navigator, Settings, Velocity
from synchronous_ins_ros.offline.smoothing import Smoother

NAME, FIRST, GAP, PERIOD = "drive_town", 110.0, 45.0, 90.0  # s


def main() -> None:
    recording = recordings.load(recordings.folder_or_exit(), NAME)

    def is_withheld(time: float) -> bool:
        return time > FIRST and (time - FIRST) % PERIOD < GAP

    readings = [
        reading
        for reading in recording.readings()
        if not (isinstance(reading, Fix | Velocity) and is_withheld((reading.stamp - recording.epoch) * 1e-9))
    ]
    live = list(filter(None, map(Navigator().add, readings)))
    with Smoother(ListedLog(readings), Settings()) as smoother:
        smoothed = list(smoother.solutions())
    fixes = np.array([live[0].frame.to_ned(*fix[1:]) for fix in recording.tables["fix"]])
    hidden = np.array([is_withheld(time) for time in recording.tables["fix"][:, 0]])

    times = recording.tables["fix"][:, 0] - recording.delay
    figure = Figure(figsize=(10, 3.8), layout="constrained")
    ground, errors = figure.subplots(1, 2, width_ratios=(2, 3))
    ground.plot(*fixes[~hidden, 1::-1].T, "o", color="0.8", markersize=5, label="fixes")
    ground.plot(*fixes[hidden, 1::-1].T, "o", color="orange", markersize=5, label="withheld")
    errors.fill_between(times, 0, hidden, transform=errors.get_xaxis_transform(), color="orange", alpha=0.2)
    for track, colour, label in ((live, "tab:blue", "live"), (smoothed, "black", "--smooth")):
        own = [(solution.stamp - recording.epoch) * 1e-9 for solution in track]
        places = np.array([solution.position[:2] for solution in track]).T
        misses = [np.interp(times, own, axis) - fix for axis, fix in zip(places, fixes.T[:2], strict=True)]
        errors.plot(times, np.hypot(*misses), color=colour, linewidth=1.2, label=label)
    ground.plot(*places[::-1], color="black", linewidth=0.9)
    ground.set(xlabel="east (m)", ylabel="north (m)", aspect="equal")
    errors.set(xlabel="time (s)", ylabel="distance from the fixes (m)", ylim=0.0)
    ground.legend(loc="upper left")
    errors.legend(loc="upper left")
    figure.savefig(ROOT / "docs" / "drive.png", dpi=90)


if __name__ == "__main__":
    main()
