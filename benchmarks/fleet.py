"""Every real recording on defaults: has it a heading, is it quiet, and does its σ fit?"""

import argparse
from typing import NamedTuple

import numpy as np
import recordings
from drift import POSITION_ONLY, gaps_of
from harness import in_parallel, print_table

from synchronous_ins_ros.navigation import Navigator
from synchronous_ins_ros.settings.parameter_file import load_settings

KNOWN_YAW = np.radians(10.0)


class Row(NamedTuple):
    name: str
    heading: float  # share of the time with a yaw σ under 10°
    degraded: float  # share of the time
    course: float  # median degrees from the yaw to the direction of travel, if it rolls
    gaps: int
    drift: float  # median metres after 10 s without GNSS
    inside: float  # share of those gaps that end in the 95% region
    ratio: float  # their median error over the stated σ
    advice: list[str]

    @property
    def is_usable(self) -> bool:
        return self.heading >= 0.9 and self.degraded <= 0.1 and not (self.advice or self.course > 10.0)

    def cells(self) -> tuple[object, ...]:
        return (
            f"`{self.name}`",
            f"{self.heading:.0%}",
            f"{self.degraded:.0%}",
            "" if np.isnan(self.course) else f"{self.course:.1f}°",
            f"{self.inside:.0%}",
            f"{self.ratio:.2f}",
            self.gaps,
            f"{self.drift:.2f}",
            " ".join(["yes" if self.is_usable else "no", *self.advice]),
        )


def judge(name: str, recording: recordings.Recording) -> Row:
    entry, (start, end) = recording.entry, map(recording.stamp, recording.window)
    navigator = Navigator(settings := load_settings(None, entry.get("settings", ())))
    solutions = [s for s in map(navigator.add, recording.readings()) if s and start < s.stamp < end][::5]
    travel = np.array([complex(*s.velocity[:2]) * np.exp(-1j * s.heading) for s in solutions])
    travel = travel[abs(travel) > 0.4 * np.percentile(abs(travel), 90)]
    remedies = {key for finding in navigator.health.findings.values() for key in finding.remedy}
    remedies.update(navigator.applied)
    gaps = gaps_of(recording, settings)
    return Row(
        name,
        np.mean([s.uncertainty.yaw_sigma < KNOWN_YAW for s in solutions]),
        np.mean([s.uncertainty.is_degraded for s in solutions]),
        np.median(abs(np.angle(travel, deg=True))) if entry.get("rolls") else np.nan,
        len(gaps),
        np.median([gap.horizontal for gap in gaps]),
        np.mean([gap.is_covered for gap in gaps]),
        np.median([gap.horizontal / gap.sigma for gap in gaps]),
        sorted(key for key in remedies if not key.startswith(tuple(entry.get("may_advise", ())))),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", metavar="NAME")
    arguments, folder, runs = parser.parse_args(), recordings.folder_or_exit(), []
    for name in arguments.only or recordings.names(folder, recordings.FOLDERS):
        runs.append((name, recording := recordings.load(folder, name)))
        if recording.entry.get("phone"):
            runs.append((f"{name}+phone", recording.with_a_phone()))
    rows = in_parallel(judge, *zip(*runs, strict=True))
    print_table(
        ("Run", "Heading", "Degraded", "Course", "Inside", "Ratio", "Gaps", "Drift", "Usable"),
        (row.cells() for row in rows),
    )
    compared = set(recordings.names(folder)).difference(POSITION_ONLY)
    if len(drifts := [row.drift for row in rows if row.name in compared]) == len(compared):
        print(
            f"The {len(drifts)} that others ran: drift {np.exp(np.log(drifts).mean()):.2f} m (geometric mean)"
        )
    drifts, insides, ratios = np.transpose([(row.drift, row.inside, row.ratio) for row in rows])
    print(
        f"{sum(row.is_usable for row in rows)} of {len(rows)} usable; "
        f"drift {np.exp(np.log(drifts).mean()):.2f} m "
        f"(geometric mean); inside {insides.mean():.0%} (mean); ratio {np.median(ratios):.2f} (median)"
    )


if __name__ == "__main__":
    main()
