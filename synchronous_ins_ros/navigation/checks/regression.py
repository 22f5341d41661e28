"""The statistics that checks share: one small regression, a ≈ M b, and quantiles."""

from math import nan
from typing import NamedTuple

import numpy as np

from ...observer.vectors import Array


class Slopes(NamedTuple):
    """Each has a row for each cause."""

    value: Array
    sigma: Array
    fit: Array  # the share of what the other causes leave that this one explains: a partial R²


def regress(effect: Array, *causes: Array, has_offset: bool = True, least_error: float = 0.0) -> Slopes:
    """Least squares. The effect has a real number, a complex number or a vector in each row.

    `least_error` is what the model leaves out, which a short and smooth stretch would hide.
    """
    columns = np.column_stack([*causes, *[np.ones(len(effect))] * has_offset])
    normal = columns.conj().T @ columns
    inverse = np.linalg.inv(normal + 1e-9 * np.eye(len(normal)))
    value = inverse @ (columns.conj().T @ effect)
    residuals = effect - columns @ value
    left = float(np.vdot(residuals, residuals).real) + 1e-12
    # Residuals that persist from row to row count as fewer.
    persistence = min(max(float(np.vdot(residuals[1:], residuals[:-1]).real) / left, 0.0), 0.9)
    count = max(len(effect) - len(value), 1) * (1.0 - persistence) / (1.0 + persistence)
    leverage = inverse.diagonal().real
    explained = (np.abs(value) ** 2).reshape(len(value), -1).sum(axis=1) / leverage
    sigma = np.sqrt(leverage * max(left / count, least_error**2))
    return Slopes(value, sigma, explained / (explained + left))


def quantile(values: Array, share: float = 0.5) -> float:
    """As numpy's, which takes five times as long, and at its first call stalls the node with an import."""
    if not len(values):
        return nan
    ordered, (below, part) = np.sort(values), divmod(share * (len(values) - 1), 1.0)
    return float((1.0 - part) * ordered[int(below)] + part * ordered[int(below) + bool(part)])


def chord_length(speed: float, noise: float, clear_by: float) -> float:
    """Seconds, from 1 to 8, in which that speed goes so many times the noise."""
    return next((length for length in (1.0, 2.0, 4.0) if speed * length > clear_by * noise), 8.0)
