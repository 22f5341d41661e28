"""When each fit is run, and what becomes of it.

While the attitude is in question, the IMU as it is given is fitted for the heading. Every candidate is fitted
after ever longer times of motion. What differs from the settings is at first a suspicion, which only widens
the covariance. It is confirmed once it is decisive, and the data that came after it show the same alone.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace
from math import hypot, inf, sqrt

import numpy as np

from ...observer.heading import CONFIRMED
from ...observer.increment import integrate
from ...observer.stacks import lengths
from ...observer.state import State
from ...observer.vectors import ZERO, Array, as_array, as_matrix, as_vector, norm
from ..estimation.events import Event, FittedState
from ..estimation.view import Estimate
from ..faults import UNKNOWN_ANGLE, Fault
from ..intake.imu_monitor import ImuMonitor
from ..intake.inbox import OLDEST
from ..past import IMU, INPUTS, MOVING, SPAN, Past
from ..readings import Role
from ..sensors.source import Source, Vehicle
from . import gravity, model
from .candidates import AS_GIVEN, DEGREE, GYROS, UPRIGHT, screen
from .explanation import NARROW, Explanation, is_good, is_imu_noisy
from .fit import Fit
from .motion import Motion
from .verdict import Difference, Verdict
from .window import Given, Window, Work, window_of

_LEAD_IN = 4.0  # s of rest before the motion that are worth fitting
_HEADING_GROWTH, _SET_UP_GROWTH, _SETTLED_GROWTH = 0.3, 0.5, 4.0  # of the motion so far, until the next fit
_SOONEST_HEADING, _SOONEST_SET_UP = 1.0, 4.0  # s of motion
_LATEST, _LATEST_SETTLED = 30.0, 600.0
_FOUND, _ENOUGH = 0.07, 0.12  # rad, 1σ, of a heading: at first, and once waiting has brought no better
_WAITED = 20.0  # s of motion
_CAUTION = 4.0  # on the variances that are handed on, for all that the model leaves out
_REST_SIGMA, _WARMING = 1e-3, 2e-4  # rad/s, and rad/s/√s: of the bias that a rest has shown
_GRAVITY_TIME = 3.0  # s of force from which gravity is judged
_CLOCKS = np.arange(-20.0, 20.1, 0.25)  # s; GPS time is 18 s ahead of UTC
_USUAL_GYROS = [(k, k, k) for k in (1.0, -1.0, DEGREE, -DEGREE)]
_LONGEST_DELAY, _SURE_CLOCK = 0.7, 0.2  # s: what the estimate can follow; 1σ


class Search:
    def __init__(self, vehicle: Vehicle, past: Past) -> None:
        self._vehicle, self._past = vehicle, past
        self._motion = Motion(past)
        self._heading_work: Work[None] | None = None
        self._heading_fit: Fit | None = None
        self._heading_since, self._heading_from, self._heading_due = -inf, 0.0, 0.0
        self._sources: Sequence[Source] = ()
        self._left_out: Collection[str] = ()
        self._level, self._gravity = np.eye(3), 0.0
        self._since = -inf  # the past before this is of another set-up
        self.mounting_sigmas = (0.0, 0.0)  # rad, of the tilt and the yaw of one that auto_calibrate has set
        self.start_again(np.ones(3))

    def start_again(self, gyro_change: Array) -> None:
        """The settings have changed, so what was held against them is void."""
        if self._motion.rest_rate is not None:
            self._motion.rest_rate = self._motion.rest_rate * gyro_change
        self.faults: list[Fault] = []
        self._by_fit: list[Fault] = []
        self._suspected: dict[str, float] = {}  # when each fault first was
        self._work: Work[None] | None = None
        self._heading_work = self._heading_fit = None
        self._heading_due = self._motion.total
        self._due = self._motion.total + _SOONEST_SET_UP
        self._settled = inf  # when the settings last proved right
        self._start = self._motion.total if self._since > -inf else 0.0  # from which the fits grow
        self.is_mounting_borne_out = False
        self._was_upright = False  # then it is the vehicle that has turned over

    @property
    def has_work(self) -> bool:
        return bool(self._heading_work or self._work)

    def advance(self, steps: int) -> None:
        with np.errstate(all="ignore"):  # a wrong candidate may overflow, and then has no evidence
            for _ in range(steps):
                work = self._heading_work or self._work
                if work and next(work, True):
                    self._heading_work, self._work = None, self._work if self._heading_work else None

    def finish(self) -> None:
        """At the end of a log nothing more will come, so its second half must confirm the whole."""
        now = self._past.newest(IMU)
        rows = self._past.since(IMU, -inf)
        if self._settled == inf and len(moving := rows[rows[:, MOVING] > 0.0, 0] if len(rows) else ()):
            for _ in self._judge_set_up(self._since, min(moving[len(moving) // 2], now)):
                pass
            self.faults = self._by_fit

    def inspect(
        self,
        monitor: ImuMonitor,
        estimate: Estimate | None,
        sources: Sequence[Source],
        left_out: Collection[str],
    ) -> list[Event]:
        """Call for each block of the IMU. It gives the heading, once a fit has found it."""
        now, past, block, motion = self._vehicle.health.time, self._past, monitor.blocks[-1], self._motion
        self._sources, self._left_out = sources, left_out
        start = now - monitor.elapsed
        # A reading that falls due with a block's end is stored after this look, so it is seen at the next.
        newest = (self._rows(role, start - OLDEST) for role in (Role.POSITION, Role.SPEED))
        motion.add(now, block.duration, monitor.rest, *newest)
        noise = monitor.noise
        if block.missed:  # the samples that there are stand in for those that were lost
            noise = (noise + monitor.recent().variance * block.missed**2 / block.duration).tolist()
        noises = sqrt(max(noise[:3])), sqrt(max(noise[3:]))
        # Each sample is an instant, so the block's span ends half a period after the last.
        for index, part in enumerate(block.parts.tolist(), 1):
            end = start + monitor.elapsed * (index / len(block.parts) + 0.5 / block.count)
            past.add(IMU, end, (*part, *noises, motion.is_moving))
        self.faults = self._by_gravity(block.mean[3:], estimate) + self._by_fit
        if not estimate:
            return []
        self._level, self._gravity = as_array(estimate.frame.level), norm(estimate.frame.gravity)
        if (since := now - estimate.attitude_in_question_for) < now and since > self._settled:
            # The IMU may have turned in its seat, so what came before is no evidence.
            self._since, self._settled = since, inf
            self._due, self._start = min(self._due, motion.total + _LATEST), motion.total
        if not self._work and motion.total >= self._due:
            self._work = self._judge_set_up(self._since)
        return [] if monitor.is_too_shaken else self._seek_heading(now, estimate)

    def _by_gravity(self, force: Array, estimate: Estimate | None) -> list[Fault]:
        if self._was_upright and gravity.WEAKEST < lengths(force) < gravity.STRONGEST:
            return []
        rows, mounting = self._past.since(IMU, -inf), as_array(self._vehicle.mounting.base.rotation)
        is_plain = rows[-1, 0] - rows[0, 0] > _GRAVITY_TIME
        if is_plain and (fault := gravity.strength_fault(rows[:, 4:7], self._vehicle.settings)):
            return [fault]
        # The mean force of a lasting turn is not gravity. The estimate knows that, and has the last word.
        is_known = estimate and estimate.heading is CONFIRMED
        down = (
            np.array(estimate.epoch(0.0).attitude[6:])
            if estimate and is_known
            else -rows[:, 4:7].mean(axis=0)
        )
        tilt = gravity.tilt_of(down, mounting)
        self._was_upright |= is_plain and tilt < gravity.STEEPEST
        if self._was_upright or tilt < gravity.STEEPEST or any(f.is_confirmed for f in self._by_fit):
            return []
        fault = gravity.posture_fault(tilt)
        is_beyond_doubt = is_known or self._motion.rest_rate is not None
        return [replace(fault, is_confirmed=bool(fault.is_confirmed and is_plain and is_beyond_doubt))]

    def _seek_heading(self, now: float, estimate: Estimate) -> list[Event]:
        since, moved = now - estimate.attitude_in_question_for, self._motion.total
        if since > self._heading_since + 1e-3 or since < self._heading_since - 1e-3:
            self._heading_since, self._heading_from = since, moved if since > -inf else 0.0
            self._heading_work = self._heading_fit = None
            self._heading_due = self._heading_from + 2.0 * _SOONEST_HEADING
        if fit := self._heading_fit:
            self._heading_fit = None
            return [self._carried(fit, now)]
        if since < now and moved >= self._heading_due and not self._heading_work:
            waited = min(moved - self._heading_from, SPAN)
            self._heading_due = moved + max(_HEADING_GROWTH * waited, _SOONEST_HEADING)
            self._heading_work = self._fit_heading(since, *estimate.trusted_biases())
        return []

    def _fit_heading(self, since: float, biases: Array, sigmas: Array) -> Work[None]:
        window = self._window(since, self._given(biases, sigmas), self._left_out)
        if not window or not (starts := (yield from screen(window, [[UPRIGHT]]))):
            return
        start = next(start for start in starts if start.candidate.accel > 0.0)._replace(candidate=AS_GIVEN)
        fit = Fit(window, start, window.has_wheels or self._vehicle.settings["use_ground_constraint"])
        needed = _ENOUGH if window.motion > _WAITED else _FOUND
        yield from fit.refine(needed_sigma=needed)
        if fit.heading_sigma < needed and not is_imu_noisy(fit):
            self._heading_fit = fit

    def _carried(self, fit: Fit, now: float) -> FittedState:
        """Through the readings that came while it was being worked out."""
        attitude, velocity, position, biases, covariance = fit.at_end()
        level, time = self._level, float(fit.window.end)
        vectors = (as_vector(level @ vector) for vector in (velocity, position, (0.0, 0.0, self._gravity)))
        velocity_now, position_now, fall = vectors
        state = State(as_matrix(level @ attitude), velocity_now, position_now, ZERO, fall)
        for row in self._past.since(IMU, time).tolist():
            inputs, dt, time = np.subtract(row[INPUTS], biases), min(row[0], now) - time, row[0]
            state.step(integrate(as_vector(inputs[:3]), as_vector(inputs[3:]), dt))
        delay = {
            f"{self._source(Role.POSITION).prefix}_delay": (fit.delay, _CAUTION * fit.sigma(model.DELAY) ** 2)
        }
        return FittedState(
            state.attitude, state.velocity, state.position, biases, _CAUTION * covariance, delay
        )

    def _judge_set_up(self, since: float, witnessed_from: float = inf) -> Work[None]:
        moved, now = self._motion.total, self._vehicle.health.time
        self._due = moved + min(max(_SET_UP_GROWTH * (moved - self._start), _SOONEST_SET_UP), _LATEST)
        given = self._given_by_rest()
        window = self._window(since, given)
        if not window or not (explanation := (yield from self._explain(window))):
            return
        differences = list(self._verdict(explanation).differences())
        confirmed = {fault.key for fault in self._by_fit if fault.is_confirmed}
        news = [new for new in differences if new.fault.spoils and new.fault.key not in confirmed]
        if news and explanation.best.heading_sigma > 0.5 * NARROW:
            yield from explanation.attempt_as_said()
        if any(new.is_decisive and new.fault.key in self._suspected for new in news):
            yield from explanation.attempt_rivals()
        verdict, best = self._verdict(explanation), explanation.best
        differences = list(verdict.differences())
        is_mistimed = abs(best.delay - given.delay) > _LONGEST_DELAY or not is_good(best)
        if is_mistimed and self._settled == inf and (clock := (yield from self._find_clock(since))):
            differences = [clock]
        if not (differences or is_good(best)):
            return  # a spell of poor data says nothing either way

        faults, witness, is_founded = [], None, True
        for fault, is_decisive, is_borne_out in differences:
            first = min(self._suspected.setdefault(fault.key, now), witnessed_from)
            is_confirmed = is_decisive and is_founded and fault.key in confirmed
            if is_decisive and is_founded and not is_confirmed and first < now:
                later = self._window(
                    first, self._given_on_clock(fault.clock_offset) if fault.clock_offset else given
                )
                witness = (yield from self._explain(later, best)) if later else None
                is_confirmed = witness is not None and is_borne_out(witness)
            is_founded &= is_confirmed or "imu.gyro_scale" not in fault.remedy
            faults.append(replace(fault, is_confirmed=is_confirmed))
        standing = {fault.key: fault for fault in self._by_fit if fault.is_confirmed}
        self._by_fit = [fault if fault.is_confirmed else standing.get(fault.key, fault) for fault in faults]
        for key in standing.keys() - {fault.key for fault in faults}:  # a later fit has contradicted it
            self._vehicle.health.withdraw(key)
        self._suspected = {fault.key: self._suspected[fault.key] for fault in faults}
        travel, is_own = explanation.travel, "imu.rotation" in self._vehicle.auto_calibrated
        is_cured = self._vehicle.settings["auto_calibrate"] and any(
            f.is_confirmed and f.kind == "rotation" for f in faults
        )
        if is_cured or (is_own and travel.points_where_it_goes and not best.trusts_mounting):
            self.mounting_sigmas = (0.5 * travel.roll_sigma, travel.sigma)
        self.is_mounting_borne_out |= verdict.is_settled and travel.points_where_it_goes and not faults
        if any(not fault.is_confirmed for fault in self._by_fit):
            self._due = min(self._due, moved + max(_HEADING_GROWTH * window.motion, _SOONEST_SET_UP))
        elif verdict.is_settled and (window.motion > 0.5 * SPAN or not (is_own or faults)):
            self._settled, self._due = now, moved + min(_SETTLED_GROWTH * moved, _LATEST_SETTLED)

    def _explain(self, window: Window, like: Fit | None = None) -> Work[Explanation | None]:
        """With every candidate, or only with that of an earlier fit."""
        starts = yield from screen(window, [[UPRIGHT, like.candidate.gyro]] if like else GYROS)
        if not starts:
            return None
        explanation = Explanation(window, starts)
        return explanation if (yield from explanation.attempt((like or starts[0]).candidate)) else None

    def _find_clock(self, since: float) -> Work[Difference | None]:
        if not (window := self._window(since, self._given_on_clock(0.0))):
            return None
        reach = (window.duration - _WAITED) / 2.0
        starts = yield from screen(window, [_USUAL_GYROS], _CLOCKS[abs(_CLOCKS) <= max(reach, 0.0)].tolist())
        if not starts or abs(starts[0].delay - window.given.delay) < _LONGEST_DELAY:
            return None
        shifted = self._window(since, window.given._replace(delay=starts[0].delay))
        if not shifted or not (explanation := (yield from self._explain(shifted))):
            return None
        fit, offset = explanation.best, explanation.best.delay - window.given.delay
        if not (is_good(fit) and fit.sigma(model.DELAY) < _SURE_CLOCK and abs(offset) > _LONGEST_DELAY):
            return None
        text = (
            f"it fits the IMU only if its stamps are {abs(offset):.1f} s {'late' if offset > 0 else 'early'}, "
            "so the two are on different clocks. Synchronise them."
        )
        place = abs(offset) * explanation.travel.top_speed / 2.0
        topic = self._source(Role.POSITION).topic
        fault = Fault(topic, "offset", text, clock_offset=offset, position=place, yaw=UNKNOWN_ANGLE)
        return Difference(
            fault, True, lambda other: is_good(other.best) and abs(other.best.delay - fit.delay) < 0.5
        )

    def _verdict(self, explanation: Explanation) -> Verdict:
        return Verdict(explanation, self._vehicle, self._source(Role.POSITION), self._source(Role.SPEED))

    def _source(self, role: Role) -> Source:
        """The first of that role that is alive."""
        sources = [source for source in self._sources if source.role is role]
        newest = max(self._past.newest(source.topic) for source in sources)
        return next(source for source in sources if self._past.newest(source.topic) >= newest - _GRAVITY_TIME)

    def _rows(self, role: Role, since: float, left_out: Collection[str] = ()) -> Array:
        topic = self._source(role).topic
        return self._past.since(topic, inf if topic in left_out else since)

    def _window(self, since: float, given: Given, left_out: Collection[str] = ()) -> Window | None:
        imu = self._past.since(IMU, since)
        if not imu[:, MOVING:].any():
            return None
        moving = imu[imu[:, MOVING] > 0.0, 0]
        fixes = self._rows(Role.POSITION, since).copy()
        # With sparse fixes, the one before the start is worth waiting for.
        before = fixes[fixes[:, 0] < moving[0], 0]
        imu = imu[imu[:, 0] > min([moving[0] - _LEAD_IN, *before[-1:] - 1.0])]
        velocities = self._rows(Role.VELOCITY, since, self._left_out).copy()
        for rows in (fixes, velocities):
            rows[:, 1:4] = rows[:, 1:4] @ self._level
        return window_of(imu, fixes, velocities, self._rows(Role.SPEED, since, left_out), given)

    def _given(self, biases: Array, sigmas: Array) -> Given:
        receiver, base = self._source(Role.POSITION), self._vehicle.mounting.base
        return Given(
            as_array(base.rotation),
            np.array(base.translation),
            np.array(receiver.in_imu(receiver.frame).translation),
            receiver.setting("delay"),
            self._source(Role.SPEED).setting("delay"),
            biases,
            sigmas,
            self._gravity,
        )

    def _given_on_clock(self, offset: float) -> Given:
        """Fixes that are on another clock stand still at the wrong times, so no rest has shown a bias."""
        settings = self._vehicle.settings
        sigmas = np.repeat([settings["noise.gyro_bias"], settings["noise.accel_bias"]], 3)
        given = self._given(np.zeros(6), sigmas + 1e-6)
        return given._replace(delay=given.delay + offset)

    def _given_by_rest(self) -> Given:
        """What the estimate has learnt of the biases may have been learnt with the wrong units."""
        motion, given = self._motion, self._given_on_clock(0.0)
        biases, sigmas = given.biases, given.bias_sigmas
        if motion.rest_rate is not None:
            biases[:3] = motion.rest_rate
            sigmas[:3] = hypot(_REST_SIGMA, _WARMING * sqrt(self._vehicle.health.time - motion.rested))
        return given
