"""A lidar's or a camera's odometry. Its pose drifts, so only its motion counts.

A shift d over a time T, seen from its frame at l, gives 0 = Δ(p + R l) / T − R d / T. The IMU supplies all of
that but the present velocity and gravity. Its yaw is a heading with an offset that drifts. A restart or a
loop closure is one step that the gate refuses, after which the offset is taken anew.
"""

from collections import deque
from collections.abc import Sequence
from math import pi, remainder, sqrt
from typing import Any, NamedTuple

import numpy as np

from ...observer.calibration import GYRO_BIAS, Parameter
from ...observer.gate import Outcome
from ...observer.heading import UNKNOWN
from ...observer.measurement import Observation
from ...observer.vectors import (
    IDENTITY,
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
    norm,
    rotate,
    scale,
    small_turn,
    subtract,
    transpose,
    unrotate,
)
from ..changes.table import OFFSET, Change
from ..estimation.gap import Roll
from ..estimation.requests import GyroBias, NewParameter, ParameterDrift
from ..estimation.view import Epoch, Estimate
from ..health import UnusableError
from ..readings import DriftingPose, Role
from .bearing import bearing_of, is_rotation, observe_bearing, offset_sensitivity
from .noise import Noise
from .odometer import FASTEST, MOVING, STANDING, Odometer
from .source import Items, Requests, beyond_noise, require_within

_STEP = 0.19  # s between the two poses of a step
_LONGEST_STEP = 1.1  # s; over more, the IMU's part is too rough
_MISALIGNMENT = 0.02  # rad, 1σ, about each axis
_FIRST_NOISE = 0.1  # m/s, 1σ, until it has been measured
_LEAST_NOISE = 0.01  # m/s, 1σ
_SHARE = 0.01  # of the speed: the error that grows with it
_FIRST_YAW_NOISE = 5e-3  # rad, 1σ, in a step
_LEAST_YAW_NOISE = 3e-4  # likewise
_ANY_OFFSET = 0.3  # rad, 1σ, of a yaw's offset that has just been taken
_ADVICE = "Check that it has not lost track, as it may in an open field or a bare corridor."
_LEVEL = 0.99  # the cosine from its world's vertical to the true one
_TURNED = 0.1  # rad between its heading and the estimate's, when one of the two has been reset
_HARDEST = 5.0  # m/s²; a larger change of speed in one step is a jump
_GENTLE = 0.2  # m/s²; less says nothing of the delay
_BIAS_STEPS = 10  # whose turns count as one
_GYRO_SCALE = 0.02  # 1σ


class _Step(NamedTuple):
    """A pose, and how it came from an earlier one."""

    stamp: int
    position: Vector
    attitude: Matrix
    frame: str
    duration: float = 0.0  # s; 0 if there is no earlier one
    velocity: Vector = ZERO  # the mean, in its own axes at the start
    turn: Vector = ZERO  # rad, likewise


class DriftingOdometry(Odometer[Any]):
    name = "odometry"
    reading_type = DriftingPose
    interval = _STEP
    needs_automatic_gains = True
    scale_sigma = 0.02
    changes = (
        Change("offset", OFFSET, (0.1, 6.0), 1000, f"its speed is {{size:g}} m/s off. {_ADVICE}", walk=0.03),
        Change(
            "drift",
            OFFSET,
            (0.04, 2.5),
            300,
            f"its speed has strayed by {{size:g}} m/s. {_ADVICE}",
            walk=0.5,
        ),
    )

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._misalignment = f"{self.prefix}_misalignment"
        self._offset = f"{self.prefix}_yaw"
        self._poses: deque[DriftingPose] = deque(maxlen=256)
        self._noises = [Noise(1, first=_FIRST_NOISE**2) for _ in range(3)]
        self._yaw_noise = Noise(1, first=_FIRST_YAW_NOISE**2)
        self._anchor: float | None = None  # from its yaw to the heading, when that was last taken
        self._turns: list[tuple[float, float, float]] = []  # the duration, the gyro's excess and the turn

    @property
    def _variances(self) -> list[float]:
        return [max(noise.variance, _LEAST_NOISE**2) for noise in self._noises]

    @property
    def _yaw_variance(self) -> float:
        return max(self._yaw_noise.variance, _LEAST_YAW_NOISE**2)

    def screen(self, reading: DriftingPose) -> _Step:
        poses = self._poses
        self.frame = reading.frame
        if not is_rotation(reading.attitude):
            poses.clear()
            raise UnusableError("it has lost track", "It is taken up again with its next poses.")
        require_within(reading.position, 1e8)
        if not (self.is_in_tf or any(self.setting("rotation")) or any(self.setting("position"))):
            self.vehicle.mounting.note_assumption(self.topic, reading.frame, self.key("rotation"))
        before = next((pose for pose in reversed(poses) if reading.stamp - pose.stamp >= _STEP * 1e9), None)
        poses.append(reading)
        if not before or (duration := (reading.stamp - before.stamp) * 1e-9) > _LONGEST_STEP:
            return _Step(*reading[:4])
        shift = unrotate(before.attitude, subtract(reading.position, before.position))
        turn = small_turn(multiply(transpose(before.attitude), reading.attitude))
        step = _Step(*reading[:4], duration, scale(shift, self.setting("scale") / duration), turn)
        if not norm(step.velocity) < FASTEST:
            return _Step(*reading[:4])
        velocity, yaw_rate = self._in_base(step)
        elapsed = (step.stamp - self.latest[0]) * 1e-9
        if norm(subtract(velocity, self.latest[1])) < _HARDEST * max(elapsed, _STEP):  # odom must not jump
            self.latest = (step.stamp, velocity, yaw_rate)
        return step

    def _in_base(self, step: _Step) -> tuple[Vector, float]:
        """base_link's velocity in the middle of the step, and its yaw rate."""
        pose = self.in_base(step.frame)
        velocity = unrotate(exponential(scale(step.turn, 0.5)), step.velocity)
        rate = rotate(pose.rotation, scale(step.turn, 1.0 / (step.duration or 1.0)))
        return subtract(rotate(pose.rotation, velocity), cross(rate, pose.translation)), rate[2]

    def roll_of(self, reading: _Step, since: int) -> Roll:
        velocity, yaw_rate = self._in_base(reading)
        return Roll((reading.stamp - since) * 1e-9, complex(*velocity[:2]), yaw_rate)

    def payload(self, reading: _Step) -> tuple[float, ...]:
        return (*reading.position, *reading.attitude)

    def would_change(self, reading: _Step, epoch: Epoch, estimate: Estimate) -> bool:
        return norm(epoch.velocity) > _FIRST_NOISE + 3.0 * estimate.speed_sigma

    def _moves(self, step: _Step) -> bool:
        return dot(step.velocity, step.velocity) > 9.0 * sum(self._variances)

    def roles(self, reading: _Step) -> tuple[Role, ...]:
        return MOVING if self._moves(reading) else STANDING

    def evidence(self, reading: _Step, epoch: Epoch, estimate: Estimate) -> tuple[float, ...]:
        """Not that of a jump, which would pass for a distance."""
        velocity, yaw_rate = self._in_base(reading)
        is_smooth = norm(subtract(velocity, self.latest[1])) < _HARDEST * (_STEP + epoch.age)
        return (*velocity[:2], yaw_rate) if reading.duration and is_smooth else ()

    def parameters(self, estimate: Estimate) -> Requests:
        yield from super().parameters(estimate)
        if not estimate.has(self._misalignment):
            yield NewParameter(self._misalignment, Parameter.zeros(3, _MISALIGNMENT, 1e-4, bound=0.35))

    def observe(self, reading: _Step, epoch: Epoch, estimate: Estimate) -> Items:
        if not reading.duration:
            self._anchor = None
            raise UnusableError("it does not follow the pose before")
        start = estimate.epoch(epoch.age + reading.duration)
        mounting = self.in_imu(reading.frame)
        askew = exponential(as_vector(estimate.value(self._misalignment)))
        axes = multiply(start.attitude, multiply(mounting.rotation, askew))
        measured = scale(reading.velocity, 1.0 + estimate.value(self.scale_name)[0])
        ends = (add_rotated(at.position, at.attitude, mounting.translation) for at in (epoch, start))
        own = scale(subtract(*ends), 1.0 / reading.duration)
        fall = scale(estimate.frame.gravity, 0.5 * reading.duration)  # it does not turn with the body
        b = unrotate(epoch.attitude, subtract(add(own, fall), add(epoch.velocity, rotate(axes, measured))))
        # The noise of a reading must not pass for motion, or a smaller scale would always fit better.
        travel = unrotate(axes, own) if self._moves(reading) else ZERO
        change = subtract(unrotate(epoch.attitude, epoch.velocity), unrotate(start.attitude, start.velocity))
        slowing = scale(change, -1.0 / reading.duration)
        sensitivities: dict[str, Sequence[float]] = {
            self.scale_name: scale(rotate(axes, travel), -1.0),
            self._misalignment: transpose(crossed(rotate(axes, travel), axes)),
            self._delay: rotate(start.attitude, beyond_noise(slowing, _GENTLE)),
        }
        growing = _SHARE**2 * dot(measured, measured)
        variances = as_vector([variance + growing for variance in self._variances])
        observation = Observation(
            (fall, b, 1.0, 0.0), variances, transpose(axes), sensitivities=sensitivities
        )
        observation.needs_heading = self._moves(reading)
        return (observation,)

    def review(self, reading: _Step, outcome: Outcome, epoch: Epoch, estimate: Estimate) -> Items:
        """Its yaw counts only if its shift has passed the gate."""
        start = estimate.epoch(epoch.age + reading.duration)
        rotation = self.in_imu(reading.frame).rotation
        down = epoch.attitude[6:]
        turn = rotate(rotation, reading.turn)
        excess = dot(down, subtract(small_turn(multiply(transpose(start.attitude), epoch.attitude)), turn))
        self._yaw_noise.add(excess)
        for noise, value in zip(self._noises, outcome.innovation or reading.velocity, strict=True):
            noise.add(value)
        bias = sqrt(estimate.variance(GYRO_BIAS, down) or 0.0) + _LEAST_NOISE
        usual = self._yaw_variance + (_GYRO_SCALE * norm(turn) + bias * reading.duration) ** 2
        if outcome.is_rejected or excess**2 > 25.0 * usual:
            self._anchor = None
            return ()
        is_level = dot(rotate(rotation, reading.attitude[6:]), down) > _LEVEL
        if estimate.heading is UNKNOWN or not is_level:
            self._anchor = None
            return self._gyro_bias(reading.duration, excess, norm(turn), down, estimate)
        return self._yaw(reading, rotation, epoch, estimate)

    def _yaw(self, step: _Step, rotation: Matrix, epoch: Epoch, estimate: Estimate) -> Items:
        level = estimate.frame.level
        attitude = multiply(step.attitude, transpose(rotation))
        axis = (1.0, 0.0, 0.0) if abs(epoch.attitude[6]) < 0.7 else (0.0, 1.0, 0.0)
        own, yaw = bearing_of(axis, epoch.attitude, level)[0], bearing_of(axis, attitude, IDENTITY)[0]
        bearing = (
            yaw
            + (self._anchor or 0.0)
            + (estimate.value(self._offset)[0] if self._anchor is not None else 0.0)
        )
        if self._anchor is None or abs(remainder(bearing - own, 2.0 * pi)) > _TURNED:
            self._anchor = own - yaw
            return (NewParameter(self._offset, Parameter.zeros(1, _ANY_OFFSET)),)
        variance = self._yaw_variance
        observation = observe_bearing(bearing, variance, axis, epoch.attitude, level)
        observation.sensitivities[self._offset] = offset_sensitivity(observation)
        observation.sensitivities[self._delay] = cross(
            observation.measurement[0], rotate(epoch.attitude, epoch.angular_rate)
        )
        return (ParameterDrift(self._offset, variance / self.setting("trust")), observation)

    def _gyro_bias(
        self, duration: float, excess: float, turn: float, down: Vector, estimate: Estimate
    ) -> Items:
        """With no heading, or in a world that is not level, its turns still show the gyro's bias."""
        self._turns.append((duration, excess, turn))
        if len(self._turns) < _BIAS_STEPS:
            return ()
        duration, excess, turn = np.sum(self._turns, axis=0)
        self._turns = []
        sigma = (sqrt(_BIAS_STEPS * self._yaw_variance) + _GYRO_SCALE * turn) / duration
        bias = np.add(estimate.gyro_bias, np.multiply(down, excess / duration))
        return (GyroBias(bias, sigma**2 / (np.square(down) + 1e-6)),)
