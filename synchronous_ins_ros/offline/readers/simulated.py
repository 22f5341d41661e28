"""A simulation, read as a log."""

from collections.abc import Iterator
from dataclasses import replace

from ...messages.channels import CHANNELS
from ...simulation.sensors import Simulation
from .log import Log, Record


class SimulatedLog(Log):
    def __init__(self, simulation: Simulation) -> None:
        super().__init__("simulation")
        self._simulation = simulation
        kinds = {type(reading) for reading in replace(simulation, duration=1.0).readings()}
        self.channels = [channel for channel in CHANNELS if channel.reading_type in kinds]

    def records(self) -> Iterator[Record]:
        return ((reading.stamp, reading) for reading in self._simulation.readings())
