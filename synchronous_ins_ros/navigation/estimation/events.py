"""All that may change the estimate, other than an observation. Sources and checks return these."""

from collections.abc import Sequence
from typing import NamedTuple

from ...observer.calibration import Parameter
from ...observer.vectors import ZERO, Array, Matrix, Vector
from .gap import Crossing


class NewParameter(NamedTuple):
    """Start to estimate one of a source's own errors, or start again."""

    name: str
    parameter: Parameter
    covariance: Array | None = None  # added to that of the parameter's σ


class ParameterDrift(NamedTuple):
    """It may have changed since the last reading."""

    name: str
    variance: float | Array


class ParameterDecay(NamedTuple):
    """A Gauss–Markov parameter of that variance has kept this share of its value."""

    name: str
    kept: float
    variance: Array


class HiddenInPosition(NamedTuple):
    """The position's error holds this much more of a parameter's, as the fixes cannot tell them apart."""

    name: str
    effects: Sequence[float]  # three for each of its elements


class NewHeading(NamedTuple):
    """Turn about the vertical. The motion may still overrule it."""

    correction: float  # rad
    sigma: float


class KnownAttitude(NamedTuple):
    """The IMU's, as later motion has shown it. The motion may still overrule it."""

    attitude: Matrix
    sigma: float  # rad


class FittedState(NamedTuple):
    """The IMU's, as a fit of the past has it."""

    attitude: Matrix
    velocity: Vector
    position: Vector
    biases: Array  # the gyro's, then the accelerometer's
    covariance: Array  # 15×15, in that order
    others: dict[str, tuple[float, float]]  # the value and the variance of parameters with one element


class PositionJump(NamedTuple):
    """The position may have moved at once: by `shift`, give or take σ."""

    sigma: float  # m
    shift: Vector = ZERO


class PositionWander(NamedTuple):
    """The place may be this much further off than is known."""

    variance: float  # m²


class SpeedStep(NamedTuple):
    """The velocity may have changed, unseen by the IMU."""

    sigma: float  # m/s


class GyroBias(NamedTuple):
    """A direct measurement of it."""

    value: Array
    variances: Array


class FieldSample(NamedTuple):
    """A magnetic field in the IMU's axes, which can tell a slow spin from a gyro's bias."""

    field: Vector


class SlowError(NamedTuple):
    """The part of a position's error that does not average out, in m²: horizontal, then vertical."""

    total: tuple[float, float]
    unmodelled: tuple[float, float]  # what no parameter holds; it counts as noise on the position


class UnmodelledHeading(NamedTuple):
    """The heading may be this far off, for a reason that the filter leaves out."""

    sigma: float  # rad


class UnmodelledDelay(NamedTuple):
    """The part of a position's delay that the motion is too gentle to show."""

    sigma: float  # s


class ModeChange(NamedTuple):
    """The receiver states another accuracy or status, which may be a change of its frame."""

    topic: str
    is_better: bool


class Refusal(NamedTuple):
    """The reading gives no observation, though the events before this one hold."""

    reason: str


class FaultSigmas(NamedTuple):
    """What the faults that the checks have found may do to the estimate, 1σ."""

    position: float = 0.0  # m
    tilt: float = 0.0  # rad
    yaw: float = 0.0
    cause: str = ""  # the worst of them, for the user
    is_imu_unfit: bool = False


class Exclusion(NamedTuple):
    """A source that has been believed has proved wrong."""

    topic: str


class UnknownAttitude(NamedTuple):
    """The IMU was not followed up to here."""


class KnownTranslation(NamedTuple):
    """The state has been given its velocity and position."""

    velocity_sigma: float
    position_sigma: float


class LostSamples(NamedTuple):
    """The last step was interpolated."""

    duration: float  # s


Event = (
    NewParameter | ParameterDrift | ParameterDecay | NewHeading | PositionJump | PositionWander | SpeedStep
    | GyroBias | FieldSample | SlowError | UnmodelledHeading | UnmodelledDelay | ModeChange | Refusal
    | FaultSigmas | Exclusion | UnknownAttitude | KnownTranslation | LostSamples | Crossing | KnownAttitude
    | HiddenInPosition | FittedState
)  # fmt: skip
