"""The sources of one run of the estimate, each with its queue, and the order in which they are used."""

from math import inf
from typing import Any

from ..errors import InputError
from .aiding import Aiding, PseudoAiding
from .estimation.estimator import Estimator
from .estimation.view import Estimate
from .past import Past
from .readings import Fix, FromSource, Reading
from .sensors import MODELS, SENSORS, further_sources
from .sensors.odometer import Odometer
from .sensors.source import Source
from .sensors.vehicle import Vehicle

# On a small computer, two corrections take about as long as a fast IMU's period.
_FAST_IMU = 0.004  # s
_MOST_AT_ONCE = 2


class Inputs:
    def __init__(self, vehicle: Vehicle, past: Past) -> None:
        self._vehicle = vehicle
        self._past = past
        sources: dict[type | str, Source[Any]] = {kind.reading_type: kind(vehicle) for kind in SENSORS}
        sources |= {name: kind(vehicle, name) for name, kind in further_sources(vehicle.settings).items()}
        # By the type of reading, or by a further source's name.
        self.by_key = {key: Aiding(source, past) for key, source in sources.items()}
        self.sensors = list(self.by_key.values())
        self.receivers = [aiding for aiding in self.sensors if aiding.source.reading_type is Fix]
        self.odometers = [(a, a.source) for a in self.sensors if isinstance(a.source, Odometer)]
        self.renew_models()

    def renew_models(self) -> None:
        self.aidings = [*self.sensors, *(PseudoAiding(kind(self._vehicle), self._past) for kind in MODELS)]
        self.sources = [aiding.source for aiding in self.aidings]

    def receive(self, reading: Reading, imu_stamp: int, is_calm: bool) -> Aiding:
        """Returns the one that it belongs to. Raises InputError if there is none."""
        own: Any = reading
        if isinstance(reading, FromSource):
            own = reading.reading._replace(stamp=reading.stamp)
            aiding = self.by_key.get(reading.source)
            if not aiding or type(own) is not aiding.source.reading_type:
                raise InputError(f"sources has no {reading.source!r} that takes a {type(own).__name__}")
        elif not (aiding := self.by_key.get(type(reading))):
            raise InputError(f"a {type(reading).__name__} must come in a FromSource, which names its source")
        aiding.receive(own, imu_stamp, is_calm)
        return aiding

    def waiting_fix(self) -> Fix | None:
        """The oldest of the first receiver that has one."""
        return next((aiding.inbox.waiting[0] for aiding in self.receivers if aiding.inbox.waiting), None)

    def live_odometer(self, stamp: int) -> Odometer | None:
        for aiding, odometer in self.odometers:
            if odometer.is_live_at(stamp) and aiding.is_trusted:
                return odometer
        return None

    def use_what_is_due(self, imu_stamp: int, period: float, estimator: Estimator) -> None:
        """With a fast IMU, sources that fall due together are spread out, lest they hold up its next sample.

        A late reading is restated exactly, so the wait loses nothing. Fixed gains only latch, which is quick.
        """
        is_spread = period < _FAST_IMU and estimator.automatic is not None
        most = 1 + period // _FAST_IMU if estimator.automatic else inf  # readings of one source
        estimate = Estimate(estimator)
        count = 0
        for aiding in self.aidings:
            if aiding.inbox.waiting or aiding.is_model:
                count += aiding.work(
                    imu_stamp, estimator, estimate, is_spread and count >= _MOST_AT_ONCE, most
                )
