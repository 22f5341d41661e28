"""The Earth's field from the World Magnetic Model."""

from functools import lru_cache

from ..observer.vectors import Vector

_SECONDS_PER_YEAR = 365.2425 * 86400
_FIRST_YEAR, _LAST_YEAR = 2010.0, 2029.999


def field_at(place: Vector, stamp: int) -> Vector:
    """The field in tesla, NED, on the nearest date that the model covers. Raises ImportError without it."""
    year = 1970.0 + stamp * 1e-9 / _SECONDS_PER_YEAR
    return _field(place, min(max(round(year, 2), _FIRST_YEAR), _LAST_YEAR))


@lru_cache(maxsize=8)
def _field(place: Vector, year: float) -> Vector:
    from pygeomag import GeoMag  # has no rosdep key, so a robot may lack it

    latitude, longitude, altitude = place
    field = GeoMag(base_year=year).calculate(latitude, longitude, altitude / 1000.0, year)
    return (field.x * 1e-9, field.y * 1e-9, field.z * 1e-9)
