"""The user's word that the vehicle moves neither sideways nor vertically in its own frame."""

from ....observer.measurement import Observation
from ...estimation.estimator import Estimator
from ...estimation.law import Epoch
from ...estimation.ledger import Aid
from ...health import UnusableError
from ...readings import Moment
from ..ground import rolling_constraint
from .model import Model


class GroundConstraint(Model):
    topic = "ground_constraint"
    switch = "use_ground_constraint"
    interval = 0.19

    def holds(self, estimator: Estimator) -> bool:
        return True

    def describe(self) -> str:
        return "on"

    def aids(self, reading: Moment) -> tuple[Aid, ...]:
        return (Aid.CONSTRAINED,)

    def observe(self, reading: Moment, epoch: Epoch, estimator: Estimator) -> Observation:
        if not estimator.law.knows_heading:
            raise UnusableError("the heading is not known yet")
        if estimator.time - estimator.ledger.last_aided[Aid.ROLLING] < 1.0:
            raise UnusableError("the wheel odometry already says it")
        return rolling_constraint(self.vehicle.mounting.base, epoch, estimator)
