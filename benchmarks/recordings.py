"""The real recordings, from the tables that docs/development.md describes."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from synchronous_ins_ros.navigation import Fix, Imu, MagneticField, Velocity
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
        return sorted(readings, key=lambda reading: reading.stamp)


def names(folder: Path) -> list[str]:
    return list(json.loads((folder / "tables" / "index.json").read_text()))


def load(folder: Path, name: str) -> Recording:
    entry = json.loads((folder / "tables" / "index.json").read_text())[name]
    tables = dict(np.load(folder / "tables" / f"{name}.npz"))
    epoch = int((float(tables.pop("year")) - 1970) * 365.2425 * 86400) * 10**9
    return Recording(tables, epoch, tuple(entry["window"]), entry["delay"], entry.get("fix_sigma", 0.0))
