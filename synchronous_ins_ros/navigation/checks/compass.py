"""Whether the compass resembles the Earth's field at all: in dip, in strength and in heading."""

from math import atan2, degrees, hypot, inf, pi, radians, remainder

from ...observer.vectors import Vector, as_vector, norm, rotate, shortest_turn
from ..estimation.estimator import Estimator
from ..health import Health, UnusableError
from ..intake.imu_monitor import ImuMonitor

_SETTLED_TILT = 0.1  # rad, 1σ
_DIP_LIMIT = radians(15.0)
_ROUGH_DIP_LIMIT = radians(30.0)  # by the accelerometer alone
_CALM_RATE, _CALM_FORCE = 0.1, 0.3  # rad/s, and m/s² from gravity
_HEADING_LIMIT = radians(35.0)
_STRENGTHS = (0.6, 1.5)  # of the model's
_SAME_UNIT = (0.1, 10.0)  # outside this, the driver uses another unit, and the strength says nothing
_WRONG_AXES = radians(50.0)
_STEADY = 1.2  # most strength over least
_READINGS_TO_REPORT = 15
_READINGS_TO_FORGIVE = 50
_IMPLAUSIBLE = "it does not resemble the Earth's field"


class CompassCheck:
    def __init__(self, health: Health) -> None:
        self._health = health
        self.is_suspect = False  # it has been wrong, so its word on the heading is not taken alone
        self._doubt = 0  # rises with each implausible reading, and falls with each plausible one
        self._is_left_out = False
        self._strengths = (inf, 0.0)  # the least and the most
        self._contradictions: int | None = None

    def gave_heading(self, estimator: Estimator) -> None:
        self._contradictions = estimator.ledger.contradictions

    def require_plausible(self, measured: Vector, reference: Vector, estimator: Estimator) -> None:
        """Both fields are in the world frame. Raises UnusableError."""
        if estimator.law.tilt_sigma > _SETTLED_TILT:
            raise UnusableError("the tilt is not known yet")
        if self._contradictions is not None and estimator.ledger.contradictions > self._contradictions:
            self.is_suspect = True
        has_unit = not any(estimator.settings["mag.reference"])
        self._judge(norm(measured), *_fault(measured, reference, estimator.law.knows_heading, has_unit))

    def require_right_dip(self, field: Vector, reference: Vector, monitor: ImuMonitor) -> None:
        """For fixed gains, whose estimate follows the compass: the accelerometer tells the dip when calm."""
        mean = monitor.blocks[-1].mean.tolist() if monitor.blocks else [0.0] * 6
        rate, force = as_vector(mean[:3]), as_vector(mean[3:])
        if norm(rate) < _CALM_RATE and abs(norm(force) - 9.8) < _CALM_FORCE:
            level = rotate(shortest_turn(force, (0.0, 0.0, -1.0)), field)
            fault, angle = _fault(level, reference, knows_heading=False, has_unit=False)
            self._judge(norm(field), fault if angle > _ROUGH_DIP_LIMIT else "", angle)
        elif self._is_left_out:
            raise UnusableError(_IMPLAUSIBLE)

    def _judge(self, strength: float, fault: str, angle: float) -> None:
        self._strengths = (min(self._strengths[0], strength), max(self._strengths[1], strength))
        self._doubt = min(self._doubt + 1, _READINGS_TO_FORGIVE) if fault else max(self._doubt - 1, 0)
        if self._doubt >= _READINGS_TO_REPORT and fault:
            self._is_left_out = self.is_suspect = True
            # Wrong axes turn the field a long way, and never change its strength.
            if angle > _WRONG_AXES and self._strengths[1] < _STEADY * self._strengths[0]:
                key, remedy = "axes", "If its axes differ from the IMU's, set mag.rotation; or calibrate it."
            else:
                key, remedy = "disturbed", "Iron or a current is near it: move it, or calibrate it."
            self._health.report(f"mag/{key}", f"mag: {fault}, so the compass is left out. {remedy}")
        self._is_left_out = self._is_left_out and self._doubt > 0
        if fault or self._is_left_out:
            raise UnusableError(_IMPLAUSIBLE)


def _fault(measured: Vector, reference: Vector, knows_heading: bool, has_unit: bool) -> tuple[str, float]:
    """What is wrong, if anything, and by what angle."""
    dip = atan2(measured[2], hypot(*measured[:2])) - atan2(reference[2], hypot(*reference[:2]))
    if abs(dip) > _DIP_LIMIT:
        return f"its dip disagrees with the Earth's field by {degrees(abs(dip)):.0f}°", abs(dip)
    strength = norm(measured) / norm(reference)
    if has_unit and _SAME_UNIT[0] < strength < _SAME_UNIT[1] and not _STRENGTHS[0] < strength < _STRENGTHS[1]:
        return f"its strength is {strength:.1f} times the Earth's field", 0.0
    heading = remainder(atan2(measured[1], measured[0]) - atan2(reference[1], reference[0]), 2.0 * pi)
    if knows_heading and abs(heading) > _HEADING_LIMIT:
        return f"its heading disagrees with the estimate by {degrees(abs(heading)):.0f}°", abs(heading)
    return "", 0.0
