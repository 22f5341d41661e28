"""Takes one source's readings from their arrival to the estimator, and keeps the count."""

from math import ceil, inf
from typing import Any

from ..observer.gate import Outcome
from ..observer.history import SPAN
from ..settings.declarations import DECLARATIONS
from .estimation.aid_records import AidRecord
from .estimation.estimator import Estimator
from .estimation.fixed_law import GAINS
from .estimation.view import Epoch, Estimate
from .health import CHECK_DRIVER, SensorRecord, UnusableError
from .intake.inbox import Inbox
from .intake.repeats import Repeats
from .past import Past
from .readings import INTERRUPTION, NANOSECOND, Fix, Moment, Role
from .sensors.models.model import Model
from .sensors.source import Source

_MOST_WAITS = 3
_LONGEST_QUEUE = 24  # readings; a source that is faster than the upkeep takes them must not fall behind


class Aiding:
    is_model = False

    def __init__(self, source: Source[Any], past: Past) -> None:
        self.source = source
        self._past = past
        self.topic = source.topic
        self._vehicle = source.vehicle
        self._health = source.vehicle.health
        self.counts = self._health.sensors.setdefault(self.topic, SensorRecord())
        self.inbox = Inbox(self.topic, self._health)
        self._repeats = Repeats()
        self._last_taken = 0
        self._lead = 0  # ns by which a negative delay puts the epoch after the stamp
        self._waits = 0  # upkeeps in a row in which it has given way to others

    @property
    def is_on(self) -> bool:
        return bool(self.source.setting("use"))

    @property
    def is_trusted(self) -> bool:
        has_weight = self.source.setting("trust") or not self._vehicle.settings["gains.auto"]
        return self.is_on and has_weight and self.topic not in self._vehicle.left_out

    def receive(self, reading: Any, imu_stamp: int, is_calm: bool) -> None:
        counts = self.counts
        counts.received += 1
        counts.last_received = self._health.time
        counts.stamps.append(reading.stamp)
        try:
            if not (self.is_on or isinstance(reading, Fix)):  # the start needs a fix in any case
                return
            self.inbox.check_stamp(reading.stamp, imu_stamp)
            reading = self.source.screen(reading)
            interval = (is_calm and self.source.calm_interval) or self.source.interval
            is_early = abs(reading.stamp - self._last_taken) * NANOSECOND < interval
            if is_early and self._vehicle.settings["gains.auto"]:
                return
            payload = self.source.payload(reading)
            if payload is None or not self._repeats.is_needless(payload, reading.stamp):
                self._last_taken = reading.stamp
                self.inbox.hold(reading)
        except UnusableError as error:
            self._health.reject(self.topic, error)

    def next_due(self) -> float:
        """The IMU stamp from which the oldest waiting reading can be used."""
        if not (waiting := self.inbox.waiting):
            return inf
        return waiting[0].stamp + self._lead

    def discard_before(self, stamp: float) -> None:
        self.inbox.waiting = [reading for reading in self.inbox.waiting if reading.stamp >= stamp]

    def work(
        self, imu_stamp: int, estimator: Estimator, estimate: Estimate, should_wait: bool, most: float
    ) -> int:
        """Use the readings that are due, and return their number."""
        waiting = self.inbox.waiting
        count = 0
        while waiting and self.next_due() <= imu_stamp and (count < most or len(waiting) > _LONGEST_QUEUE):
            if not count and self._gives_way(should_wait):
                break
            if not self._apply_next(imu_stamp, estimator, estimate):
                break
            count += 1
        return count

    def _gives_way(self, should_wait: bool) -> bool:
        self._waits = self._waits + 1 if should_wait and self._waits < _MOST_WAITS else 0
        return self._waits > 0

    def _apply_next(self, imu_stamp: int, estimator: Estimator, estimate: Estimate) -> bool:
        """Use the oldest waiting reading. False if its epoch is still ahead of the IMU."""
        waiting = self.inbox.waiting
        estimator.grant(self.source.parameters(estimate))
        delay = round(self.source.delay(estimate), 9)  # or rounding about 0 would decide which sample it is
        age = (imu_stamp - waiting[0].stamp) * NANOSECOND + delay
        self._lead = max(ceil(-delay / NANOSECOND), 0)
        if age < 0.0:
            return False
        reading = waiting.pop(0)
        self.counts.residual = None
        try:
            if age > SPAN:
                raise UnusableError("it is too old")
            if self.is_on:
                epoch = estimate.epoch(age)
                self._require_fresh(reading, epoch, estimate)
                if row := self.source.evidence(reading, epoch, estimate):
                    self._past.add(self.topic, self._health.time - age + delay, row)
                self._apply(reading, epoch, estimator, estimate)
        except UnusableError as error:
            self._health.reject(self.topic, error)
        return True

    def _apply(self, reading: Any, epoch: Epoch, estimator: Estimator, estimate: Estimate) -> None:
        if self.topic in self._vehicle.left_out:
            raise UnusableError("another input contradicts it")
        if self.source.role in (Role.SPEED, Role.CONSTRAINT) and estimate.is_set_up_in_doubt:
            raise UnusableError("the IMU's set-up is in doubt")
        outcome = self._fuse(reading, epoch, estimator, estimate)
        counts = self.counts
        counts.residual = outcome.residual
        counts.compared += 1
        counts.comparisons.append((outcome.residual, outcome.test_ratio, 0.0 if outcome.is_rejected else 1.0))
        if outcome.is_rejected:  # which of the two is wrong is for change detection to say
            raise UnusableError("it disagrees with the estimate")
        counts.used += 1

    def _fuse(self, reading: Any, epoch: Epoch, estimator: Estimator, estimate: Estimate) -> Outcome:
        source = self.source
        automatic = estimator.automatic
        if self.topic not in estimator.records:
            record = AidRecord(self.topic, source.role, source.prefix, source.changes, source.may_jump)
            estimator.records[self.topic] = record
        record = estimator.records[self.topic]
        trust = source.setting("trust")
        if automatic and not trust:
            raise UnusableError(f"trust.{source.name} is 0")
        if not automatic and (source.role not in GAINS or source.needs_automatic_gains):
            advice = (
                f"Set gains.auto: true, or {source.key('use')}: false."
                if source.key("use")
                else "Set gains.auto: true."
            )
            raise UnusableError("it needs automatic gains", advice)
        items = (source.observe if automatic else source.measure)(reading, epoch, estimate)
        outcome = estimator.apply(items, epoch, record, trust, is_main=True) or Outcome(0.0)
        estimator.records.note(record, outcome, source.roles(reading), estimate.time)
        if automatic:
            estimator.apply(
                source.review(reading, outcome, epoch, estimate), epoch, record, trust, is_main=False
            )
            if record.rejections and record.is_rejection_lasting:
                if items := source.answer_rejection(reading, epoch, estimate):
                    estimator.apply(items, epoch, record, trust, is_main=False)
                    record.start_afresh()
                else:
                    automatic.reset.answer_rejection(record)
        return outcome

    def _require_fresh(self, reading: Any, epoch: Epoch, estimate: Estimate) -> None:
        payload = self.source.payload(reading)
        if payload is None or not self._repeats.is_copy(payload):
            return
        if self._repeats.is_stale(self.source.would_change(reading, epoch, estimate)):
            if self._repeats.is_frozen:
                text = "it is frozen: it repeats one reading while the vehicle moves, and is left out."
                self._health.blame(self.topic, "frozen", f"{text} {CHECK_DRIVER}", lasts=INTERRUPTION)
            raise UnusableError("it repeats an earlier reading")


class PseudoAiding(Aiding):
    """The same for a model of the motion, which has no readings and is asked at intervals instead."""

    is_model = True

    def __init__(self, model: Model, past: Past) -> None:
        super().__init__(model, past)
        self._model = model
        self._asked = -inf

    def work(
        self, imu_stamp: int, estimator: Estimator, estimate: Estimate, should_wait: bool, most: float
    ) -> int:
        if estimate.time - self._asked < self._model.interval or self._gives_way(should_wait):
            return 0
        self._asked = estimate.time
        before = self.counts.received
        self._ask(imu_stamp, estimator, estimate)
        return self.counts.received - before

    def next_due(self) -> float:
        return -inf if self._waits else inf

    def _ask(self, stamp: int, estimator: Estimator, estimate: Estimate) -> None:
        model = self._model
        settings = self._vehicle.settings
        counts = self.counts
        # One that is on by default, and cannot work, is no fault of the user's.
        switch = model.key("use")
        if not settings[switch] or (DECLARATIONS[switch].default and settings.why_unused(switch)):
            counts.describe = None
            return
        counts.describe = model.describe
        estimator.grant(model.follow(estimate))
        if model.holds:
            counts.received += 1
            counts.last_received = self._health.time
            counts.residual = None
            counts.stamps.append(stamp)
            estimator.grant(model.parameters(estimate))
            try:
                self._apply(Moment(stamp), estimate.epoch(model.delay(estimate)), estimator, estimate)
            except UnusableError as error:
                self._health.reject(self.topic, error)
