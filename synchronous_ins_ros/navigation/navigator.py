"""The navigation, with the checks that watch its inputs, and the cure of what they find."""

from collections.abc import Mapping
from dataclasses import replace
from math import inf
from typing import Any

import numpy as np

from ..settings.values import Settings
from .auto_calibration import AutoCalibration
from .changes.bank import Bank
from .checks.watchdog import Watchdog
from .estimation.events import Exclusion, FaultSigmas
from .estimation.memory import Memory
from .estimation.view import Estimate
from .faults import UNKNOWN_ANGLE, Fault
from .health import Phase
from .past import SPAN
from .pipeline import Pipeline
from .readings import Imu, Reading, Velocity
from .solution import Solution

_STEPS_A_SECOND = 400.0  # of a fit's work: about a fifth of a core, while one runs
_MOST_AT_ONCE = 40  # of those, between two IMU samples


class Navigator(Pipeline):
    """Fuses an IMU with the aiding sensors. Feed it every reading, in the order of arrival."""

    def __init__(self, settings: Settings | None = None, memory: Memory | None = None) -> None:
        settings = settings or Settings()
        self._auto = AutoCalibration(memory.remedies if memory else {})
        # What auto_calibrate has changed, as it takes effect. The node shows and clears them.
        self.applied: dict[str, Any] = self._auto.recalled(settings)
        self.has_spare_work = False  # besides the upkeep
        self._worked_to = 0.0  # the time up to which a fit has had its share of the work
        super().__init__(settings.updated(self.applied), memory)
        self._vehicle.auto_calibrated.update(self.applied)
        self._watchdog = Watchdog(self.health)
        if settings["auto_calibrate"]:
            self.mounting.overrule(self._auto.remedies.get("imu.rotation"))

    @property
    def faults(self) -> list[Fault]:
        """What is held against the inputs at present, if only as a suspicion."""
        by_fit = self._search.faults
        named = {fault.topic for fault in by_fit if fault.is_confirmed and fault.remedy}
        return by_fit + [fault for fault in self._detector.faults if fault.topic not in named]

    @property
    def remedies(self) -> dict[str, tuple[Any, Any]]:
        """What auto_calibrate has changed: the user's value, and the one in its place."""
        return dict(self._auto.remedies)

    @property
    def is_mounting_borne_out(self) -> bool:
        return self._search.judge.is_mounting_borne_out

    def memory(self, solution: Solution | None) -> Memory | None:
        memory = super().memory(solution)
        return memory and replace(memory, remedies=self.remedies)

    def configure(self, changes: Mapping[str, Any]) -> None:
        """Change settings while running. Raises InputError, and changes nothing, if one is not valid."""
        before = self.settings
        super().configure(changes)
        changed = [name for name in changes if self.settings[name] != before[name]]
        self._auto.forget(changed)
        self._vehicle.auto_calibrated.difference_update(changed)
        if "imu.rotation" in changed:
            self.mounting.overrule(None)
            self._search.judge.mounting_sigmas = (0.0, 0.0)

    def add(self, reading: Reading, arrival: int | None = None) -> Solution | None:
        """Take one reading. From the start, by default at the first fix, each IMU reading gives a solution.

        `arrival` is when it came, in nanoseconds; only `stamp_on_arrival` uses it.
        """
        solution = self.take(reading, arrival)
        if self.has_upkeep or self.has_spare_work:
            self.use_spare_time(reading)
        return solution

    def use_spare_time(self, reading: Reading) -> None:
        """The slow half of `add`. A fit advances by the stamps, so a replay reaches the same result."""
        is_busy, now = self.has_upkeep, self.health.time
        if is_busy:
            self.do_upkeep()
        if not self.has_spare_work:
            self._worked_to = now
        elif isinstance(reading, Imu):
            owed = min(int((now - self._worked_to) * _STEPS_A_SECOND), _MOST_AT_ONCE)
            share = max(int(self._timeline.period * _STEPS_A_SECOND), 1)
            self._advance_search(min(owed, share - 1 if is_busy else share))  # the upkeep counts as a step
        self.has_spare_work = self._search.has_work or bool(self._bank and self._bank.work)

    def _advance_search(self, steps: int) -> None:
        self._worked_to = max(self._worked_to + steps / _STEPS_A_SECOND, self.health.time - 1.0)
        bank = self._bank
        with np.errstate(all="ignore"):
            while steps and bank and bank.work:
                bank.advance()
                steps -= 1
        self._search.advance(steps)

    @property
    def _bank(self) -> Bank | None:
        law = self._estimator.automatic if self._estimator else None
        return law.diagnosis.bank if law else None

    def finish(self) -> None:
        """At the end of a log: judge the set-up on all that there is."""
        self._search.finish()
        self._weigh_faults()
        self._cure()

    def _inspect(self) -> None:
        estimator, settings, monitor = self._estimator, self.settings, self._stepper.monitor
        phase, estimate = self.phase, Estimate(estimator) if estimator else None
        in_use = [aiding.topic for aiding in self._inputs.values() if aiding.is_on]
        is_underrated = self._vehicle.receiver.seems_exact and settings["noise.gnss_position"] > 0.1
        is_underrated = is_underrated and not self._inputs[Velocity].counts.received
        self._watchdog.check(monitor, phase, in_use, is_underrated, settings, self.is_heading_recalled)
        self.mounting.note_imu_assumption()
        events = self._search.inspect(monitor, estimate, self.sources)
        if estimator and estimate:
            self._detector.inspect(estimate)
            for event in events:
                estimator.handle(event)
        self._weigh_faults()
        if estimator and phase is Phase.DEGRADED:
            self.health.degraded_because = estimator.inflation.reason
            self.health.report(
                "degraded", f"The state is degraded, because {estimator.inflation.reason}.", lasts=1.0
            )

    def _weigh_faults(self) -> None:
        """Tell the user of those that are confirmed, and have the covariance cover them all."""
        tilt, yaw = self._search.judge.mounting_sigmas
        position, cause = 0.0, ""
        for fault in sorted(self.faults, key=lambda fault: (fault.yaw, fault.position)):
            position, tilt, yaw = max(position, fault.position), max(tilt, fault.tilt), max(yaw, fault.yaw)
            if fault.is_confirmed and fault.text:
                cause = f"of {fault.culprit}: {fault.text.split('. ')[0].removesuffix('.')}"
                if fault.spoils or fault.leaves_out:
                    self.health.withdraw_inferences(since=self.health.time - SPAN)
                if not self._is_curable(fault):
                    fault.report(self.health)
        if self._stepper.input.spikes.is_frozen:
            tilt, yaw, cause = 1.0, UNKNOWN_ANGLE, "imu is frozen"
        before = self._vehicle.left_out
        self._vehicle.left_out = {
            fault.topic for fault in self.faults if fault.is_confirmed and fault.leaves_out
        }
        if self._estimator:
            for topic in sorted(self._vehicle.left_out - before):
                self._estimator.handle(Exclusion(topic))
            is_imu_unfit = any(fault.is_imu_unfit for fault in self.faults)
            self._estimator.handle(FaultSigmas(position, tilt, yaw, cause, is_imu_unfit))

    def _is_curable(self, fault: Fault) -> bool:
        """Only the IMU's own frame in /tf_static can be overruled."""
        is_settable = bool(fault.remedy) and (not fault.frame or "imu.rotation" in fault.remedy)
        return self.settings["auto_calibrate"] and fault.is_confirmed and is_settable

    def do_upkeep(self) -> None:
        super().do_upkeep()
        if self._stepper.monitor.age < 1e-9 or not self._estimator:
            self._cure()
        self.has_spare_work = self._search.has_work or bool(self._bank and self._bank.work)

    def _cure(self) -> None:
        health, faults = self.health, [fault for fault in self.faults if self._is_curable(fault)]
        if self.settings["auto_calibrate"] and health.is_active("imu/range"):  # values that no vehicle gives
            finding = health.findings["imu/range"]
            if finding.remedy:
                faults.append(Fault("imu", "range", finding.evidence, finding.remedy, yaw=inf))
        if not faults:
            return
        values = self._auto.take(faults, self.settings, self.mounting, health)
        self.mounting.overrule(self._auto.remedies.get("imu.rotation"))
        self._reconfigure(values, is_spoilt=any(fault.spoils for fault in faults))
        self.applied |= values
        # A remedy of an earlier run is not among them if the user has since given a value.
        self._vehicle.auto_calibrated.update(values)
        self._vehicle.auto_calibrated.intersection_update(self._auto.remedies)
