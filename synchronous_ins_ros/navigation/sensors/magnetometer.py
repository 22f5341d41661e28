"""A magnetometer: the Earth's field is y = R b, where b is the reading less the vehicle's own field.

Fixed gains use the reading's direction, as the paper does. Automatic gains also estimate the vehicle's
own field (hard iron) and the Earth's, and blame the compass first for any disagreement. Fields are in
units of the first reading's strength, so the driver's unit does not matter.
"""

from math import atan2, hypot

import numpy as np

from ...observer.calibration import Parameter
from ...observer.measurement import Measurement, Observation
from ...observer.vectors import (
    IDENTITY,
    ZERO,
    Vector,
    add,
    as_vector,
    columns,
    dot,
    norm,
    rotate,
    scale,
    scaled,
    subtract,
)
from ..checks.compass import disagreement
from ..estimation.estimator import Estimator
from ..estimation.law import Epoch
from ..frames.conventions import swap_body
from ..frames.magnetic_model import field_at
from ..health import CHECK_DRIVER, UnusableError
from ..readings import MagneticField
from .sensor import Sensor, Vehicle, is_turning

HARD_IRON, EARTH_FIELD = "hard_iron", "earth_field"
_CALIBRATED_IRON = 0.04  # of the Earth's field, 1σ on each axis
_SUSPECT_IRON = 0.5
# A compass with much hard iron has soft iron too. Some degrees of error then last for a whole leg, so its
# hundreds of readings count as one.
_UNCALIBRATED = 2.0
_IRON_WALK = 1e-3  # per √s
_JUMP = 6.0  # times the usual squared change between readings
_EARTH_SIGMA = 0.02  # the model's error in direction, rad
_DECLINATION_SIGMA = 0.1  # rad: a compass that is mounted askew, or steel in the ground
_LATENCY = 0.05  # s, 1σ; it is not estimated
_LEAST_HORIZONTAL = 0.1  # of the field; nearer a magnetic pole it says little about the heading
_STRONGEST = 10.0  # times the reading before
_READINGS_TO_LEAVE_OUT, _READINGS_TO_FORGIVE = 15, 50
_LESS = scaled(IDENTITY, -1.0)
_CONTESTED = 0.8  # rad, 1σ, of a heading that only the gyro upholds against the compass
_MEMORY = 0.1  # weight of each reading in the running means: about 2 s


class Magnetometer(Sensor[MagneticField]):
    reading_type = MagneticField
    switch = "use_mag"
    gains = ("", "gains.k_m")
    unit = "of the field"
    interval = 0.19

    def __init__(self, vehicle: Vehicle) -> None:
        super().__init__(vehicle)
        self._is_suspect = False  # it has been wrong, so its word on the heading is not taken alone
        self._doubt = 0  # rises with each implausible reading, and falls with each plausible one
        self._is_left_out = self._is_uncalibrated = False
        self._contradictions: int | None = None  # the count when it gave the heading
        self._acquittals = 0
        self._strength = 0.0  # of the last reading
        self._unit = 0.0  # the strength that counts as 1; 0 until the compass is in use
        self._last_residual: Vector | None = None
        self._scatter = 0.0  # mean square of the change in the residual from one reading to the next
        self._offset = ZERO  # mean residual
        self._fields = (ZERO, ZERO)  # the reading in hand, in the IMU's axes, and the Earth's

    def screen(self, reading: MagneticField) -> None:
        strength = norm(reading.field)
        if not 1e-12 < strength < 1e12:
            raise UnusableError("a value is zero, NaN, infinite or absurd", CHECK_DRIVER)
        last, self._strength = self._strength or strength, strength
        if not last / _STRONGEST < strength < last * _STRONGEST:
            raise UnusableError("its strength leapt absurdly", CHECK_DRIVER)

    def payload(self, reading: MagneticField) -> Vector:
        return reading.field

    def would_change(self, reading: MagneticField, epoch: Epoch, estimator: Estimator) -> bool:
        return is_turning(estimator)

    def testimony(self, reading: MagneticField, epoch: Epoch, estimator: Estimator) -> tuple[float, ...]:
        """Only while the attitude can be trusted, or the compass would be blamed for another's fault."""
        self._fields = self._in_imu_axes(reading), self._reference(reading.stamp, estimator)
        witness = None if estimator.doubt.is_attitude_suspect else estimator.law.attitude_for_compass(epoch)
        return (*self._fields[0], *witness[0], *self._fields[1], witness[1]) if witness else ()

    def _require_plausible(
        self, field: Vector, reference: Vector, epoch: Epoch, estimator: Estimator
    ) -> None:
        if self._acquittals != estimator.doubt.acquittals:  # another input had spoilt the estimate
            self._acquittals, self._contradictions = estimator.doubt.acquittals, None
            self._is_suspect, self._doubt = False, 0
        if self._contradictions is not None and estimator.ledger.contradictions > self._contradictions:
            self._is_suspect = True
        fault = ""
        if witness := estimator.law.attitude_for_compass(epoch):
            has_unit = not any(self.vehicle.settings["mag.reference"])
            fault = disagreement(rotate(witness[0], field), reference, witness[1], has_unit)
            self._doubt = min(self._doubt + 1, _READINGS_TO_FORGIVE) if fault else max(self._doubt - 1, 0)
            if fault and witness[1] and estimator.law.is_heading_provisional:
                estimator.doubt.note_heading(_CONTESTED if "heading" in fault else _CONTESTED / 4.0)
        self._is_left_out = self._doubt >= (1 if self._is_left_out else _READINGS_TO_LEAVE_OUT)
        self._is_suspect = self._is_suspect or self._is_left_out
        if fault or self._is_left_out:
            self._unit = 0.0
            raise UnusableError("it does not resemble the Earth's field")

    def measure(self, reading: MagneticField, epoch: Epoch, estimator: Estimator) -> Measurement:
        field, reference = self._fields
        self._require_plausible(field, reference, epoch, estimator)
        return (scale(reference, 1.0 / norm(reference)), scale(field, 1.0 / norm(field)), 0.0, 0.0)

    def observe(self, reading: MagneticField, epoch: Epoch, estimator: Estimator) -> Observation:
        field, reference = self._fields
        north = scale(reference, 1.0 / norm(reference))
        estimator.law.note_field(field)
        measured = rotate(epoch.attitude, field)
        if estimator.law.attitude_for_compass(epoch) is None:
            self._unit = 0.0
            raise UnusableError("the tilt is not known yet")
        self._require_plausible(field, reference, epoch, estimator)
        if not (
            estimator.law.knows_heading and self._unit / _STRONGEST < norm(field) < self._unit * _STRONGEST
        ):
            self._begin(field, measured, north, estimator)
            epoch = estimator.epoch(epoch.age)
        iron, earth = (as_vector(estimator.calibration[name].value) for name in (HARD_IRON, EARTH_FIELD))
        y, b = add(north, earth), subtract(scale(field, 1.0 / self._unit), iron)
        excess = max(norm(iron) - 2.5 * _CALIBRATED_IRON, 0.0)
        if estimator.law.is_heading_provisional:
            # Iron that large may as well be a gyro or a heading that is wrong.
            estimator.doubt.note_heading(min(excess / max(hypot(*north[:2]), _LEAST_HORIZONTAL), 1.0))
        elif excess:
            self._is_uncalibrated = True
        self._allow_for_disturbance(subtract(y, rotate(epoch.attitude, b)), y, estimator)
        smear = _LATENCY * norm(epoch.angular_rate)
        variance = (
            self.vehicle.settings["noise.mag"] ** 2
            + smear**2
            + (self._scatter + dot(self._offset, self._offset))
        )
        if self._is_uncalibrated and not estimator.law.is_heading_provisional:
            variance += _UNCALIBRATED**2
        turned = columns(epoch.attitude, (-1.0, -1.0, -1.0))
        return Observation(
            (y, b, 0.0, 0.0), (variance,) * 3, sensitivities={HARD_IRON: turned, EARTH_FIELD: _LESS}
        )

    def _begin(self, field: Vector, measured: Vector, north: Vector, estimator: Estimator) -> None:
        """Start the calibration afresh, and give the heading its first value if it has none."""
        iron = _SUSPECT_IRON if self._is_suspect else _CALIBRATED_IRON
        if not estimator.law.knows_heading:
            if self._is_suspect or hypot(north[0], north[1]) < _LEAST_HORIZONTAL:
                raise UnusableError("it is not trusted to find the heading")
            estimator.law.take_heading(atan2(north[1], north[0]) - atan2(measured[1], measured[0]), 0.5)
            self._contradictions = estimator.ledger.contradictions
        self._unit, self._last_residual, self._offset = norm(field), None, ZERO
        estimator.set_parameter(HARD_IRON, Parameter.zeros(3, iron, _IRON_WALK, bound=5.0))
        # The unit is a guess, so the Earth's field may be longer or shorter.
        length = np.outer(north, north) * (2.0 * iron) ** 2
        east = (-north[1], north[0], 0.0)
        declination = np.outer(east, east) * _DECLINATION_SIGMA**2
        estimator.set_parameter(
            EARTH_FIELD, Parameter.zeros(3, _EARTH_SIGMA, bound=5.0), length + declination
        )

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
        vehicle = self.vehicle
        pose, vehicle.is_compass_in_tf = vehicle.mounting.compass(
            reading.frame, vehicle.settings["mag.rotation"]
        )
        return rotate(pose.rotation, subtract(reading.field, swap_body(self.vehicle.settings["mag.offset"])))

    def _reference(self, stamp: int, estimator: Estimator) -> Vector:
        reference: Vector = self.vehicle.settings["mag.reference"]
        if norm(reference) < 1e-12:
            if not estimator.frame.is_on_earth:
                raise UnusableError("the Earth's field is not known before the origin")
            reference = field_at(estimator.frame.origin, stamp)
        return rotate(estimator.frame.level, reference)
