"""What a replay found, as data and in words: for the terminal, for scripts and for the report."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from ..navigation import Navigator
from ..navigation.frames.conventions import swap_body
from ..navigation.health import Level, spelt
from ..navigation.intake.inbox import OLDEST
from ..observer.vectors import as_vector
from .datums import Grid, HeightDatum
from .quality import Quality, quality_of
from .recorder import MOST_ROWS
from .run import Run
from .table import Table, tabulate
from .verdict import Verdict

_OFTEN_LATE = 3  # messages; fewer may be stray stamps
_LEVELS = {Level.OK: "note", Level.WARN: "warning", Level.ERROR: "error"}
SENSOR_COLUMNS = ("input", "rate (Hz)", "used", "rejected", "last reason")


@dataclass(frozen=True)
class Finding:
    level: str  # note, warning or error
    text: str
    start: float | None = None  # s from the first IMU sample when it was first seen, if it has a time
    end: float | None = None
    input: str = ""  # that it is about
    remedy: Mapping[str, Any] = field(default_factory=dict)  # the parameters that would cure it

    def __str__(self) -> str:
        if self.start is None or self.end is None:
            return self.text
        first, last = round(self.start), round(self.end)
        return f"[{first} s] {self.text}" if first == last else f"[{first}–{last} s] {self.text}"


@dataclass(frozen=True)
class Summary:
    facts: list[tuple[str, str]]
    values: dict[str, Any]  # those facts, and the inputs' counts, for scripts
    sensors: list[tuple[str, ...]]  # rows of SENSOR_COLUMNS
    findings: list[Finding]
    verdict: Verdict
    faults: list[str]  # what the log has lost, and the findings that blame an input
    remedies: list[str]  # lines of a parameter file
    quality: Quality
    overview: Table  # base_link's track, thinned


def summarise(run: Run, pose_of: str, datum: HeightDatum, grid: Grid | None) -> Summary:
    log, navigator = run.log, run.navigator
    health, overview = navigator.health, run.overview(MOST_ROWS)
    quality = quality_of(overview, run.recorder.fixes(*run.span), run.span)
    inputs = {
        topic: {"rate": r.rate, "used": r.used, "rejected": r.rejected, "last_reason": r.last_reason}
        for topic, r in health.sensors.items()
        if r.received
    }
    values = {
        "log": log.name,
        "notes": log.notes,
        "start": run.span[0],
        "end": run.span[1],
        "smoothed": bool(run.forward),
        "pose_of": pose_of,
        "origin": run.last.frame.origin if navigator.origin else None,
        "height_datum": datum.text,
        "grid": grid and grid.name,
        **asdict(quality),
        "set_up": _plain({name: value for name, (_, value) in navigator.remedies.items()}),
        **_calibration(navigator),
        "inputs": inputs,
    }
    sensors = [
        (topic, *(f"{v:.1f}" if k == "rate" else str(v) for k, v in row.items()))
        for topic, row in inputs.items()
    ]
    findings = [Finding("warning", text) for text in (*log.warnings, *(grid.warnings if grid else ()))]
    findings += [
        Finding(_LEVELS[f.level], log.worded(f.text), f.first, f.last, f.culprit, _plain(dict(f.remedy)))
        for f in health.findings.values()
    ]
    if not run.forward:
        findings += _late_inputs(navigator) + _late_changes(navigator)
    losses = list(log.losses.values())
    faults = losses + [f.text for f in findings if f.level != "note" and f.input]
    remedies = [f"{name}: {spelt(value)}" for f in findings for name, value in f.remedy.items()]
    verdict = run.judge.verdict(navigator, bool(losses))
    return Summary(
        _facts(run, values), values, sensors, findings, verdict, faults, remedies, quality, overview
    )


def _plain(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """In Python's own types, which JSON and YAML can write."""
    return {name: np.asarray(value).tolist() for name, value in parameters.items()}


def _calibration(navigator: Navigator) -> dict[str, Any]:
    """The biases are FLU."""
    calibration, found = navigator.calibration, {}
    if navigator.settings["gains.auto"] and calibration:
        found = {name: swap_body(as_vector(calibration[name])) for name in ("gyro_bias", "accel_bias")}
    return found | ({"gnss_delay": calibration["gnss_delay"][0]} if "gnss_delay" in calibration else {})


def _facts(run: Run, values: Mapping[str, Any]) -> list[tuple[str, str]]:
    navigator, origin = run.navigator, values["origin"]
    yaw_sigma = tabulate(run.last)["yaw_sigma_deg"][-1]
    facts = [
        ("Log", f"{run.log.name}: {navigator.health.time:.1f} s of IMU data"),
        *(("Found", note) for note in run.log.notes),
        ("Gains", navigator.settings.gain_law + (", smoothed over the whole log" if run.forward else "")),
        ("Track", "of {pose_of}, from {start:.1f} to {end:.1f} s".format_map(values)),
        ("Origin", "{:.7f}°, {:.7f}°, {:.1f} m".format(*origin) if origin else "not known"),
        ("Heights", values["height_datum"]),
        *([("Grid", values["grid"])] if values["grid"] else []),
        ("At the end", f"{navigator.phase.value}; heading known to {yaw_sigma:.1f}° (1σ)"),
    ]
    for label, name, unit in (("Gyro bias", "gyro_bias", "rad/s"), ("Accel bias", "accel_bias", "m/s²")):
        if name in values:
            facts.append((label, ", ".join(f"{x:.4f}" for x in values[name]) + f" {unit}"))
    if "gnss_delay" in values:
        facts.append(("GNSS delay", f"{values['gnss_delay']:.3f} s"))
    if describe := navigator.health.sensors["motion_model"].describe:
        facts.append(("Motion", describe()))
    return facts


def _late_changes(navigator: Navigator) -> list[Finding]:
    times = [f.first for key, f in navigator.health.findings.items() if key.startswith("calibrated/")]
    text = (
        f"The set-up was last changed after {max(times, default=0.0):.0f} s, and the rows before that "
        "have the old one, as the node's would. --smooth applies it from the first row."
    )
    return [Finding("warning", text)] if times else []


def _late_inputs(navigator: Navigator) -> list[Finding]:
    return [
        Finding(
            "note",
            f"{record.late} messages on {topic} came over {OLDEST:g} s after their stamps, so the node "
            "would lose them too. If the stamps are right, --smooth puts them in order and uses them.",
        )
        for topic, record in navigator.health.sensors.items()
        if record.late >= _OFTEN_LATE
    ]
