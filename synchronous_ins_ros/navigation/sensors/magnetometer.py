"""A magnetometer: the Earth's field is y = R b, where b is the reading less the vehicle's own field."""

from math import atan2, hypot, inf

import numpy as np

from ...observer.automatic_gains import SOFT_GATE, AutomaticGains, Outcome
from ...observer.calibration import Parameter
from ...observer.measurement import Observation
from ...observer.vectors import ZERO, Vector, as_array, as_vector, norm, rotate, scale, subtract
from ..estimator import Epoch
from ..health import UnusableError
from ..magnetic_model import field_at
from ..mounting import pose_from_settings
from ..readings import MagneticField
from .sensor import CHECK_DRIVER, Run, Sensor, Vehicle

HARD_IRON, EARTH_FIELD = "hard_iron", "earth_field"


class Magnetometer(Sensor[MagneticField]):
    reading_type = MagneticField
    switch = "use_mag"
    gains = ("", "gains.k_m")
    unit = "of the field"
    interval = 0.19

    def __init__(self, vehicle: Vehicle) -> None:
        super().__init__(vehicle)
        self._rotation_setting: Vector | None = None

    def screen(self, reading: MagneticField) -> None:
        if not 1e-12 < norm(reading.field) < 1e12:
            raise UnusableError("a value is zero, NaN, infinite or absurd", CHECK_DRIVER)

    def observe(self, reading: MagneticField, epoch: Epoch, run: Run) -> Observation:
        field, reference = self._in_imu_axes(reading), self._reference(reading.stamp, run)
        direction = scale(field, 1.0 / norm(field))
        if run.estimator.automatic:
            raise UnusableError("todo")
        return Observation((scale(reference, 1.0 / norm(reference)), direction, 0.0, 0.0), ZERO)

    def _in_imu_axes(self, reading: MagneticField) -> Vector:
        settings, mounting = self.vehicle.settings, self.vehicle.mounting
        if settings["mag.rotation"] is not self._rotation_setting:
            self._rotation_setting = settings["mag.rotation"]
            self._fallback = pose_from_settings(settings["mag.rotation"])
        pose = mounting.in_base(reading.frame) if reading.frame != mounting.imu_frame else None
        return rotate((mounting.base.then(pose) if pose else self._fallback).rotation, reading.field)

    def _reference(self, stamp: int, run: Run) -> Vector:
        reference: Vector = self.vehicle.settings["mag.reference"]
        if norm(reference) < 1e-12:
            try:
                reference = field_at(run.frame.origin, stamp)
            except ImportError:
                remedy = "Run `pip install pygeomag`, or set mag.reference."
                raise UnusableError("the World Magnetic Model is not installed", remedy) from None
        return rotate(run.frame.level, reference)
