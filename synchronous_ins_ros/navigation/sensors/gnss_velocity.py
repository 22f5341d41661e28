"""A GNSS velocity, with the antenna at l: y = R (ω × l) + v."""

from math import dist, hypot, inf, isnan, sqrt
from typing import Any

from ...observer.gate import SIGNIFICANT, Outcome
from ...observer.measurement import Observation
from ...observer.state import STANDARD_GRAVITY
from ...observer.vectors import (
    Vector,
    add_rotated,
    cross,
    dot,
    multiply,
    norm,
    rotate,
    scale,
    small_turn,
    subtract,
    transpose,
    unrotate,
)
from ...observer.vectors import swing as swing_of
from ..changes.table import OFFSET, STEADY, WANDERING, Change
from ..estimation.view import Epoch, Estimate
from ..frames.conventions import swap_world
from ..health import UnusableError
from ..intake.origin import FASTEST_FIX
from ..readings import Role, Velocity
from .gnss import VELOCITY_BIAS, GnssSource, Leaps
from .noise import MotionError, Scatter
from .source import GENTLE, Items, require_within

_STEPS = (0.3, 4.5)  # m/s
_LEAPS = (30.0, 100.0)  # m/s from one reading to the next, and more for each second
# In a manoeuvre a receiver's loops lag and its antenna tips from the sky.
_MOST_TRACKING = 0.25  # m/s for each m/s²
_MANOEUVRE = 5.6  # m/s², from which that shows
_NO_CLIMB = 30.0  # m/s, 1σ, from a driver that leaves it at 0
_UNKNOWN_DELAY = 0.1  # s, 1σ, while the delay is not being estimated
_SLOWEST = 0.5  # m/s; below it, the estimate's own settling may pass for motion
_SMOOTHING = 0.1  # s either side of the epoch, to take the vibration out of the acceleration


class GnssVelocity(GnssSource[Velocity]):
    name = "gnss_velocity"
    reading_type = Velocity
    role = Role.VELOCITY
    unit = "m/s"
    finest = 0.01
    changes = (
        Change("offset", OFFSET, _STEPS, 1000, "it is {size:g} m/s off.", walk=STEADY),
        Change("drift", OFFSET, _STEPS, 1000, "it has drifted off by {size:g} m/s.", walk=WANDERING),
    )

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._leaps = Leaps(*_LEAPS)
        self._scatter = Scatter()
        self._variance_at_rest = 0.0
        self._tracking = MotionError(_MOST_TRACKING, _MANOEUVRE)

    def screen(self, reading: Velocity) -> Velocity:
        north, east, down = reading.velocity
        if isnan(north) and isnan(east) and down == 0.0:  # NMEA leaves the course empty at rest
            raise UnusableError("the receiver gives no course")
        require_within(reading.velocity, FASTEST_FIX)
        return reading

    def payload(self, reading: Velocity) -> Vector | None:
        return reading.velocity if self.receiver.had_fix(reading.stamp) else None

    def would_change(self, reading: Velocity, epoch: Epoch, estimate: Estimate) -> bool:
        return (
            dist(self._in_ned(reading)[:2], epoch.velocity[:2])
            > VELOCITY_BIAS + SIGNIFICANT * estimate.speed_sigma
        )

    def evidence(self, reading: Velocity, epoch: Epoch, estimate: Estimate) -> tuple[float, ...]:
        sigma = sqrt(self._stated(reading)[0])
        velocity = rotate(estimate.frame.level, self._in_ned(reading))
        vertical = 2.0 * sigma if reading.velocity[2] else _NO_CLIMB
        return (*velocity, sigma, vertical) if self.receiver.had_fix(reading.stamp) else ()

    def _in_ned(self, reading: Velocity) -> Vector:
        is_enu = self.vehicle.settings["gnss.velocity_frame"] == "enu"
        return reading.velocity if is_enu else swap_world(reading.velocity)

    def roles(self, reading: Velocity) -> tuple[Role, ...]:
        return (Role.VELOCITY, Role.HEIGHT) if reading.velocity[2] else (Role.VELOCITY,)

    def observe(self, reading: Velocity, epoch: Epoch, estimate: Estimate) -> Items:
        level = estimate.frame.level
        if not self.receiver.had_fix(reading.stamp):
            raise UnusableError("the receiver has no fix")
        self._leaps.require_reachable(reading.velocity, estimate.time)
        velocity = self._in_ned(reading)
        before = estimate.epoch(epoch.age + _SMOOTHING)
        after = estimate.epoch(max(epoch.age - _SMOOTHING, 0.0))
        span = before.age - after.age
        rate = epoch.angular_rate
        if estimate.has(self._antenna):  # vibration in the rate would draw the antenna's place towards 0
            rate = scale(small_turn(multiply(transpose(before.attitude), after.attitude)), 1.0 / span)
        swing = cross(rate, self.antenna(estimate))
        horizontal, vertical = self._scatter.at_least(*self._stated(reading))
        if velocity[2] == 0.0:  # as many drivers leave it
            down = unrotate(level, add_rotated(epoch.velocity, epoch.attitude, swing))[2]
            velocity = (velocity[0], velocity[1], down)
            vertical = inf

        acceleration = scale(subtract(after.velocity, before.velocity), 1.0 / span)
        shaking = sqrt(sum(estimate.imu.noise[3:]) / span)
        false_push = STANDARD_GRAVITY * estimate.tilt_sigma if norm(epoch.velocity) < _SLOWEST else 0.0
        gentlest = hypot(shaking, GENTLE + false_push)
        squared = dot(acceleration, acceleration)
        extra = self._tracking.variance(squared)
        self._variance_at_rest = horizontal
        if not estimate.is_motion_known:
            extra += squared * _UNKNOWN_DELAY**2
        sensitivities = self.delay_sensitivity(estimate, acceleration, gentlest)
        spin = transpose(swing_of(rate))
        sensitivities |= self.antenna_sensitivity(estimate, multiply(epoch.attitude, spin))
        observation = Observation(
            (rotate(level, velocity), swing, 1.0, 0.0),
            (horizontal + extra, horizontal + extra, vertical + extra),
            transpose(level),
            sensitivities=sensitivities,
        )
        return (observation,)

    def review(self, reading: Velocity, outcome: Outcome, epoch: Epoch, estimate: Estimate) -> Items:
        self._scatter.add(outcome, estimate)
        if estimate.is_settled and outcome.innovation and not outcome.is_rejected:
            self._tracking.add(0.5 * hypot(*outcome.innovation[:2]) ** 2 - self._variance_at_rest)
        return ()
