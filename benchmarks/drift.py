"""Drift without GNSS on the real recordings. A gap starts every 10 s, and 20 s of GNSS precede it.

`fleet.py` gives that after 10 s. This is for other lengths and other settings.
"""

import argparse
from itertools import repeat

import numpy as np
import recordings
from harness import in_parallel, print_table

from synchronous_ins_ros.navigation import Settings
from synchronous_ins_ros.offline.evaluation import Gap, Windows, evaluate, summarise_gaps
from synchronous_ins_ros.settings.parameter_file import load_settings

STRIDE = 10.0  # s
POSITION_ONLY = ("cart_rtk", "rover_husky")


def gaps_of(recording: recordings.Recording, settings: Settings, gap: float = 10.0) -> list[Gap]:
    records = ((reading.stamp, reading) for reading in recording.readings())
    return evaluate(records, settings, Windows(gap, *recording.window, recording.delay, STRIDE))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-p", dest="assignments", action="append", default=[], metavar="NAME:=VALUE")
    parser.add_argument("--only", nargs="+", metavar="NAME")
    parser.add_argument("--gaps", type=float, nargs="+", default=[30.0], metavar="S")
    arguments, folder = parser.parse_args(), recordings.folder_or_exit()
    settings = load_settings(None, arguments.assignments)
    logs = {name: recordings.load(folder, name) for name in arguments.only or recordings.names(folder)}
    for length in arguments.gaps:
        results = in_parallel(gaps_of, logs.values(), repeat(settings), repeat(length))
        found = {name: gaps for name, gaps in zip(logs, results, strict=True) if gaps}
        cells = ("{gaps}", "{median:.2f} m", "{worst:.1f} m", "{covered:.0%}")
        print_table(
            (" ".join([f"After {length:g} s", *arguments.assignments]), "Gaps", "Median", "Worst", "Inside"),
            (
                (f"`{name}`", *(c.format(**summarise_gaps(gaps)) for c in cells))
                for name, gaps in found.items()
            ),
        )
        if not arguments.only:
            chosen = [gaps for name, gaps in found.items() if name not in POSITION_ONLY]
            mean = np.exp(np.mean([np.log(summarise_gaps(gaps)["median"]) for gaps in chosen]))
            covered = np.mean([gap.is_covered for gaps in chosen for gap in gaps])
            print(
                f"The {len(chosen)} with velocity: geometric mean {mean:.2f} m, in the region {covered:.0%}"
            )


if __name__ == "__main__":
    main()
