"""What the wheels and the barometer add, on the original recordings."""

import math
from pathlib import Path

import numpy as np
import recordings

from synchronous_ins_ros.navigation import Fix, Navigator, Settings
from synchronous_ins_ros.offline.evaluation import Gap, Windows, evaluate, summarise_gaps
from synchronous_ins_ros.offline.readers import open_log

HUSKY = {"imu.rotation": (math.pi / 2, 0.0, -math.pi / 2)}
FLIGHTS = ("copter_ardupilot.bin", "copter_bad_compass.bin", "copter_px4.ulg")
COURSE_SPAN = 5  # fixes either side: 4 s in all


def gaps_of(folder: Path, name: str, changes: dict) -> list[Gap]:
    recording = recordings.load(folder, name.partition(".")[0])
    with open_log(folder / "original" / name) as log:
        return evaluate(log.records(), Settings(changes), Windows(10.0, *recording.window, recording.delay))


def heading_from_course(folder: Path, changes: dict) -> float:
    """The Husky's median difference, in degrees, between heading and GNSS course, when moving after 90 s."""
    navigator, solution, rows = Navigator(Settings(changes)), None, []
    with open_log(folder / "original" / "rover_husky.bag") as log:
        for _, reading in log.records():
            solution = navigator.add(reading) or solution
            if isinstance(reading, Fix) and solution:
                place = solution.frame.to_ned(*reading[1:4])
                rows.append((navigator.health.time, complex(*place[:2]), complex(*solution.attitude[0:4:3])))
    times, places, headings = map(np.array, zip(*rows, strict=True))
    middle, travel = slice(COURSE_SPAN, -COURSE_SPAN), places[2 * COURSE_SPAN :] - places[: -2 * COURSE_SPAN]
    scored = (times[middle] > 90.0) & (np.abs(travel) > 2.0)
    return float(np.median(np.abs(np.angle(headings[middle][scored] / travel[scored], deg=True))))


def height_error(folder: Path, changes: dict) -> float:
    return summarise_gaps([gap for name in FLIGHTS for gap in gaps_of(folder, name, changes)])[
        "vertical_median"
    ]


def main() -> None:
    folder = recordings.folder_or_exit()
    for is_on in (False, True):
        changes = {**HUSKY, "use_wheels": is_on}
        drift = summarise_gaps(gaps_of(folder, "rover_husky.bag", changes))["median"]
        print(
            f"use_wheels {is_on}: drift {drift:.2f} m, "
            f"heading {heading_from_course(folder, changes):.1f}° from the course"
        )
    for is_on in (False, True):
        print(f"use_pressure {is_on}: height error {height_error(folder, {'use_pressure': is_on}):.2f} m")


if __name__ == "__main__":
    main()
