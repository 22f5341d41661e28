"""What wheel odometry and the ground constraint share: a body velocity u gives 0 = R (ω × l − u) + v.

Here l is base_link's place in the IMU's frame. The way that the vehicle rolls is never exactly the
x axis that the IMU was given, nor its axle exactly at base_link, and its tyres give way to a sideways
force. Automatic gains estimate all three.

A boat points where it goes through the water, and gentle turns cannot tell it from a car. So until a vehicle
has been seen to stay put, the velocity of the water is a parameter too.
"""

from collections.abc import Sequence
from math import hypot, inf

from ...observer.calibration import SLOW_WALK, Parameter
from ...observer.heading import UNKNOWN
from ...observer.measurement import Observation
from ...observer.vectors import (
    IDENTITY,
    ZERO,
    Vector,
    add,
    as_vector,
    cross,
    exponential,
    multiply,
    negated_columns,
    rotate,
    scale,
    subtract,
    transpose,
    unrotate,
)
from ..changes.table import DRIFT, OFFSET, WANDERING, Change
from ..estimation.requests import Request, UnmodelledHeading
from ..estimation.view import Epoch, Estimate
from ..frames.mounting import Pose
from ..readings import MISSED_READING
from .source import MOST_ERROR

MISALIGNMENT = "misalignment"
AXLE_OFFSET = "axle_offset"
COMPLIANCE = "compliance"
CURRENT = "current"  # m/s north and east
DASHBOARD = 0.07  # rad, 1σ, of the misalignment of an IMU that is put on one
AXLE_SIGMA = 0.7  # m along x
_CRAB = 0.3  # rad of slip, 1σ, for each rad of bank: soil creeps
SIDESLIP = 0.005  # rad, 1σ, for each m/s² of a turn
_SCRUB = 0.1  # m/s sideways for each rad/s of a turn
_MOST_SCRUB = 0.04  # rad
BOUNCE = 0.5  # m from the axis about which the body rolls and pitches on its springs
_LONGEST = 5.0  # m from base_link to the axle
_CURRENT_SIGMA = 0.5  # m/s
_CURRENT_SHARE = 0.25  # of its own speed at most, or a boat could make no way
_CURRENT_WALK = 0.005  # m/s for each √s: the tide turns, and the river bends

EASING = (0.005, 0.08)  # m/s²: too gentle for the IMU to tell from a tilt
SKID = Change("skid", OFFSET, (0.06, 1.0), 300, axes=(0.0, 1.0, 1.0), walk=WANDERING)
EASE = Change("ease", DRIFT, EASING, 1000, axes=(0.0, 1.0, 1.0))  # on a ferry, or in a lift


class Ground:
    """One axle's contact with it. All of its state is parameters, whose names begin with `prefix`."""

    def __init__(self, prefix: str = "") -> None:
        self._misalignment = prefix + MISALIGNMENT
        self._offset = prefix + AXLE_OFFSET
        self._compliance = prefix + COMPLIANCE

    def is_in(self, estimate: Estimate) -> bool:
        return estimate.has(self._misalignment)

    def priors(self, misalignment_sigma: float, mounting: Vector = ZERO) -> dict[str, Parameter]:
        """The σ is in pitch and in yaw. `mounting` is a first guess of those, and of the axle's offset."""
        misalignment = Parameter.zeros(2, misalignment_sigma, SLOW_WALK, MOST_ERROR)
        offset = Parameter.zeros(1, AXLE_SIGMA, bound=_LONGEST)
        misalignment.set(mounting[:2])
        offset.set(mounting[2:])
        compliance = Parameter.zeros(2, (_CRAB, SIDESLIP), bound=1.0)
        return {self._misalignment: misalignment, self._offset: offset, self._compliance: compliance}

    def frame(self, vehicle: Pose, estimate: Estimate) -> Pose:
        """The frame, in the IMU's, whose origin moves along its own x axis."""
        pitch, yaw = estimate.value(self._misalignment)
        (offset,) = estimate.value(self._offset)
        return vehicle.then(Pose(exponential((0.0, pitch, yaw)), (offset, 0.0, 0.0)))

    def observe(
        self, velocity: Vector, frame: Pose, epoch: Epoch, estimate: Estimate, variance: float, sigma: float
    ) -> tuple[UnmodelledHeading, Observation]:
        """`velocity` is in `frame`. `variance` is that of its speed, and `sigma` that across it."""
        axes = multiply(epoch.attitude, frame.rotation)
        u, v, w = velocity
        roll_rate, pitch_rate, yaw_rate = unrotate(frame.rotation, epoch.angular_rate)
        bank = unrotate(axes, estimate.frame.level[2::3])[1]
        # It slides downhill, and out of a turn, the more the faster it rolls.
        causes = (abs(u) * bank, -abs(u) * u * yaw_rate)
        crab, drift = estimate.value(self._compliance)
        slip = (0.0, crab * causes[0] + drift * causes[1], 0.0)
        b = subtract(
            cross(epoch.angular_rate, frame.translation), rotate(frame.rotation, add(velocity, slip))
        )
        # Tyres scrub for as long as a turn lasts, which does not average out, and passes for heading.
        scrub = min(_SCRUB * abs(yaw_rate / u), _MOST_SCRUB) if abs(u) > sigma else 0.0
        sideways = sigma**2 + (0.5 * SIDESLIP * causes[1]) ** 2 + (BOUNCE * roll_rate) ** 2
        variances = (variance, sideways, sigma**2 + (BOUNCE * pitch_rate) ** 2)
        sensitivities: dict[str, Sequence[float]] = {
            self._misalignment: rotate(axes, (-w, 0.0, u)) + rotate(axes, (v, -u, 0.0)),
            self._offset: rotate(axes, (0.0, yaw_rate, -pitch_rate)),
            self._compliance: scale(axes[1::3], -causes[0]) + scale(axes[1::3], -causes[1]),
        }
        return UnmodelledHeading(scrub), Observation(
            (ZERO, b, 1.0, 0.0), variances, transpose(axes), sensitivities=sensitivities
        )

    def constraint(
        self, vehicle: Pose, epoch: Epoch, estimate: Estimate, sigma: float
    ) -> tuple[Request, Observation]:
        """With no word of its speed."""
        frame = self.frame(vehicle, estimate)
        current = current_of(estimate)
        speed = velocity_of(frame, epoch, current or ZERO)[0]
        scrub, observation = self.observe((speed, 0.0, 0.0), frame, epoch, estimate, inf, sigma)
        if current:  # it is the world's, so it is y
            observation.measurement = (current, *observation.measurement[1:])
            observation.sensitivities[CURRENT] = negated_columns(IDENTITY)[:6]
        return scrub, observation


UNDER_BASE = Ground()


def current_sigma(speed: float) -> float:
    return min(_CURRENT_SIGMA, _CURRENT_SHARE * speed)


def current_prior(estimate: Estimate) -> dict[str, Parameter]:
    sigma = current_sigma(hypot(*estimate.velocity[:2]))
    return {CURRENT: Parameter.zeros(2, sigma, _CURRENT_WALK)} if estimate.may_be_afloat else {}


def current_of(estimate: Estimate) -> Vector | None:
    return (
        as_vector([*estimate.value(CURRENT), 0.0])
        if estimate.has(CURRENT) and estimate.may_be_afloat
        else None
    )


def velocity_of(frame: Pose, epoch: Epoch, current: Vector = ZERO) -> Vector:
    """The estimate's, less the current, for the origin of a frame and in its axes."""
    own = unrotate(epoch.attitude, subtract(epoch.velocity, current))
    velocity = add(own, cross(epoch.angular_rate, frame.translation))
    return unrotate(frame.rotation, velocity)


def can_be_constrained(estimate: Estimate) -> bool:
    """While GNSS is still finding the velocity, its error would be taken for the heading's."""
    return estimate.heading is not UNKNOWN and (estimate.is_settled or estimate.outage > MISSED_READING)
