"""A magnetometer: the Earth's field is y = R b, where b is the reading less the vehicle's own field.

Fixed gains use the reading's direction, as the paper does. Automatic gains also estimate the vehicle's
own field (hard iron) and the Earth's, and blame the compass first for any disagreement. Fields are in
units of the first reading's strength, so the driver's unit does not matter.
"""

import cmath
from collections.abc import Sequence
from math import dist, hypot, log10
from typing import Any

import numpy as np

from ...observer.calibration import Parameter
from ...observer.heading import CONFIRMED, PROVISIONAL, UNKNOWN
from ...observer.measurement import Observation
from ...observer.vectors import (
    HUGE,
    IDENTITY,
    TINY,
    ZERO,
    Vector,
    add,
    as_vector,
    dot,
    exponential,
    multiply,
    negated_columns,
    norm,
    rotate,
    scale,
    subtract,
    towards,
    unrotate,
)
from ..changes.table import Change
from ..estimation.requests import (
    FieldSample,
    NewParameter,
    ParameterDrift,
    Request,
    UnmodelledHeading,
)
from ..estimation.view import Epoch, Estimate
from ..frames.conventions import swap_body
from ..frames.magnetic_model import field_at
from ..health import CHECK_DRIVER, UnusableError
from ..readings import MagneticField, Role
from .bearing import Offer
from .earth_field import compare_fields, dip_and_strength
from .source import FIVE_HERTZ, Items, Requests, Source, is_turning

HARD_IRON = "hard_iron"
EARTH_FIELD = "earth_field"
_CALIBRATED_IRON = 0.04  # of the Earth's field, 1σ on each axis
_SUSPECT_IRON = 0.5
# A compass with much hard iron has soft iron too. Some degrees of error then last for a whole leg, so its
# hundreds of readings count as one.
_UNCALIBRATED = 2.0
_IRON_WALK = 1e-3  # per √s
_JUMP = 6.0  # times the usual squared change between readings
_LEAST_SCATTER = 1e-5  # by which a jump raises that, lest every change be one
_EARTH_SIGMA = 0.02  # the model's error in direction, rad
_DECLINATION_SIGMA = 0.1  # rad: a compass that is mounted askew, or steel in the ground
_LATENCY = 0.05  # s, 1σ; it is not estimated
_LEAST_HORIZONTAL = 0.1  # of the field; nearer a magnetic pole it says little about the heading
_STRONGEST = 10.0  # times the reading before
_READINGS_TO_LEAVE_OUT = 15
_READINGS_TO_FORGIVE = 50
_LESS = negated_columns(IDENTITY)
_MOST_IRON = 5.0  # times the Earth's field
_USUAL_IRON = 2.5 * _CALIBRATED_IRON
_CONTESTED = 0.8  # rad, 1σ, of a heading that only the gyro upholds against the compass
_DISPUTED = 0.2  # rad, 1σ, if it is the compass's dip or strength that is wrong
_CLEANER = 0.6  # of the first misfit
_LEAST_MISFIT = 0.005  # of the field
_MISFIT_WEIGHT = 0.3  # of each reading in the running mean
_DISTURBED = 0.06  # of the field: a misfit that noise and a rough tilt do not give
_MEAN_WEIGHT = 0.1  # of each reading in the running means: about 2 s


class Magnetometer(Source[MagneticField]):
    name = "mag"
    reading_type = MagneticField
    role = Role.FIELD
    unit = "of the field"
    keys = {"rotation": "mag.rotation"}  # noqa: RUF012
    changes = (
        Change("iron", HARD_IRON, (0.05, 0.8), 300, "the vehicle's own field has changed.", is_harmless=True),
    )
    interval = FIVE_HERTZ
    calm_interval = 2.0 * FIVE_HERTZ

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._is_suspect = False  # it has been wrong, so it may not give the heading alone
        self._strikes = 0  # rises with each implausible reading, and falls with each plausible one
        self._is_left_out = self._is_uncalibrated = False
        self._offer = Offer()
        self._strength = 0.0  # of the last reading
        self._unit = 0.0  # the strength that counts as 1; 0 until the compass is in use
        self._last_residual: Vector | None = None
        self._scatter = 0.0  # mean square of the change in the residual from one reading to the next
        self._misfit = self._first_misfit = 0.0  # to the Earth's dip and strength: lately, and at the start
        self._was_disturbed = False  # at the start
        self._offset = ZERO  # mean residual

    @property
    def is_in_tf(self) -> bool:
        return self.vehicle.mounting.compass(self.frame, self.setting("rotation"))[1]

    @property
    def _has_unit(self) -> bool:
        return not any(self.vehicle.settings["mag.reference"])

    def screen(self, reading: MagneticField) -> MagneticField:
        strength = norm(reading.field)
        if not TINY < strength < HUGE:
            raise UnusableError("a value is zero, NaN, infinite or absurd", CHECK_DRIVER)
        last = self._strength or strength
        self._strength = strength
        if not last / _STRONGEST < strength < last * _STRONGEST:
            raise UnusableError("its strength leapt absurdly", CHECK_DRIVER)
        self.frame = reading.frame
        return reading

    def payload(self, reading: MagneticField) -> Vector:
        return reading.field

    def would_change(self, reading: MagneticField, epoch: Epoch, estimate: Estimate) -> bool:
        return is_turning(estimate)

    def evidence(self, reading: MagneticField, epoch: Epoch, estimate: Estimate) -> tuple[float, ...]:
        """Only while the attitude can be trusted, or the compass would be blamed for another's fault."""
        field, reference = self._fields(reading, estimate)
        judge = estimate.attitude_for_compass(epoch)
        if not judge or estimate.is_in_trouble or estimate.is_set_up_in_doubt:
            return ()
        attitude, has_heading = judge
        return (*field, *attitude, *reference, has_heading and estimate.heading is CONFIRMED)

    def _require_plausible(
        self, field: Vector, reference: Vector, epoch: Epoch, estimate: Estimate
    ) -> Requests:
        if self._offer.is_overruled(estimate):
            self._is_suspect = True
        mismatch = None
        if judge := estimate.attitude_for_compass(epoch):
            attitude, has_heading = judge
            mismatch = compare_fields(rotate(attitude, field), reference, has_heading, self._has_unit)
            self._strikes = min(max(self._strikes + (1 if mismatch else -1), 0), _READINGS_TO_FORGIVE)
            if mismatch and has_heading and estimate.heading is not CONFIRMED:
                yield UnmodelledHeading(_CONTESTED if mismatch.is_heading else _DISPUTED)
        self._is_left_out = self._strikes >= (1 if self._is_left_out else _READINGS_TO_LEAVE_OUT)
        self._is_suspect = self._is_suspect or self._is_left_out
        if mismatch or self._is_left_out:
            self._unit = 0.0
            raise UnusableError("it does not resemble the Earth's field")

    def measure(self, reading: MagneticField, epoch: Epoch, estimate: Estimate) -> Items:
        field, reference = self._fields(reading, estimate)
        measurement = (scale(reference, 1.0 / norm(reference)), scale(field, 1.0 / norm(field)), 0.0, 0.0)
        yield from self._require_plausible(field, reference, epoch, estimate)
        yield Observation(measurement, ZERO)

    def observe(self, reading: MagneticField, epoch: Epoch, estimate: Estimate) -> Items:
        field, reference = self._fields(reading, estimate)
        north = scale(reference, 1.0 / norm(reference))
        attitude = epoch.attitude
        yield FieldSample(field)
        if estimate.attitude_for_compass(epoch) is None:
            self._unit = 0.0
            raise UnusableError("the tilt is not known yet")
        yield from self._require_plausible(field, reference, epoch, estimate)
        if self._is_cleaner(rotate(attitude, field), reference, estimate) or estimate.heading is UNKNOWN:
            if self._is_suspect or hypot(north[0], north[1]) < _LEAST_HORIZONTAL:
                raise UnusableError("it is not trusted to find the heading")
            level = estimate.frame.level
            self._unit = 0.0
            due, seen = (complex(*unrotate(level, v)[:2]) for v in (north, rotate(attitude, field)))
            turn = cmath.phase(due * seen.conjugate())
            yield self._offer.make(turn, estimate)
            attitude = multiply(exponential(scale(level[2::3], turn)), attitude)
        if not self._unit / _STRONGEST < norm(field) < self._unit * _STRONGEST:
            yield from self._begin(field, north)
        iron, earth = (as_vector(estimate.value(name)) for name in (HARD_IRON, EARTH_FIELD))
        y = add(north, earth)
        b = subtract(scale(field, 1.0 / self._unit), iron)
        excess = max(norm(iron) - _USUAL_IRON, 0.0)
        if estimate.heading is not CONFIRMED:
            # Iron that large may as well be a gyro or a heading that is wrong.
            yield UnmodelledHeading(min(excess / max(hypot(*north[:2]), _LEAST_HORIZONTAL), 1.0))
        elif excess:
            self._is_uncalibrated = True
        yield self._disturbance(subtract(y, rotate(attitude, b)), y)
        smear = _LATENCY * norm(epoch.angular_rate)
        seen = self._scatter + dot(self._offset, self._offset)
        variance = self.vehicle.settings["noise.mag"] ** 2 + smear**2 + seen
        if self._is_uncalibrated and estimate.heading is CONFIRMED:
            variance += _UNCALIBRATED**2
        turned = negated_columns(attitude)
        sensitivities: dict[str, Sequence[float]] = {HARD_IRON: turned, EARTH_FIELD: _LESS}
        yield Observation((y, b, 0.0, 0.0), (variance,) * 3, sensitivities=sensitivities)

    def _is_cleaner(self, field: Vector, reference: Vector, estimate: Estimate) -> bool:
        """Whether the field resembles the Earth's clearly better than the one that gave the heading did.

        Then that one was disturbed, as on a steel deck. Both vectors are in the world frame.
        """
        ratio = dip_and_strength(*(unrotate(estimate.frame.level, v) for v in (field, reference)))
        misfit = abs(ratio / 10 ** round(log10(abs(ratio))) - 1.0)  # in tesla, gauss or microtesla
        self._misfit += _MISFIT_WEIGHT * (misfit - self._misfit) if self._unit else misfit - self._misfit
        if self._unit and self._misfit > _CLEANER * self._first_misfit - _LEAST_MISFIT:
            return False
        self._first_misfit = self._misfit
        if not self._unit:
            self._was_disturbed = self._was_disturbed or misfit > _DISTURBED
        is_own = bool(self._unit) and estimate.heading is PROVISIONAL and self._offer.is_made
        return self._has_unit and is_own and self._was_disturbed

    def _begin(self, field: Vector, north: Vector) -> Requests:
        """Start the calibration afresh."""
        iron = _SUSPECT_IRON if self._is_suspect else _CALIBRATED_IRON
        self._unit = norm(field)
        self._last_residual = None
        self._offset = ZERO
        # The unit is a guess, so the Earth's field may be longer or shorter.
        length = np.outer(north, north) * (2.0 * iron) ** 2
        east = (-north[1], north[0], 0.0)
        declination = np.outer(east, east) * _DECLINATION_SIGMA**2
        return (
            NewParameter(HARD_IRON, Parameter.zeros(3, iron, _IRON_WALK, bound=_MOST_IRON)),
            NewParameter(
                EARTH_FIELD, Parameter.zeros(3, _EARTH_SIGMA, bound=_MOST_IRON), length + declination
            ),
        )

    def _disturbance(self, residual: Vector, earth: Vector) -> Request:
        """Let the hard iron take up a sudden change, and a lasting one that no heading error explains."""
        jump = 0.0
        if self._last_residual is not None:
            squared = dist(residual, self._last_residual) ** 2
            jump = max(squared - _JUMP * 3 * self._scatter, 0.0)
            usual = (squared - jump) / 3 + (_LEAST_SCATTER if jump else 0.0)
            self._scatter += _MEAN_WEIGHT * (usual - self._scatter)
        self._last_residual = residual
        self._offset = towards(self._offset, residual, _MEAN_WEIGHT)
        along = dot(self._offset, (*earth[:2], 0.0)) / (hypot(*earth[:2]) + TINY)
        lasting = _MEAN_WEIGHT * (along**2 + self._offset[2] ** 2)
        return ParameterDrift(HARD_IRON, min(jump + lasting, 1.0))

    def _fields(self, reading: MagneticField, estimate: Estimate) -> tuple[Vector, Vector]:
        """The reading in the IMU's axes, and the Earth's field where the vehicle is, in the map's."""
        settings = self.vehicle.settings
        frame = estimate.frame
        pose, _ = self.vehicle.mounting.compass(reading.frame, self.setting("rotation"))
        field = rotate(pose.rotation, subtract(reading.field, swap_body(settings["mag.offset"])))
        reference: Vector = settings["mag.reference"]
        if norm(reference) < TINY:
            if not frame.is_on_earth:
                raise UnusableError("the Earth's field is not known before the origin")
            reference = field_at(frame.vicinity, reading.stamp)
        return field, rotate(frame.level, reference)
