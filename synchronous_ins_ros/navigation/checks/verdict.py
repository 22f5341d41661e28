"""What a check concludes."""

from dataclasses import dataclass, field
from math import log, pi

from ...observer.heading import UNIFORM_VARIANCE
from ..health import Remedy

UNKNOWN_ANGLE = UNIFORM_VARIANCE**0.5  # rad, 1σ
_USUAL_FACTORS = (1.0, 2.0, 4.0, 8.0, 10.0, 16.0, 100.0, 1000.0)
_NEAR = 0.12  # of a factor, within which it is taken for a usual one


@dataclass(frozen=True)
class Fault:
    """At first a suspicion, of which the user sees nothing but what `is_seen` allows."""

    topic: str  # the input that was checked
    kind: str  # from a fixed set
    text: str  # the evidence; empty if the fault only widens the covariance
    remedy: Remedy = field(default_factory=dict)
    leaves_out: bool = False
    is_harmless: bool = False  # it cannot have spoilt the attitude
    blames: str = ""  # the fixes' topic, if it is they that are wrong. They are never left out
    is_seen: bool = False  # the evidence stands by itself, whatever becomes of the remedy
    needs_trial: bool = True  # false for a remedy that was read from the estimate
    alternatives: tuple[Remedy, ...] = ()  # tried too, and taken if clearly better
    learnt_as: str = ""  # the estimated parameter that refines the remedy, which is then a scale
    gyro_lag: float = 0.0  # s behind the accelerometer; no setting cures that, but a trial can
    frame: str = ""  # if /tf_static gives the mounting that the remedy changes
    sigma: float = 0.0  # of the remedy; 0 for a unit, a sign or a right angle
    # What the estimate may be off by meanwhile, 1σ.
    position: float = 0.0  # m
    tilt: float = 0.0  # rad
    yaw: float = 0.0

    @property
    def culprit(self) -> str:
        return self.blames or self.topic

    @property
    def key(self) -> str:
        return f"{self.culprit}/{self.kind}"


class Sound:
    """The inputs agree."""


SOUND = Sound()
Verdict = Fault | Sound | None  # None: the data cannot tell, so the last verdict stands


def imu_fault(kind: str, text: str, remedy: Remedy | None = None) -> Fault:
    """Nothing can stand in for the IMU, so the attitude is not known while its axes are wrong."""
    return Fault("imu", kind, text, remedy or {}, tilt=1.0, yaw=UNKNOWN_ANGLE)


def scale_fault(kind: str, text: str, remedy: Remedy, factor: float) -> Fault:
    """A scale spoils each turn by its share of it."""
    size = abs(log(factor))
    return Fault("imu", kind, text, remedy, tilt=min(0.3 * size, 1.0), yaw=min(size, UNKNOWN_ANGLE))


def nearest_unit(ratio: float, units: dict[float, str], by_wheels: bool = False) -> tuple[float, str]:
    """A positive ratio as the unit or the range that it is close to, and the unit's name if it has one."""
    if by_wheels:  # a skid-steered base overstates its turn, by up to twice
        near = [factor for factor in units if 0.45 < ratio / factor < 1.2]
        ratio = near[0] if near else ratio
    usual = {factor**power: "" for factor in _USUAL_FACTORS for power in (1, -1)} | units
    nearest = min(usual, key=lambda factor: abs(log(ratio / factor)))
    return (nearest, usual[nearest]) if abs(log(ratio / nearest)) < _NEAR else (float(f"{ratio:.3g}"), "")


RATE_UNITS = {180.0 / pi: "degrees a second", pi / 180.0: "radians that were converted from degrees twice"}
SPEED_UNITS = {3.6: "km/h", 1.9438: "knots", 2.2369: "miles an hour", 3.2808: "feet a second"}
