"""What the sources that need no input share."""

from abc import abstractmethod

from ...estimation.estimator import Estimator
from ...readings import Moment
from ..sensor import Sensor


class Model(Sensor[Moment]):
    reading_type = Moment
    gains = None
    unit = "m/s"
    is_witness = False

    def screen(self, reading: Moment) -> None:
        """There is nothing to be wrong."""

    @abstractmethod
    def holds(self, estimator: Estimator) -> bool:
        """Learn from the estimate, and say whether the model is to be applied now. Called each `interval`."""

    @abstractmethod
    def describe(self) -> str:
        """What it has learnt, for the user."""
