"""What a replay found, in words: for the terminal and for the report."""

from dataclasses import dataclass
from math import degrees

from ..navigation import Navigator, Solution
from ..navigation.frames.conventions import swap_body
from ..navigation.health import Finding, Level, spelt
from ..navigation.intake.inbox import OLDEST
from ..observer.vectors import as_vector
from .readers.log import Log
from .verdict import Judge, Verdict

_OFTEN_LATE = 3  # messages; fewer may be stray stamps
SENSOR_COLUMNS = ("input", "rate (Hz)", "used", "rejected", "last reason")


@dataclass(frozen=True)
class Summary:
    facts: list[tuple[str, str]]
    sensors: list[tuple[str, ...]]  # rows of SENSOR_COLUMNS
    findings: list[tuple[Level, str]]
    verdict: Verdict
    faults: list[str]  # what the log has lost, and the findings that blame an input
    remedies: list[str]  # lines of a parameter file


def _when(finding: Finding) -> str:
    first, last = round(finding.first), round(finding.last)
    return f"[{first} s] " if first == last else f"[{first}–{last} s] "


def summarise(
    log: Log, navigator: Navigator, judge: Judge, last: Solution, is_smoothed: bool = False
) -> Summary:
    health, calibration, settings = navigator.health, navigator.calibration, navigator.settings
    facts = [
        ("Log", f"{log.name}: {health.time:.1f} s of IMU data"),
        *(("Found", note) for note in log.notes),
        ("Gains", settings.gain_law + ", smoothed over the whole log" * is_smoothed),
        (
            "Origin",
            "{:.7f}°, {:.7f}°, {:.1f} m".format(*last.frame.origin) if navigator.origin else "not known",
        ),
        (
            "At the end",
            f"{navigator.phase.value}; heading known to {degrees(last.uncertainty.yaw_sigma):.1f}° (1σ)",
        ),
    ]
    if settings["gains.auto"] and calibration:
        for label, name, unit in (("Gyro bias", "gyro_bias", "rad/s"), ("Accel bias", "accel_bias", "m/s²")):
            facts.append(
                (label, ", ".join(f"{x:.4f}" for x in swap_body(as_vector(calibration[name]))) + f" {unit}")
            )
    if "gnss_delay" in calibration:
        facts.append(("GNSS delay", f"{calibration['gnss_delay'][0]:.3f} s"))
    if describe := health.sensors["motion_model"].describe:
        facts.append(("Motion", describe()))
    sensors = [
        (topic, f"{record.rate:.1f}", str(record.used), str(record.rejected), record.last_reason)
        for topic, record in health.sensors.items()
        if record.received
    ]
    findings = [(Level.WARN, warning) for warning in log.warnings]
    findings += [(finding.level, _when(finding) + finding.text) for finding in health.findings.values()]
    if not is_smoothed:
        findings += _late_inputs(navigator) + _late_changes(navigator)
    faults = [f for f in health.findings.values() if f.level is not Level.OK and f.culprit]
    remedies = [
        f"{name}: {spelt(value)}" for f in health.findings.values() for name, value in f.remedy.items()
    ]
    losses = list(log.losses.values())
    verdict = judge.verdict(navigator, bool(losses))
    return Summary(facts, list(sensors), findings, verdict, [*losses, *(f.text for f in faults)], remedies)


def _late_changes(navigator: Navigator) -> list[tuple[Level, str]]:
    times = [f.first for key, f in navigator.health.findings.items() if key.startswith("calibrated/")]
    text = (
        f"The set-up was last changed after {max(times, default=0.0):.0f} s, and the rows before that "
        "have the old one, as the node's would. --smooth applies it from the first row."
    )
    return [(Level.WARN, text)] if times else []


def _late_inputs(navigator: Navigator) -> list[tuple[Level, str]]:
    return [
        (
            Level.OK,
            f"{record.late} messages on {topic} came over {OLDEST:g} s after their stamps, so the node "
            "would lose them too. If the stamps are right, --smooth puts them in order and uses them.",
        )
        for topic, record in navigator.health.sensors.items()
        if record.late >= _OFTEN_LATE
    ]
