"""The real recordings, from the tables that docs/development.md describes."""

import json
import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from synchronous_ins_ros.navigation import Fix, Imu, MagneticField, Velocity, WheelOdometry
from synchronous_ins_ros.navigation.readings import Reading


@dataclass
class Recording:
    tables: dict[str, np.ndarray]
    epoch: int  # the stamp of time 0
    window: tuple[float, float]  # the stretch that is scored
    delay: float
    fix_sigma: float

    def stamp(self, time: float) -> int:
        return self.epoch + round(time * 1e9)

    def readings(self) -> list[Reading]:
        rows = {name: table.tolist() for name, table in self.tables.items()}
        stamp, variance = self.stamp, self.fix_sigma**2
        readings: list[Reading] = [
            Imu(stamp(t), tuple(r[:3]), tuple(r[3:]), "base_link") for t, *r in rows["imu"]
        ]
        readings += [Fix(stamp(t), *r, 0, variance, 4 * variance, "base_link") for t, *r in rows["fix"]]
        readings += [Velocity(stamp(t), tuple(r), frame="base_link") for t, *r in rows["vel"]]
        readings += [MagneticField(stamp(t), tuple(r), "base_link") for t, *r in rows["mag"]]
        readings += [
            WheelOdometry(stamp(t), (forward, -sum(left), 0.0), frame="base_link")
            for t, forward, *left in rows.get("wheel", [])
        ]
        return sorted(readings, key=lambda reading: reading.stamp)


def folder_or_exit() -> Path:
    if "SYNCHRONOUS_INS_LOGS" not in os.environ:
        print("Skipped: SYNCHRONOUS_INS_LOGS does not name the recordings.")
        raise SystemExit
    return Path(os.environ["SYNCHRONOUS_INS_LOGS"])


def _index(folder: Path) -> dict[str, dict]:
    return json.loads((folder / "index.json").read_text())


def names(folder: Path) -> list[str]:
    return list(_index(folder / "tables"))


def load(folder: Path, name: str) -> Recording:
    folder /= "tables" if name in names(folder) else "more"
    entry, tables = _index(folder)[name], dict(np.load(folder / f"{name}.npz"))
    epoch = int((float(tables.pop("year")) - 1970) * 365.2425 * 86400) * 10**9
    return Recording(tables, epoch, tuple(entry["window"]), entry["delay"], entry.get("fix_sigma", 0.0))
