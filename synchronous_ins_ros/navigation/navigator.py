"""The navigation, with the checks that watch its inputs and the trials of their remedies."""

from collections.abc import Mapping
from dataclasses import replace
from math import inf
from typing import Any

from ..settings.values import Settings, parse
from .checks.verdict import Fault
from .checks.watchdog import Watchdog
from .estimation.memory import Memory
from .estimation.view import Estimate
from .health import Level, Phase, Remedy, spelt
from .pipeline import Pipeline
from .readings import Imu, Reading, Velocity
from .solution import Solution
from .trial import Trial, can_be_tried

_TRIAL_SPEED = 200.0  # steps of a trial for each second: about a twentieth of a core
_MOST_AT_ONCE = 20  # of those, between two IMU samples


class Navigator(Pipeline):
    """Fuses an IMU with the aiding sensors. Feed it every reading, in the order of arrival."""

    def __init__(self, settings: Settings | None = None, memory: Memory | None = None) -> None:
        settings = settings or Settings()
        # For each setting that auto_calibrate has changed: the user's value, and the one in its place.
        self._remedies = dict(memory.remedies) if memory else {}
        self.applied: dict[str, Any] = {}  # the same, as they take effect; the node shows and clears them
        self.trial: Trial | None = None
        self.has_spare_work = False  # besides the upkeep
        self._trial_time = 0.0  # up to which the trial has had its share of the work
        if settings["auto_calibrate"]:
            self.applied = {
                name: new for name, (old, new) in self._remedies.items() if settings.get(name) == old
            }
        super().__init__(settings.updated(self.applied), memory)
        self._vehicle.auto_calibrated.update(self.applied)

    def memory(self, solution: Solution | None) -> Memory | None:
        memory = super().memory(solution)
        return memory and replace(memory, remedies=dict(self._remedies))

    def configure(self, changes: Mapping[str, Any]) -> None:
        """Change settings while running. Raises InputError, and changes nothing, if one is not valid."""
        super().configure(changes)
        self._remedies = {name: pair for name, pair in self._remedies.items() if name not in changes}
        self._vehicle.auto_calibrated.difference_update(changes)

    def add(self, reading: Reading, arrival: int | None = None) -> Solution | None:
        """Take one reading. From the start, by default at the first fix, each IMU reading gives a solution.

        `arrival` is when it came, in nanoseconds; only `stamp_on_arrival` uses it.
        """
        solution = self.take(reading, arrival)
        if self.has_upkeep or self.has_spare_work:
            self.use_spare_time(reading)
        return solution

    def use_spare_time(self, reading: Reading) -> None:
        """The slow half of `add`. A trial advances by the stamps, so a replay reaches the same verdict."""
        is_busy, is_sample = self.has_upkeep, isinstance(reading, Imu)
        if is_busy:
            self.do_upkeep()
        elif is_sample and self.fitting:
            self.advance_fit()
            is_busy = True
        if is_sample and self.trial:
            self._advance_trial(self.trial, is_busy)
        self.has_spare_work = bool(self.trial or self.fitting)

    def _advance_trial(self, trial: Trial, is_busy: bool) -> None:
        now = self.health.time
        count = int((now - self._trial_time) * _TRIAL_SPEED)
        if is_busy and count < _MOST_AT_ONCE // 2:  # it waits for a sample that has no other work
            return
        count = min(count, _MOST_AT_ONCE, 1 + int(self._timeline.period * _TRIAL_SPEED))
        self._trial_time = max(self._trial_time + count / _TRIAL_SPEED, now - 1.0)
        if count and trial.advance(count):
            self.trial = None
            self._detector.settle(trial.fault, trial.verdict)

    def trial_of(self, fault: Fault) -> Trial:
        """Over all the past that is kept."""
        return Trial(fault, self.past, self.settings, self.mounting, self._detector.left_out)

    def _start_checks(self) -> None:
        super()._start_checks()
        self.trial, self._watchdog = None, Watchdog(self.health)

    def _inspect(self) -> None:
        estimator, settings, monitor = self._estimator, self.settings, self._stepper.monitor
        block, phase = monitor.blocks[-1], self.phase
        in_use = [aiding.topic for aiding in self._inputs.values() if aiding.is_on]
        is_underrated = self._vehicle.receiver.seems_exact and settings["noise.gnss_position"] > 0.1
        is_underrated = is_underrated and not self._inputs[Velocity].counts.received
        self._watchdog.check(block, phase, in_use, is_underrated, settings)
        self.mounting.note_imu_assumption()
        for event in self._detector.inspect(block, monitor.rest, Estimate(estimator) if estimator else None):
            if estimator:
                estimator.handle(event)
        if estimator and phase is Phase.DEGRADED:
            self.health.degraded_because = estimator.inflation.reason
            self.health.report(
                "degraded", f"The state is degraded, because {estimator.inflation.reason}.", lasts=1.0
            )
        if not self.trial and (fault := self._detector.next_for_trial()) and can_be_tried(self.past):
            self.trial, self._trial_time = self.trial_of(fault), self.health.time

    def do_upkeep(self) -> None:
        super().do_upkeep()
        self.has_spare_work = bool(self.trial or self.fitting)
        if self.settings["auto_calibrate"]:
            self._apply_a_remedy()

    def _apply_a_remedy(self) -> None:
        health = self.health
        faults = [fault for fault in self._detector.confirmed if fault.remedy and not fault.frame]
        if health.is_active("imu/range") and (finding := health.findings["imu/range"]).remedy:
            self._apply(finding.key, finding.remedy)  # values that no vehicle gives need no trial
        elif faults:
            self._apply(faults[0].key, faults[0].remedy)

    def _apply(self, key: str, remedy: Remedy) -> None:
        values = {name: parse(name, spelt(value), self.settings["sources"]) for name, value in remedy.items()}
        before = {name: self._remedies.get(name, (self.settings[name],))[0] for name in values}
        finding = self.health.findings.get(key)
        self.configure(values)
        self._remedies |= {name: (before[name], value) for name, value in values.items()}
        self.applied |= values
        self._vehicle.auto_calibrated.update(values)
        self.health.withdraw(key)
        changes = " and ".join(f"{name} is now {spelt(value)}" for name, value in values.items())
        cause = f", because of {finding.culprit}: {finding.evidence}" if finding else "."
        self.health.withdraw(note := f"calibrated/{next(iter(values))}")  # so that it is announced again
        self.health.report(note, f"auto_calibrate: {changes}{cause}", Level.OK, lasts=inf)
