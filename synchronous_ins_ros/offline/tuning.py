"""Searches the noise settings, or the paper's gains, for those that best predict GNSS that was withheld."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import inf

import numpy as np
from scipy.optimize import minimize

from ..errors import InputError
from ..navigation import Fix, Imu, MagneticField, Settings, Velocity
from ..navigation.readings import Reading, is_position
from ..observer.vectors import Array
from ..settings.declarations import DECLARATIONS
from .evaluation import SETTLING, Windows
from .withholding import Withholding

_GAP, _PERIOD = 3.0, 8.0  # s; short gaps, so that even a short log has many
_FITTED_SHARE = 0.6
_FEWEST_GAPS = 2  # in each part
_REACH = 2.5  # decades either way
_RELUCTANCE = 0.004  # cost of a decade, squared: a setting that makes no difference stays put
_WORTHWHILE = 0.03  # of the error


@dataclass(frozen=True)
class Tuning:
    values: dict[str, float]  # the best found
    fitted: tuple[float, float]  # the error before and after, on the part that was fitted
    held_out: tuple[float, float]  # and on the rest

    @property
    def is_worthwhile(self) -> bool:
        return self.held_out[1] < (1.0 - _WORTHWHILE) * self.held_out[0]


def tune(
    readings: Sequence[Reading],
    settings: Settings,
    windows: Windows,
    trials: int,
    show: Callable[[float], None],
) -> Tuning:
    stamps = [reading.stamp for reading in readings if isinstance(reading, Imu)]
    first_fix = next((reading.stamp for reading in readings if is_position(reading)), stamps[-1])
    start = first_fix + SETTLING * 1e9 if windows.start is None else stamps[0] + windows.start * 1e9
    end = min(stamps[-1], stamps[0] + windows.end * 1e9)
    if (end - start) * 1e-9 * (1.0 - _FITTED_SHARE) < _FEWEST_GAPS * _PERIOD:
        needed = _FEWEST_GAPS * _PERIOD / (1.0 - _FITTED_SHARE)
        raise InputError(
            f"tuning needs {needed:.0f} s of fixes after --start "
            f"(by default {SETTLING:.0f} s after the first)"
        )
    split = start + _FITTED_SHARE * (end - start)
    names = _tunable(readings, settings)
    tried: list[tuple[float, dict[str, float]]] = []

    def cost(decades: Array) -> float:
        decades = np.clip(decades, -_REACH, _REACH)
        values = {
            name: max(float(f"{settings[name] * 10**step:.3g}"), DECLARATIONS[name].minimum)
            for name, step in zip(names, decades, strict=True)
        }
        (error,) = _errors(readings, settings.updated(values), start, [split])
        tried.append((float(np.log(min(error, 1e9))) + _RELUCTANCE * float(decades @ decades), values))
        show(len(tried) / max(trials, len(tried)))
        return tried[-1][0]

    before = _errors(readings, settings, start, [split, end])
    if inf in before:
        raise InputError("the log has no stretch with both a solution and fixes to compare it with")
    minimize(
        cost,
        np.zeros(len(names)),
        method="COBYLA",
        options={"rhobeg": 1.0, "tol": 0.05, "maxiter": max(trials, len(names) + 2)},
    )
    best = min(tried, key=lambda trial: trial[0])[1]
    after = _errors(readings, settings.updated(best), start, [split, end])
    return Tuning(best, (before[0], after[0]), (before[1], after[1]))


def _tunable(readings: Sequence[Reading], settings: Settings) -> list[str]:
    """The settings that can matter for this log."""
    kinds = {type(reading) for reading in readings}
    has_velocity = Velocity in kinds and settings["use_gnss_velocity"]
    has_compass = MagneticField in kinds and settings["use_mag"]
    if settings["gains.auto"]:
        unstated = {type(r) for r in readings if isinstance(r, Fix | Velocity) and not r.horizontal_variance}
        names = ["noise.gnss_position"] * (Fix in unstated)
        names += ["noise.gnss_velocity"] * (has_velocity and Velocity in unstated)
        names += ["noise.gyro_bias_walk", "noise.accel_bias_walk", "noise.gyro", "noise.accel"]
        names += ["noise.gyro_bias", "noise.accel_bias", *["noise.mag"] * has_compass]
    else:
        names = ["gains.k_c", "gains.k_p", "gains.k_q_v", "gains.k_q_p"]
        names += ["gains.k_d", "gains.k_v"] * has_velocity + ["gains.k_m"] * has_compass
    if not (names := [name for name in names if settings[name] > 0.0]):
        raise InputError("every setting that could be tuned is 0")
    return names


def _errors(readings: Sequence[Reading], settings: Settings, start: float, ends: list[float]) -> list[float]:
    """The mean distance to the withheld fixes, in metres, from `start` to each of `ends` in turn."""
    run = Withholding(settings)
    misses: list[list[float]] = [[] for _ in ends]
    for reading in readings:
        if isinstance(reading, Imu) and ends[-1] < reading.stamp < ends[-1] + 1e9:
            break
        elapsed = (reading.stamp - start) * 1e-9
        is_withheld = run.offer(reading, elapsed > 0.0 and elapsed % _PERIOD < _GAP)
        is_scored = is_withheld and is_position(reading) and reading.stamp <= ends[-1]
        if is_scored and isinstance(reading, Fix) and (miss := run.miss(reading)):
            misses[int(reading.stamp > ends[0])].append(miss.horizontal)
    return [max(float(np.mean(part)), 1e-9) if part else inf for part in misses]
