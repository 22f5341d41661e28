"""What wheel odometry and the ground constraint share: a body velocity u gives 0 = R (ω × l − u) + v.

Here l is base_link's place in the IMU's frame. The way that the vehicle rolls is never exactly the
x axis that the IMU was given, nor its axle exactly at base_link, so automatic gains estimate both.
"""

from collections.abc import Sequence
from math import inf

from ...observer.calibration import Parameter
from ...observer.measurement import Observation
from ...observer.vectors import (
    ZERO,
    Vector,
    add,
    cross,
    exponential,
    multiply,
    rotate,
    subtract,
    transpose,
    unrotate,
)
from ..estimation.events import (
    NewParameter,
    UnmodelledHeading,
)
from ..estimation.view import Epoch, Estimate
from ..frames.mounting import Pose
from .source import Items

MISALIGNMENT, AXLE_OFFSET = "misalignment", "axle_offset"
DASHBOARD = 0.07  # rad, 1σ, of the misalignment of an IMU that is put on one
_AXLE_SIGMA = 0.7  # m along x
_SIDESLIP = 0.005  # rad for each m/s² of sideways acceleration
_SCRUB, _MOST_SCRUB = 0.1, 0.04  # m/s sideways for each rad/s of a turn; rad
_BOUNCE = 0.5  # m from the axis about which the body rolls and pitches on its springs


def rolling_parameters(
    misalignment_sigma: float, prefix: str = "", mounting: Vector = ZERO
) -> tuple[NewParameter, NewParameter]:
    """The σ is in pitch and in yaw. `mounting` is a first guess of those, and of the axle's offset."""
    misalignment = Parameter.zeros(2, misalignment_sigma, 1e-4, bound=0.35)
    offset = Parameter.zeros(1, _AXLE_SIGMA, bound=5.0)
    misalignment.set(mounting[:2])
    offset.set(mounting[2:])
    return NewParameter(prefix + MISALIGNMENT, misalignment), NewParameter(prefix + AXLE_OFFSET, offset)


def rolling_frame(vehicle: Pose, estimate: Estimate, prefix: str = "") -> Pose:
    """The frame, in the IMU's, whose origin moves along its own x axis."""
    (pitch, yaw), (offset,) = estimate.value(prefix + MISALIGNMENT), estimate.value(prefix + AXLE_OFFSET)
    return vehicle.then(Pose(exponential((0.0, pitch, yaw)), (offset, 0.0, 0.0)))


def body_velocity(
    velocity: Vector, frame: Pose, epoch: Epoch, forward_variance: float, sigma: float, prefix: str = ""
) -> tuple[UnmodelledHeading, Observation]:
    """`velocity` is in `frame`, and `sigma` is that of the sideways and vertical speed."""
    b = subtract(cross(epoch.angular_rate, frame.translation), rotate(frame.rotation, velocity))
    axes = multiply(epoch.attitude, frame.rotation)
    roll_rate, pitch_rate, yaw_rate = unrotate(frame.rotation, epoch.angular_rate)
    # Tyres scrub for as long as a turn lasts, which does not average out, and passes for heading.
    scrub = min(_SCRUB * abs(yaw_rate / velocity[0]), _MOST_SCRUB) if abs(velocity[0]) > sigma else 0.0
    sideways = sigma**2 + (_SIDESLIP * yaw_rate * velocity[0] ** 2) ** 2 + (_BOUNCE * roll_rate) ** 2
    vertical = sigma**2 + (_BOUNCE * pitch_rate) ** 2
    u, v, w = velocity
    sensitivities: dict[str, Sequence[float]] = {
        prefix + MISALIGNMENT: rotate(axes, (-w, 0.0, u)) + rotate(axes, (v, -u, 0.0)),
        prefix + AXLE_OFFSET: rotate(axes, (0.0, yaw_rate, -pitch_rate)),
    }
    variances = (forward_variance, sideways, vertical)
    return UnmodelledHeading(scrub), Observation(
        ((0.0, 0.0, 0.0), b, 1.0, 0.0), variances, transpose(axes), sensitivities=sensitivities
    )


def velocity_of(frame: Pose, epoch: Epoch) -> Vector:
    """The estimate's, for the origin of a frame and in its axes."""
    velocity = add(unrotate(epoch.attitude, epoch.velocity), cross(epoch.angular_rate, frame.translation))
    return unrotate(frame.rotation, velocity)


def rolling_constraint(vehicle: Pose, epoch: Epoch, estimate: Estimate, sigma: float) -> Items:
    frame = rolling_frame(vehicle, estimate)
    scrub, observation = body_velocity((velocity_of(frame, epoch)[0], 0.0, 0.0), frame, epoch, inf, sigma)
    observation.is_pseudo = True
    return scrub, observation
