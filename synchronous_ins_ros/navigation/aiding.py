"""Takes one sensor's readings from their arrival to the estimator, and keeps the count."""

from collections.abc import Iterable
from math import ceil, inf
from typing import Any

from ..observer.gate import SOFT_GATE
from ..observer.history import SPAN
from ..settings.declarations import DECLARATIONS
from .checks.inspector import Inspector
from .estimation.estimator import Estimator
from .estimation.law import Epoch
from .health import CHECK_DRIVER, SensorRecord, UnusableError
from .intake.inbox import Inbox
from .intake.repeats import Repeats
from .readings import Moment
from .sensors.models.model import Model
from .sensors.sensor import Sensor

# On a small computer, two corrections take about as long as a fast IMU's period.
_FAST_IMU = 0.004  # s
_MOST_AT_ONCE = 2
_PUT_OFF_BY = 100_000_000  # ns; the next upkeep is due by then, so the wait adds no upkeep


class Aiding:
    def __init__(self, sensor: Sensor[Any], inspector: Inspector) -> None:
        self.sensor, self.inspector = sensor, inspector
        self.topic = sensor.topic
        self._vehicle = sensor.vehicle
        self._health = sensor.vehicle.health
        self.record = self._health.sensors.setdefault(self.topic, SensorRecord())
        self.inbox = Inbox(self.topic, self._health)
        self._repeats = Repeats()
        self._last_taken = 0
        self._lead = 0  # ns by which a negative delay puts the epoch after the stamp
        self._put_off: Any = None  # a reading that has given way to others

    @property
    def is_on(self) -> bool:
        return bool(self._vehicle.settings[self.sensor.switch])

    def receive(self, reading: Any, imu_stamp: int, needed_to_start: bool) -> None:
        record = self.record
        record.received += 1
        record.last_received = self._health.time
        record.stamps.append(reading.stamp)
        try:
            if not (self.is_on or needed_to_start):
                return
            self.inbox.check_stamp(reading.stamp, imu_stamp)
            reading = self.sensor.completed(reading)
            self.sensor.screen(reading)
            is_early = abs(reading.stamp - self._last_taken) * 1e-9 < self.sensor.interval
            if is_early and self._vehicle.settings["gains.auto"]:
                return
            payload = self.sensor.payload(reading)
            if payload is None or not self._repeats.is_needless(payload, reading.stamp):
                self._last_taken = reading.stamp
                self.inbox.hold(reading)
        except UnusableError as error:
            self._health.reject(self.topic, error)

    def next_due(self) -> float:
        """The IMU stamp from which the oldest waiting reading can be used."""
        if not (waiting := self.inbox.waiting):
            return inf
        return waiting[0].stamp + self._lead + (_PUT_OFF_BY if waiting[0] is self._put_off else 0)

    def discard_before(self, stamp: float) -> None:
        self.inbox.waiting = [reading for reading in self.inbox.waiting if reading.stamp >= stamp]

    def work(self, imu_stamp: int, estimator: Estimator, should_wait: bool) -> int:
        """Use the readings that are due, and return their number. If it `should_wait`, it does so once."""
        waiting, count = self.inbox.waiting, 0
        while waiting and self.next_due() <= imu_stamp:
            if should_wait and not count and waiting[0] is not self._put_off:
                self._put_off = waiting[0]
                break
            if not self._apply_next(imu_stamp, estimator):
                break
            count += 1
        return count

    def _apply_next(self, imu_stamp: int, estimator: Estimator) -> bool:
        """Use the oldest waiting reading. False if its epoch is still ahead of the IMU."""
        waiting = self.inbox.waiting
        delay = self.sensor.delay(estimator)
        age, self._lead = (imu_stamp - waiting[0].stamp) * 1e-9 + delay, max(ceil(-delay * 1e9), 0)
        if age < 0.0:
            return False
        reading, self.record.residual = waiting.pop(0), None
        try:
            if age > SPAN:
                raise UnusableError("it is too old")
            if self.is_on:
                self._apply(reading, age, age - delay, estimator)
        except UnusableError as error:
            self._health.reject(self.topic, error)
        return True

    def _apply(self, reading: Any, age: float, waited: float, estimator: Estimator) -> None:
        sensor, epoch = self.sensor, estimator.epoch(age)
        self._require_fresh(reading, epoch, estimator)
        if testimony := sensor.testimony(reading, epoch, estimator):
            self.inspector.evidence.add(self.topic, self._health.time - waited, testimony)
        if self.topic in self.inspector.left_out:
            raise UnusableError("another input contradicts it")
        outcome = estimator.apply(sensor, reading, epoch, sensor.aids(reading))
        self.record.residual = outcome.residual
        self.record.test_ratio = max(outcome.horizontal, outcome.vertical) / SOFT_GATE
        self.record.compared, self.record.was_used = self.record.compared + 1, not outcome.is_rejected
        if outcome.is_rejected:  # which of the two is wrong is the checks' to say
            raise UnusableError("it disagrees with the estimate")
        self.record.used += 1
        self.record.last_used = self._health.time

    def _require_fresh(self, reading: Any, epoch: Epoch, estimator: Estimator) -> None:
        payload = self.sensor.payload(reading)
        if payload is None or not self._repeats.is_copy(payload):
            return
        if self._repeats.is_stale(self.sensor.would_change(reading, epoch, estimator)):
            if self._repeats.is_frozen:
                text = "it is frozen: it repeats one reading while the vehicle moves, and is left out."
                self._health.report(f"{self.topic}/frozen", f"{self.topic}: {text} {CHECK_DRIVER}", lasts=3.0)
            raise UnusableError("it repeats an earlier reading")


class Prompting(Aiding):
    """The same for a model, which has no readings and is asked instead."""

    def __init__(self, model: Model, inspector: Inspector) -> None:
        super().__init__(model, inspector)
        self._model, self._asked, self._has_waited = model, -inf, False

    def work(self, imu_stamp: int, estimator: Estimator, should_wait: bool) -> int:
        if estimator.time - self._asked < self._model.interval:
            return 0
        self._has_waited = should_wait and not self._has_waited
        if self._has_waited:
            return 0
        self._asked, before = estimator.time, self.record.received
        self._prompt(imu_stamp, estimator)
        return self.record.received - before

    def _prompt(self, stamp: int, estimator: Estimator) -> None:
        model, settings, record = self._model, self._vehicle.settings, self.record
        # One that is on by default, and cannot work, is no fault of the user's.
        if not self.is_on or (DECLARATIONS[model.switch].default and settings.why_unused(model.switch)):
            record.describe = None
            return
        record.describe = model.describe
        if model.holds(estimator):
            record.received += 1
            record.last_received, record.residual = self._health.time, None
            record.stamps.append(stamp)
            try:
                self._apply(Moment(stamp), model.delay(estimator), 0.0, estimator)
            except UnusableError as error:
                self._health.reject(self.topic, error)


def use_what_is_due(sources: Iterable[Aiding], imu_stamp: int, period: float, estimator: Estimator) -> None:
    """With a fast IMU, sources that fall due together are spread out, or they would hold up its next sample.

    A late reading is restated exactly, so the wait loses nothing. Fixed gains only latch, which is quick.
    """
    is_spread, count = period < _FAST_IMU and estimator.settings["gains.auto"], 0
    for source in sources:
        count += source.work(imu_stamp, estimator, is_spread and count >= _MOST_AT_ONCE)
