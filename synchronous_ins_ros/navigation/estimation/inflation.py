"""Covariance inflation: what is added to the published covariance while the inputs disagree.

The filter's covariance follows from its noise model alone, and stays small whatever the residuals do. The
inflation follows the residuals. It changes no gain, so it cannot harm the estimate.
"""

from math import degrees, exp, inf

from ...observer.gate import SOFT_GATE, Outcome
from ...observer.heading import UNIFORM_VARIANCE
from ...observer.vectors import Array, Vector
from ..readings import ABSOLUTE, Role
from .events import FaultSigmas

_MEAN_TIME = 4.0  # s of the residuals' running means
_MOST_WEIGHT = 0.15  # of one reading, so that one outlier is not a lasting residual
_FEW = 0.2  # the weight of one reading in the mean of a few
_RISE, _FALL = 10.0, 25.0  # s
_WHITE = 2.5  # the persistence that chance and a receiver's own smoothing give
_LEANING = 8.0  # a persistence that chance gives once in thousands
_CLIP = 12.0  # of a squared, normalised residual on one axis
_USUAL, _LASTING = 1.8, 3.5  # their mean, where 1 is due
_SETTLING = 4.0  # s in which the estimate moves over to a receiver's new solution
_CALM_FOR = 6.0  # s of agreement that end the degraded state
_FADING = 5.0  # s in which the inflation falls by e once its cause has gone
_JUMP_TIME = 90.0  # s for which the place before a jump may still be the true one
_NONLINEAR = 9.0  # on the variance after a long outage, which a linear model understates
_RETURNED = 0.3  # of the largest jump
_UPSET_TIME = 40.0  # s
_ONE_UPSET = 2.0  # s within which several steps of a recovery count as one
_REPEATED = 1.3  # upsets, as they fade
_USUAL_DELAY, _SPOILT_DELAY = 0.05, 0.3  # s, 1σ
_LATE, _OWN_LAG = 0.02, 0.5  # s; the share of an IMU's lateness that may be of its gyro alone
_SHAKEN_YAW, _SHAKEN_TILT, _NOTABLE_YAW = 0.3, 0.05, 0.1  # rad, 1σ
_NOTHING = (0.0,) * 9


class Residuals:
    """One source's running means."""

    def __init__(self, topic: str, role: Role) -> None:
        self.topic, self.role = topic, role
        self.explained_until = -inf  # a change of mode explains its steps until then
        self.is_set_aside = False  # as wheels that slip are; they then say nothing of the estimate
        self.period = 0.0  # s between its last two
        self.ratio, self.square, self.time = 1.0, 0.0, -inf
        self.vertical_ratio, self.vertical_square = 1.0, 0.0
        self.persistence = 1.0  # the variance of a few residuals' mean, over what independent ones give
        self._mean, self._recent, self.latest = 0j, 1.0, 1.0
        self.last_fix: tuple[complex, float] | None = None  # its residual once applied, and its variance
        self.last_height: tuple[float, float] | None = None  # likewise
        self.mean_miss = 0j

    def add(self, outcome: Outcome, time: float) -> None:
        self.is_set_aside = outcome.is_rejected and self.role not in ABSOLUTE
        self.period = min(time - self.time, 2.0)
        weight, self.time = min((time - self.time) / _MEAN_TIME, _MOST_WEIGHT), time
        self.ratio += weight * (min(outcome.horizontal / 2.0, _CLIP) - self.ratio)
        self.square += weight * (outcome.residual**2 - self.square)
        down = outcome.innovation[2] if outcome.innovation and outcome.vertical else 0.0
        self.vertical_ratio += weight * (min(outcome.vertical, _CLIP) - self.vertical_ratio)
        self.vertical_square += weight * (down * down - self.vertical_square)
        residual = complex(*outcome.innovation[:2]) if outcome.innovation else 0j
        if residual and not outcome.is_rejected:
            self._mean += _FEW * (residual / abs(residual) * (outcome.horizontal / 2.0) ** 0.5 - self._mean)
            persistence = self.latest = abs(self._mean) ** 2 * (2.0 - _FEW) / _FEW
            self._recent += weight * _MEAN_TIME / _RISE * (persistence - self._recent)
            # A fault that shows in turns is still there on the straight.
            self.persistence = max(self._recent, self.persistence * (1.0 - weight * _MEAN_TIME / _FALL))

    def describe(self) -> str:
        unit = "m" if self.role is Role.POSITION else "m/s"
        return f"{self.topic} and imu disagree by {self.square**0.5:.2g} {unit}"


class CovarianceInflation:
    def __init__(self) -> None:
        self.by_checks = FaultSigmas()
        self.unseen_delay = 0.0  # s, 1σ: the part of the fixes' delay that the filter leaves out
        self.followed_wander = 0.0  # m²: how far the position has lately been let drift with the fixes
        self.is_degraded = self.is_in_trouble = False  # the latter by its own residuals, and not by a check
        self.reason = ""  # for the user: which inputs disagree, and by how much
        self.factor, self.added = 1.0, _NOTHING  # on the filter's covariance, and then to its diagonal
        self._disagreed, self.disagreement = -inf, ""  # when the residuals last showed it, and how
        self._jumper, self._last_step = "", 0j
        self._sources: dict[str, Residuals] = {}
        self._time = 0.0
        self._position = self._height = self._yaw = self._by_sensors = 0.0  # variances, from the residuals
        self._jump, self._largest_jump, self._step_time = 0j, 0.0, -inf
        self._climb, self._climb_time = 0.0, -inf  # a jump in height
        self._astray = 0.0  # m
        self._coasted = inf
        self._crept = self._lagged = -inf  # when the fixes last drew away gradually, and a model last failed
        self._upsets, self._upset_time, self._is_unsound = 0.0, -inf, False

    @property
    def is_imu_suspect(self) -> bool:
        return self._upsets > _REPEATED or self.by_checks.tilt > _SHAKEN_YAW

    @property
    def last_upset(self) -> float:
        return self._upset_time

    @property
    def is_attitude_suspect(self) -> bool:
        return (
            self._yaw > 0.01 * _SHAKEN_YAW**2 or self._upsets > _REPEATED or self.by_checks.yaw > _SHAKEN_YAW
        )

    @property
    def are_residuals_small(self) -> bool:
        """Every residual has been about as small as it should."""
        return not self.is_in_trouble and all(source.ratio < _USUAL for source in self._sources.values())

    def add(self, topic: str, outcome: Outcome, time: float, role: Role) -> None:
        """A residual of a source that sees the position or the velocity."""
        residuals = self._sources.get(topic) or self._sources.setdefault(topic, Residuals(topic, role))
        residuals.add(outcome, time)
        if residuals.vertical_ratio > _LASTING or self.is_imu_suspect:
            self._height = max(self._height, residuals.vertical_square)
        is_large = residuals.ratio > _LASTING and time > residuals.explained_until
        if (is_large and outcome.horizontal > 2.0 * _USUAL and self._yaw > _NOTABLE_YAW**2) or min(
            residuals.latest, residuals.persistence
        ) > 2.0 * _WHITE:
            self._disagreed, self.disagreement = time, residuals.describe()
        if is_large:
            # A residual in m/s has moved the position by as much within the means' memory.
            self._position = max(self._position, residuals.square)
            # A glitch leaves the heading to the gyro. The longer it lasts, the likelier the IMU is at fault.
            shaken = self._yaw**0.5 + _SHAKEN_YAW * residuals.period * (1.0 / _RISE + 1.0 / _FADING)
            self._yaw = max(self._yaw, min(shaken, _SHAKEN_YAW) ** 2)

    def add_fix(
        self,
        topic: str,
        outcome: Outcome,
        moved: Vector,
        slow: float,
        was_following: bool,
        knows_heading: bool,
    ) -> None:
        """Sum the fixes' steps, which cancel if they come back.

        `moved` is how far this one drew the estimate, and `slow` the variance that its wander and delay add.
        """
        if not outcome.innovation or not outcome.horizontal:
            return
        source = self._sources[topic]
        time = source.time
        if not was_following and self._coasted == inf:  # it is the estimate that leaps
            source.last_fix, source.last_height, source.mean_miss = None, None, 0j
            return
        self._note_climb(source, outcome, moved[2])
        residual = complex(*outcome.innovation[:2])
        variance = abs(residual) ** 2 / outcome.horizontal + slow
        variance, self._coasted = min(variance, self._coasted + slow), inf
        last, source.last_fix = source.last_fix, (residual - complex(*moved[:2]), variance)
        if time <= source.explained_until:
            source.mean_miss = 0j
        elif last and abs(residual - last[0]) ** 2 > 2.0 * SOFT_GATE * (variance + last[1]):
            self._note_step(residual - last[0], time, topic)
        # A step too small to see at once shows in the mean of a few fixes.
        source.mean_miss += _MOST_WEIGHT * (residual * bool(was_following and last) - source.mean_miss)
        is_small = abs(source.mean_miss) ** 2 < _LASTING * variance
        if knows_heading and not is_small and time - max(self._step_time, self._lagged) > 2.0 * _MEAN_TIME:
            self._note_step(2.0 * source.mean_miss, time, topic)
            self._crept = time
        if outcome.is_rejected or self.is_imu_suspect:
            self._position = max(self._position, abs(residual) ** 2 / 4.0)
        if outcome.is_rejected and time > source.explained_until:
            self._disagreed, self.disagreement = (
                time,
                f"{topic} and imu disagree by {outcome.residual:.2g} m",
            )

    def _note_climb(self, source: Residuals, outcome: Outcome, moved: float) -> None:
        """The same for the height."""
        if not (outcome.innovation and outcome.vertical):
            source.last_height = None
            return
        down = outcome.innovation[2]
        variance = down * down / outcome.vertical
        last, source.last_height = source.last_height, (down - moved, variance)
        is_step = last and (down - last[0]) ** 2 > 2.0 * SOFT_GATE * (variance + last[1])
        if last and is_step and source.time > source.explained_until:
            before, self._climb, self._climb_time = self._climb, self._climb + down - last[0], source.time
            self._climb *= abs(self._climb) > _RETURNED * abs(before)

    def explain_step(self, topic: str, time: float) -> None:
        """Some drivers state the new accuracy an epoch after the step, and some an epoch before."""
        if source := self._sources.get(topic):
            if topic == self._jumper and time - self._step_time < 1.5 * source.period:
                self._note_step(-self._last_step, self._step_time, topic)
                self._last_step = 0j
            if time - self._disagreed < 1.5 * source.period and source.ratio < _LASTING:
                self._disagreed = -inf
            self._climb *= time - self._climb_time > 1.5 * source.period
            source.explained_until = time + max(1.5 * source.period, _SETTLING)

    def explain_lag(self, time: float) -> None:
        """The fixes have drawn away gradually because a model held the estimate back, which is no jump."""
        self._lagged = time
        if self._crept == self._step_time > time - 2.0 * _MEAN_TIME:
            self._note_step(-self._last_step, self._step_time, self._jumper)
            self._last_step, self._crept = 0j, -inf

    def forget_jump(self) -> None:
        self._jump, self._largest_jump = 0j, 0.0

    def _note_step(self, step: complex, time: float, topic: str) -> None:
        self._jumper, self._last_step = topic, step
        self._jump, self._step_time = self._jump + step, time
        self._largest_jump = max(self._largest_jump, abs(self._jump))
        if abs(self._jump) < _RETURNED * self._largest_jump:
            self.forget_jump()

    def persistence(self, time: float) -> float:
        """The persistence of the last few residuals, in the source where it is most."""
        fused = (s for s in self._sources.values() if time - s.time < 2.0 and not s.is_set_aside)
        return max((source.latest for source in fused), default=0.0)

    def velocity_lean(self, time: float) -> float:
        """The mean square, in m²/s², of the residuals of a velocity over the ground that lean one way."""
        leaning = (s for s in self._sources.values() if s.role is Role.VELOCITY and s.latest > _LEANING)
        return max((source.square for source in leaning if time - source.time < 2.0), default=0.0)

    def forget_residuals(self) -> None:
        """The culprit has been found and left out, which explains the residuals so far."""
        self._sources.clear()
        self._jump, self._largest_jump, self._upsets = 0j, 0.0, 0.0

    def note_outage(self, variance: float) -> None:
        """The position's variance at its end, before the filter lets go of it."""
        self._coasted = min(self._coasted, _NONLINEAR * variance)

    def note_upset(self, time: float, cause: str) -> None:
        """The estimate has given way. Once is an accident, but again and again is a fault."""
        self._yaw = max(self._yaw, _SHAKEN_YAW**2)
        self._disagreed, self.disagreement = time, cause
        if time - self._upset_time > _ONE_UPSET:
            self._upsets, self._upset_time = self._upsets + 1.0, time

    def note_heading(self, sigma: float) -> None:
        """A sensor has a reason, which the filter does not model, to think the heading this far off."""
        self._by_sensors = max(self._by_sensors, sigma**2)

    def widen(self, covariance: Array, time: float, speed: float, rate: float, imu_lateness: float) -> Array:
        """Add to a 9×9 covariance of attitude, velocity and position. Call it at each refresh."""
        elapsed, self._time = time - self._time, time
        fading = exp(-2.0 * elapsed / _FADING)
        self._position, self._yaw = self._position * fading, self._yaw * fading
        self._by_sensors, self._height = self._by_sensors * fading, self._height * fading
        self._upsets *= exp(-elapsed / _UPSET_TIME)
        if time - self._step_time > _JUMP_TIME:
            self.forget_jump()
        self._climb *= time - self._climb_time < _JUMP_TIME
        # Fixes that jump and then keep upsetting the estimate may be going another way than the vehicle.
        is_astray = self._upsets > _REPEATED or (self.is_in_trouble and self._upsets > 0.5)
        is_astray &= all(s.role is not Role.VELOCITY for s in self._sources.values())  # or a check can tell
        self._astray = (self._astray + speed * elapsed * is_astray) * bool(self._jump)
        self._height = max(self._height, self._climb**2 / 4.0)
        # A fault of the IMU that keeps upsetting the estimate is still there between two upsets.
        self._is_unsound = self._upsets > (1.0 if self._is_unsound else _REPEATED)
        if self._is_unsound:
            self._yaw = UNIFORM_VARIANCE
        place, tilt, yaw, _ = self.by_checks
        place, yaw = (
            max(place**2, self._position, (abs(self._jump) + self._astray) ** 2 / 4.0),
            max(yaw**2, self._yaw, self._by_sensors),
        )
        tilt = max(tilt**2, min(self._yaw, _SHAKEN_YAW**2) * (_SHAKEN_TILT / _SHAKEN_YAW) ** 2)
        recent = [source.persistence for source in self._sources.values() if time - source.time < _JUMP_TIME]
        if (shortfall := max(recent, default=0.0) / _WHITE) > 1.0:
            # The yaw's variance stops at that of an unknown angle. Its row and column must stop with it.
            share = min(max((UNIFORM_VARIANCE / (covariance[2, 2] + 1e-12)) ** 0.5, 1.0) / shortfall, 1.0)
            covariance *= shortfall**2
            covariance[2] *= share
            covariance[:, 2] *= share
        self.factor, self.added = max(shortfall, 1.0) ** 2, _NOTHING
        self._judge(time, covariance.item(6, 6), shortfall)
        # Only the difference of two delays shows, and a wrong IMU spoils even that.
        lag = max(_USUAL_DELAY, _OWN_LAG * imu_lateness) * (imu_lateness > _LATE)
        lag = max(lag, _SPOILT_DELAY * self.is_imu_suspect)
        place, yaw = (
            place + self.followed_wander + (max(lag, self.unseen_delay) * speed) ** 2,
            yaw + (lag * rate) ** 2,
        )
        if place + yaw + self._height > 1e-8:
            speed = self._position / _MEAN_TIME + tilt * 9.8
            yaw = min(yaw, max(UNIFORM_VARIANCE - covariance[2, 2], 0.0))
            self.added = (tilt, tilt, yaw, speed, speed, speed, place, place, place + self._height)
            covariance.reshape(-1)[::10] += self.added
        return covariance

    def _judge(self, time: float, variance: float, shortfall: float) -> None:
        """Degraded is an inflation that matters beside the filter's own `variance`, and whose cause lasts."""
        least_place, least_yaw, checks = 4.0 * variance + 1e-4, _NOTABLE_YAW**2, self.by_checks
        matters = shortfall > 2.0 or self._position > least_place or self._yaw > least_yaw
        self.is_in_trouble = matters and time - self._disagreed < _CALM_FOR
        if checks.cause and (checks.position**2 > least_place or checks.yaw**2 > least_yaw):
            self.reason = checks.cause
        elif (abs(self._jump) + self._astray) ** 2 / 4.0 > least_place:
            self.reason = f"{self._jumper} jumped by {abs(self._jump):.2g} m, which imu did not feel"
        elif self._by_sensors > least_yaw:
            self.reason = (
                f"mag and imu disagree on the heading by about {degrees(self._by_sensors**0.5):.0f}°"
            )
        else:
            self.reason = self.disagreement * self.is_in_trouble
        self.is_degraded = bool(self.reason)
