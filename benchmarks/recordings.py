"""The real recordings, from the folder that SYNCHRONOUS_INS_LOGS names.

original/          cart_rtk.db3, copter_ardupilot.bin, copter_bad_compass.bin, copter_px4.ulg and
                   rover_husky.bag, as recorded
tables/NAME.npz    `year`, and tables whose first column is seconds from the first IMU sample: `imu` (rate and
                   force, FRD), `fix` (degrees and metres), `vel` (NED), `mag` (tesla, FRD), `ref_att` (the
                   vehicle's own roll, pitch and yaw) and any `wheel` (speed forward, and optionally left)
tables/index.json  For each name, the scored `window`, the `delay`, and `fix_sigma` if the receiver states
                   one. It may also say that a vehicle `rolls`, that it is run with a `phone`'s fixes too,
                   and give its `settings` and the prefixes that it `may_advise`
more/              broad_fast, dji_xsens and tokyo_wheels likewise; cart_imu_stops.db3 and px4_simulated.ulg
drives/            Six drives likewise, with `stated`: each fix's horizontal and vertical σ
text/drive_loop/   drive_loop as published, in two gzipped CSV files
gazebo/NAME.npz    The same tables without `vel`, and `truth`: the NED position from 47.1° N, 8.3° E and
                   450 m, then roll, pitch and yaw
"""

import json
import os
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from synchronous_ins_ros.navigation import Fix, Imu, MagneticField, Velocity, WheelOdometry
from synchronous_ins_ros.navigation.readings import Reading

FOLDERS = ("tables", "more", "drives")
_DEGREE = 111_200.0  # m


@dataclass
class Recording:
    tables: dict[str, np.ndarray]
    epoch: int  # the stamp of time 0
    window: tuple[float, float]  # the stretch that is scored
    delay: float
    fix_sigma: float
    entry: dict  # all that the index says of it

    def stamp(self, time: float) -> int:
        return self.epoch + round(time * 1e9)

    def readings(self) -> list[Reading]:
        rows = {name: table.tolist() for name, table in self.tables.items()}
        stamp, variance = self.stamp, self.fix_sigma**2
        readings: list[Reading] = [
            Imu(stamp(t), tuple(r[:3]), tuple(r[3:]), "base_link") for t, *r in rows["imu"]
        ]
        stated = {t: (across**2, up**2) for t, across, up in rows.get("stated", [])}
        readings += [
            Fix(stamp(t), *r, 0, *stated.get(t, (variance, 4 * variance)), "base_link")
            for t, *r in rows["fix"]
        ]
        readings += [Velocity(stamp(t), tuple(r), frame="base_link") for t, *r in rows["vel"]]
        readings += [MagneticField(stamp(t), tuple(r), "base_link") for t, *r in rows["mag"]]
        readings += [
            WheelOdometry(stamp(t), (forward, -sum(left), 0.0), frame="base_link")
            for t, forward, *left in rows.get("wheel", [])
        ]
        return sorted(readings, key=lambda reading: reading.stamp)

    def with_a_phone(self) -> "Recording":
        """One fix a second, which wanders by 2 m and states 4 m, and no velocity."""
        fixes = self.tables["fix"]
        fixes = fixes[np.unique(fixes[:, 0].astype(int), return_index=True)[1]]
        rates, phases = np.random.default_rng(0).uniform((0.008, 0.0), (0.04, 2.0 * np.pi), (3, 8, 2)).T
        metres = np.sin(fixes[:, :1, None] * rates + phases).sum(axis=1)
        fixes[:, 1:] += metres / (_DEGREE, _DEGREE * np.cos(np.radians(fixes[0, 1])), 1.0)
        tables = {**self.tables, "fix": fixes, "vel": np.zeros((0, 4)), "stated": np.zeros((0, 3))}
        return replace(self, tables=tables, fix_sigma=4.0)


def folder_or_exit() -> Path:
    if "SYNCHRONOUS_INS_LOGS" not in os.environ:
        print("Skipped: SYNCHRONOUS_INS_LOGS does not name the recordings.")
        raise SystemExit
    return Path(os.environ["SYNCHRONOUS_INS_LOGS"])


def _index(folder: Path) -> dict[str, dict]:
    return json.loads((folder / "index.json").read_text())


def names(folder: Path, parts: tuple[str, ...] = FOLDERS[:1]) -> list[str]:
    return [name for part in parts for name in _index(folder / part)]


def load(folder: Path, name: str) -> Recording:
    folder /= next(part for part in FOLDERS if name in _index(folder / part))
    entry, tables = _index(folder)[name], dict(np.load(folder / f"{name}.npz"))
    epoch = int((float(tables.pop("year")) - 1970) * 365.2425 * 86400) * 10**9
    return Recording(
        tables, epoch, tuple(entry["window"]), entry["delay"], entry.get("fix_sigma", 0.0), entry
    )
