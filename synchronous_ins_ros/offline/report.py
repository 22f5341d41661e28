"""One self-contained HTML page about a replay."""

import base64
import io
from collections.abc import Iterable, Sequence
from dataclasses import replace
from html import escape
from pathlib import Path
from string import Template
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..navigation.frames.conventions import swap_body
from ..observer.vectors import Array, Vector
from .comparison import Comparison, Source, compare
from .figures import STATE_LABELS, broken_at_wraps
from .files import whole_file
from .readers.log import Log
from .recorder import Recorder
from .summary import SENSOR_COLUMNS, Summary

_STYLES: tuple[dict[str, Any], ...] = (
    {"color": "0.55", "linestyle": "", "marker": ".", "markersize": 3},
    {"color": "tab:blue", "linewidth": 1.2},
    {"color": "tab:green", "linewidth": 0.9},
    {"color": "tab:red", "linewidth": 1.2, "linestyle": "--"},
)

_Lines = list[tuple[Source, dict[str, Any]]]


def write_report(
    path: Path,
    log: Log,
    recorder: Recorder,
    summary: Summary,
    origin: Vector,
    forward: Recorder | None = None,
) -> None:
    """If the recorder's track is smoothed, `forward` has the one that the node would give."""
    comparison = compare(recorder, log.reference, origin)
    lines = _lines(comparison, compare(forward, None, origin) if forward else None)
    flags = recorder.table("flags", 2) - (comparison.zero, 0.0, 0.0)
    findings = "".join(f'<li class="{level.name}">{escape(text)}</li>' for level, text in summary.findings)
    sections = {
        "Verdict": _verdict(summary),
        "Summary": _table(summary.facts) + _table(summary.sensors, SENSOR_COLUMNS),
        "Findings": f"<ul>{findings}</ul>" if findings else "<p>Nothing wrong was found.</p>",
        "Ground track": _image(_ground_track(lines), "The ground track"),
        "Attitude, velocity and position": "<p>FRD in NED. GNSS is drawn at its stamp less the delay. "
        "Degraded spans are shaded orange, and coasting ones grey.</p>"
        + _image(_shaded(_states(lines), flags), "Attitude, velocity and position against time"),
    }
    if comparison.theirs and (differences := comparison.differences()):
        sections[f"Difference from {comparison.theirs.name}"] = (
            f"<p>RMS from {comparison.aligned:.1f} s, when the heading became known. "
            "Neither estimate is the truth.</p>" + _table(differences)
        )
    sections["Uncertainty"] = _image(
        _shaded(_uncertainty(recorder, comparison.zero), flags), "Standard deviations"
    )
    sections["Residuals"] = _image(
        _shaded(_residuals(recorder, comparison.zero), flags), "The residual of each sensor"
    )
    second = "<p>These are the second forward pass's, which starts from what the first one learnt.</p>"
    sections["Biases and delay"] = second * bool(forward) + _image(
        _shaded(_calibration(recorder, comparison.zero), flags), "The biases and the GNSS delay"
    )
    body = "\n".join(f"<h2>{escape(title)}</h2>\n{content}" for title, content in sections.items())
    page = Template(Path(__file__).with_suffix(".html").read_text()).substitute(
        title=escape(log.name), body=body
    )
    with whole_file(path) as temporary:
        temporary.write_text(page, encoding="utf-8", errors="replace")


def _verdict(summary: Summary) -> str:
    faults = "".join(f"<li>{escape(text)}</li>" for text in summary.faults)
    lines = escape("\n    ".join(["/**:\n  ros__parameters:", *summary.remedies]))
    paste = f"<p>Put this in the parameter file, and replay again:</p><pre>{lines}</pre>" * bool(
        summary.remedies
    )
    return f"<p><strong>{escape(summary.verdict.text)}</strong></p><ul>{faults}</ul>{paste}"


def _table(rows: Iterable[Sequence[str]], columns: Sequence[str] = ()) -> str:
    def line(tag: str, cells: Sequence[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    return (
        f"<table>{line('th', columns) if columns else ''}{''.join(line('td', row) for row in rows)}</table>"
    )


def _image(figure: Figure, description: str) -> str:
    for axis in figure.axes:
        axis.grid(alpha=0.3)
    figure.savefig(png := io.BytesIO(), format="png", dpi=95)
    return (
        f'<img alt="{description}" src="data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}">'
    )


def _shaded(figure: Figure, flags: Array) -> Figure:
    """`flags` has rows of the time, and whether the state is degraded and coasting."""
    for column, colour in ((2, "0.5"), (1, "tab:orange")):
        edges = np.flatnonzero(np.diff(flags[:, column], prepend=0.0, append=0.0)).clip(max=len(flags) - 1)
        spans = [(start, end - start) for start, end in flags[edges, 0].reshape(-1, 2)]
        for axis in figure.axes if spans else ():
            across = axis.get_xaxis_transform()
            limits = axis.get_ylim()
            axis.broken_barh(spans, (0.0, 1.0), transform=across, color=colour, alpha=0.2, linewidth=0.0)
            axis.set_ylim(limits)
    return figure


def _row_of_plots(labels: Sequence[str]) -> tuple[Figure, Any]:
    figure = Figure(figsize=(12.4, 2.8), layout="constrained")
    axes = figure.subplots(1, len(labels), squeeze=False)[0]
    for axis, label in zip(axes, labels, strict=True):
        axis.set(xlabel="time (s)", title=label)
    return figure, axes


def _lines(comparison: Comparison, forward: Comparison | None) -> _Lines:
    """Ours is the last."""
    ours, before = comparison.ours, None
    if forward:
        own, later = forward.ours, (forward.zero - comparison.zero, 0.0, 0.0, 0.0)
        ours = replace(ours, name="smoothed")
        before = Source("forward", own.euler_deg + later, own.velocity + later, own.position + later)
    sources = (comparison.gnss, comparison.theirs, before, ours)
    return [
        (source, {**style, "label": source.name})
        for source, style in zip(sources, _STYLES, strict=True)
        if source
    ]


def _ground_track(lines: _Lines) -> Figure:
    figure = Figure(figsize=(8, 5.5), layout="constrained")
    axis = figure.subplots()
    for source, style in lines:
        if len(source.position):
            axis.plot(source.position[:, 2], source.position[:, 1], **style)
    axis.set(xlabel="east (m)", ylabel="north (m)")
    axis.set_aspect("equal", adjustable="datalim")
    axis.legend()
    return figure


def _states(lines: _Lines) -> Figure:
    figure = Figure(figsize=(12.4, 7), layout="constrained")
    axes = figure.subplots(3, 3, sharex=True)
    for source, style in lines:
        for column, table in enumerate((source.euler_deg, source.velocity, source.position)):
            values = table[:, 1:] if column else broken_at_wraps(table[:, 1:])
            for row in range(3):
                axes[row, column].plot(table[:, 0], values[:, row], **style)
                axes[row, column].set_ylabel(STATE_LABELS[column][row])
    for axis in axes[-1]:
        axis.set(xlabel="time (s)", xlim=(0.0, lines[-1][0].position[:, 0].max() + 1e-3))
    axes[0, 2].legend()
    return figure


def _plot_three(axis: Any, times: Array, values: Array, labels: Sequence[str]) -> None:
    for column, label in zip(values.T, labels, strict=True):
        axis.plot(times, column, label=label, linewidth=1.2)
    axis.legend(loc="upper left", bbox_to_anchor=(1.0, 1.0), frameon=False, handlelength=1.0)


def _uncertainty(recorder: Recorder, zero: float) -> Figure:
    figure, axes = _row_of_plots(("position, 1σ (m)", "attitude, 1σ (°)"))
    table = recorder.table("variance", 6)
    times, sigmas = table[:, 0] - zero, np.sqrt(np.abs(table[:, 1:]))
    _plot_three(axes[0], times, sigmas[:, :3], ("north", "east", "down"))
    _plot_three(axes[1], times, np.degrees(sigmas[:, 3:]), ("about north", "about east", "heading"))
    for axis in axes:
        axis.set_yscale("log")
    return figure


def _residuals(recorder: Recorder, zero: float) -> Figure:
    units = {sensor.topic: sensor.unit for sensor in recorder.navigator.sources}
    tables = {f"{topic} ({unit})": recorder.table(f"residual {topic}", 1) for topic, unit in units.items()}
    tables = {label: table for label, table in tables.items() if len(table)}
    figure, axes = _row_of_plots(list(tables) or ["no sensor was used"])
    for axis, table in zip(axes, tables.values(), strict=False):
        axis.plot(table[:, 0] - zero, table[:, 1], ".", markersize=2)
    return figure


def _calibration(recorder: Recorder, zero: float) -> Figure:
    figure, axes = _row_of_plots(("gyro bias (rad/s)", "accelerometer bias (m/s²)", "GNSS delay (s)"))
    for axis, name in zip(axes, ("gyro_bias", "accel_bias"), strict=False):
        table = recorder.table(name, 3)
        _plot_three(axis, table[:, 0] - zero, table[:, 1:] * swap_body((1.0, 1.0, 1.0)), "xyz")
    delay = recorder.table("gnss_delay", 1)
    axes[2].plot(delay[:, 0] - zero, delay[:, 1])
    return figure
