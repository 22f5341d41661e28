"""What a source may ask of the estimator, besides an observation. Only the estimator grants it."""

from collections.abc import Sequence
from typing import NamedTuple

from ...observer.calibration import Parameter
from ...observer.state import State
from ...observer.vectors import ZERO, Array, Vector


class NewParameter(NamedTuple):
    """Start to estimate one of a source's own errors, or start again."""

    name: str
    parameter: Parameter
    covariance: Array | None = None  # added to that of the parameter's σ


class ParameterDrift(NamedTuple):
    """Since the last reading it has kept that share of its value, and gained that variance."""

    name: str
    variance: float | Array
    kept: float = 1.0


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


class FieldSample(NamedTuple):
    """A magnetic field in the IMU's axes, which can tell a slow spin from a gyro's bias."""

    field: Vector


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

    state: State
    biases: Array  # the gyro's, then the accelerometer's
    covariance: Array  # 15×15: attitude, velocity, position and those
    delay: tuple[str, float, float]  # the fixes': its name, value and variance


Request = (
    NewParameter | ParameterDrift | HiddenInPosition | NewHeading | PositionJump | FieldSample
    | UnmodelledHeading | UnmodelledDelay | ModeChange | StaysPut
)  # fmt: skip
