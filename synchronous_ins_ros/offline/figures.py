"""Plots of simulations and of drift."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..errors import InputError
from ..navigation.frames.conventions import to_euler
from ..observer.vectors import Array
from ..simulation.errors import Errors
from ..simulation.paper import Run
from .files import whole_file
from .output_kinds import PICTURE_MARK

STATE_LABELS = (
    ("roll (°)", "pitch (°)", "yaw (°)"),
    ("velocity north (m/s)", "velocity east (m/s)", "velocity down (m/s)"),
    ("north (m)", "east (m)", "down (m)"),
)
_STYLES = {
    "p": ("tab:red", ":"),
    "pv": ("tab:green", "--"),
    "pm": ("tab:purple", "-."),
    "pvm": ("tab:blue", "-"),
}
_WITH_METADATA = ("png", "svg", "pdf", "ps", "eps")
_ERROR_LABELS = ("attitude error (°)", "velocity error (m/s)", "position error (m)")


def broken_at_wraps(degrees: Array) -> Array:
    """Angles with a gap wherever they pass ±180°, so that no line crosses the plot."""
    wraps = np.abs(np.diff(degrees, axis=0, prepend=degrees[:1])) > 180.0
    return np.where(wraps, np.nan, degrees)


def format_of(path: Path) -> str:
    """Raises InputError."""
    kind = path.suffix[1:].lower() or "png"
    if kind not in Figure().canvas.get_supported_filetypes():
        raise InputError(f"cannot draw {path}: end its name in .png, .svg or .pdf")
    return kind


def save(figure: Figure, path: Path) -> None:
    kind = format_of(path)
    with whole_file(path) as temporary:
        marked: dict[str, Any] = {"metadata": {"Creator": PICTURE_MARK}} if kind in _WITH_METADATA else {}
        figure.savefig(temporary, format=kind, dpi=90, **marked)


def paper_states(runs: Mapping[str, Run]) -> Figure:
    figure = Figure(figsize=(13, 7), layout="constrained")
    axes = figure.subplots(3, 3, sharex=True)
    truth = next(iter(runs.values())).truth
    for name, run, (colour, line) in [("truth", truth, ("black", "-"))] + [
        (n, r, _STYLES[n]) for n, r in runs.items()
    ]:
        groups = (broken_at_wraps(np.degrees(to_euler(run.attitude))), run.velocity, run.position)
        for column, values in enumerate(groups):
            for row in range(3):
                axes[row, column].plot(
                    truth.time, values[:, row], color=colour, linestyle=line, label=name, linewidth=1.2
                )
                axes[row, column].set_ylabel(STATE_LABELS[column][row])
    for axis in axes[-1]:
        axis.set_xlabel("time (s)")
    axes[0, 0].legend(ncol=2)
    return figure


def paper_errors(runs: Mapping[str, Run]) -> Figure:
    figure = Figure(figsize=(8, 8), layout="constrained")
    axes = figure.subplots(4, sharex=True)
    for name, run in runs.items():
        errors, (colour, line) = run.errors, _STYLES[name]
        for axis, values in zip(
            axes, (errors.attitude_deg, errors.velocity, errors.position, run.lyapunov), strict=True
        ):
            axis.plot(errors.time, values, color=colour, linestyle=line, label=name)
    for axis, label in zip(axes, (*_ERROR_LABELS, "Lyapunov function"), strict=True):
        axis.set_ylabel(label)
    axes[-1].set(yscale="log", ylim=(1e-8, 1e6), xlabel="time (s)")
    axes[0].legend()
    return figure


def convergence(errors: Errors, title: str) -> Figure:
    figure = Figure(figsize=(10, 2.8), layout="constrained")
    figure.suptitle(title)
    series = (errors.attitude_deg, errors.velocity, errors.position)
    for axis, values, label in zip(figure.subplots(1, 3), series, _ERROR_LABELS, strict=True):
        axis.semilogy(errors.time, np.maximum(values, 1e-4))
        axis.set(xlabel="time (s)", ylabel=label)
        axis.grid(alpha=0.3)
    return figure


def drift(logs: Mapping[str, list[dict[str, float]]]) -> Figure:
    """Each log's median and worst distance from the fixes, for each length of gap."""
    figure = Figure(figsize=(7, 4.5), layout="constrained")
    axis = figure.subplots()
    for name, entries in logs.items():
        lengths, medians, worsts = ([entry[key] for entry in entries] for key in ("gap", "median", "worst"))
        (line,) = axis.plot(lengths, medians, marker="o", label=name.replace("$", ""))
        axis.plot(lengths, worsts, ":", marker=".", color=line.get_color())
    axis.set(xlabel="time without GNSS (s)", ylabel="drift (m): median, and worst dotted", yscale="log")
    axis.grid(alpha=0.3, which="both")
    axis.legend()
    return figure
