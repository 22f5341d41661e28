"""What the navigator has to tell its user: a record for each sensor, and findings in plain words."""

import re
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum, IntEnum
from math import inf

_REPEAT_AFTER = 60.0  # s before a finding that went away is announced again
_RATE_WINDOW = 50  # messages

STATE_PREFIX = "State: "  # of a line in the node's log; the first shows that it is up
CHECK_DRIVER = "Check the driver."
_REMEDY = re.compile(r"Set ([a-z_.]+): (\[[^]]*\]|[\w.+-]*\w)\.$")


class UnusableError(Exception):
    """A reading cannot be used. The message is the reason, and `remedy` what the user can do about it."""

    def __init__(self, reason: str, remedy: str = "") -> None:
        super().__init__(reason)
        self.remedy = remedy  # empty where it is normal, or a finding already explains it


class Level(IntEnum):
    """As in DiagnosticStatus."""

    OK = 0
    WARN = 1
    ERROR = 2


class Phase(str, Enum):
    WAITING_FOR_IMU = "waiting for the IMU"
    WAITING_FOR_FIX = "waiting for a fix"
    ALIGNING = "aligning"  # the heading is not known yet
    TRACKING = "tracking"
    COASTING = "coasting"  # no fix is being used
    DEGRADED = "degraded"  # the inputs contradict each other, and the covariance covers every account


@dataclass
class Finding:
    key: str  # the kind, such as "mag/dip"; keys come from a fixed set, which bounds the findings
    level: Level
    text: str  # the cause and the remedy
    first: float  # in Health's time
    last: float = 0.0
    expires: float = inf
    announced: float = -inf

    @property
    def remedy(self) -> tuple[str, str] | None:
        """The parameter and the value with which its text ends, if it does."""
        match = _REMEDY.search(self.text)
        return (match[1], match[2]) if match else None


@dataclass
class SensorRecord:
    received: int = 0
    used: int = 0
    rejected: int = 0
    last_reason: str = ""
    residual: float | None = None  # the last |y − ŷ|
    compared: int = 0  # how many readings have had a residual
    was_used: bool = False  # the last of them
    test_ratio: float = 0.0  # of the last residual to the gate, from which on a reading counts for less
    last_received: float | None = None  # in navigator time
    last_used: float = -inf
    describe: Callable[[], str] | None = None  # what a model has learnt, while it is on
    stamps: deque[int] = field(default_factory=lambda: deque(maxlen=_RATE_WINDOW))

    @property
    def rate(self) -> float:
        """Messages a second, by their stamps."""
        span = (self.stamps[-1] - self.stamps[0]) * 1e-9 if self.stamps else 0.0
        return (len(self.stamps) - 1) / span if span > 0.0 else 0.0


class Health:
    def __init__(self) -> None:
        self.time = 0.0  # s of IMU data so far; it never steps back
        self.last_clock_step = -inf  # when the IMU's stamps last leapt
        self.degraded = 0.0  # s of it in that state
        self.sensors: dict[str, SensorRecord] = {}
        self.findings: dict[str, Finding] = {}  # every kind seen so far
        self.news: deque[Finding] = deque(maxlen=64)  # not yet logged

    def report(self, key: str, text: str, level: Level = Level.WARN, lasts: float = 10.0) -> None:
        """State a finding. It is announced when it appears, and stays active for `lasts` seconds."""
        finding = self.findings.setdefault(key, Finding(key, level, text, self.time, expires=-inf))
        is_new = finding.expires <= self.time and self.time - finding.announced >= _REPEAT_AFTER
        finding.level, finding.text, finding.expires = level, text, self.time + lasts
        finding.last = self.time
        if is_new:
            finding.announced = self.time
            self.news.append(finding)

    def clear(self, key: str) -> None:
        if key in self.findings:
            self.findings[key].expires = -inf

    def withdraw(self, key: str) -> None:
        """The finding has proved wrong, or a better one replaces it."""
        self.findings.pop(key, None)

    def is_active(self, key: str) -> bool:
        return key in self.findings and self.findings[key].expires > self.time

    def active(self) -> list[Finding]:
        return [finding for finding in self.findings.values() if finding.expires > self.time]

    def reject(self, topic: str, error: UnusableError) -> None:
        record = self.sensors[topic]
        record.rejected += 1
        record.last_reason = str(error)
        self.explain(topic, error)

    def explain(self, topic: str, error: UnusableError) -> None:
        if error.remedy:
            self.report(f"{topic}/{error}", f"{topic}: dropped a message: {error}. {error.remedy}")
