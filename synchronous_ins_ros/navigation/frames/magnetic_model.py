"""The Earth's field from the World Magnetic Model: the gradient of a potential in spherical harmonics,

V = a Σ (a/r)^(n+1) (g cos mλ + h sin mλ) P_nm(sin φ)

where φ is the geocentric latitude, P_nm are Schmidt's semi-normalised Legendre functions, and the
coefficients g and h change linearly with time.
"""

from functools import cache, lru_cache
from math import atan2, cos, factorial, hypot, radians, sin, sqrt
from pathlib import Path

import pymap3d
from numpy.polynomial import Legendre

from ...observer.vectors import Vector
from ..readings import NANOSECOND

_SECONDS_PER_YEAR = 365.2425 * 86400
_LIFE = 4.999  # years for which a model serves
_RADIUS = 6371.2e3  # m: the model's a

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
    x, y, z = map(float, pymap3d.geodetic2ecef(*place))
    longitude = radians(place[1])
    latitude = atan2(z, hypot(x, y))
    s = sin(latitude)
    c = cos(latitude)
    closeness = _RADIUS / hypot(x, y, z)
    north = east = down = 0.0
    for n, m, (g, h, g_rate, h_rate) in _MODELS[epoch]:
        g, h = g + (year - epoch) * g_rate, h + (year - epoch) * h_rate
        value, slope = (float(polynomial(s)) * closeness ** (n + 2) for polynomial in _legendre(n, m))
        # P_nm is cos^m φ times a polynomial. Cancelling one cosine by hand keeps the poles regular.
        over_cosine = m * c ** max(m - 1, 0) * value
        wave = g * cos(m * longitude) + h * sin(m * longitude)
        north += wave * (s * over_cosine - c ** (m + 1) * slope)
        east += (g * sin(m * longitude) - h * cos(m * longitude)) * over_cosine
        down -= (n + 1) * wave * c**m * value
    lean = latitude - radians(place[0])  # from the geocentric vertical to the ellipsoid's
    north, down = north * cos(lean) - down * sin(lean), north * sin(lean) + down * cos(lean)
    return (north * NANOSECOND, east * NANOSECOND, down * NANOSECOND)


@cache
def _legendre(n: int, m: int) -> tuple[Legendre, Legendre]:
    """P_nm(sin φ) / cos^m φ as a polynomial in sin φ, and its derivative."""
    schmidt = sqrt((2.0 if m else 1.0) * factorial(n - m) / factorial(n + m))
    polynomial = Legendre.basis(n).deriv(m) * schmidt
    return polynomial, polynomial.deriv()
