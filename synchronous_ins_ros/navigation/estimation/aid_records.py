"""Whether each source is aiding: when it was last tried and fused, and since when it disagrees."""

from collections.abc import Iterable
from dataclasses import dataclass
from math import dist, hypot, inf

from ...observer.gate import SOFT_GATE, Outcome
from ...observer.vectors import ZERO, Vector
from ..readings import Role
from .events import SlowError

PATIENCE = 3.0  # s of rejection; a glitch that is shorter is ridden through
_CORRECTION = 1.0  # s, for a source whose jumps are corrections; later, the gate would take one for motion
_FEWEST_REJECTIONS = 3  # so that one bad reading of a slow source does not last
_SPELL = 60.0  # s without a rejection that end one
_NO_SLOW_ERROR = SlowError((0.0, 0.0), (0.0, 0.0))


@dataclass
class AidRecord:
    """Times are the estimator's. A residual beyond twice the soft gate counts as a rejection."""

    topic: str
    role: Role
    last_tried: float = -inf
    last_fused: float = -inf
    last_agreed: float = -inf
    rejected_since: float = inf
    outlying: tuple[float, float] = (-inf, -inf)  # the first and the last rejection of a spell
    rejections: int = 0  # in a row
    slow_error: SlowError = _NO_SLOW_ERROR
    agreed_velocity: Vector = ZERO  # the estimate's, when the two last agreed
    first_innovation: Vector = ZERO  # of those rejections
    last_innovation: Vector = ZERO

    def is_rejection_lasting(self, may_jump: bool) -> bool:
        is_long = self.last_tried - self.rejected_since > (_CORRECTION if may_jump else PATIENCE) - 1e-6
        return is_long and self.rejections >= _FEWEST_REJECTIONS

    @property
    def is_offset_steady(self) -> bool:
        return dist(self.first_innovation, self.last_innovation) < 0.5 * hypot(*self.last_innovation)

    def add(self, outcome: Outcome, time: float, velocity: Vector) -> None:
        if max(outcome.horizontal, outcome.vertical) <= 2.0 * SOFT_GATE or self.last_agreed == -inf:
            self.start_afresh(time, velocity)
            return
        self.last_innovation = outcome.innovation or self.last_innovation
        if not self.rejections:
            self.rejected_since, self.first_innovation = time, self.last_innovation
        self.rejections += 1
        self.outlying = (self.outlying[0] if time - self.outlying[1] < _SPELL else time, time)

    def start_afresh(self, time: float, velocity: Vector) -> None:
        self.last_agreed, self.agreed_velocity, self.rejected_since, self.rejections = time, velocity, inf, 0


class AidRecords:
    def __init__(self) -> None:
        self._records: dict[str, AidRecord] = {}
        self.last_fused = dict.fromkeys(Role, -inf)  # by any source
        self.last_absolute = 0.0  # when a position, or a velocity over the ground, was last tried
        self.slow_error = _NO_SLOW_ERROR  # of the best source of position

    def of(self, topic: str, role: Role) -> AidRecord:
        if topic not in self._records:
            self._records[topic] = AidRecord(topic, role)
        return self._records[topic]

    def last_of(self, topic: str) -> float:
        """When that source was last fused."""
        return self._records[topic].last_fused if topic in self._records else -inf

    def with_role(self, *roles: Role) -> list[AidRecord]:
        return [record for record in self._records.values() if record.role in roles]

    def is_outvoted(self, record: AidRecord, time: float) -> bool:
        """Whether another source of its role sides with the IMU."""
        others = (other for other in self.with_role(record.role) if other is not record)
        return any(other.last_agreed >= time - PATIENCE / 2.0 for other in others)

    def outliers(self, time: float) -> dict[str, float]:
        return {r.topic: r.outlying[0] for r in self._records.values() if time - r.outlying[1] < _SPELL}

    def note_fused(self, record: AidRecord, roles: Iterable[Role], time: float) -> None:
        record.last_fused = time
        for role in roles:
            self.last_fused[role] = time

    def note_slow_error(self, record: AidRecord, error: SlowError, time: float) -> None:
        record.slow_error = self.slow_error = error
        for other in self._records.values():
            if other.role is record.role and time - other.last_fused < PATIENCE:
                self.slow_error = min(self.slow_error, other.slow_error)
