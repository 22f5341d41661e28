"""Whether each source is aiding: when it was last tried and fused, and how its residuals have run."""

from collections.abc import Iterable
from dataclasses import dataclass
from math import hypot, inf

from ...observer.gate import Outcome
from ...observer.vectors import IDENTITY, ZERO, Matrix, Vector, as_vector, towards
from ..changes.table import Change
from ..readings import ABSOLUTE, INTERRUPTION, Role

PATIENCE = 4.0  # s of rejection that no hypothesis explains, after which the estimate gives way
_FEWEST_REJECTIONS = 3  # so that one bad reading of a slow source does not last
_FEW = 0.2  # the weight of one residual in the quick running mean
_MANY = 0.03  # and in the slow one
_FEW_COUNT = 2.0 / _FEW - 1.0  # how many the quick one stands for
_CLIP = 4.0  # σ
_RISE = 10.0  # s in which the persistence rises
_FALL = 25.0  # s in which it falls
_FIRST_DISPERSION = 3.0  # until a source's residuals have shown that its model is good
_DISPERSION_TIME = 30.0  # s
_DISPERSION_CLIP = 5.0  # times the dispersion; more is a fault, and no rough model
CHANCE = 2.0  # the persistence that chance and a receiver's own smoothing give


@dataclass(eq=False)
class AidRecord:
    """Times are the estimator's."""

    topic: str
    role: Role
    prefix: str = ""  # of its parameters
    changes: tuple[Change, ...] = ()  # its rows of the table
    may_jump: bool = False
    axes: Matrix = IDENTITY  # of its last observation, along which its offset lies
    is_faulty: bool = False  # the best hypothesis has an offset in its readings
    last_tried: float = -inf
    last_fused: float = -inf
    last_agreed: float = -inf
    rejections: int = 0  # in a row
    rejected_since: float = inf
    miss: float = 0.0  # the last residual, in its unit
    resumed: float = -inf  # when its readings last came back after a gap
    gap: float = 0.0  # s, the length of that gap
    improved: float = -inf  # when its receiver last said that it had become better
    is_worse: bool = False  # its last such word was the opposite
    few: Vector = ZERO  # running means of its normalised residuals
    many: Vector = ZERO
    persistence: float = 1.0  # the variance of the first mean, over what independent residuals give
    dispersion: float = _FIRST_DISPERSION  # the same over a longer time, in which a fault counts for little

    @property
    def offset(self) -> str:
        """The name of the parameter."""
        return f"{self.topic} offset"

    @property
    def drift(self) -> str:
        return f"{self.topic} drift"

    @property
    def lean(self) -> float:
        """How far its residuals have lately kept to one side, as χ² of one degree of freedom."""
        few, many = (max(map(abs, mean)) ** 2 for mean in (self.few, self.many))
        return max(few * _FEW_COUNT, many * (2.0 / _MANY - 1.0))

    @property
    def is_rejection_lasting(self) -> bool:
        return self.last_tried - self.rejected_since > PATIENCE and self.rejections >= _FEWEST_REJECTIONS

    def add(self, outcome: Outcome, time: float) -> None:
        elapsed = time - self.last_tried
        self.last_tried = time
        self.miss = outcome.residual
        if elapsed > INTERRUPTION:
            self.resumed = time
            self.gap = elapsed
        if not outcome.is_outlier:
            self.last_agreed = time
            self.rejected_since = inf
            self.rejections = 0
        else:
            self.rejected_since = min(self.rejected_since, time)
            self.rejections += 1
        clipped = as_vector([min(max(value, -_CLIP), _CLIP) for value in outcome.normalised])
        self.few = towards(self.few, clipped, _FEW)
        self.many = towards(self.many, clipped, _MANY)
        if not outcome.is_rejected:
            self.last_fused = time
            latest = 0.5 * hypot(*self.few[:2]) ** 2 * _FEW_COUNT
            # A fault that shows in turns is still there on the straight.
            lag = _RISE if latest > self.persistence else _FALL
            self.persistence += min(elapsed, 0.5) / lag * (latest - self.persistence)
            if not self.is_faulty:
                change = min(latest, _DISPERSION_CLIP * self.dispersion) - self.dispersion
                self.dispersion = max(self.dispersion + change * min(elapsed, 1.0) / _DISPERSION_TIME, 1.0)

    def note_mode(self, is_better: bool, time: float) -> None:
        self.is_worse = not is_better
        if is_better:
            self.improved = time

    def start_afresh(self) -> None:
        """Its residuals so far have been explained, but for the roughness that they have long had."""
        self.few = self.many = ZERO
        self.rejected_since = inf
        self.rejections = 0
        self.persistence = min(self.persistence, CHANCE * self.dispersion)


class AidRecords(dict[str, AidRecord]):
    """By topic."""

    def __init__(self) -> None:
        self.last_fused = dict.fromkeys(Role, -inf)  # by any source
        self.last_absolute = 0.0  # when a position, or a velocity over the ground, was last tried

    def with_role(self, *roles: Role) -> list[AidRecord]:
        return [record for record in self.values() if record.role in roles]

    def is_outvoted(self, record: AidRecord, time: float) -> bool:
        """Whether a sound source of its role sides with the IMU."""
        others = (other for other in self.with_role(record.role) if not (other is record or other.is_faulty))
        return any(time - other.last_agreed < INTERRUPTION for other in others)

    def note(self, record: AidRecord, outcome: Outcome, roles: Iterable[Role], time: float) -> None:
        """A reading with those roles has been tried."""
        record.add(outcome, time)
        if record.role in ABSOLUTE:
            self.last_absolute = time
        for role in roles:
            # Movement is no aid, but even a refused one is reason not to assume a standstill.
            if role is Role.MOVEMENT or not outcome.is_rejected:
                self.last_fused[role] = time
