"""A barometer: y = p along the vertical alone, with an offset that the weather moves.

A measurement of one axis is outside the paper's proof, so this needs automatic gains.
"""

from math import inf
from typing import Any, ClassVar

import numpy as np

from ...observer.calibration import Parameter
from ...observer.measurement import Observation
from ...observer.state import STANDARD_GRAVITY
from ...observer.vectors import ZERO, Vector, add_rotated, add_scaled, dot, scale, transpose
from ..changes.table import Change
from ..estimation.requests import (
    NewParameter,
    ParameterDrift,
)
from ..estimation.view import Epoch, Estimate
from ..frames.earth import standard_height
from ..health import ABSURD, CHECK_DRIVER, Level, UnusableError
from ..readings import Pressure, Role
from .noise import MotionError
from .source import TEN_HERTZ, THREE_HERTZ, Items, Source

_OFFSET_SIGMA = 100.0  # m
_STEP = 4.0  # σ from one reading to the next: a door or a gust, not a climb
_AIRFLOW_TIME = 2.0  # s for which the airflow's error lasts: the readings within it count as one
_BREEZE = 3.0  # m of dynamic pressure, from which that error shows
_UNNOTICED = 1.0  # m/s of climb
_HECTO = 100.0
_HECTOPASCALS = (250.0, 1200.0)  # up to 10 km; as pascals they would be 30 km up
_PASCALS = (2e3, _HECTO * _HECTOPASCALS[1])


class Barometer(Source[Pressure]):
    name = "pressure"
    reading_type = Pressure
    role = Role.HEIGHT
    unit = "m"
    interval = TEN_HERTZ
    calm_interval = THREE_HERTZ
    scale_sigma = 0.04  # for air that is not standard
    # A door, or a gust.
    changes: ClassVar[tuple[Change, ...]] = (Change("step", "{}_height", (1.0, 16.0), 300, axes=(1.0, 0.0)),)

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._first_height = self._last_residual = self._last_time = 0.0
        self._errors = f"{self.prefix}_height"
        self._in_hectopascals: bool | None = None  # the last reading
        # The port sees part of the dynamic pressure, which as a height is v² / 2g.
        self._airflow = MotionError(1.0, _BREEZE)

    def screen(self, reading: Pressure) -> Pressure:
        in_hectopascals = _HECTOPASCALS[0] < reading.pressure < _HECTOPASCALS[1]
        if not (in_hectopascals or _PASCALS[0] < reading.pressure < _PASCALS[1]):
            raise UnusableError(ABSURD, "Check that the driver publishes pascals.")
        before = self._in_hectopascals
        self._in_hectopascals = in_hectopascals
        if before not in (None, in_hectopascals):
            raise UnusableError("it is a hundred times off the one before", CHECK_DRIVER)
        if before and f"{self.topic}/unit" not in self.vehicle.health.findings:
            text = f"{reading.pressure:.0f} is in hectopascals, not pascals, and is used as that."
            self.blame("unit", text, Level.OK, lasts=inf)
        return reading

    def payload(self, reading: Pressure) -> float:
        return reading.pressure

    def would_change(self, reading: Pressure, epoch: Epoch, estimate: Estimate) -> bool:
        return abs(epoch.velocity[2]) > _UNNOTICED

    def _model(self, reading: Pressure, estimate: Estimate) -> tuple[float, Vector, float, float]:
        """The height, the port's place in the IMU's frame, the noise in m, and the offset's walk in m/√s."""
        settings = self.vehicle.settings
        height = standard_height(reading.pressure * (_HECTO if reading.pressure < _PASCALS[0] else 1.0))
        return height, ZERO, settings["noise.pressure_height"], settings["noise.pressure_drift"]

    def observe(self, reading: Pressure, epoch: Epoch, estimate: Estimate) -> Items:
        height, lever, sigma, walk = self._model(reading, estimate)
        port = add_rotated(epoch.position, epoch.attitude, lever)
        estimated = float(estimate.frame.to_geodetic(*port)[2])
        if not estimate.has(self._errors):
            self._first_height = estimated
            sigmas = np.array([_OFFSET_SIGMA, self.scale_sigma])
            yield NewParameter(self._errors, Parameter([estimated - height, 0.0], sigmas))
        offset, factor = estimate.value(self._errors)
        climb = estimated - self._first_height  # with the reading's noise in it, the scale would shrink
        residual = height + offset + factor * climb - estimated

        noise = sigma**2
        airflow = self._airflow.variance(
            (dot(epoch.velocity, epoch.velocity) / (2.0 * STANDARD_GRAVITY)) ** 2
        )
        if estimate.outage < 1.0:  # or the IMU's drift would be blamed on the air
            self._airflow.add(residual**2 - noise)
        elapsed = estimate.time - self._last_time
        self._last_time = estimate.time
        step = residual - self._last_residual
        self._last_residual = residual
        leap = _OFFSET_SIGMA**2 if step**2 > _STEP**2 * (noise + airflow) else 0.0
        yield ParameterDrift(self._errors, np.array([walk**2 * elapsed + leap, 0.0]))
        variance = noise + airflow * max(_AIRFLOW_TIME / max(elapsed, self.interval), 1.0)
        axes = transpose(estimate.frame.level)
        y = add_scaled(port, down := axes[6:], -residual)
        effects = down + scale(down, climb)
        yield Observation(
            (y, lever, 0.0, 1.0), (inf, inf, variance), axes, sensitivities={self._errors: effects}
        )
