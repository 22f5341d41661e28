"""Keeps the gate from locking a good source out, and the attitude from staying wrong.

The worse the source disagrees, the more of the estimate is given up: the position, then the velocity, and at
last the attitude.
"""

from math import asin, degrees, dist, inf, sqrt

from ...observer.automatic_gains import AutomaticGains
from ...observer.gate import Outcome
from ...observer.heading import UNKNOWN
from ...observer.vectors import as_vector
from ..health import Level
from ..readings import ABSOLUTE, Role
from .aid_records import PATIENCE, AidRecord
from .events import FittedState
from .restarts import UNKNOWN_PLACE, UNKNOWN_SPEED, Restarts
from .strapdown import Strapdown

_LOST_TILT = 1.5  # rad, 1σ
_RELAPSE = 15.0  # s within which a second disagreement is blamed on the attitude
_RUNAWAY = 3.0  # m/s², of the estimate itself while it disagrees: gravity in the wrong place
_SUSPECT_TILT = 0.05  # rad, 1σ, that may have caused a disagreement
_LEANING, _LONGEST_LEAN = 10.0, 8.0  # a persistence; s of it
_JOLT = 0.05  # rad/√s of measured gyro noise: a knock that it could not follow
_CONTRADICTION = 0.35  # rad between the estimate and the alignment

_REALIGNED = (
    "{} and imu disagreed badly, so the attitude is being found anew. After a tumble this is normal. "
    "If it repeats, one of the two is at fault."
)


class Recovery:
    def __init__(self, strapdown: Strapdown, gains: AutomaticGains, restarts: Restarts) -> None:
        self._strapdown, self._gains, self._restarts = strapdown, gains, restarts
        self._health, self._records = strapdown.health, strapdown.records
        self._gave_way = -inf
        self._leant = self._leant_at = 0.0
        self._was_jolted = self._is_upset = False  # since the last fit; an upset is a jolt that GNSS saw

    def realign(self) -> None:
        self._restarts.realign(as_vector(self._strapdown.monitor.recent(1).mean[3:]))

    def answer_rejection(self, record: AidRecord, outcome: Outcome, may_jump: bool) -> None:
        """The estimate gives way to a position or a velocity, unless another of its role upholds it."""
        strapdown = self._strapdown
        seconds = strapdown.time - record.rejected_since
        if self._records.is_outvoted(record, strapdown.time):
            text = (
                f"the IMU and another source have outvoted it for {seconds:.0f} s, so it counts for little."
            )
            self._health.blame(record.topic, "rejected", text, lasts=2.0)
            return
        if record.role not in ABSOLUTE:
            text = (
                f"{record.topic} has disagreed with the estimate for {seconds:.0f} s, and counts for little."
            )
            self._health.report(f"{record.topic}/rejected", text, Level.OK, lasts=2.0)
            return
        if record.role is Role.POSITION:
            strapdown.jumps += (3.0 * outcome.residual) ** 2
            # Wheels see no error of heading, so they uphold the velocity only while the offset is steady.
            is_offset = record.is_offset_steady and (may_jump or self._agrees(Role.SPEED))
            if is_offset or self._agrees(Role.VELOCITY):
                record.start_afresh(strapdown.time, strapdown.state.velocity)
                self._restarts.allow_for_step(0.0, max(3.0 * outcome.residual, 1.0))
                what = (
                    f"The {'poses' if may_jump else 'fixes'} are {outcome.residual:.1f} m from the estimate"
                )
                self._health.report("jump", f"{what}, and stay there. Following them.")
                return
        self._give_way(record, outcome)

    def _agrees(self, role: Role) -> bool:
        since = self._strapdown.time - PATIENCE / 2.0
        is_of_use = role is not Role.SPEED or self._gains.heading is not UNKNOWN
        return is_of_use and any(record.last_agreed >= since for record in self._records.with_role(role))

    def review_attitude(self) -> None:
        strapdown, gains, restarts = self._strapdown, self._gains, self._restarts
        if gains.check.fails:
            self._note_contradiction("by over 40°")
            self.realign()
        elif self._has_leant_for_long():
            strapdown.inflation.note_upset(strapdown.time, strapdown.inflation.disagreement)
            restarts.forget_checkpoints()
            # A fit that began with a jolt owes nothing to the filter, and is the quickest cure.
            under_way = restarts.in_question_since if self._was_jolted else inf
            self.realign()
            restarts.in_question_since = min(under_way, restarts.in_question_since)
            self._health.report("realigned", _REALIGNED.format(self._witness()))
        elif (gains.tilt_sigma > _LOST_TILT and strapdown.time - self._records.last_absolute < PATIENCE) or (
            gains.heading is not UNKNOWN and strapdown.monitor.is_too_shaken
        ):
            self.realign()
        elif gains.heading is not UNKNOWN and max(strapdown.monitor.roughness[:3]) > _JOLT**2:
            restarts.trust_last_checkpoint()
            restarts.begin_alignment()
            # The filter takes up a large error as if it were small, which spoils the calibration unnoticed.
            self._was_jolted = True
            self._is_upset = self._is_upset or any(r.rejections for r in self._records.with_role(*ABSOLUTE))
        restarts.keep_checkpoint(strapdown.time)

    def take(self, fit: FittedState) -> None:
        strapdown, restarts, had_heading = self._strapdown, self._restarts, self._gains.heading is not UNKNOWN
        apart = dist(fit.attitude, strapdown.state.attitude) / sqrt(2.0)
        if had_heading and apart > _CONTRADICTION:
            self._note_contradiction(f"by {degrees(2.0 * asin(min(apart / 2.0, 1.0))):.0f}°")
            self._is_upset = self._was_jolted
        self._is_upset |= self._was_jolted and strapdown.inflation.is_in_trouble
        if (
            self._is_upset
            or not had_heading
            or restarts.began_worse_than(fit)
            or not restarts.agrees_with(fit)
        ):
            restarts.adopt(fit, strapdown.monitor.recent().mean)
            self._leant = 0.0  # that was the old attitude's doing
        if self._was_jolted and not strapdown.inflation.is_imu_suspect:
            strapdown.inflation.forget_jump()  # it was the estimate that left the fixes
        restarts.end_alignment()
        self._was_jolted = self._is_upset = False

    def _has_leant_for_long(self) -> bool:
        """Residuals that pass the gate and keep to one side: the filter is sure of a wrong calibration."""
        inflation, time = self._strapdown.inflation, self._strapdown.time
        if not (inflation.is_in_trouble and self._gains.heading is not UNKNOWN):
            self._leant, self._leant_at = 0.0, time
        self._leant += (time - self._leant_at) * (inflation.persistence(time) > _LEANING)
        self._leant_at = time
        return self._leant > _LONGEST_LEAN

    def _witness(self) -> str:
        """The source that has last shown the motion over the ground; a position, if two came together."""
        records = self._records.with_role(*ABSOLUTE)
        last = max(records, key=lambda r: (r.last_tried, r.role is Role.POSITION), default=None)
        return last.topic if last else "the motion"

    def _note_contradiction(self, amount: str) -> None:
        self._strapdown.overruled_headings += 1
        self._strapdown.inflation.note_upset(
            self._strapdown.time, f"{self._witness()} and imu disagree on the heading {amount}"
        )
        self._health.report("heading/wrong", "The motion contradicted the heading, and overruled it.")

    def _give_way(self, record: AidRecord, outcome: Outcome) -> None:
        strapdown, gains = self._strapdown, self._gains
        time, velocity = strapdown.time, strapdown.state.velocity
        strapdown.inflation.note_upset(time, _apart(record, outcome))
        acceleration = dist(velocity, record.agreed_velocity) / (time - record.last_agreed)
        is_runaway = acceleration > _RUNAWAY and outcome.residual > _RUNAWAY * PATIENCE
        for other in self._records.with_role(*ABSOLUTE):
            other.start_afresh(time, velocity)
        if is_runaway or time - self._gave_way < _RELAPSE:
            self._gave_way = -inf
            self.realign()
            self._health.report("realigned", _REALIGNED.format(record.topic))
        else:
            self._gave_way = time
            gains.forget_translation(UNKNOWN_SPEED, UNKNOWN_PLACE)
            gains.loosen_attitude(_SUSPECT_TILT**2)
            self._restarts.begin_alignment()
            text = f"{record.topic} disagreed with the estimate for {PATIENCE:g} s. Following it."
            self._health.report("gnss/disagreed", text)
        gains.loosen_translation(outcome.residual, outcome.residual)


def _apart(record: AidRecord, outcome: Outcome) -> str:
    unit = "m" if record.role is Role.POSITION else "m/s"
    return f"{record.topic} and imu disagree by {outcome.residual:.2g} {unit}"
