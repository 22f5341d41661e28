"""What a source may ask of the estimator, besides an observation. Only the estimator grants it."""

from collections.abc import Sequence
from typing import NamedTuple

from ...observer.calibration import Parameter
from ...observer.vectors import ZERO, Array, Matrix, Vector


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


class PositionJump(NamedTuple):
    """The position may have moved at once: by `shift`, give or take σ."""

    sigma: float  # m
    shift: Vector = ZERO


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

    is_better: bool


class StaysPut(NamedTuple):
    """A rest has shown whether the vehicle is on the ground, or adrift."""

    is_so: bool


class FittedState(NamedTuple):
    """The IMU's, as a fit of the past has it. No source asks for this."""

    attitude: Matrix
    velocity: Vector
    position: Vector
    biases: Array  # the gyro's, then the accelerometer's
    covariance: Array  # 15×15, in that order
    delay: tuple[str, float, float]  # the fixes': its name, value and variance


Request = (
    NewParameter | ParameterDrift | ParameterDecay | HiddenInPosition | NewHeading | PositionJump | GyroBias
    | FieldSample | SlowError | UnmodelledHeading | UnmodelledDelay | ModeChange | StaysPut
)  # fmt: skip
