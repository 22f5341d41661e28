"""What one drive shows of a vehicle's set-up: the checks' remedies first, then what the estimate learns."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from math import inf
from statistics import median
from typing import Any, NamedTuple

import numpy as np

from ..navigation import Imu, MagneticField, Navigator, Settings, Solution
from ..navigation.checks.verdict import Fault
from ..navigation.health import Level, spelt
from ..settings.values import parse
from .compass_fit import compass_offset
from .evaluation import Windows, evaluate
from .readers.log import Record
from .replay import no_solution

MOST_ROUNDS = 8
# A fault spoils the evidence for those after it.
_ORDER = (
    "stamp_on_arrival",
    "gnss.accept_unknown_status",
    "imu.accel_scale",
    "imu.gyro_scale",
    "wheel.scale",
    "imu.rotation",
    "gnss.velocity_frame",
    "gnss.antenna",
)
_BRIEF = 5.0  # s; a finding that went away sooner was a glitch
_SURE_DELAY, _SURE_SCALE = 0.05, 0.01  # s, and a share; 1σ
_HARM, _CLEAR_GAIN = 1.05, 2.0  # times the drift
_TURNS = "turn both ways for a minute, at speed"

Records = Callable[[], Iterable[Record]]


class Value(NamedTuple):
    value: Any
    sigma: float  # 0 for a unit, a sign or a right angle
    evidence: str


@dataclass
class Calibration:
    values: dict[str, Value] = field(default_factory=dict)
    not_shown: dict[str, str] = field(default_factory=dict)  # for each, the manoeuvre that would show it
    unresolved: list[str] = field(default_factory=list)  # findings that no parameter cured
    before: float = inf  # m of drift in 10 s, a median
    after: float = inf

    def applied_to(self, settings: Settings) -> Settings:
        return settings.updated({name: entry.value for name, entry in self.values.items()})


def _prefixes(settings: Settings, *kinds: str) -> list[str]:
    """Of the settings of the sources of those kinds."""
    first = ["gnss"] * ("fix" in kinds and settings["gnss.estimate_delay"]) + ["wheel"] * settings[
        "use_wheels"
    ]
    return first + [name for name in settings["sources"] if settings[f"{name}.kind"] in kinds]


class _Run:
    def __init__(self, records: Records, settings: Settings) -> None:
        self.navigator = navigator = Navigator(settings)
        navigator.past.span = inf
        self._suspicions: dict[str, Fault] = {}  # the last of each kind that had a remedy
        self.fields: list[tuple[MagneticField, Solution]] = []
        self.noises: list[np.ndarray] = []  # the IMU's densities, each hundred samples
        # As often: the value and the σ of each source's delay.
        self.delays: dict[str, list[tuple[float, float]]] = {
            p: [] for p in _prefixes(settings, "fix", "twist", "odometry")
        }
        solution, samples, taken = None, [], 0
        for arrival, reading in records():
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
                self._suspicions |= {fault.key: fault for fault in navigator.faults if fault.remedy}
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

    def suspects(self) -> list[Fault]:
        """Those that spoil the others come first. A frame's is for /tf_static to change, and is left out."""
        health, faults = self.navigator.health, list(self._suspicions.values())
        for finding in health.findings.values():
            is_lasting = finding.last - finding.first > _BRIEF or health.is_active(finding.key)
            if finding.remedy and is_lasting and finding.key not in self._suspicions:  # one stream shows it
                faults.append(Fault(finding.culprit, "", finding.evidence, finding.remedy, needs_trial=False))
        rank = {name: index for index, name in enumerate(_ORDER)}
        faults.sort(key=lambda fault: min(rank.get(name, len(rank)) for name in fault.remedy))
        return [fault for fault in faults if not fault.frame]

    def first_remedy(self) -> Fault | None:
        """Each suspicion goes on trial over the whole log."""
        for fault in self.suspects():
            if not fault.needs_trial:
                return fault
            (trial := self.navigator.trial_of(fault)).advance(inf)
            if trial.verdict:
                return trial.verdict
        return None


def _add_remedy(result: Calibration, fault: Fault, settings: Settings) -> None:
    evidence = f"{fault.topic}: {fault.text}".removeprefix(": ")
    for name, value in fault.remedy.items():
        result.values[name] = Value(parse(name, spelt(value), settings["sources"]), fault.sigma, evidence)


def _cure(result: Calibration, records: Records, settings: Settings, show: Callable[[float], None]) -> _Run:
    """Add remedies for as long as one passes its trial. Returns the run that has them all."""
    for done in range(MOST_ROUNDS + 1):
        show(done / MOST_ROUNDS)
        run = _Run(records, result.applied_to(settings).updated({"gains.auto": True}))
        if done == MOST_ROUNDS or not (fault := run.first_remedy()):
            break
        _add_remedy(result, fault, settings)
    result.after = _drift(records, result.applied_to(settings)) if result.values else result.before
    return run


def calibrate(records: Records, settings: Settings, show: Callable[[float], None]) -> Calibration:
    result = Calibration(before=_drift(records, settings))
    run = _cure(result, records, settings, lambda share: show(0.2 + 0.3 * share))
    if suspects := run.suspects():
        # A second mistake can hide the good that a remedy does, so it is tried with those that follow it.
        together = Calibration(dict(result.values), before=result.before)
        _add_remedy(together, suspects[0], settings)
        other = _cure(together, records, settings, lambda share: show(0.5 + 0.3 * share))
        if together.after < result.after / _CLEAR_GAIN:
            result, run = together, other
    if not run.has_solution:
        raise no_solution(run.navigator)
    findings = run.navigator.health.findings.values()
    result.unresolved = [finding.text for finding in findings if finding.level is Level.ERROR]
    show(0.8)
    if not result.unresolved:
        cured = dict(result.values)
        _refine(result, run, records)
        refined = _drift(records, result.applied_to(settings))
        if refined > _HARM * result.after:
            for name in result.values.keys() - cured.keys():
                result.not_shown[name] = (
                    "with the learnt values this log drifted more, and the node learns it as it runs"
                )
            result.values = cured
        else:
            result.after = refined
    return result


def _drift(records: Records, settings: Settings) -> float:
    gaps = evaluate(records(), settings, Windows())
    return median(gap.horizontal for gap in gaps) if gaps else inf


def _refine(result: Calibration, run: _Run, records: Records) -> None:
    navigator, values = run.navigator, result.values
    settings, learnt = navigator.settings, navigator.calibration
    for prefix in run.delays:
        if found := run.settled_delay(prefix):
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
    if run.fields and settings["use_mag"]:
        # The attitude must not have leant on the compass.
        blind = _Run(records, settings.updated({"use_mag": False}))
        if fit := compass_offset(blind.fields, blind.navigator):
            values["mag.offset"] = Value(*fit, "Hard iron, fitted against the heading that the motion shows.")
        else:
            result.not_shown["mag.offset"] = "drive or fly a few full circles, briskly and away from steel"
    for name in ("imu.rotation", "gnss.antenna"):
        if name not in values:
            how = (
                _TURNS
                if name == "imu.rotation"
                else "with wheels and RTK, turn on the spot or in tight circles"
            )
            result.not_shown[name] = f"no error was seen; to show one, {how}"
