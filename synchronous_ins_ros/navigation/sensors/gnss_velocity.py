"""A GNSS velocity, with the antenna at l: y = R (ω × l) + v."""

from math import hypot, inf, sqrt

from ...observer.automatic_gains import AutomaticGains, Outcome
from ...observer.measurement import Observation
from ...observer.vectors import add_rotated, as_array, cross, dot, norm, rotate, scale, subtract, unrotate
from ..conventions import swap_world
from ..estimator import Epoch
from ..health import Level, UnusableError
from ..messages import known
from ..readings import Velocity
from .gnss import FASTEST, GnssSensor, Leaps
from .scatter import MotionError, Scatter
from .sensor import Run, Vehicle, require_within

_FINEST = 0.01**2  # m²/s²
_UNKNOWN_DELAY = 0.1  # s, 1σ, while the delay is not being estimated
_GENTLE = 0.2  # m/s²: what an error of 1° in the tilt looks like
_SMOOTHING = 0.1  # s either side of the epoch, to take the vibration out of the acceleration


class GnssVelocity(GnssSensor[Velocity]):
    reading_type = Velocity
    switch = "use_gnss_velocity"
    gains = ("gains.k_v", "gains.k_d")
    unit = "m/s"

    def __init__(self, vehicle: Vehicle) -> None:
        super().__init__(vehicle)
        self._leaps = Leaps(longest=30.0, each_second=100.0)
        self._scatter, self._variance_at_rest = Scatter(), 0.0
        # In a manoeuvre a receiver's loops lag and its antenna tips from the sky: m/s for each m/s².
        self._tracking = MotionError(least=0.02, most=0.25, gentle=5.6, lingering=0.8)

    def screen(self, reading: Velocity) -> None:
        require_within(reading.velocity, FASTEST)

    def observe(self, reading: Velocity, epoch: Epoch, run: Run) -> Observation:
        settings, estimator, level = self.vehicle.settings, run.estimator, run.frame.level
        if not self.vehicle.has_fix:
            raise UnusableError("the receiver has no fix")
        self._leaps.require_reachable(reading.velocity, estimator.time)
        self._check_frame(reading, run)
        run.recovery.expect_gnss(estimator)
        velocity = (
            reading.velocity if settings["gnss.velocity_frame"] == "enu" else swap_world(reading.velocity)
        )
        swing = cross(epoch.angular_rate, self.antenna())
        horizontal = max(known(reading.horizontal_variance) or settings["noise.gnss_velocity"] ** 2, _FINEST)
        vertical = max(known(reading.vertical_variance) or 4.0 * horizontal, _FINEST)
        horizontal, vertical = self._scatter.at_least(horizontal, vertical)
        if velocity[2] != 0.0:  # many drivers leave it at exactly 0
            run.height_aided = estimator.time
        else:
            down = unrotate(level, add_rotated(epoch.velocity, epoch.attitude, swing))[2]
            velocity, vertical = (velocity[0], velocity[1], down), inf

        observation = Observation(
            (rotate(level, velocity), swing, 1.0, 0.0), (horizontal, horizontal, vertical)
        )
        if gains := estimator.automatic:
            before, after = epoch.age + _SMOOTHING, max(epoch.age - _SMOOTHING, 0.0)
            span = before - after
            latest = estimator.epoch(after).velocity if after else estimator.state.velocity
            acceleration = scale(subtract(latest, estimator.epoch(before).velocity), 1.0 / span)
            shaking = sqrt(sum(estimator.monitor.noise[3:]) / span)
            observation.axes = as_array(level).T
            observation.sensitivities = self.delay_sensitivity(
                run,
                acceleration,
                hypot(shaking, _GENTLE + 9.8 * gains.tilt_sigma * (norm(epoch.velocity) < 0.5)),
            )
            squared = dot(acceleration, acceleration)
            extra, self._variance_at_rest = self._tracking.variance(squared), horizontal
            extra += 0.0 if gains.knows_heading else squared * _UNKNOWN_DELAY**2
            observation.variances = (horizontal + extra, horizontal + extra, vertical + extra)
        return observation

    def _check_frame(self, reading: Velocity, run: Run) -> None:
        run.velocity_check.add_velocity(run.estimator.time, rotate(run.frame.level, reading.velocity))
        configured, found = self.vehicle.settings["gnss.velocity_frame"], run.velocity_check.frame
        if found not in ("", configured):
            text = (
                f"gnss/vel: read as {configured.upper()} it disagrees with the fixes' own motion, and as "
                f"{found.upper()} it agrees, so it is left out. Set gnss.velocity_frame: {found}."
            )
            self.vehicle.health.report("gnss/vel/frame", text, Level.ERROR, lasts=3.0)
            raise UnusableError("it disagrees with the fixes' own motion")

    def review(self, outcome: Outcome, gains: AutomaticGains, run: Run) -> None:
        self._scatter.add(outcome, gains.is_settled)
        if gains.is_settled and outcome.innovation and not outcome.is_rejected:
            north, east, _ = outcome.innovation
            self._tracking.add((north * north + east * east) / 2.0 - self._variance_at_rest)
        run.recovery.review_velocity(run.estimator, gains, outcome)
