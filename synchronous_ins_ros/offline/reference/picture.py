"""The picture of a track's errors."""

import numpy as np
from matplotlib.figure import Figure

from .accuracy import CHI2_95, Errors

_MOST_POINTS = 5000
_SETTLED = 90  # the percentile that sets each plot's range, as the stated region starts very wide


def errors_figure(errors: Errors, title: str) -> Figure:
    errors = Errors(*(array[:: len(errors.time) // _MOST_POINTS + 1] for array in errors))
    sigmas = np.sqrt(errors.covariance.diagonal(axis1=1, axis2=2))
    series = {
        "north (m)": (errors.position[:, 0], sigmas[:, 0]),
        "east (m)": (errors.position[:, 1], sigmas[:, 1]),
        "down (m)": (errors.position[:, 2], sigmas[:, 2]),
        "heading (°)": (np.degrees(errors.heading), np.degrees(errors.yaw_sigma)),
        "tilt (°)": (np.degrees(errors.tilt), np.full(len(errors.time), np.nan)),
    }
    series = {label: pair for label, pair in series.items() if np.isfinite(pair[0]).any()}
    figure = Figure(figsize=(12, 7), layout="constrained")
    figure.suptitle(title)
    grid = figure.add_gridspec(len(series), 2, width_ratios=(2, 3))
    ground = figure.add_subplot(grid[:, 0])
    for points, style, label in (
        (errors.track - errors.position, "k-", "reference"),
        (errors.track, "C0--", "track"),
    ):
        ground.plot(points[:, 1], points[:, 0], style, linewidth=1.2, label=label)
    ground.set(xlabel="east (m)", ylabel="north (m)")
    ground.set_aspect("equal", adjustable="datalim")
    ground.legend()
    for row, (label, (values, sigma)) in enumerate(series.items()):
        axis, bound = figure.add_subplot(grid[row, 1]), np.sqrt(CHI2_95[0]) * sigma
        axis.plot(errors.time, values, linewidth=1.0, label="track less reference")
        if np.isfinite(bound).any():
            axis.fill_between(errors.time, -bound, bound, alpha=0.2, label="stated 95% interval")
            reach = max(1.1 * np.nanmax(np.abs(values)), 1.5 * np.nanpercentile(bound, _SETTLED), 1e-3)
            axis.set_ylim(-reach, reach)
        axis.set_ylabel(label)
        axis.grid(alpha=0.3)
        if not row:
            axis.legend(ncol=2, loc="lower center", bbox_to_anchor=(0.5, 1.0), frameon=False)
    axis.set_xlabel("time (s)")
    return figure
