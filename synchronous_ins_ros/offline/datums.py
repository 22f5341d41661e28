"""What the outputs' heights are measured from, and the map grid that `--crs` asks for."""

from math import isfinite
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import yaml

from ..errors import InputError
from ..observer.vectors import Array, Vector
from ..settings.bounded_yaml import compose
from .states import States
from .table import Table

_WGS_84 = "EPSG:4326"
_SURVEY_GRADE = 0.05  # m; a coarser change of datum would spoil an RTK track


class HeightDatum(NamedTuple):
    epsg: int
    text: str


ELLIPSOID = HeightDatum(4979, "above the WGS 84 ellipsoid")
SEA_LEVEL = HeightDatum(5714, "above mean sea level")
UNSTATED = HeightDatum(0, "in the datum of the log's own altitudes, which may be the ellipsoid or sea level")
BAG_KEY = "altitude_epsg"  # in the custom data of a bag that we wrote, as a NavSatFix cannot name its datum


def datum_of_bag(path: Path) -> HeightDatum:
    """The ellipsoid, unless it is a bag's folder, or a file in one, whose metadata names another."""
    return {str(datum.epsg): datum for datum in (SEA_LEVEL, UNSTATED)}.get(_stated_in_bag(path), ELLIPSOID)


def _stated_in_bag(path: Path) -> str:
    try:
        root = compose((path if path.is_dir() else path.parent) / "metadata.yaml")
        about = yaml.constructor.SafeConstructor().construct_document(root)["rosbag2_bagfile_information"]
        is_its_own = path.is_dir() or path.name in ("metadata.yaml", *about["relative_file_paths"])
        return str(about["custom_data"][BAG_KEY]) if is_its_own else ""
    except (InputError, OSError, yaml.YAMLError, AttributeError, LookupError, TypeError, ValueError):
        return ""


def projected_crs(given: Any) -> Any:
    """pyproj's CRS, or "utm" for a zone that is still to be chosen. Raises InputError."""
    import pyproj  # slow to import

    if isinstance(given, str) and given.lower() == "utm":
        return "utm"
    try:
        crs = pyproj.CRS.from_user_input(given)
    except pyproj.exceptions.CRSError:
        raise InputError(
            f"{given} is no CRS that pyproj knows; give utm, or a code like EPSG:27700"
        ) from None
    if not crs.is_projected:
        raise InputError(f"{given} ({crs.name}) is no map grid; give utm, or a projected CRS")
    if crs.is_compound:
        raise InputError(
            f"{given} has a vertical datum, and heights are not converted; give its grid alone, which is "
            f"{crs.sub_crs_list[0].to_string()}"
        )
    if any(axis.direction == "west" for axis in crs.axis_info):
        raise InputError(f"{given} ({crs.name}) counts westward; give a grid of eastings and northings")
    return crs


class Grid:
    def __init__(self, crs: Any, place: Vector) -> None:
        """`crs` is from `projected_crs`, and `place` is on the track. Raises InputError."""
        import pyproj

        latitude, longitude, _ = place
        if isinstance(crs, str):
            zone = int((longitude + 180.0) // 6.0) % 60 + 1
            crs = pyproj.CRS.from_epsg((32600 if latitude >= 0.0 else 32700) + zone)
        try:
            self._transformer = pyproj.Transformer.from_crs(_WGS_84, crs, always_xy=True)
        except pyproj.exceptions.ProjError:
            raise InputError(f"pyproj has no way from WGS 84 to {crs.name}") from None
        where = f"the track, at {latitude:.3f}°, {longitude:.3f}°"
        if not isfinite(sum(self._transformer.transform(longitude, latitude))):
            raise InputError(f"{crs.name} does not reach {where}")
        self.name = f"{crs.to_string()} ({crs.name}), in units of the {crs.axis_info[0].unit_name}"
        self.warnings = []
        if (area := crs.area_of_use) and not _is_within(area, latitude, longitude):
            self.warnings.append(f"{crs.name} is not meant for {where}. Its area is: {area.name}")
        operation = self._transformer
        if not operation.operations and operation.accuracy < 0.0:  # PROJ chooses one for each point
            operation = operation.get_last_used_operation()
        if not 0.0 <= operation.accuracy <= _SURVEY_GRADE:
            accuracy = (
                f"an accuracy of {operation.accuracy:g} m" if operation.accuracy > 0.0 else "no accuracy"
            )
            self.warnings.append(
                f"PROJ states {accuracy} for the change of datum from WGS 84 to {crs.name}. "
                "The track's σ does not include that error."
            )

    def columns(self, states: States, table: Table) -> Table:
        """The yaw is the grid's bearing of a level metre along the true yaw, so it includes the convergence.

        The x axis itself would not do: that of a camera that looks straight down has no bearing.
        """
        yaw, (north, east, down) = np.radians(table["yaw_deg"]), states.position.T
        latitude, longitude, _ = states.frame.to_geodetic(north + np.cos(yaw), east + np.sin(yaw), down)
        easting, northing = self._project(table["latitude"], table["longitude"])
        ahead = self._project(latitude, longitude)
        bearing = np.degrees(np.arctan2(ahead[0] - easting, ahead[1] - northing))
        return {"easting": easting, "northing": northing, "grid_yaw_deg": bearing}

    def _project(self, latitude: Array, longitude: Array) -> Array:
        # As lists, since pyproj takes an array of one value for a number.
        grid = np.array(self._transformer.transform(*(np.ravel(a).tolist() for a in (longitude, latitude))))
        return np.where(np.isfinite(grid), grid, np.nan)


def _is_within(area: Any, latitude: float, longitude: float) -> bool:
    width = (area.east - area.west) % 360.0 or 360.0  # it may span the date line
    return bool(area.south <= latitude <= area.north and (longitude - area.west) % 360.0 <= width)
