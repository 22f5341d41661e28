"""A track's errors at the times of a reference. Nothing is aligned: both are taken as they are."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pymap3d

from ...errors import InputError
from ...observer.vectors import Array
from .poses import Poses

_LONGEST_STEP = 1.5  # s of the track across which it is interpolated
CHI2_95 = (3.841, 5.991)  # for one and two degrees of freedom
_OFFSET = 3.0  # times the scatter, and metres, from which a constant error suggests another origin or datum


class Errors(NamedTuple):
    """The track less the reference, with NaN for what either lacks."""

    time: Array  # s from the track's start
    track: Array  # its position in NED
    position: Array  # m, NED
    tilt: Array  # rad
    heading: Array  # rad, clockwise
    covariance: Array  # N×3×3, as the track states it
    yaw_sigma: Array


def errors_of(track: Iterable[Poses], reference: Poses, start: float, end: float) -> Errors:
    """The track comes a batch at a time. `start` and `end` are seconds from its first pose."""
    parts, last, zero, latest = [], None, np.nan, np.nan
    for batch in track:
        zero, latest = batch.time[0] if last is None else zero, batch.time[-1]
        poses, last = Poses.joined([last, batch]) if last else batch, batch.rows(slice(-1, None))
        for run in np.split(np.arange(len(poses.time)), np.flatnonzero(np.diff(poses.time) <= 0.0) + 1):
            if len(run) > 1:
                ours = poses.rows(run)
                span = max(ours.time[0], zero + start), min(ours.time[-1], zero + end)
                theirs = reference.rows(slice(*np.searchsorted(reference.time, span, "right")))
                after = np.searchsorted(ours.time, theirs.time)
                is_near = np.diff(ours.time)[after - 1] <= _LONGEST_STEP
                theirs = theirs.rows(is_near)
                parts.append(_apart(ours.between(after[is_near], theirs.time), theirs, zero))
    if start >= min(end, latest - zero):
        raise InputError(
            f"nothing is left to compare: --start is {start:g} s, and the track or --end stops at "
            f"{min(end, latest - zero):g} s"
        )
    if not any(len(part.time) for part in parts):
        raise InputError(
            f"the reference ({reference.time[0]:.3f} to {reference.time[-1]:.3f} s) has no time in common "
            f"with the track ({zero + start:.3f} to {min(latest, zero + end):.3f} s)"
        )
    errors = Errors(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))
    if not np.isfinite(errors.position[:, 0]).any():
        raise InputError("the track and the reference have no positions of the same kind, geodetic or local")
    return errors


def _apart(ours: Poses, theirs: Poses, zero: float) -> Errors:
    """By latitude and longitude where both have them, as those need no common origin."""
    position = ours.position - theirs.position
    is_geodetic = np.isfinite(ours.place).all(axis=1) & (np.abs(theirs.place[:, :2]) <= (90, 360)).all(axis=1)
    if is_geodetic.any():
        own, other = ours.place[is_geodetic], theirs.place[is_geodetic]
        has_height = np.isfinite(other[:, 2])
        other[~has_height, 2] = own[~has_height, 2]
        north, east, down = pymap3d.geodetic2ned(*own.T, *other.T)
        position[is_geodetic] = np.column_stack([north, east, np.where(has_height, down, np.nan)])
    turns = ours.attitude @ theirs.attitude.transpose(0, 2, 1)
    tilt = np.arctan2(np.hypot(turns[:, 0, 2], turns[:, 1, 2]), turns[:, 2, 2])
    heading = np.arctan2(turns[:, 1, 0] - turns[:, 0, 1], turns[:, 0, 0] + turns[:, 1, 1])
    return Errors(ours.time - zero, ours.position, position, tilt, heading, ours.covariance, ours.yaw_sigma)


def summarise_errors(errors: Errors) -> dict[str, Any]:
    """In metres and degrees. `covered` is the share inside the stated 95% region."""
    (north, east, down), covariance = errors.position.T, errors.covariance
    a, b, c = covariance[:, 0, 0], covariance[:, 0, 1], covariance[:, 1, 1]
    with np.errstate(divide="ignore", invalid="ignore"):
        level = (c * north**2 - 2.0 * b * north * east + a * east**2) / (a * c - b * b)
        rows = {
            "horizontal": (np.hypot(north, east), level / CHI2_95[1]),
            "vertical": (down, down**2 / covariance[:, 2, 2] / CHI2_95[0]),
            "heading": (np.degrees(errors.heading), (errors.heading / errors.yaw_sigma) ** 2 / CHI2_95[0]),
            "tilt": (np.degrees(errors.tilt), np.zeros(0)),
        }
    offset = [float(np.nanmean(axis)) if np.isfinite(axis).any() else None for axis in errors.position.T]
    span = [float(errors.time.min()), float(errors.time.max())]
    return {"poses": len(errors.time), "span": span, "offset": offset} | {
        name: _statistics(*row) for name, row in rows.items()
    }


def _statistics(errors: Array, ratios: Array) -> dict[str, float | None] | None:
    sizes, ratios = np.abs(errors[np.isfinite(errors)]), ratios[~np.isnan(ratios)]
    if not len(sizes):
        return None
    return {
        "rms": float(np.sqrt(np.mean(sizes**2))),
        "median": float(np.median(sizes)),
        "worst": float(sizes.max()),
        "covered": float(np.mean(ratios < 1.0)) if len(ratios) else None,
    }


def offset_warnings(errors: Errors) -> list[str]:
    warnings = []
    for axes, text in (
        (
            slice(0, 2),
            "horizontal error is mostly a constant {:.1f} m. The reference may have another origin",
        ),
        (slice(2, 3), "vertical error is mostly a constant {:.1f} m. The reference may have another datum"),
    ):
        values = errors.position[:, axes][np.isfinite(errors.position[:, axes]).all(axis=1)]
        if len(values):
            offset, scatter = np.linalg.norm(values.mean(axis=0)), np.linalg.norm(values.std(axis=0))
            if offset > _OFFSET * max(float(scatter), 1.0):
                warnings.append(f"The {text.format(offset)}.")
    return warnings
