"""The settings that auto_calibrate has changed, each with the user's own value, so that it can be undone."""

from collections.abc import Collection, Iterable, Mapping
from math import inf
from typing import Any

import numpy as np

from ..observer.stacks import angle_between
from ..observer.vectors import as_array
from ..settings.values import Settings, parse
from .faults import LEAST_ASKEW, Fault
from .frames.conventions import euler_of
from .frames.mounting import pose_from_settings
from .health import Health, Level, spelt
from .sensors.vehicle import Vehicle

_SAME = 0.03  # of a value


class AutoCalibration:
    def __init__(self, remedies: Mapping[str, tuple[Any, Any]]) -> None:
        self.remedies = dict(remedies)  # the user's value, and the one in its place
        self.causes: dict[str, Fault] = {}  # the last for each that has changed in this run

    def recalled(self, settings: Settings) -> dict[str, Any]:
        """Those of an earlier run that still hold, as the user's value is the same."""
        pairs = self.remedies.items() if settings["auto_calibrate"] else ()
        # A rotation that replaces /tf_static's is no parameter's, which is then left at zero.
        unset = () if any(settings["imu.rotation"]) else ("imu.rotation",)
        return {name: new for name, (old, new) in pairs if settings.get(name) == old or name in unset}

    def forget(self, names: Collection[str], vehicle: Vehicle) -> None:
        """The user has given them values."""
        self.remedies = {name: pair for name, pair in self.remedies.items() if name not in names}
        vehicle.auto_calibrated.difference_update(names)
        if "imu.rotation" in names:
            vehicle.mounting.overrule(None)
            vehicle.mounting_sigmas = (0.0, 0.0)

    def take(self, faults: Iterable[Fault], vehicle: Vehicle) -> dict[str, Any]:
        """The values that cure them. The user is told of each, once."""
        settings = vehicle.settings
        mounting = vehicle.mounting
        health = vehicle.health
        values = {}
        for fault in faults:
            health.withdraw(fault.key)
            for name, value in fault.remedy.items():
                value = parse(name, spelt(value), settings["sources"])
                present = settings[name]
                if fault.frame:
                    present = tuple(euler_of(as_array(mounting.imu.rotation)).tolist())
                old, replaced = self.remedies.pop(name, (present, present))
                old = old if fault.frame or replaced == present else present
                if is_undone := _is_same(name, value, old):
                    value = old
                else:
                    self.remedies[name] = (old, value)
                values[name] = value
                self.causes[name] = fault
                _announce(name, spelt(value), fault, is_undone, health)
        for key in ("imu/posture", "imu/misfit", "degraded"):  # the cure explains them
            health.withdraw(key)
        mounting.overrule(self.remedies.get("imu.rotation"))
        # A remedy of an earlier run is not among them if the user has since given a value.
        vehicle.auto_calibrated = (vehicle.auto_calibrated | values.keys()) & self.remedies.keys()
        return values


def _announce(name: str, value: str, fault: Fault, is_undone: bool, health: Health) -> None:
    text = f"auto_calibrate: {name} is now {value}, because of {fault.culprit}: {fault.text}"
    if is_undone:
        text += " That undoes an earlier change."
    else:
        text += fault.advice_for_tf or f' To keep it, add "{name}: {value}" to the parameters.'
    health.withdraw(f"calibrated/{name}")  # so that it is announced again
    health.report(f"calibrated/{name}", text, Level.OK, lasts=inf)


def _is_same(name: str, first: Any, second: Any) -> bool:
    if name.endswith("rotation"):
        rotations = (as_array(pose_from_settings(angles).rotation) for angles in (first, second))
        return angle_between(*rotations) < 0.5 * LEAST_ASKEW
    return first == second if isinstance(first, str) else bool(np.allclose(first, second, _SAME))
