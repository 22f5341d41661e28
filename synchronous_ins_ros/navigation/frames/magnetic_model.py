"""The Earth's field from the World Magnetic Model: the gradient of a potential in spherical harmonics,

V = a Σ (a/r)^(n+1) (g cos mλ + h sin mλ) P_nm(sin φ)

where φ is the geocentric latitude, P_nm are Schmidt's semi-normalised Legendre functions, and the
coefficients g and h change linearly with time.
"""

from functools import cache, lru_cache
from math import factorial, sqrt
from pathlib import Path

import numpy as np
import pymap3d
from numpy.polynomial import Legendre

from ...observer.stacks import EYE
from ...observer.vectors import Vector, as_vector
from ..readings import NANOSECOND

_SECONDS_PER_YEAR = 365.2425 * 86400
_LIFE = 4.999  # years for which a model serves
_RADIUS = 6371.2e3  # m: the model's a
_STEP = 100.0  # m, of the central differences
_NANOTESLA = 1e-9  # T

_Term = tuple[int, int, list[float]]  # n; m; g and h in nT, then their changes in a year


def _read_models() -> dict[float, list[_Term]]:
    models = {}
    for path in Path(__file__).with_name("wmm").glob("*.COF"):
        header, *rows = (line.split() for line in path.read_text().splitlines())
        terms = [(int(row[0]), int(row[1]), list(map(float, row[2:]))) for row in rows if len(row) == 6]
        models[float(header[0])] = terms
    return models


_MODELS = _read_models()  # by epoch; read on import, so that navigating touches no file


def field_at(place: Vector, stamp: int) -> Vector:
    """The field in tesla, NED, on the nearest date that the models cover."""
    year = round(1970.0 + stamp * NANOSECOND / _SECONDS_PER_YEAR, 2)
    return field_in_year(place, min(max(year, min(_MODELS)), max(_MODELS) + _LIFE))


@lru_cache(maxsize=8)
def field_in_year(place: Vector, year: float) -> Vector:
    epoch = max(epoch for epoch in _MODELS if epoch <= year)
    # The potential a step to either side of the place, along north, east and down.
    x, y, z = pymap3d.ned2ecef(*np.hstack([-_STEP * EYE, _STEP * EYE]), *place)
    radius = np.sqrt(x * x + y * y + z * z)
    around = (x + 1j * y) / radius  # cos φ exp(iλ), which is regular at the poles
    potential = np.zeros(6)
    for n, m, (g, h, g_rate, h_rate) in _MODELS[epoch]:
        wave = (complex(g, -h) + (year - epoch) * complex(g_rate, -h_rate)) * around**m
        potential += _RADIUS * (_RADIUS / radius) ** (n + 1) * wave.real * _legendre(n, m)(z / radius)
    return as_vector((potential[:3] - potential[3:]) / (2.0 * _STEP) * _NANOTESLA)


@cache
def _legendre(n: int, m: int) -> Legendre:
    """P_nm(sin φ) / cos^m φ, which is a polynomial in sin φ."""
    return Legendre.basis(n).deriv(m) * sqrt((2.0 if m else 1.0) * factorial(n - m) / factorial(n + m))
