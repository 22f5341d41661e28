"""What one drive shows of a vehicle's set-up: the fit's remedies first, then what the estimate learns."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from math import inf
from statistics import median
from typing import Any, NamedTuple

import numpy as np

from ..navigation import Imu, MagneticField, Navigator, Settings, Solution
from ..navigation.faults import Fault
from ..navigation.health import Level, Phase, spelt
from ..settings.values import parse
from .compass_fit import compass_offset
from .evaluation import Gap, Windows, evaluate
from .readers.log import Record
from .replay import no_solution
from .set_up import Records, SetUp

_BRIEF = 5.0  # s; a finding that went away sooner was a glitch
_SURE_DELAY, _SURE_SCALE = 0.05, 0.01  # s, and a share; 1σ
_HARM = 1.05  # times the drift
_ENOUGH_GAPS = 16  # for its median


class Value(NamedTuple):
    value: Any
    sigma: float  # 0 for a unit or a sign
    evidence: str


@dataclass
class Calibration:
    values: dict[str, Value] = field(default_factory=dict)
    not_shown: dict[str, str] = field(default_factory=dict)  # why each was left out
    unresolved: list[str] = field(default_factory=list)  # findings that no parameter cures
    before: float = inf  # m of drift in 10 s, a median
    after: float = inf

    def applied_to(self, settings: Settings) -> Settings:
        return settings.updated({name: entry.value for name, entry in self.values.items()})

    def add(self, fault: Fault, settings: Settings) -> None:
        evidence = f"{fault.topic}: {fault.text}".removeprefix(": ")
        if fault.frame:  # /tf_static outranks the parameter
            self.unresolved.append(evidence + fault.advice_for_tf)
            return
        for name, value in fault.remedy.items():
            self.values[name] = Value(parse(name, spelt(value), settings["sources"]), fault.sigma, evidence)


def _prefixes(settings: Settings, *kinds: str) -> list[str]:
    """Of the settings of the sources of those kinds."""
    first = ["gnss"] * ("fix" in kinds and settings["gnss.estimate_delay"])
    first += ["wheel"] * settings["use_wheels"]
    return first + [name for name in settings["sources"] if settings[f"{name}.kind"] in kinds]


class _Run:
    def __init__(self, navigator: Navigator, records: Iterable[Record]) -> None:
        self.navigator, settings = navigator, navigator.settings
        self.fields: list[tuple[MagneticField, Solution]] = []
        self.noises: list[np.ndarray] = []  # the IMU's densities, each hundred samples
        # As often: the value and the σ of each source's delay.
        self.delays: dict[str, list[tuple[float, float]]] = {
            p: [] for p in _prefixes(settings, "fix", "twist", "odometry")
        }
        solution, samples, taken = None, [], 0
        for arrival, reading in records:
            reading = reading._replace(stamp=arrival) if settings["stamp_on_arrival"] else reading
            solution = navigator.add(reading, arrival) or solution
            if isinstance(reading, Imu):
                samples.append((reading.stamp * 1e-9, *reading.angular_rate, *reading.specific_force))
            elif isinstance(reading, MagneticField) and solution and abs(reading.stamp - taken) > 5e8:
                self.fields.append((reading, solution))
                taken = reading.stamp
            if len(samples) == 100:
                table, samples = np.array(samples), []
                self.noises.append(
                    np.diff(table[:, 1:], 2, axis=0).std(axis=0) * (np.ptp(table[:, 0]) / 600.0) ** 0.5
                )
                learnt = navigator.calibration
                for prefix, history in self.delays.items():
                    history.append((learnt.get(key := f"{prefix}_delay", [0.0])[0], navigator.sigma_of(key)))
        self.has_solution = solution is not None

    def settled_delay(self, prefix: str) -> tuple[float, float] | None:
        """Its value and σ, unless it is vague, or has moved by more than its σ allowed, as after a skid."""
        history = self.delays[prefix][len(self.delays[prefix]) // 2 :]
        if not (history and 0.0 < history[-1][1] < _SURE_DELAY):
            return None
        is_steady = all(abs(value - history[-1][0]) < 4.0 * sigma + _SURE_DELAY for value, sigma in history)
        return history[-1] if is_steady else None

    def advice(self) -> Fault | None:
        """A remedy that one stream shows by itself, such as stamp_on_arrival. The node only speaks those."""
        health = self.navigator.health
        for finding in health.findings.values():
            if finding.remedy and (finding.last - finding.first > _BRIEF or health.is_active(finding.key)):
                return Fault(finding.culprit, "", finding.evidence.removesuffix("."), finding.remedy)
        return None


def calibrate(records: Records, settings: Settings, show: Callable[[float], None]) -> Calibration:
    result = Calibration(before=_drift(records, settings.updated({"auto_calibrate": False})))
    show(0.25)
    while True:
        set_up = SetUp(
            records, result.applied_to(settings).updated({"gains.auto": True, "auto_calibrate": True})
        )
        run = set_up.settle(lambda first, records: _Run(first.navigator, records))[1]
        advice = run.advice()
        if not advice and run.navigator.phase is not Phase.TRACKING:
            # Stamps that are minutes off show only in the order of arrival.
            advice = _Run(Navigator(result.applied_to(settings)), records()).advice()
        if not advice or advice.remedy.keys() <= result.values.keys():
            break
        result.add(advice, settings)
    if not run.has_solution:
        raise no_solution(run.navigator)
    show(0.5)
    for name, fault in set_up.causes.items():
        result.add(replace(fault, remedy={name: set_up.remedies[name][1]}), settings)
    errors = [f.text for f in run.navigator.health.findings.values() if f.level is Level.ERROR]
    result.unresolved += errors + [finding.text for finding in set_up.findings.values() if finding.culprit]
    _measure_antenna_and_compass(result, run, set_up, settings)
    _explain_mounting(result, run.navigator, set_up)
    is_changed = result.values or set_up.remedies or set_up.offsets
    result.after = _drift(set_up.records, result.applied_to(settings)) if is_changed else result.before
    show(0.75)
    if errors:
        return result
    cured = dict(result.values)
    _refine(result, run, set_up)
    if (refined := _drift(set_up.records, result.applied_to(settings))) > _HARM * result.after:
        for name in result.values.keys() - cured.keys():
            result.not_shown[name] = (
                "with the learnt values this log drifted more, and the node learns it as it runs"
            )
        result.values = cured
    else:
        result.after = refined
    return result


def _drift(records: Records, settings: Settings) -> float:
    """Each run has every third gap, so a long log needs only one."""
    gaps: list[Gap] = []
    for phase in range(Windows().runs):
        if len(gaps) < _ENOUGH_GAPS:
            gaps += evaluate(records(), settings, Windows(), [phase])
    return median(gap.horizontal for gap in gaps) if gaps else inf


def _explain_mounting(result: Calibration, navigator: Navigator, set_up: SetUp) -> None:
    if "imu.rotation" not in set_up.remedies:
        result.not_shown["imu.rotation"] = (
            "the drive bears out the mounting as it is given"
            if navigator.supervisor.search.judge.is_mounting_borne_out
            else "the drive does not show it; drive forward for a minute, and turn both ways"
        )
    for fault in navigator.supervisor.faults:
        for name in () if fault.is_confirmed else fault.remedy.keys() - result.values.keys():
            result.not_shown[name] = (
                f"it may be wrong, but the drive is too short to be sure: {fault.evidence}"
            )


def _measure_antenna_and_compass(result: Calibration, run: _Run, set_up: SetUp, settings: Settings) -> None:
    """In a pass that neither learns the antenna's place, nor leans on the compass."""
    has_compass = bool(run.fields and settings["use_mag"])
    if "gnss.antenna" not in set_up.remedies:
        result.not_shown["gnss.antenna"] = (
            "the drive does not show it to be wrong; that takes wheels, RTK and tight turns, "
            "and an error of 0.3 m or more"
        )
    if not (has_compass or _prefixes(settings, "twist", "odometry")):
        return
    blind = Navigator(run.navigator.settings.updated({"use_mag": False, "auto_calibrate": False}))
    blind.mounting.overrule(set_up.remedies.get("imu.rotation"))
    fields = _Run(blind, set_up.records()).fields
    blind.finish()
    for fault in blind.supervisor.faults:
        if fault.kind == "antenna" and fault.is_confirmed:
            result.add(fault, settings)
            result.not_shown.pop(next(iter(fault.remedy)), None)
    if has_compass and (fit := compass_offset(fields, blind)):
        result.values["mag.offset"] = Value(
            *fit, "Hard iron, fitted against the heading that the motion shows."
        )
    elif has_compass:
        result.not_shown["mag.offset"] = "drive or fly a few full circles, briskly and away from steel"


def _refine(result: Calibration, run: _Run, set_up: SetUp) -> None:
    navigator, values = run.navigator, result.values
    settings, learnt = navigator.settings, navigator.calibration
    for prefix in run.delays:
        if ("" if prefix == "gnss" else prefix) in set_up.offsets:
            result.not_shown[f"{prefix}.delay"] = "it cannot be told from the offset of the clocks"
        elif found := run.settled_delay(prefix):
            values[f"{prefix}.delay"] = Value(
                round(min(max(found[0], 0.0), 1.0), 3), found[1], "Estimated, in seconds."
            )
        else:
            result.not_shown[f"{prefix}.delay"] = "speed up and brake briskly, several times"
    for prefix in _prefixes(settings, "twist", "odometry"):
        name = f"{prefix}.scale"
        if (sigma := navigator.sigma_of(f"{prefix}_scale")) < _SURE_SCALE:
            scale = settings[name] * (1.0 + learnt[f"{prefix}_scale"][0])
            before = f"{values[name].evidence} " if name in values else ""
            values[name] = Value(
                float(f"{scale:.4g}"), abs(scale) * sigma, f"{before}Estimated against the fixes."
            )
        else:
            result.not_shown[name] = "drive 100 m with good fixes"
    noises = np.reshape([row for row in run.noises if np.isfinite(row).all()], (-1, 2, 3)).max(axis=2)
    quietest = np.sort(noises, axis=0)[: len(noises) // 10 + 1]
    for name, factors, column in (("noise.gyro", "imu.gyro_scale", 0), ("noise.accel", "imu.accel_scale", 1)):
        densities = quietest[:, column] * max(map(abs, settings[factors]))
        if len(densities) > 1 and densities[0] > settings[name]:
            values[name] = Value(
                float(f"{densities[0]:.2g}"), float(densities.std()), "Measured where the log is quietest."
            )
