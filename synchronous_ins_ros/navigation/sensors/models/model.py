"""What the sources of pseudo-measurements share. They need no sensor."""

from abc import abstractmethod

from ...estimation.view import Estimate
from ...readings import Moment
from ..source import Requests, Source


class Model(Source[Moment]):
    reading_type = Moment
    unit = "m/s"
    holds = False  # whether it is to be applied now

    @abstractmethod
    def follow(self, estimate: Estimate) -> Requests:
        """Learn from the estimate, and set `holds`. Called each `interval`."""

    @abstractmethod
    def describe(self) -> str:
        """What it has learnt, for the user."""
