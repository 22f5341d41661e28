"""What the navigator has to tell its user: a record for each sensor, and findings in plain words."""

from collections import deque
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from enum import Enum, IntEnum
from math import inf
from typing import Any, NamedTuple

from ..observer.vectors import Vector
from .readings import NANOSECOND

_REPEAT_AFTER = 60.0  # s before a finding that went away is announced again
_COMPARISONS = 16  # more than one upkeep makes
_RATE_WINDOW = 50  # messages

BRIEFLY = 1.5  # s that a finding which is stated again and again outlasts its cause
LASTS_USUALLY = 10.0  # s, for any other
STATE_PREFIX = "State: "  # of a line in the node's log; the first shows that it is up
ABSURD = "a value is NaN, infinite or absurd"
CHECK_DRIVER = "Check the driver."

Remedy = Mapping[str, Any]  # the settings that would cure a fault


class UnusableError(Exception):
    """A reading cannot be used. The message is the reason, and `advice` what the user can do about it."""

    def __init__(self, reason: str, advice: str = "", remedy: Remedy | None = None) -> None:
        super().__init__(reason)
        self.advice = advice  # empty where it is normal, or a finding already explains it
        self.remedy = remedy


class Level(IntEnum):
    """As in DiagnosticStatus."""

    OK = 0
    WARN = 1
    ERROR = 2


class Phase(str, Enum):
    WAITING_FOR_IMU = "waiting for the IMU"
    WAITING_FOR_FIX = "waiting for a fix"
    ALIGNING = "aligning"  # the heading is not known yet, or only from an earlier run
    TRACKING = "tracking"
    COASTING = "coasting"  # no fix is being used
    DEGRADED = "degraded"  # the inputs disagree, and the covariance is widened to cover them all


class Onset(NamedTuple):
    """Of a change that has been detected."""

    time: float  # in Health's time
    size: float  # in the unit of what has changed


@dataclass
class Finding:
    key: str  # the kind, such as "mag/dip"; keys come from a fixed set, which bounds the findings
    level: Level
    first: float  # in Health's time
    culprit: str = ""  # the topic of the input that it is about, if it is about one
    evidence: str = ""  # what was seen, and any advice that is no setting
    remedy: Remedy = field(default_factory=dict)
    onset: Onset | None = None
    rests_on_set_up: bool = False  # it is an inference that takes the IMU's set-up to be right
    traceback: str = ""  # if the fault is this package's own
    last: float = 0.0
    expires: float = -inf
    announced: float = -inf

    @property
    def text(self) -> str:
        """For people to read. No code reads it back."""
        cure = "".join(f" Set {name}: {spelt(value)}." for name, value in self.remedy.items())
        return f"{self.culprit}: {self.evidence}{cure}" if self.culprit else f"{self.evidence}{cure}"


def rounded(value: float) -> float:
    """To two figures, for `:g`, which then needs no exponent."""
    return float(f"{value:.2g}")


def spelt(value: Any) -> str:
    """As YAML and `-p` take it."""
    if isinstance(value, str | bool):
        return str(value).lower()
    if isinstance(value, Iterable):
        return f"[{', '.join(map(spelt, value))}]"
    return repr(float(f"{value:.5g}") + 0.0)


@dataclass
class SensorRecord:
    """The counts that the user is shown."""

    received: int = 0
    used: int = 0
    rejected: int = 0
    last_reason: str = ""
    late: int = 0  # how many came too long after their stamps to be used
    residual: float | None = None  # the last |y − ŷ|
    compared: int = 0  # how many readings have had a residual
    # The last few: the residual, its ratio to the gate, and 1 if the reading was used.
    comparisons: deque[Vector] = field(default_factory=lambda: deque(maxlen=_COMPARISONS))
    last_received: float | None = None  # in navigator time
    describe: Callable[[], str] | None = None  # what a model has learnt, while it is on
    stamps: deque[int] = field(default_factory=lambda: deque(maxlen=_RATE_WINDOW))

    @property
    def rate(self) -> float:
        """Messages a second, by their stamps. The earliest and the latest may be strays."""
        stamps = sorted(self.stamps)[1:-1] if len(self.stamps) > 3 else self.stamps
        span = (stamps[-1] - stamps[0]) * NANOSECOND if stamps else 0.0
        return (len(stamps) - 1) / span if span > 0.0 else 0.0


class Health:
    def __init__(self) -> None:
        self.time = 0.0  # s of IMU data so far; it never steps back
        self.last_clock_step = -inf  # when the IMU's stamps last leapt
        self.degraded = 0.0  # s of it in that state
        self.degraded_because = ""  # the last reason
        self.sensors: dict[str, SensorRecord] = {}
        self.findings: dict[str, Finding] = {}  # every kind seen so far
        self.news: deque[Finding] = deque(maxlen=64)  # not yet logged

    def report(
        self,
        key: str,
        evidence: str,
        level: Level = Level.WARN,
        lasts: float = LASTS_USUALLY,
        remedy: Remedy | None = None,
    ) -> Finding:
        """State a finding. It is announced when it appears, and stays active for `lasts` seconds."""
        finding = self.findings.get(key) or self.findings.setdefault(key, Finding(key, level, self.time))
        is_new = finding.expires <= self.time and self.time - finding.announced >= _REPEAT_AFTER
        finding.level = level
        finding.evidence = evidence
        finding.remedy = remedy or {}
        finding.last = self.time
        finding.expires = self.time + lasts
        if is_new:
            finding.announced = self.time
            self.news.append(finding)
        return finding

    def blame(
        self,
        culprit: str,
        kind: str,
        evidence: str,
        level: Level = Level.WARN,
        lasts: float = LASTS_USUALLY,
        remedy: Remedy | None = None,
    ) -> Finding:
        """The same, about one input."""
        finding = self.report(f"{culprit}/{kind}", evidence, level, lasts, remedy)
        finding.culprit = culprit
        return finding

    def clear(self, key: str) -> None:
        if key in self.findings:
            self.findings[key].expires = -inf

    def withdraw(self, key: str) -> None:
        """The finding has proved wrong, or a better one replaces it."""
        self.findings.pop(key, None)

    def withdraw_inferences(self, since: float) -> None:
        """The IMU's set-up has proved wrong, which explains what other inputs were blamed for."""
        self.findings = {
            key: finding
            for key, finding in self.findings.items()
            if not (finding.rests_on_set_up and finding.first > since)
        }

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
        if error.advice:
            self.blame(topic, str(error), f"dropped a message: {error}. {error.advice}", remedy=error.remedy)
