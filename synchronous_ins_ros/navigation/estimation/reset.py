"""The one reset, for when no hypothesis fits, and the start from what a fit or a bearing gives.

The estimate gives up its velocity and position, and if that was not enough, its attitude too.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from math import atan2, degrees, inf, sqrt

import numpy as np

from ...observer.automatic_gains import AutomaticGains
from ...observer.calibration import (
    ACCEL_BIAS,
    Parameter,
)
from ...observer.covariance import ATTITUDE, BIASES, HEADING, POSITION, SCALES, TILT, VELOCITY, YAW
from ...observer.gate import SOFT_GATE
from ...observer.heading import CONFIRMED, UNKNOWN
from ...observer.stacks import EYE, angle_between, units
from ...observer.vectors import (
    IDENTITY,
    TINY,
    Array,
    Matrix,
    as_array,
    multiply,
    norm,
    rotate,
    scale,
    shortest_turn,
    small_turn,
    transpose,
)
from ..health import Level
from ..readings import ABSOLUTE, Role
from .aid_records import PATIENCE, AidRecord
from .diagnosis import Diagnosis
from .requests import FittedState
from .strapdown import Strapdown
from .trusted import TrustedCalibration

_HANDED_OVER = 0.15  # rad, 1σ, added to a fit's heading, so that the next turns can still mend it
UNKNOWN_SPEED = 50.0  # m/s, 1σ
UNKNOWN_PLACE = 1e3  # m, 1σ
ROUGH_TILT = 0.4  # rad, 1σ: what the accelerometer alone says in a manoeuvre
_JUST_BEGUN = 1.5  # s
_LARGEST_OFFSET = 3.0  # m/s²
_LONGEST_LAG = 0.5  # s
_TOLERANCES = (0.02, 0.02, 0.1)  # rad, 1σ about each axis, within which the estimate agrees with a fit
_HARDEST = 3.0  # m/s that a lag may leave in the velocity

_LOST_TILT = 1.5  # rad, 1σ
_RELAPSE = 15.0  # s within which a second reset is put down to the attitude
_JOLT = 0.05  # rad/√s of measured gyro noise: a knock that it could not follow
_TUMBLE = 1.0  # s for which an upset may go on
_CONTRADICTION = 0.35  # rad between the estimate and a fit


class Reset:
    def __init__(self, strapdown: Strapdown, gains: AutomaticGains, diagnosis: Diagnosis) -> None:
        self._strapdown = strapdown
        self._diagnosis = diagnosis
        self._gains = gains
        self._calibration = gains.covariance.calibration
        self.lever = 0.0  # m from the IMU to the point whose position is measured
        self.in_question_since = -inf  # the motion from then on is to confirm the attitude; ∞ once it has
        self._upset = -inf  # when the last one that was detected had ended
        self.trusted = TrustedCalibration(strapdown, gains.covariance)

    @property
    def is_in_question(self) -> bool:
        return self.in_question_since < inf

    def review(self) -> None:
        """Call after the corrections."""
        strapdown = self._strapdown
        gains = self._gains
        has_heading = gains.heading is not UNKNOWN
        is_lost = gains.tilt_sigma > _LOST_TILT and strapdown.outage < PATIENCE
        if gains.check.fails:
            self._note_contradiction("by over 40°")
            self.realign()
        elif self._diagnosis.is_beyond_repair:
            self._give_up_attitude("The motion")
        elif is_lost or (has_heading and strapdown.monitor.is_too_shaken):
            self.realign()
        elif has_heading and max(strapdown.monitor.roughness[:3]) > _JOLT**2:
            if not self.is_in_question:
                self._diagnosis.frames.note_tumble(strapdown.time)
            self.begin_alignment()
        elif (upset := self._diagnosis.last_upset + _TUMBLE) > self._upset:
            self.begin_alignment()
            self.in_question_since = self._upset = upset

    def answer_rejection(self, record: AidRecord) -> None:
        """A source has disagreed for some seconds, and no hypothesis explains it."""
        strapdown = self._strapdown
        has_position = strapdown.unaided_for(Role.POSITION) < PATIENCE
        if record.role not in ABSOLUTE or has_position:
            seconds = strapdown.time - record.rejected_since
            text = (
                f"{record.topic} has disagreed with the estimate for {seconds:.0f} s, and counts for little."
            )
            finding = strapdown.health.report(f"{record.topic}/rejected", text, Level.OK, lasts=2.0)
            finding.rests_on_set_up = True
            return
        if strapdown.time - strapdown.last_reset < _RELAPSE or self.is_in_question:
            self._give_up_attitude(record.topic)
        else:
            strapdown.last_reset = strapdown.time
            self.begin_alignment()
            self._gains.forget_translation(UNKNOWN_SPEED, UNKNOWN_PLACE)
            text = f"{record.topic} disagreed with the estimate for {PATIENCE:g} s. Following it."
            strapdown.health.report("gnss/disagreed", text).rests_on_set_up = True
        self._gains.loosen_translation(record.miss, record.miss)
        for other in strapdown.records.values():
            other.start_afresh()

    def answer_exclusion(self, topic: str) -> None:
        """The past is fitted again without it. The attitude stands meanwhile, if it was kept from harm."""
        strapdown = self._strapdown
        record = strapdown.records.get(topic)
        is_fused = record is not None and strapdown.time - record.last_fused < PATIENCE
        faulty = self._diagnosis.bank.best.open_offsets().keys()
        self.trusted.trust_from(inf)
        if self._gains.heading is not CONFIRMED or faulty - {topic} or (is_fused and not faulty):
            self._diagnosis.forget_frames()
            self.realign()
        self.begin_alignment()
        self.in_question_since = -inf  # an upset that was detected may have been its doing

    def _give_up_attitude(self, witness: str) -> None:
        self._strapdown.last_reset = self._strapdown.time
        self._diagnosis.forget_frames()
        self.realign()
        text = (
            f"{witness} and imu disagreed badly, so the attitude is being found anew. After a tumble this is "
            "normal. If it repeats, one of the two is at fault."
        )
        self._strapdown.health.report("realigned", text)

    def _note_contradiction(self, amount: str) -> None:
        self._strapdown.overruled_headings += 1
        self._strapdown.last_reset = self._strapdown.time
        self._strapdown.health.report(
            "heading/wrong", f"The motion contradicted the heading {amount}, and overruled it."
        )

    def trusted_biases(self) -> tuple[Array, Array]:
        return self.trusted.biases(self.in_question_since)

    def take(self, fit: FittedState) -> None:
        """The estimate stands if the fit bears it out."""
        gains = self._gains
        turn = multiply(fit.state.attitude, transpose(gains.state.attitude))
        apart = angle_between(as_array(turn), EYE)
        if gains.heading is not UNKNOWN and apart > _CONTRADICTION:
            self._note_contradiction(f"by {degrees(apart):.0f}°")
        difference = small_turn(turn)
        spread = fit.covariance[ATTITUDE, ATTITUDE] + np.diag(_TOLERANCES) ** 2
        agrees = apart < 1.0 and np.linalg.solve(spread, difference).dot(difference) < SOFT_GATE
        # Then the calibration was learnt with a worse heading than the fit's, as beside a skewed compass.
        began_worse = abs(gains.heading_corrections) > max(sqrt(fit.covariance[YAW, YAW]), _TOLERANCES[YAW])
        if gains.heading is UNKNOWN or began_worse or not agrees:
            self._adopt(fit, turn)
        self.in_question_since = inf
        self.trusted.trust_from(self._strapdown.time)
        gains.heading = CONFIRMED

    def allow_for_step(self, velocity_sigma: float, position_sigma: float) -> None:
        self._gains.loosen_translation(velocity_sigma, position_sigma)
        if self.is_in_question:
            self.begin_alignment()  # its window must not span the step

    def begin_alignment(self) -> None:
        """Have the coming motion confirm the attitude, or overrule it."""
        if not self.is_in_question:
            self.trusted.keep_checkpoint(self._diagnosis.bank.journal.entries)
        self._gains.question_heading()
        if self._strapdown.time > _JUST_BEGUN:  # or else the past may hold more than this estimate has seen
            self.in_question_since = self._strapdown.time

    def realign(self) -> None:
        """Take the tilt from the specific force, and find the heading anew."""
        gains = self._gains
        state = gains.state
        _, force = self._strapdown.monitor.means(1)
        self.begin_alignment()
        gains.forget_translation(UNKNOWN_SPEED, UNKNOWN_PLACE)
        gains.turn(shortest_turn(rotate(state.attitude, force), scale(state.gravity, -1.0)))
        gains.covariance.reset(TILT, ROUGH_TILT**2)
        gains.forget_heading()
        self.trusted.restore()
        # A force that is stronger or weaker than gravity may have an offset of that size.
        excess = min(abs(norm(force) - norm(state.gravity)), _LARGEST_OFFSET)
        gains.covariance.widen(gains.covariance.rows[ACCEL_BIAS], (excess * units(np.array(force))) ** 2)

    def set_heading(self, correction: float, sigma: float) -> None:
        """Take the heading from a sensor, or from the user."""
        with self._new_pivot():
            self._gains.set_heading(correction, sigma)

    def set_attitude(self, attitude: Matrix, sigma: float) -> None:
        """The tilt is taken only if it is better known than the estimate's."""
        gains = self._gains
        turn = multiply(attitude, transpose(gains.state.attitude))
        with self._new_pivot():
            if sigma < gains.tilt_sigma:
                gains.turn(turn)
                gains.covariance.reset(TILT, sigma**2)
                turn = IDENTITY
            gains.set_heading(atan2(turn[3] - turn[1], turn[0] + turn[4]), sigma)

    def _adopt(self, fit: FittedState, turn: Matrix) -> None:
        """Start again from what the fit found. `turn` takes the estimate's attitude to the fit's."""
        gains = self._gains
        covariance = gains.covariance
        theirs = fit.covariance.diagonal()
        # No fit can see the error that all of its fixes share.
        place = theirs[POSITION].max() + max((p.sigma[0] ** 2 for p in self._wanders().values()), default=0.0)
        own = gains.state_covariance().diagonal()
        is_better_placed = place < own[POSITION].max()  # as between sparse fixes
        if is_better_placed:
            gains.state.velocity = fit.state.velocity
            gains.state.position = fit.state.position
            gains.forget_translation(sqrt(theirs[VELOCITY].max()), sqrt(place))
        with self._new_pivot(0.0 if is_better_placed else _LONGEST_LAG):
            gains.turn(turn)
            gains.set_heading(0.0, 0.0)
            self.trusted.restore(keep=self._wanders())
        followed = 1.0 - theirs[BIASES] / (theirs[BIASES] + self.trusted_biases()[1] ** 2 + TINY)
        covariance.values[BIASES] = fit.biases.tolist()
        name, delay, variance = fit.delay
        if (parameter := self._calibration.get(name)) and variance < parameter.sigma**2:
            parameter.set(np.clip([delay], *parameter.bounds))
            covariance.reset(covariance.rows_of(name), variance)
        covariance.reset(ATTITUDE, 0.0)
        rows = np.ix_(*[np.r_[ATTITUDE, BIASES]] * 2)
        covariance.matrix[rows] = fit.covariance[rows]
        covariance.widen(HEADING, _HANDED_OVER**2)
        # Its biases took up the scales' errors.
        covariance.mix(BIASES, SCALES, -followed * np.ravel(self._strapdown.monitor.means()))
        self.trusted.forget_rest()

    def _wanders(self) -> dict[str, Parameter]:
        return {name: parameter for name, parameter in self._calibration.items() if parameter.is_wander}

    @contextmanager
    def _new_pivot(self, delay: float = _LONGEST_LAG) -> Iterator[None]:
        """For a large turn. The position stays as wrong as the fixes' slow error has made it."""
        gains = self._gains
        covariance = gains.covariance
        variances = gains.state_covariance().diagonal()
        wanders = [(covariance.rows_of(name), covariance.variance(name)) for name in self._wanders()]
        # Without a heading the delay is not estimated, so the estimate has followed late measurements.
        lag = delay * norm(gains.state.velocity)
        swing = 2.0 * self.lever  # it is that point that has been placed, and the IMU turns about it
        swing += 2.0 * max((float(p.sigma) for p in self._calibration.values() if p.is_antenna), default=0.0)
        gains.forget_translation(
            sqrt(variances[VELOCITY].max()) + min(lag, _HARDEST),
            sqrt(variances[POSITION].max()) + lag + swing,
        )
        yield
        if wanders:
            rows, shared = min(wanders, key=lambda wander: wander[1][0])  # the best source's
            covariance.reset(rows, shared)
            covariance.mix(POSITION, rows, -np.minimum(variances[POSITION] / (shared + TINY), 1.0))
