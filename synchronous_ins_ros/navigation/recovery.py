"""Keeps the gate from locking good GNSS out, and recovers from an attitude upset.

The longer GNSS disagrees, the more of the estimate is given up: first the position, then the velocity,
and at last the attitude.
"""

from math import inf

from ..observer.automatic_gains import SOFT_GATE, AutomaticGains, Outcome
from .estimator import UNKNOWN_PLACE, UNKNOWN_SPEED, Estimator
from .health import Health

PATIENCE = 3.0  # s of disagreement; a glitch that is shorter is ridden through
_FEWEST_REJECTIONS = 3
_RELAPSE = 15.0  # s within which a second disagreement is blamed on the attitude
_SUSPECT_TILT = 0.03  # rad


class Disagreement:
    """How long one sensor has been beyond the gate."""

    def __init__(self) -> None:
        self.agreed = -inf
        self._count = 0

    def is_lasting(self, outcome: Outcome, time: float) -> bool:
        if max(outcome.horizontal, outcome.vertical) <= 2.0 * SOFT_GATE or self.agreed == -inf:
            self.agreed, self._count = time, 0
        else:
            self._count += 1
        return self._count >= _FEWEST_REJECTIONS and time - self.agreed > PATIENCE

    def forgive(self, time: float) -> None:
        self.agreed, self._count = time, 0


class Recovery:
    def __init__(self, health: Health) -> None:
        self._health = health
        self._position, self._velocity = Disagreement(), Disagreement()
        self._gave_way = -inf
        self.contradictions = 0  # how often the motion has overruled the heading

    def review_heading(self, estimator: Estimator, gains: AutomaticGains) -> None:
        if gains.check.fails:
            self.contradictions += 1
            estimator.realign(gains, keep_tilt=True)
            self._health.report("heading/wrong", "The motion contradicted the heading, which is being found anew.")

    def review_position(self, estimator: Estimator, gains: AutomaticGains, outcome: Outcome) -> None:
        time = estimator.time
        if not self._position.is_lasting(outcome, time):
            return
        self._position.forgive(time)
        if time - self._velocity.agreed < 1.5:
            gains.loosen_translation(0.0, max(3.0 * outcome.residual, 1.0))
            text = f"gnss/fix: the fixes moved by {outcome.residual:.1f} m and stayed there. Following them."
            self._health.report("gnss/fix/jump", text)
        else:
            self._give_way(estimator, gains, outcome)

    def review_velocity(self, estimator: Estimator, gains: AutomaticGains, outcome: Outcome) -> None:
        if self._velocity.is_lasting(outcome, estimator.time):
            self._give_way(estimator, gains, outcome)

    def _give_way(self, estimator: Estimator, gains: AutomaticGains, outcome: Outcome) -> None:
        time = estimator.time
        self._position.forgive(time)
        if self._velocity.agreed > -inf:
            self._velocity.forgive(time)
        if time - self._gave_way < _RELAPSE:
            self._gave_way = -inf
            estimator.realign(gains)
            text = (
                "GNSS and the IMU keep disagreeing, so the attitude is being found anew. After a tumble "
                "this is normal; otherwise check the IMU's range and vibration, and the sky view."
            )
            self._health.report("realigned", text)
        else:
            self._gave_way = time
            gains.forget_translation(UNKNOWN_SPEED, max(UNKNOWN_PLACE, 3.0 * outcome.residual))
            gains.loosen_attitude(_SUSPECT_TILT**2)
            text = f"GNSS disagreed with the estimate for {PATIENCE:g} s. Following GNSS."
            self._health.report("gnss/disagreed", text)
