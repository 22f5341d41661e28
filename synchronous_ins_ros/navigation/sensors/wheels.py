"""Wheel odometry: the body's velocity. Slip shows as a residual beyond the gate, and is ridden through."""

import cmath
from math import copysign, dist, isfinite, nan, remainder, sqrt, tau
from typing import Any, ClassVar

from ...observer.calibration import Parameter
from ...observer.gate import SIGNIFICANT
from ...observer.heading import CONFIRMED
from ...observer.vectors import (
    IDENTITY,
    TINY,
    ZERO,
    Vector,
    cross,
    multiply,
    norm,
    rotate,
    scale,
    subtract,
    towards,
    unrotate,
)
from ..changes.table import Change
from ..estimation.view import Epoch, Estimate
from ..frames.mounting import plain_frame
from ..health import UnusableError
from ..readings import NANOSECOND, WheelOdometry, known
from .ground import SKID, Ground
from .noise import Noise
from .odometer import FASTEST, FASTEST_SLIP, MISALIGNMENT_SIGMA, STILL, Odometer, strays
from .source import TEN_HERTZ, THREE_HERTZ, Items, beyond_noise, require_within

_GENTLE = 0.1  # m/s²; less says nothing of the delay
_SMOOTHING = 0.3  # s over which the acceleration is taken
_JITTER = 0.03  # s, 1σ, of the delay from one reading to the next
_NOISE_READINGS = 31  # from which the noise is measured
_BAND = 2.0  # σ within which a change of speed may be noise
_CREEP = 0.02  # the share of such a change that counts
_AHEAD = IDENTITY[:3]
_ADVICE = "Check the encoders, unless the wheels slip or the vehicle is carried."
_UPRIGHT = 0.5  # the cosine of a tilt beyond which a rate about z says little of the yaw rate


class Wheels(Odometer[WheelOdometry]):
    name = "wheels"
    reading_type = WheelOdometry
    prefix = "wheel"
    keys = {"delay": "wheel.delay", "scale": "wheel.scale"}  # noqa: RUF012
    interval = TEN_HERTZ
    calm_interval = THREE_HERTZ
    scale_sigma = 0.05
    changes: ClassVar[tuple[Change, ...]] = (
        *strays(_ADVICE, FASTEST_SLIP, _AHEAD),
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
        dt = (reading.stamp - last.stamp) * NANOSECOND
        x, y, turn = subtract(reading.pose, last.pose)
        if not (0.0 < dt < 1.0 and isfinite(x + y + turn)):
            raise UnusableError("its pose does not follow the one before")
        turn = remainder(turn, tau)
        velocity = complex(x, y) * cmath.exp(-1j * (last.pose[2] + 0.5 * turn)) / dt
        upright = self.in_base(reading.frame).rotation[8]  # the pose is level, and a twist is in its own axes
        right = velocity.imag * copysign(1.0, upright)
        return reading._replace(velocity=(velocity.real, right, 0.0), yaw_rate=upright * turn / dt)

    def screen(self, reading: WheelOdometry) -> WheelOdometry:
        reading = reading if self._has_twist else self._completed(reading)
        self._has_yaw_rate = self._has_yaw_rate or 0.0 < abs(reading.yaw_rate) < FASTEST
        velocity, yaw_rate = self.motion_of(reading)
        require_within(velocity, FASTEST)
        map_frame = self.vehicle.settings["frames.map"].removesuffix("_ned")
        if plain_frame(reading.world_frame).removesuffix("_ned") == map_frame:
            raise UnusableError(
                "it is an estimate in the map frame, perhaps this node's", "Use the wheels' own topic."
            )
        self._has_counted = self._has_counted or any(velocity)
        if self._has_counted or not self._is_dead:
            self.latest = (reading.stamp, velocity, yaw_rate)
        return reading

    def motion_of(self, reading: WheelOdometry) -> tuple[Vector, float]:
        pose = self.in_base(reading.frame)
        velocity = rotate(pose.rotation, self._velocity(reading))
        upright = pose.rotation[8]
        if not (self._has_yaw_rate and abs(upright) > _UPRIGHT and abs(reading.yaw_rate) < FASTEST):
            return velocity, nan
        yaw_rate = reading.yaw_rate / upright
        return subtract(velocity, cross((0.0, 0.0, yaw_rate), pose.translation)), yaw_rate

    def _velocity(self, reading: WheelOdometry) -> Vector:
        return scale(reading.velocity, self.setting("scale"))

    def moves(self, reading: WheelOdometry) -> bool:
        return norm(self._velocity(reading)) > STILL

    def evidence(self, reading: WheelOdometry, epoch: Epoch, estimate: Estimate) -> tuple[float, ...]:
        return self.motion_of(reading)[0] if self._has_counted else ()

    def priors(self) -> dict[str, Parameter]:
        return super().priors() | self._ground.priors(MISALIGNMENT_SIGMA)

    def observe(self, reading: WheelOdometry, epoch: Epoch, estimate: Estimate) -> Items:
        has_moved = self._is_dead or (estimate.heading is CONFIRMED and estimate.is_automatic)
        self._is_dead = has_moved and not self._has_counted
        if self._is_dead:
            raise UnusableError("it has never counted, though the vehicle has moved", _ADVICE)
        settings = self.vehicle.settings
        measured = self._velocity(reading)
        self._noise.add(measured[0])
        noise = self._noise.variance
        frame = self._ground.frame(self.in_imu(reading.frame), estimate)
        velocity = self.rescaled(measured, estimate)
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
        gentlest = _GENTLE + SIGNIFICANT * sqrt(sum(estimate.imu.noise[3:]) / _SMOOTHING)
        # An encoder reads zero below some speed, which would pass for a delay.
        if any(measured):
            observation.sensitivities[self._delay] = beyond_noise(scale(axes[::3], -acceleration), gentlest)
        observation.needs_heading = self.moves(reading)
        return (scrub, observation)

    def _without_jitter(self, measured: Vector, sigma: float) -> Vector:
        """For the scale's sensitivity. With the noise in it, a smaller scale would always fit better."""
        share = (
            max(1.0 - _BAND * sigma / (dist(measured, self._steady) + TINY), _CREEP) if any(measured) else 1.0
        )
        self._steady = towards(self._steady, measured, share)
        return self._steady
