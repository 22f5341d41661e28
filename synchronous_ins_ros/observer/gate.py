"""A residual against what was expected of it: whether it counts, and by how much."""

from math import hypot, inf, sqrt
from typing import NamedTuple

from .vectors import ZERO, Matrix, Vector, add

SIGNIFICANT = 3.0  # σ, beyond which a difference is no chance
DECISIVE = 12.0  # nats, by which one explanation must lead another
CAUTION = 2.0  # on the σ of what is handed on, for all that its model left out
SOFT_GATE = 12.0  # of the squared, normalised residual: beyond it a measurement counts for less,
HARD_GATE = 60.0  # and beyond this for nothing


class Outcome(NamedTuple):
    residual: float  # |y − ŷ| on the measured axes
    horizontal: float = 0.0  # squared, normalised residual on the first two axes; 0 if not measured
    vertical: float = 0.0  # and on the third
    innovation: Vector | None = None  # y − ŷ along the axes
    normalised: Vector = ZERO  # the same, over its σ

    @property
    def test_ratio(self) -> float:
        return max(self.horizontal, self.vertical) / SOFT_GATE

    @property
    def is_outlier(self) -> bool:
        return self.test_ratio > 2.0

    @property
    def is_rejected(self) -> bool:
        return max(self.horizontal, self.vertical) > HARD_GATE


def gate(innovation: Vector, spread: Vector, variances: Vector) -> tuple[Outcome, Vector]:
    """`spread` is the prediction's variance. The variances come back raised where the residual is large."""
    x, y, z = innovation
    r_x, r_y, r_z = variances
    s_x, s_y, s_z = map(abs, add(spread, variances))
    horizontal = x * x / s_x + y * y / s_y
    vertical = z * z / s_z
    size = hypot(x if r_x < inf else 0.0, y if r_y < inf else 0.0, z if r_z < inf else 0.0)
    normalised = (x / sqrt(s_x), y / sqrt(s_y), z / sqrt(s_z))
    raised = (_raised(r_x, s_x, horizontal), _raised(r_y, s_y, horizontal), _raised(r_z, s_z, vertical))
    return Outcome(size, horizontal, vertical, innovation, normalised), raised


def _raised(variance: float, expected: float, ratio: float) -> float:
    if not ratio <= HARD_GATE:
        return inf
    return variance + expected * (ratio / SOFT_GATE - 1.0) if ratio > SOFT_GATE else variance


def whitener(spread: Matrix, variances: Vector) -> Matrix:
    """W with Wᵀ W = (spread + diag(variances))⁻¹, by Cholesky. An infinite variance leaves its axis out."""
    xx, _, _, yx, yy, _, zx, zy, zz = spread
    r_x, r_y, r_z = variances
    a = 1.0 / sqrt(xx + r_x)
    yx, zx = yx * a, zx * a
    b = 1.0 / sqrt(max(yy - yx * yx, 0.0) + r_y)
    zy = (zy - zx * yx) * b
    c = 1.0 / sqrt(max(zz - zx * zx - zy * zy, 0.0) + r_z)
    return (a, 0.0, 0.0, -yx * a * b, b, 0.0, (yx * zy * b - zx) * a * c, -zy * b * c, c)
