"""Every candidate is fitted after ever longer times of motion, and the best is held against the settings.

What differs is at first a suspicion, which only widens the covariance. It is confirmed once it is decisive,
and the data that came after it show the same alone. A later fit that contradicts it withdraws it.
"""

from dataclasses import replace
from math import inf

from ..faults import Fault
from ..health import spelt
from ..past import IMU, MOVING, SPAN
from ..readings import Role
from ..sensors.vehicle import Gait
from .candidates import AS_GIVEN, WANDER_SHARE
from .clock import LONGEST_DELAY, find_clock
from .explanation import NARROW, Explanation, explain, is_good
from .noises import WANDER
from .record import QUICK_GROWTH, Record
from .travel import LEAST_TURN
from .verdict import Difference, Verdict
from .window import Work

# The motion until the next fit, as a share of that so far, and its limits in s.
_GROWTH = 0.5
_SOONEST = 4.0
_LATEST = 30.0
_SETTLED_GROWTH = 4.0
_SETTLED_LATEST = 600.0


class Judge:
    def __init__(self, record: Record) -> None:
        self._record = record
        self._since = -inf  # the past before this is of another set-up
        self.start_again()

    def start_again(self) -> None:
        moved = self._record.motion.total
        self.work: Work[None] | None = None
        self.faults: list[Fault] = []
        self.is_mounting_borne_out = False
        self._record.vehicle.gait = Gait()
        self._suspected: dict[str, float] = {}  # when each fault first was
        self._settled = inf  # when the settings last proved right
        self._start = moved if self._since > -inf else 0.0  # s of motion, from which the fits grow
        self._due = moved + _SOONEST

    def inspect(self, attitude_in_question_for: float, is_gait_disputed: bool) -> None:
        now = self._record.now
        moved = self._record.motion.total
        if self._settled < (since := now - attitude_in_question_for) < now:
            # The IMU may have turned in its seat, so what came before is no evidence.
            self._since = since
            self._start = moved
            self._settled = inf
        if is_gait_disputed or self._settled == inf:
            self._due = min(self._due, moved + _LATEST)
        if not self.work and moved >= self._due:
            self.work = self._judge()

    def finish(self) -> None:
        """At the end of a log nothing more will come, so its second half must confirm the whole."""
        rows = self._record.past.since(IMU, -inf)
        if self._settled == inf and rows[:, MOVING:].any():
            times = rows[rows[:, MOVING] > 0.0, 0]
            self.work = None
            for _ in self._judge(witnessed_from=times[len(times) // 2]):
                pass

    @property
    def _confirmed(self) -> dict[str, Fault]:
        return {fault.key: fault for fault in self.faults if fault.is_confirmed}

    def _is_new(self, fault: Fault) -> bool:
        """Other units or signs are another fault. Other remedies are only measured anew."""
        held = self._confirmed.get(fault.key)
        if held and fault.key == "imu/scale":
            return any(spelt(held.remedy.get(name, 0.0)) != spelt(new) for name, new in fault.remedy.items())
        return not held

    def _judge(self, witnessed_from: float = inf) -> Work[None]:
        record = self._record
        since = self._since
        now = record.now
        moved = record.motion.total
        given = record.given_by_rest()
        self._due = moved + min(max(_GROWTH * (moved - self._start), _SOONEST), _LATEST)
        if not (window := record.window(since, given)):
            return
        if not (explanation := (yield from explain(window))):
            # The past holds corrupt data, on which a mere suspicion may rest too.
            return self._hold(list(self._confirmed.values()))
        yield from self._challenge(explanation)
        verdict = self._verdict(explanation)
        best = explanation.best
        motion = explanation.window.motion
        differences = list(verdict.differences())
        is_mistimed = abs(best.delay - given.delay) > LONGEST_DELAY or not is_good(best)
        if is_mistimed and self._settled == inf and (clock := (yield from find_clock(record, since, best))):
            differences = [clock]
        if not (differences or is_good(best)):
            return  # a spell of poor data says nothing either way
        self._hold((yield from self._confirm(differences, explanation, now, witnessed_from)))
        self._note_mounting(explanation, verdict)
        is_in_doubt = self.faults or "imu.rotation" in record.vehicle.auto_calibrated
        if any(not fault.is_confirmed for fault in self.faults):
            self._due = min(self._due, moved + max(QUICK_GROWTH * motion, _SOONEST))
        elif any(fault.leaves_out for fault in self.faults):
            return  # it may yet be mended
        elif verdict.is_settled and (motion > 0.5 * SPAN or not is_in_doubt):
            self._settled = now
            self._due = moved + min(_SETTLED_GROWTH * moved, _SETTLED_LATEST)

    def _challenge(self, explanation: Explanation) -> Work[None]:
        """Further fits are worth their time only before a grave charge."""
        differences = self._verdict(explanation).differences()
        charges = [new for new in differences if new.fault.spoils and self._is_new(new.fault)]
        if charges and explanation.best.heading_sigma > 0.5 * NARROW:
            yield from explanation.attempt_as_said()
        if any(charge.is_decisive and charge.fault.key in self._suspected for charge in charges):
            yield from explanation.attempt_rivals()

    def _confirm(
        self, differences: list[Difference], explanation: Explanation, now: float, witnessed_from: float
    ) -> Work[list[Fault]]:
        """Each needs a witness: an explanation of only the data that came after it was first suspected."""
        record = self._record
        faults = []
        witnesses: dict[float, Explanation | None] = {}
        is_gyro_known = True  # all else rests on that
        for fault, is_decisive, is_borne_out, counts_at_once in differences:
            first = min(self._suspected.setdefault(fault.key, now), witnessed_from)
            is_confirmed = is_decisive and is_gyro_known
            if is_confirmed and self._is_new(fault):
                if first < now and first not in witnesses:
                    offset = fault.clock_offset
                    given = record.given_on_clock(offset) if offset else explanation.window.given
                    witnesses[first] = yield from explain(record.window(first, given), explanation.best)
                witness = witnesses.get(first)
                is_confirmed = witness is not None and is_borne_out(witness)
            if "imu.gyro_scale" in fault.remedy and not is_confirmed:
                is_gyro_known = False
            # One fit does not outweigh those that bore the settings out.
            if not is_confirmed and (self._settled < inf or not counts_at_once):
                fault = replace(fault, position=0.0, tilt=0.0, yaw=0.0, is_imu_unfit=False)
            faults.append(replace(fault, is_confirmed=is_confirmed))
        return faults

    def _hold(self, faults: list[Fault]) -> None:
        """One that was confirmed stands for as long as it is still suspected."""
        standing = self._confirmed
        self.faults = [fault if fault.is_confirmed else standing.get(fault.key, fault) for fault in faults]
        self._suspected = {fault.key: self._suspected[fault.key] for fault in faults}
        for key in standing.keys() - self._suspected.keys():
            self._record.vehicle.health.withdraw(key)

    def _note_mounting(self, explanation: Explanation, verdict: Verdict) -> None:
        vehicle = self._record.vehicle
        travel = explanation.travel
        is_measured = travel.points_where_it_goes and not explanation.best.trusts_mounting
        is_cured = vehicle.settings["auto_calibrate"] and "imu/rotation" in self._confirmed
        if is_cured or (is_measured and "imu.rotation" in vehicle.auto_calibrated):
            vehicle.mounting_sigmas = (0.5 * travel.roll_sigma, travel.sigma)
        if explanation.best.candidate == AS_GIVEN and is_good(explanation.best):
            wander = WANDER_SHARE**2 * explanation.best.noises.factors.item(WANDER)
            vehicle.wanders[self._record.source(Role.POSITION).topic] = wander
            if travel.turned > LEAST_TURN:
                vehicle.gait = replace(travel.gait, rolls=travel.gait.rolls and self._record.may_roll)
        if verdict.is_settled and travel.points_where_it_goes and not self.faults:
            self.is_mounting_borne_out = True

    def _verdict(self, explanation: Explanation) -> Verdict:
        record = self._record
        return Verdict(explanation, record.vehicle, record.source(Role.POSITION), record.source(Role.SPEED))
