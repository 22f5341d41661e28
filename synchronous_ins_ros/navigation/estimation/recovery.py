"""Keeps the gate from locking good GNSS out, and the attitude from staying wrong.

The worse GNSS disagrees, the more of the estimate is given up: the position, then the velocity, and at
last the attitude.
"""

from math import dist, hypot, inf, sqrt
from typing import TYPE_CHECKING

from ...observer.automatic_gains import AutomaticGains
from ...observer.gate import SOFT_GATE, Outcome
from ...observer.vectors import ZERO, Vector, as_vector
from .law import Anchor
from .path_fit import PathFit
from .restarts import UNKNOWN_PLACE, UNKNOWN_SPEED, Restarts

if TYPE_CHECKING:
    from .estimator import Estimator

PATIENCE = 3.0  # s of disagreement; a glitch that is shorter is ridden through
_FEWEST_REJECTIONS = 3
_LOST_TILT = 1.5  # rad, 1σ
_RELAPSE = 15.0  # s within which a second disagreement is blamed on the attitude
_RUNAWAY = 3.0  # m/s², of the estimate itself while it disagrees: gravity in the wrong place
_SUSPECT_TILT = 0.05  # rad
_JOLT = 0.05  # rad/√s of measured gyro noise: a knock that it could not follow
_ALIGNMENT_PERIOD = 1.0  # s
_CONTRADICTION = 0.35  # rad between the estimate and the alignment

_REALIGNED = (
    "GNSS and the IMU disagreed badly, so the attitude is being found anew. After a tumble this is normal. "
    "If it repeats, one of the two is at fault."
)


class Disagreement:
    """How long one sensor has been beyond the gate."""

    def __init__(self) -> None:
        self.agreed = -inf
        self.velocity: Vector = ZERO  # the estimate's, at that time
        self._count, self._since = 0, 0.0
        self._first = self._last = ZERO  # innovations

    @property
    def is_steady(self) -> bool:
        return dist(self._first, self._last) < 0.5 * hypot(*self._last)

    @property
    def is_under_way(self) -> bool:
        return self._count > 0

    def is_lasting(self, outcome: Outcome, estimator: "Estimator") -> bool:
        if max(outcome.horizontal, outcome.vertical) <= 2.0 * SOFT_GATE or self.agreed == -inf:
            self.forgive(estimator)
        else:
            self._since = self._since if self._count else estimator.time  # an outage before does not count
            self._last = outcome.innovation or self._last
            self._first = self._first if self._count else self._last
            self._count += 1
        return self._count >= _FEWEST_REJECTIONS and estimator.time - self._since > PATIENCE - 1e-6

    def forgive(self, estimator: "Estimator") -> None:
        self.agreed, self.velocity, self._count = estimator.time, estimator.state.velocity, 0


class Recovery:
    def __init__(self, estimator: "Estimator", gains: AutomaticGains, restarts: Restarts) -> None:
        self._estimator, self._gains, self._restarts = estimator, gains, restarts
        self._health = estimator.health
        self._position, self._velocity = Disagreement(), Disagreement()
        self._gave_way = self._vouched = -inf
        self._solved = 0.0
        self._was_jolted = self._is_upset = False  # since the last fit; an upset is a jolt that GNSS saw

    def realign(self) -> None:
        self._estimator.path = PathFit()
        self._restarts.realign(as_vector(self._estimator.monitor.recent(1).mean[3:]))

    def allow_for_jump(self, sigma: float) -> None:
        self._gains.loosen_translation(0.0, sigma)
        if self._restarts.alignment:
            self._restarts.doubt_attitude()  # its window must not span the jump

    def review(self, anchor: Anchor, outcome: Outcome) -> None:
        if anchor is Anchor.POSITION:
            self._review_position(outcome)
        elif anchor is Anchor.NOTHING:
            if outcome.innovation and outcome.horizontal < SOFT_GATE:
                self._vouched = self._estimator.time
        elif self._velocity.is_lasting(outcome, self._estimator):
            self._give_way(self._velocity, outcome)

    def _review_position(self, outcome: Outcome) -> None:
        estimator = self._estimator
        if not self._position.is_lasting(outcome, estimator):
            return
        estimator.ledger.jumps += (3.0 * outcome.residual) ** 2
        if not self._is_velocity_vouched_for():
            self._give_way(self._position, outcome)
            return
        self._position.forgive(estimator)
        self.allow_for_jump(max(3.0 * outcome.residual, 1.0))
        text = f"The fixes are {outcome.residual:.1f} m from the estimate, and stay there. Following them."
        self._health.report("jump", text)

    def _is_velocity_vouched_for(self) -> bool:
        """Wheels see no error of heading, so their word holds only while the fixes keep one offset."""
        now = self._estimator.time
        by_wheels = now - self._vouched < PATIENCE / 2.0 and self._position.is_steady
        return by_wheels or now - self._velocity.agreed <= PATIENCE / 2.0

    def review_attitude(self) -> None:
        estimator, gains, restarts = self._estimator, self._gains, self._restarts
        if gains.check.fails:
            self._note_contradiction()
            self.realign()
        elif gains.tilt_sigma > _LOST_TILT and estimator.time - estimator.ledger.last_gnss < PATIENCE:
            self.realign()
        elif gains.knows_heading and max(estimator.monitor.noise[:3]) > _JOLT**2:
            self._restarts.doubt_attitude()
            # The filter takes up a large error as if it were small, which spoils the calibration unnoticed.
            self._was_jolted = True
            self._is_upset = self._is_upset or self._position.is_under_way or self._velocity.is_under_way
        restarts.keep_checkpoint(estimator.time)
        if not restarts.alignment or estimator.time - self._solved < _ALIGNMENT_PERIOD:
            return
        self._solved = estimator.time
        if not gains.knows_heading and (heading := estimator.path.solve(estimator.wander[0])):
            restarts.set_heading(*heading)
            estimator.path = PathFit()
        if fit := restarts.alignment.solve(estimator.state.gravity, estimator.noise(estimator.wander)):
            restarts.alignment = None
            apart = dist(fit.attitude, estimator.state.attitude) / sqrt(2.0)
            if gains.knows_heading and apart > _CONTRADICTION:
                self._note_contradiction()
                self._is_upset = self._was_jolted
            if self._is_upset or not (gains.knows_heading and restarts.agrees_with(fit)):
                restarts.adopt(fit, estimator.monitor.recent().mean)
            self._was_jolted = self._is_upset = False

    def _note_contradiction(self) -> None:
        self._estimator.ledger.contradictions += 1
        self._estimator.doubt.note_upset(self._estimator.time)
        text = "The motion contradicted the heading, and overruled it."
        self._health.report("heading/wrong", text)

    def _give_way(self, disagreement: Disagreement, outcome: Outcome) -> None:
        estimator, gains = self._estimator, self._gains
        time = estimator.time
        estimator.doubt.note_upset(time)
        acceleration = dist(estimator.state.velocity, disagreement.velocity) / (time - disagreement.agreed)
        is_runaway = acceleration > _RUNAWAY and outcome.residual > _RUNAWAY * PATIENCE
        self._position.forgive(estimator)
        if self._velocity.agreed > -inf:
            self._velocity.forgive(estimator)
        if is_runaway or time - self._gave_way < _RELAPSE:
            self._gave_way = -inf
            self.realign()
            self._health.report("realigned", _REALIGNED)
        else:
            self._gave_way = time
            gains.forget_translation(UNKNOWN_SPEED, UNKNOWN_PLACE)
            gains.loosen_attitude(_SUSPECT_TILT**2)
            self._restarts.doubt_attitude()
            self._health.report(
                "gnss/disagreed", f"GNSS disagreed with the estimate for {PATIENCE:g} s. Following GNSS."
            )
        gains.loosen_translation(outcome.residual, outcome.residual)
