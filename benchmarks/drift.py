"""Drift after 10 s without GNSS on the real recordings, and the delay that is estimated on each."""

import argparse
import os
from multiprocessing import Pool
from pathlib import Path

import numpy as np
import recordings

from synchronous_ins_ros.navigation import Navigator, Settings
from synchronous_ins_ros.offline.evaluation import Gap, Windows, evaluate, summarise_gaps
from synchronous_ins_ros.settings.parameter_file import load_settings

POSITION_ONLY = ("cart_rtk", "rover_husky")


def gaps_of(recording: recordings.Recording, settings: Settings) -> list[Gap]:
    start, end = recording.window
    records = ((reading.stamp, reading) for reading in recording.readings())
    return evaluate(records, settings, Windows(10.0, start, end, recording.delay))


def measure(folder: Path, name: str, settings: Settings) -> tuple[list[Gap], float]:
    recording, navigator = recordings.load(folder, name), Navigator(settings)
    for reading in recording.readings():
        if reading.stamp < recording.stamp(recording.window[1]):
            navigator.add(reading)
    return gaps_of(recording, settings), navigator.calibration["gnss_delay"][0] - recording.delay


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-p", dest="assignments", action="append", default=[], metavar="NAME:=VALUE")
    parser.add_argument("--only", nargs="+", metavar="NAME")
    arguments = parser.parse_args()
    if "SYNCHRONOUS_INS_LOGS" not in os.environ:
        print("Skipped: SYNCHRONOUS_INS_LOGS does not name the recordings.")
        return
    folder, settings = Path(os.environ["SYNCHRONOUS_INS_LOGS"]), load_settings(None, arguments.assignments)
    names = arguments.only or recordings.names(folder)
    with Pool() as pool:
        results = pool.starmap(measure, [(folder, name, settings) for name in names], chunksize=1)
    medians = []
    for name, (gaps, delay_error) in zip(names, results, strict=True):
        summary = summarise_gaps(gaps)
        line = "{gaps:3} gaps  median {median:6.2f} m  worst {worst:6.1f} m  in the 95% region {covered:4.0%}"
        print(f"{name:20}{line.format(**summary)}  delay error {delay_error:+.3f} s")
        medians += [] if name in POSITION_ONLY else [summary["median"]]
    covered = np.mean([gap.is_covered for gaps, _ in results for gap in gaps])
    print(
        f"geometric mean of those with velocity {np.exp(np.mean(np.log(medians))):.2f} m; "
        f"in the region {covered:.0%}"
    )


if __name__ == "__main__":
    main()
