"""A lidar's or a camera's odometry. Its pose drifts, so only its motion counts.

A shift d over a time T, seen from its frame at l, gives 0 = Δ(p + R l) / T − R d / T. The IMU supplies all of
that but the present velocity and gravity. Its yaw is a heading with an offset that drifts. Where
it cannot be that, its turn less the gyro's is a reading of the gyro's bias. A restart or a loop closure is
one step that the gate refuses, after which the offset is taken anew.
"""

from collections import deque
from collections.abc import Sequence
from math import dist, inf, sqrt
from typing import Any, NamedTuple

from ...observer.calibration import GYRO_BIAS, SLOW_WALK, USUAL_GYRO_SCALE, Parameter
from ...observer.gate import HARD_GATE, SIGNIFICANT, Outcome
from ...observer.heading import UNKNOWN
from ...observer.measurement import Observation
from ...observer.vectors import (
    HUGE,
    ZERO,
    Matrix,
    Vector,
    add,
    add_rotated,
    as_vector,
    cross,
    crossed,
    dot,
    exponential,
    multiply,
    negated_columns,
    norm,
    rotate,
    scale,
    small_turn,
    subtract,
    transpose,
    unrotate,
)
from ..estimation.requests import NewParameter, ParameterDrift
from ..estimation.view import Epoch, Estimate
from ..frames.mounting import is_rotation
from ..health import UnusableError
from ..readings import MISSED_READING, NANOSECOND, DriftingPose
from .bearing import FIRST_SIGMA, Bearing, level_axis
from .noise import Noise
from .odometer import FASTEST, FASTEST_SLIP, STILL, Odometer, strays
from .source import FIVE_HERTZ, GENTLE, MOST_ERROR, Items, beyond_noise, require_within

_MISALIGNMENT = 0.02  # rad, 1σ, about each axis
_FIRST_NOISE = 0.1  # m/s, 1σ, until it has been measured
_SHARE = 0.01  # of the speed: the error that grows with it
_FIRST_TURN_NOISE = 0.025  # rad/s, 1σ, in a step
_LEAST_TURN_NOISE = 1.5e-3  # likewise
_LEVEL = 0.99  # the cosine from its world's vertical to the true one
_TURNED = 0.1  # rad between its heading and the estimate's, when one of the two has been reset
_HARDEST = 5.0  # m/s²; a larger change of speed in one step is a jump


class _Step(NamedTuple):
    """A pose, and how it came from an earlier one."""

    stamp: int
    position: Vector
    attitude: Matrix
    frame: str
    duration: float = 0.0  # s; 0 if there is no earlier one
    velocity: Vector = ZERO  # the mean, in its own axes at the start
    rate: Vector = ZERO  # likewise


class DriftingOdometry(Odometer[Any]):
    name = "odometry"
    reading_type = DriftingPose
    interval = FIVE_HERTZ
    needs_automatic_gains = True
    scale_sigma = 0.02
    changes = strays(
        "Check that it has not lost track, as it may in an open field or a bare corridor.", FASTEST_SLIP
    )

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._offset = f"{self.prefix}_yaw"
        self._anchor: float | None = None  # from its yaw to the heading, when that was last taken
        self._poses: deque[DriftingPose] = deque(maxlen=256)
        self._noises = [Noise(1, first=_FIRST_NOISE**2) for _ in range(3)]
        self._turn_noise = Noise(1, first=_FIRST_TURN_NOISE**2)

    @property
    def _variances(self) -> list[float]:
        return [max(noise.variance, STILL**2) for noise in self._noises]

    def screen(self, reading: DriftingPose) -> _Step:
        poses = self._poses
        self.frame = reading.frame
        if not is_rotation(reading.attitude):
            poses.clear()
            raise UnusableError("it has lost track", "It is taken up again with its next poses.")
        require_within(reading.position, HUGE)
        if not (self.is_in_tf or any(self.setting("rotation")) or any(self.setting("position"))):
            self.vehicle.mounting.note_assumption(self.topic, reading.frame, self.key("rotation"))
        ages = (((reading.stamp - pose.stamp) * NANOSECOND, pose) for pose in reversed(poses))
        duration, before = next((pair for pair in ages if pair[0] >= self.interval), (inf, reading))
        poses.append(reading)
        shift = unrotate(before.attitude, subtract(reading.position, before.position))
        velocity = scale(shift, self.setting("scale") / duration)
        if duration > MISSED_READING or norm(velocity) > FASTEST:
            return _Step(*reading)
        turn = small_turn(multiply(transpose(before.attitude), reading.attitude))
        step = _Step(*reading, duration, velocity, scale(turn, 1.0 / duration))
        if self._is_smooth(step, (step.stamp - self.latest[0]) * NANOSECOND):  # odom must not jump
            self.latest = (step.stamp, *self.motion_of(step))
        return step

    def _is_smooth(self, step: _Step, elapsed: float) -> bool:
        return dist(self.motion_of(step)[0], self.latest[1]) < _HARDEST * max(elapsed, self.interval)

    def motion_of(self, reading: _Step) -> tuple[Vector, float]:
        """In the middle of the step."""
        pose = self.in_base(reading.frame)
        velocity = unrotate(exponential(scale(reading.rate, 0.5 * reading.duration)), reading.velocity)
        rate = rotate(pose.rotation, reading.rate)
        return subtract(rotate(pose.rotation, velocity), cross(rate, pose.translation)), rate[2]

    def payload(self, reading: _Step) -> tuple[float, ...]:
        return (*reading.position, *reading.attitude)

    def would_change(self, reading: _Step, epoch: Epoch, estimate: Estimate) -> bool:
        return norm(epoch.velocity) > _FIRST_NOISE + SIGNIFICANT * estimate.speed_sigma

    def moves(self, reading: _Step) -> bool:
        return norm(reading.velocity) > SIGNIFICANT * sqrt(sum(self._variances))

    def evidence(self, reading: _Step, epoch: Epoch, estimate: Estimate) -> tuple[float, ...]:
        """Not that of a jump, which would pass for a distance."""
        is_sound = reading.duration and self._is_smooth(reading, self.interval + epoch.age)
        return self.motion_of(reading)[0] if is_sound else ()

    def priors(self) -> dict[str, Parameter]:
        return super().priors() | {
            self._misalignment: Parameter.zeros(3, _MISALIGNMENT, SLOW_WALK, MOST_ERROR)
        }

    def observe(self, reading: _Step, epoch: Epoch, estimate: Estimate) -> Items:
        if not reading.duration:
            self._anchor = None
            raise UnusableError("it does not follow the pose before")
        start = estimate.epoch(epoch.age + reading.duration)
        mounting = self.in_imu(reading.frame)
        askew = exponential(as_vector(estimate.value(self._misalignment)))
        axes = multiply(start.attitude, multiply(mounting.rotation, askew))
        measured = self.rescaled(reading.velocity, estimate)
        ends = (add_rotated(at.position, at.attitude, mounting.translation) for at in (epoch, start))
        own = scale(subtract(*ends), 1.0 / reading.duration)
        fall = scale(estimate.frame.gravity, 0.5 * reading.duration)  # it does not turn with the body
        b = unrotate(epoch.attitude, subtract(add(own, fall), add_rotated(epoch.velocity, axes, measured)))
        # The noise of a reading must not pass for motion, or a smaller scale would always fit better.
        moves = self.moves(reading)
        travel = own if moves else ZERO
        change = subtract(unrotate(epoch.attitude, epoch.velocity), unrotate(start.attitude, start.velocity))
        slowing = scale(change, -1.0 / reading.duration)
        sensitivities: dict[str, Sequence[float]] = {
            self.scale_name: scale(travel, -1.0),
            self._misalignment: transpose(crossed(travel, axes)),
            self._delay: rotate(start.attitude, beyond_noise(slowing, GENTLE)),
        }
        variances = as_vector([variance + (_SHARE * norm(measured)) ** 2 for variance in self._variances])
        yield Observation(
            (fall, b, 1.0, 0.0), variances, transpose(axes), needs_heading=moves, sensitivities=sensitivities
        )

    def review(self, reading: _Step, outcome: Outcome, epoch: Epoch, estimate: Estimate) -> Items:
        """Its turn about the vertical counts only if its shift has passed the gate."""
        start = estimate.epoch(epoch.age + reading.duration)
        rotation = self.in_imu(reading.frame).rotation
        down = epoch.attitude[6:]
        rate = scale(small_turn(multiply(transpose(start.attitude), epoch.attitude)), 1.0 / reading.duration)
        excess = subtract(rate, rotate(rotation, reading.rate))
        self._turn_noise.add(dot(down, excess))
        for noise, value in zip(self._noises, outcome.innovation or reading.velocity, strict=True):
            noise.add(value)
        own = max(self._turn_noise.variance, _LEAST_TURN_NOISE**2)  # rad²/s²
        variance = own + (USUAL_GYRO_SCALE * norm(rate)) ** 2
        is_leap = dot(down, excess) ** 2 > HARD_GATE * (variance + (estimate.variance(GYRO_BIAS) or 0.0))
        attitude = multiply(reading.attitude, transpose(rotation))  # the IMU's, in its world
        if outcome.is_rejected or is_leap:
            self._anchor = None
        elif estimate.heading is UNKNOWN or dot(attitude[6:], down) < _LEVEL:
            self._anchor = None
            effects: dict[str, Sequence[float]] = {GYRO_BIAS: negated_columns(epoch.attitude)}
            yield Observation((ZERO, excess, 0.0, 0.0), (inf, inf, variance), sensitivities=effects)
        else:
            yield from self._yaw(attitude, own * reading.duration**2, epoch, estimate)

    def _yaw(self, attitude: Matrix, variance: float, epoch: Epoch, estimate: Estimate) -> Items:
        """`variance` is that of its yaw, and of the drift in one step."""
        axis, yaw = level_axis(attitude)
        offset = 0.0 if self._anchor is None else self._anchor + estimate.value(self._offset)[0]
        bearing = Bearing(axis, yaw + offset, epoch, estimate.frame.level)
        if self._anchor is None or abs(bearing.error) > _TURNED:
            self._anchor = offset - bearing.error
            yield NewParameter(self._offset, Parameter.zeros(1, FIRST_SIGMA))
            return
        observation = bearing.observation(variance)
        direction = observation.measurement[0]
        observation.sensitivities[self._offset] = cross(direction, observation.axes[6:])
        observation.sensitivities[self._delay] = cross(direction, rotate(epoch.attitude, epoch.angular_rate))
        yield ParameterDrift(self._offset, variance / self.setting("trust"))
        yield observation
