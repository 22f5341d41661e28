"""The candidate that explains a window best, and how surely."""

from collections.abc import Sequence
from math import inf

from ...observer.stacks import angle_between
from ...observer.vectors import Vector
from .candidates import AS_GIVEN, GYROS, SCATTER_SHARE, UPRIGHT, WANDER_SHARE, Candidate, Start, screen
from .fit import Fit
from .noises import ACCEL, GYRO, SCATTER, WANDER
from .travel import Travel
from .window import Window, Work

NARROW = 0.07  # rad, 1σ, of a heading from which a set-up may be judged
_RIVALS = 4
_OUT_OF_REACH = 30.0  # of the quick ranking's score
_ANOTHER_PATH = 0.25  # rad; candidates whose attitudes differ by less are alike so far
_MOST_NOISE = 10.0  # times the IMU's expected density, or the σ that the fixes state
_MOST_OUTLIERS = 0.1  # of the readings


def is_imu_noisy(fit: Fit) -> bool:
    return fit.noises.factors[[GYRO, ACCEL]].max() > _MOST_NOISE**2


def is_good(fit: Fit) -> bool:
    """Whether it fits in itself. The best of several candidates need not."""
    of_fixes = fit.noises.factors[[SCATTER, WANDER]] @ (SCATTER_SHARE**2, WANDER_SHARE**2)
    if fit.evidence == -inf or is_imu_noisy(fit) or of_fixes > _MOST_NOISE**2:
        return False
    return bool((fit.noises.outliers > 0.0).sum() < _MOST_OUTLIERS * fit.is_read.sum())


class Explanation:
    best: Fit
    travel: Travel

    def __init__(self, window: Window, starts: list[Start]) -> None:
        self.window = window
        self._starts = starts
        self.fits: dict[Candidate, Fit] = {}
        self._as_said: list[Fit] = []  # with the given mounting too

    def attempt(self, *candidates: Candidate) -> Work[bool]:
        """Fit those, and the IMU as it is given. False if nothing fits."""
        for candidate in (AS_GIVEN, *candidates):
            if candidate not in self.fits:
                to_beat = max((fit.evidence for fit in self.fits.values()), default=-inf)
                yield
                self.fits[candidate] = Fit(self.window, self._start_of(candidate))
                yield from self.fits[candidate].refine(to_beat)
        self.best = max([*self.fits.values(), *self._as_said], key=lambda fit: fit.evidence)
        if self.best.evidence == -inf:
            return False
        yield
        self.travel = Travel(self.best)
        yield
        return True

    def attempt_as_said(self) -> Work[bool]:
        """A vehicle that feels little can lead a free fit astray, so the settings get a fit of their own."""
        self._as_said = [Fit(self.window, self._start_of(AS_GIVEN), trusts_mounting=True)]
        yield from self._as_said[0].refine(self.best.evidence)
        return (yield from self.attempt())

    def attempt_rivals(self) -> Work[bool]:
        """The next in rank, and the best one's mirror image, which only turns tell from it."""
        (x, y, z), accel = self.best.candidate
        rivals = [
            start.candidate
            for start in self._starts[:_RIVALS]
            if start.score > self._starts[0].score - _OUT_OF_REACH
        ]
        is_listed = any(start.candidate.gyro == (-x, -y, -z) for start in self._starts)
        mirror = [Candidate((-x, -y, -z), -accel)] if is_listed else []
        return self.attempt(*rivals, *mirror)

    @property
    def lead_over_given(self) -> float:
        """In nats."""
        return self.best.evidence - max(fit.evidence for fit in (self.fits[AS_GIVEN], *self._as_said))

    @property
    def lead_over_rivals(self) -> float:
        best = self.best
        rivals = (fit for fit in self.fits.values() if fit.evidence > -inf)
        others = (f for f in rivals if angle_between(f.path.attitudes, best.path.attitudes) > _ANOTHER_PATH)
        return best.evidence - max((fit.evidence for fit in others), default=-inf)

    def _start_of(self, candidate: Candidate) -> Start:
        """The accelerometer's unit makes no difference to it."""
        alike = (s for s in self._starts if s.candidate.gyro == candidate.gyro)
        start = next(s for s in alike if s.candidate.accel * candidate.accel > 0.0)
        return start._replace(candidate=candidate)


def explain(window: Window | None, like: Fit | None = None) -> Work[Explanation | None]:
    """With every candidate, or only with that of an earlier fit."""
    groups: Sequence[Sequence[Vector]] = [[UPRIGHT, like.candidate.gyro]] if like else GYROS
    if not window or not (starts := (yield from screen(window, groups))):
        return None
    explanation = Explanation(window, starts)
    candidates = [(like or starts[0]).candidate]
    if not like:  # on level ground the quick ranking cannot see the signs of the roll and the pitch
        (x, y, z), accel = candidates[0]
        candidates.append(Candidate((abs(x), abs(y), abs(z)), accel))
    return explanation if (yield from explanation.attempt(*candidates)) else None
