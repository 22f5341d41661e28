"""Takes one sensor's readings from their arrival to the estimator, and keeps the count."""

from math import ceil, inf
from typing import Any

from ..observer.history import SPAN
from .estimation.estimator import Estimator
from .health import SensorRecord, UnusableError
from .intake.inbox import Inbox
from .sensors.sensor import Sensor


class Aiding:
    def __init__(self, sensor: Sensor[Any]) -> None:
        self.sensor = sensor
        self.topic = sensor.topic
        self._vehicle = sensor.vehicle
        self._health = sensor.vehicle.health
        self.record = self._health.sensors.setdefault(self.topic, SensorRecord())
        self.inbox = Inbox(self.topic, self._health)
        self._last_taken = 0
        self._lead = 0  # ns by which a negative delay puts the epoch after the stamp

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
            self.sensor.screen(reading)
            is_early = abs(reading.stamp - self._last_taken) * 1e-9 < self.sensor.interval
            if not (is_early and self._vehicle.settings["gains.auto"]):
                self._last_taken = reading.stamp
                self.inbox.hold(reading)
        except UnusableError as error:
            self._health.reject(self.topic, error)

    def next_due(self) -> float:
        """The IMU stamp from which the oldest waiting reading can be used."""
        return self.inbox.waiting[0].stamp + self._lead if self.inbox.waiting else inf

    def discard_before(self, stamp: float) -> None:
        self.inbox.waiting = [reading for reading in self.inbox.waiting if reading.stamp >= stamp]

    def apply_next(self, imu_stamp: int, estimator: Estimator) -> bool:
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
                self._apply(reading, age, estimator)
        except UnusableError as error:
            self._health.reject(self.topic, error)
        return True

    def _apply(self, reading: Any, age: float, estimator: Estimator) -> None:
        outcome = estimator.apply(self.sensor, reading, age, self.sensor.aids(reading))
        self.record.residual = outcome.residual
        if outcome.is_rejected:
            raise UnusableError("it disagrees with the estimate", "If this repeats, look for interference.")
        self.record.used += 1
        self.record.last_used = self._health.time
