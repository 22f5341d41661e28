"""Wheel odometry: the body's velocity. Slip shows as a residual beyond the gate, and is ridden through."""

import cmath
from functools import lru_cache
from math import copysign, isfinite, nan, pi, remainder
from typing import Any, ClassVar

from ...observer.heading import CONFIRMED
from ...observer.vectors import (
    ZERO,
    Vector,
    add_scaled,
    cross,
    multiply,
    norm,
    rotate,
    scale,
    subtract,
    unrotate,
)
from ..changes.table import DRIFT, OFFSET, Change
from ..estimation.gap import Roll
from ..estimation.view import Epoch, Estimate
from ..frames.mounting import plain_frame
from ..health import UnusableError
from ..readings import Role, WheelOdometry, known
from .ground import SKID, Ground
from .noise import Noise
from .odometer import FASTEST, MOVING, STANDING, STILL, Odometer
from .source import Items, Requests, beyond_noise, require_within

_GENTLE = 0.1  # m/s²; less says nothing of the delay
_SMOOTHING = 0.3  # s over which the acceleration is taken
_MISALIGNMENT = 0.015  # rad; a slow robot cannot tell it from a heading error, so the mounting is trusted
_JITTER = 0.03  # s, 1σ, of the delay from one reading to the next
_NOISE_READINGS = 31  # from which the noise is measured
_BAND = 2.0  # σ within which a change of speed may be noise
_CREEP = 0.02  # the share of such a change that counts
_AHEAD = (1.0, 0.0, 0.0)
_ADVICE = "Check the encoders, unless the wheels slip or the vehicle is carried."
_UPRIGHT = 0.5  # the cosine of a tilt beyond which a rate about z says little of the yaw rate


@lru_cache(maxsize=8)
def _is_same_world(frame: str, map_frame: str) -> bool:
    return plain_frame(frame).removesuffix("_ned") == map_frame.removesuffix("_ned")


class Wheels(Odometer[WheelOdometry]):
    name = "wheels"
    reading_type = WheelOdometry
    prefix = "wheel"
    keys = {"delay": "wheel.delay", "scale": "wheel.scale"}  # noqa: RUF012
    interval = 0.09
    calm_interval = 0.29
    scale_sigma = 0.05
    changes: ClassVar[tuple[Change, ...]] = (
        Change(
            "offset",
            OFFSET,
            (0.1, 25.0),
            300,
            f"its speed is {{size:g}} m/s off. {_ADVICE}",
            _AHEAD,
            walk=0.03,
        ),
        Change(
            "slip",
            OFFSET,
            (0.06, 15.0),
            300,
            f"its speed has strayed by {{size:g}} m/s. {_ADVICE}",
            _AHEAD,
            walk=0.5,
        ),
        Change(
            "slip",
            DRIFT,
            (0.1, 3.0),
            300,
            f"its speed has strayed by {{size:g}} m/s. {_ADVICE}",
            _AHEAD,
            walk=0.4,
        ),
        Change("scale", "{}_scale", (0.03, 0.12), 3000, "its scale has changed by {size:.0%}.", (1.0,)),
        SKID,
    )

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._noise = Noise(2, _NOISE_READINGS)
        self._has_twist = self._has_yaw_rate = self._has_counted = self._is_dead = False
        self._last: WheelOdometry | None = None
        self._steady = ZERO
        self._ground = Ground(f"{self.name}_" if self.is_further else "")

    def _completed(self, reading: WheelOdometry) -> WheelOdometry:
        """Odometry whose twist has never been filled gives its velocity by its pose."""
        last = self._last
        self._last = reading
        self._has_twist = any(reading.velocity)
        if self._has_twist or not last or last.pose == reading.pose:
            return reading
        dt = (reading.stamp - last.stamp) * 1e-9
        x, y, turn = subtract(reading.pose, last.pose)
        if not (0.0 < dt < 1.0 and isfinite(x + y + turn)):
            raise UnusableError("its pose does not follow the one before")
        turn = remainder(turn, 2.0 * pi)
        velocity = complex(x, y) * cmath.exp(-1j * (last.pose[2] + 0.5 * turn)) / dt
        upright = self.in_base(reading.frame).rotation[8]  # the pose is level, and a twist is in its own axes
        right = velocity.imag * copysign(1.0, upright)
        return reading._replace(velocity=(velocity.real, right, 0.0), yaw_rate=upright * turn / dt)

    def screen(self, reading: WheelOdometry) -> WheelOdometry:
        reading = reading if self._has_twist else self._completed(reading)
        velocity, yaw_rate = self._in_base(reading)
        require_within(velocity, FASTEST)
        if _is_same_world(reading.world_frame, self.vehicle.settings["frames.map"]):
            raise UnusableError(
                "it is an estimate in the map frame, perhaps this node's", "Use the wheels' own topic."
            )
        self._has_counted = self._has_counted or any(velocity)
        if self._has_counted or not self._is_dead:
            self.latest = (reading.stamp, velocity, yaw_rate)
        self._has_yaw_rate = isfinite(yaw_rate) and (self._has_yaw_rate or bool(yaw_rate))
        return reading

    def roll_of(self, reading: WheelOdometry, since: int) -> Roll:
        velocity, yaw_rate = self._in_base(reading)
        is_given = self._has_yaw_rate and isfinite(yaw_rate)
        return Roll((reading.stamp - since) * 1e-9, complex(*velocity[:2]), yaw_rate if is_given else None)

    def _in_base(self, reading: WheelOdometry) -> tuple[Vector, float]:
        """base_link's velocity, and its yaw rate, which is NaN if the reading does not show it."""
        pose = self.in_base(reading.frame)
        velocity = rotate(pose.rotation, self._velocity(reading))
        upright = pose.rotation[8]
        if not (abs(upright) > _UPRIGHT and abs(reading.yaw_rate) < FASTEST):
            return velocity, nan
        yaw_rate = reading.yaw_rate / upright
        return subtract(velocity, cross((0.0, 0.0, yaw_rate), pose.translation)), yaw_rate

    def _velocity(self, reading: WheelOdometry) -> Vector:
        return scale(reading.velocity, self.setting("scale"))

    def roles(self, reading: WheelOdometry) -> tuple[Role, ...]:
        return MOVING if norm(self._velocity(reading)) > STILL else STANDING

    def evidence(self, reading: WheelOdometry, epoch: Epoch, estimate: Estimate) -> tuple[float, ...]:
        velocity, yaw_rate = self._in_base(reading)
        return (*velocity[:2], yaw_rate if isfinite(yaw_rate) else 0.0) if self._has_counted else ()

    def parameters(self, estimate: Estimate) -> Requests:
        yield from super().parameters(estimate)
        if not self._ground.is_in(estimate):
            yield from self._ground.parameters(_MISALIGNMENT)

    def observe(self, reading: WheelOdometry, epoch: Epoch, estimate: Estimate) -> Items:
        self._is_dead = not self._has_counted and (
            self._is_dead or (estimate.heading is CONFIRMED and self.vehicle.settings["gains.auto"])
        )
        if self._is_dead:
            raise UnusableError("it has never counted, though the vehicle has moved", _ADVICE)
        settings = self.vehicle.settings
        measured = self._velocity(reading)
        self._noise.add(measured[0])
        noise = self._noise.variance
        frame = self._ground.frame(self.in_imu(reading.frame), estimate)
        velocity = scale(measured, 1.0 + estimate.value(self.scale_name)[0])
        axes = multiply(epoch.attitude, frame.rotation)
        speed = unrotate(epoch.attitude, epoch.velocity)
        earlier = estimate.epoch(epoch.age + _SMOOTHING)
        change = subtract(speed, unrotate(earlier.attitude, earlier.velocity))
        acceleration = unrotate(frame.rotation, change)[0] / _SMOOTHING
        variance = max(
            known(reading.variance) * self.setting("scale") ** 2, settings["noise.wheel_speed"] ** 2, noise
        )
        variance += (_JITTER * acceleration) ** 2
        scrub, observation = self._ground.observe(
            velocity, frame, epoch, estimate, variance, settings["noise.ground_slip"]
        )
        travel = self._without_jitter(measured, max(noise**0.5, settings["noise.wheel_speed"]))
        if estimate.has_fault(self.topic) and any(measured):
            travel = (unrotate(frame.rotation, speed)[0], 0.0, 0.0)
        observation.sensitivities[self.scale_name] = scale(rotate(axes, travel), -1.0)
        gentlest = _GENTLE + 3.0 * (sum(estimate.imu.noise[3:]) / _SMOOTHING) ** 0.5
        # An encoder reads zero below some speed, which would pass for a delay.
        if any(measured):
            observation.sensitivities[self._delay] = beyond_noise(scale(axes[::3], -acceleration), gentlest)
        observation.needs_heading = norm(velocity) > STILL
        return (scrub, observation)

    def _without_jitter(self, measured: Vector, sigma: float) -> Vector:
        """For the scale's sensitivity. With the noise in it, a smaller scale would always fit better."""
        change = subtract(measured, self._steady)
        share = max(1.0 - _BAND * sigma / (norm(change) + 1e-9), _CREEP) if any(measured) else 1.0
        self._steady = add_scaled(self._steady, change, share)
        return self._steady
