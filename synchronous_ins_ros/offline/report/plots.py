"""What each plot shows, as data for `page.js`."""

import base64
from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

import numpy as np

from ...messages.drivers import FIX_KINDS
from ...navigation.frames.conventions import swap_body
from ...observer.vectors import Array
from ..quality import kinds_of
from ..recorder import NO_FIX
from ..states import HOLE
from ..table import FLAGS, horizontal_sigma
from ..track import Track
from .comparison import Comparison, wrapped

Plot = dict[str, Any]
BLUE, ORANGE, GREEN, GREY, RED = "#1f66b5", "#d97a00", "#2b8a4b", "#7d8590", "#c0322b"
FIX_COLOURS = {2: GREEN, 1: BLUE, 0: GREY, NO_FIX: RED}
_LEVEL_COLOURS = {"note": GREY, "warning": ORANGE, "error": RED}
_THREE = (BLUE, ORANGE, GREEN)


class Plots:
    """Plotly reads some HTML in its text, so names are escaped."""

    def __init__(self, track: Track, comparison: Comparison) -> None:
        self._track, self._comparison, self._overview = track, comparison, track.summary.overview
        self._columns: dict[str, int] = {}  # each is stored once, as many series share their times
        times = self._overview["elapsed"]
        steps = np.diff(times)
        self._longest_step = HOLE + 2.0 * float(np.median(steps)) if len(steps) else HOLE

    def data(self, plots: Sequence[Plot]) -> dict[str, Any]:
        """All that the script needs."""
        ground = self._ground()
        return {
            "span": self._track.run.span,
            "longestStep": self._longest_step,
            "shaded": {name: self._spans(self._overview[name]) for name in FLAGS},
            "ground": ground,
            "plots": plots,
            "columns": list(self._columns),
        }

    def uncertainty(self) -> list[Plot]:
        table = self._overview
        position = {"horizontal": horizontal_sigma(table), "vertical": table["down_sigma"]}
        attitude = {"heading": table["yaw_sigma_deg"], "tilt": table["tilt_sigma_deg"]}
        return [
            _plot("Position, 1σ", "m", self._lines(table["elapsed"], position.items()), is_log=True),
            _plot("Attitude, 1σ", "°", self._lines(table["elapsed"], attitude.items()), is_log=True),
        ]

    def fixes(self) -> list[Plot]:
        fixes = self._track.run.recorder.fixes(*self._track.run.span)
        kinds = kinds_of(fixes)
        strips: list[dict[str, Any]] = []
        sigmas = []
        for status, name in FIX_KINDS.items():
            own = self._comparison.within(np.column_stack([fixes["time"], fixes["sigma"]])[kinds == status])
            if len(own):
                strips.append(
                    self._series(name, own[:, 0], np.full(len(own), len(strips)), FIX_COLOURS[status])
                )
            if status != NO_FIX and np.isfinite(own[:, 1]).any():
                sigmas.append(self._series(name, own[:, 0], own[:, 1], FIX_COLOURS[status]))
        plots = [
            _plot("Kind of fix", "", strips, rows=[strip["name"] for strip in strips]),
            _plot("The receiver's own horizontal 1σ", "m", sigmas, is_log=True),
        ]
        return [plot for plot in plots if plot["series"]]

    def events(self) -> list[Plot]:
        """A row for each finding that has a time, under its number in the page's list."""
        rows: list[str] = []
        series = []
        for number, finding in enumerate(self._track.findings, 1):
            if finding.start is not None:
                times, heights = np.array([finding.start, finding.end]), np.full(2, len(rows))
                rows.append(escape(f"{number}. {finding.input[:14] or finding.level}"))
                text = escape(
                    finding.text if len(finding.text) < 90 else f"{finding.text[:90]}…", quote=False
                )
                series.append(
                    self._series("", times, heights, _LEVEL_COLOURS[finding.level], "span") | {"name": text}
                )
        return (
            [_plot("From when each was first seen to when it was last seen", "", series, rows=rows)]
            if rows
            else []
        )

    def gap(self) -> list[Plot]:
        if not self._track.run.forward:
            return []
        times, horizontal, vertical, heading = self._comparison.gap(self._track.run.forward).T
        return [
            _plot("Position", "m", self._lines(times, [("horizontal", horizontal), ("vertical", vertical)])),
            _plot("Heading", "°", self._lines(times, [("heading", heading.clip(0.01))]), is_log=True),
        ]

    def motion(self) -> list[Plot]:
        comparison = self._comparison
        sources = [
            (comparison.gnss, GREY, "dots"),
            (comparison.theirs, GREEN, "line"),
            (comparison.ours, BLUE, "line"),
        ]

        def plot(title: str, unit: str, field: str, column: int, sign: float = 1.0) -> Plot:
            series = [
                self._series(source.name, table[:, 0], sign * table[:, column], colour, style)
                for source, colour, style in sources
                if source and len(table := getattr(source, field))
            ]
            return _plot(title, unit, series, wraps=field == "euler_deg")

        return [
            plot("Up from the origin", "m", "position", 3, -1.0),
            *(
                plot(f"Velocity {way}", "m/s", "velocity", i)
                for i, way in enumerate(("north", "east", "down"), 1)
            ),
            *(plot(angle, "°", "euler_deg", i) for i, angle in enumerate(("Roll", "Pitch", "Yaw"), 1)),
        ]

    def residuals(self) -> list[Plot]:
        units = {source.topic: source.unit for source in self._track.run.navigator.sources}
        return [
            _plot(topic, unit, [self._series("residual", table[:, 0], table[:, 1], BLUE)])
            for topic, unit in units.items()
            if len(table := self._recorded(f"residual {topic}", 1))
        ]

    def calibration(self) -> list[Plot]:
        plots = []
        for title, unit, name in (
            ("Gyro bias", "rad/s", "gyro_bias"),
            ("Accelerometer bias", "m/s²", "accel_bias"),
        ):
            if len(table := self._recorded(name, 3)):
                axes = zip("xyz", (table[:, 1:] * swap_body((1.0, 1.0, 1.0))).T, strict=True)
                plots.append(_plot(title, unit, self._lines(table[:, 0], axes)))
        if len(delay := self._recorded("gnss_delay", 1)):
            plots.append(_plot("GNSS delay", "s", self._lines(delay[:, 0], [("delay", delay[:, 1])])))
        return plots

    def _ground(self) -> dict[str, Any]:
        comparison, frame = self._comparison, self._track.run.last.frame

        def path(name: str, table: Array) -> dict[str, Any]:
            columns = dict(zip(("time", "north", "east"), map(self._column, table.T), strict=False))
            return {"name": escape(name), **columns}

        others = [
            source for source in (comparison.gnss, comparison.theirs) if source and len(source.position)
        ]
        ground = {
            "track": path(comparison.ours.name, comparison.ours.position),
            "sigma": self._column(horizontal_sigma(self._overview)),
            "others": [path(s.name, s.position) | {"isDots": s is comparison.gnss} for s in others],
        }
        if frame.is_on_earth:  # as differences, which float32 holds to a centimetre
            latitude, longitude, _ = ground["origin"] = frame.origin
            ground["latitude"] = self._column(self._overview["latitude"] - latitude)
            ground["longitude"] = self._column(wrapped(self._overview["longitude"] - longitude))
        return ground

    def _recorded(self, name: str, width: int) -> Array:
        return self._comparison.within(self._track.run.recorder.table(name, width))

    def _spans(self, flag: Array) -> list[list[float]]:
        edges = np.flatnonzero(np.diff(flag, prepend=0, append=0)).clip(max=len(flag) - 1)
        spans: list[list[float]] = self._overview["elapsed"][edges].reshape(-1, 2).round(3).tolist()
        return spans

    def _lines(self, times: Array, named: Iterable[tuple[str, Array]]) -> list[dict[str, Any]]:
        pairs = zip(named, _THREE, strict=False)
        return [self._series(name, times, values, colour, "line") for (name, values), colour in pairs]

    def _series(
        self, name: str, times: Array, values: Array, colour: str, style: str = "dots"
    ) -> dict[str, Any]:
        columns = {"time": self._column(times), "values": self._column(values)}
        return {"name": escape(name), "colour": colour, "style": style, **columns}

    def _column(self, values: Array) -> int:
        """Its index among the columns, which are float32 in base64."""
        with np.errstate(over="ignore"):
            text = base64.b64encode(values.astype("<f4").tobytes()).decode()
        return self._columns.setdefault(text, len(self._columns))


def _plot(
    title: str,
    unit: str,
    series: list[dict[str, Any]],
    is_log: bool = False,
    wraps: bool = False,
    rows: list[str] | None = None,
) -> Plot:
    """It has `rows` in place of a scale if its values are only their indices."""
    return {
        "title": title,
        "unit": escape(unit),
        "series": series,
        "isLog": is_log,
        "wraps": wraps,
        "rows": rows,
    }
