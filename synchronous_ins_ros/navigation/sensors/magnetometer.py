"""A magnetometer: the Earth's field is y = R b, where b is the reading less the vehicle's own field.

Fixed gains use the reading's direction, as the paper does. Automatic gains also estimate the vehicle's
own field (hard iron) and the Earth's, and blame the compass first for any disagreement. Fields are in
units of the first reading's strength, so the driver's unit does not matter.
"""

from math import atan2, hypot

import numpy as np

from ...observer.calibration import Parameter
from ...observer.measurement import Measurement, Observation
from ...observer.vectors import ZERO, Vector, add, as_array, as_vector, dot, norm, rotate, scale, subtract
from ..checks.compass import CompassCheck
from ..estimation.estimator import Estimator
from ..estimation.law import Epoch
from ..frames.magnetic_model import field_at
from ..frames.mounting import Pose, plain_frame, pose_from_settings
from ..health import CHECK_DRIVER, UnusableError
from ..readings import MagneticField
from .sensor import Sensor, Vehicle

HARD_IRON, EARTH_FIELD = "hard_iron", "earth_field"
_CALIBRATED_IRON = 0.04  # of the Earth's field, 1σ on each axis
_SUSPECT_IRON = 0.5
_IRON_WALK = 1e-3  # per √s
_JUMP = 6.0  # times the usual squared change between readings
_EARTH_SIGMA = 0.02  # the model's error in direction, rad
_LATENCY = 0.05  # s, 1σ; it is not estimated
_LEAST_HORIZONTAL = 0.1  # of the field; nearer a magnetic pole it says little about the heading
_STRONGEST = 10.0  # times the reading before
_MEMORY = 0.1  # weight of each reading in the running means: about 2 s


class Magnetometer(Sensor[MagneticField]):
    reading_type = MagneticField
    switch = "use_mag"
    gains = ("", "gains.k_m")
    unit = "of the field"
    interval = 0.19

    def __init__(self, vehicle: Vehicle) -> None:
        super().__init__(vehicle)
        self._check = CompassCheck(vehicle.health)
        self._strength = 0.0  # of the last reading
        self._unit = 0.0  # the strength that counts as 1; 0 until the compass is in use
        self._last_residual: Vector | None = None
        self._scatter = 0.0  # mean square of the change in the residual from one reading to the next
        self._offset = ZERO  # mean residual

    def screen(self, reading: MagneticField) -> None:
        strength = norm(reading.field)
        if not 1e-12 < strength < 1e12:
            raise UnusableError("a value is zero, NaN, infinite or absurd", CHECK_DRIVER)
        last, self._strength = self._strength or strength, strength
        if not last / _STRONGEST < strength < last * _STRONGEST:
            raise UnusableError("its strength leapt absurdly", CHECK_DRIVER)

    def measure(self, reading: MagneticField, epoch: Epoch, estimator: Estimator) -> Measurement:
        field, reference = self._in_imu_axes(reading), self._reference(reading.stamp, estimator)
        self._check.require_right_dip(field, reference, estimator.monitor)
        return (scale(reference, 1.0 / norm(reference)), scale(field, 1.0 / norm(field)), 0.0, 0.0)

    def observe(self, reading: MagneticField, epoch: Epoch, estimator: Estimator) -> Observation:
        field, reference = self._in_imu_axes(reading), self._reference(reading.stamp, estimator)
        north = scale(reference, 1.0 / norm(reference))
        estimator.law.note_field(field)
        measured = rotate(epoch.attitude, field)
        try:
            self._check.require_plausible(measured, reference, estimator)
        except UnusableError:
            self._unit = 0.0
            raise
        if not (
            estimator.law.knows_heading and self._unit / _STRONGEST < norm(field) < self._unit * _STRONGEST
        ):
            self._begin(field, measured, north, estimator)
            epoch = estimator.epoch(epoch.age)
        calibration = estimator.calibration
        y = add(north, as_vector(calibration[EARTH_FIELD].value.tolist()))
        b = subtract(scale(field, 1.0 / self._unit), as_vector(calibration[HARD_IRON].value.tolist()))
        self._allow_for_disturbance(subtract(y, rotate(epoch.attitude, b)), y, estimator)
        smear = _LATENCY * norm(epoch.angular_rate)
        variance = (
            self.vehicle.settings["noise.mag"] ** 2
            + smear**2
            + (self._scatter + dot(self._offset, self._offset))
        )
        sensitivities = {HARD_IRON: -as_array(epoch.attitude), EARTH_FIELD: -np.eye(3)}
        return Observation((y, b, 0.0, 0.0), (variance, variance, variance), sensitivities=sensitivities)

    def _begin(self, field: Vector, measured: Vector, north: Vector, estimator: Estimator) -> None:
        """Start the calibration afresh, and give the heading its first value if it has none."""
        iron = _SUSPECT_IRON if self._check.is_suspect else _CALIBRATED_IRON
        if not estimator.law.knows_heading:
            if self._check.is_suspect or hypot(north[0], north[1]) < _LEAST_HORIZONTAL:
                raise UnusableError("it is not trusted to find the heading")
            estimator.law.take_heading(atan2(north[1], north[0]) - atan2(measured[1], measured[0]), 0.5)
            self._check.gave_heading(estimator)
        self._unit, self._last_residual, self._offset = norm(field), None, ZERO
        estimator.set_parameter(HARD_IRON, Parameter.zeros(3, iron, _IRON_WALK, bound=5.0))
        # The unit is a guess, so the Earth's field may be longer or shorter.
        length = np.outer(north, north) * (2.0 * iron) ** 2
        estimator.set_parameter(EARTH_FIELD, Parameter.zeros(3, _EARTH_SIGMA, bound=5.0), length)

    def _allow_for_disturbance(self, residual: Vector, earth: Vector, estimator: Estimator) -> None:
        """Let the hard iron take up a sudden change, and a lasting one that no heading error explains."""
        jump = 0.0
        if self._last_residual is not None:
            change = subtract(residual, self._last_residual)
            squared = dot(change, change)
            jump = max(squared - _JUMP * 3.0 * self._scatter, 0.0)
            self._scatter += _MEMORY * ((squared - jump) / 3.0 + 1e-5 * bool(jump) - self._scatter)
        self._last_residual = residual
        self._offset = add(scale(self._offset, 1.0 - _MEMORY), scale(residual, _MEMORY))
        along = (self._offset[0] * earth[0] + self._offset[1] * earth[1]) / (hypot(earth[0], earth[1]) + 1e-9)
        lasting = _MEMORY * (along**2 + self._offset[2] ** 2)
        estimator.law.allow_for_drift(HARD_IRON, min(jump + lasting, 1.0))

    def _in_imu_axes(self, reading: MagneticField) -> Vector:
        mounting, given = self.vehicle.mounting, self.vehicle.settings["mag.rotation"]
        frame = plain_frame(reading.frame)
        pose = None
        if frame != plain_frame(mounting.imu_frame):
            is_base = frame == mounting.base_frame and not any(given)
            pose = Pose() if is_base else mounting.in_base(frame)
        pose = mounting.base.then(pose) if pose else pose_from_settings(given)
        return rotate(pose.rotation, reading.field)

    def _reference(self, stamp: int, estimator: Estimator) -> Vector:
        reference: Vector = self.vehicle.settings["mag.reference"]
        if norm(reference) < 1e-12:
            reference = field_at(estimator.frame.origin, stamp)
        return rotate(estimator.frame.level, reference)
