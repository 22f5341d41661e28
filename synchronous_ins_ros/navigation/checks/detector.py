"""Fault detection and exclusion: runs the checks in turn, and keeps their verdicts."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import cycle
from typing import NamedTuple

from ...observer.heading import CONFIRMED
from ..estimation.view import Estimate
from ..faults import Fault
from ..health import Health
from ..past import Past
from ..readings import Role
from .compass import CompassCheck
from .evidence import Evidence, InputLog, Setup, Subject
from .velocity import check_velocity, check_wander
from .verdict import Verdict

_HASTY = 90.0  # s within which a finding is withdrawn, if another input proves to be the cause


class Check(NamedTuple):
    name: str
    make: Callable[[], Callable[[Evidence], Verdict]]
    role: Role  # it runs once for each source of that role
    period: float  # s between its runs
    calm_period: float  # the same, while it and the estimate find nothing amiss
    relies_on: str = ""  # it is void while that one has found a fault


CHECKS = (
    Check("velocity", lambda: check_velocity, Role.VELOCITY, 2.0, 8.0),
    Check("wander", lambda: check_wander, Role.VELOCITY, 5.0, 5.0, "velocity"),
    Check("compass", CompassCheck, Role.FIELD, 3.0, 6.0),
)


@dataclass
class _Job:
    """One check of one source."""

    check: Check
    run: Callable[[Evidence], Verdict]
    evidence: Evidence
    due: float
    calm_due: float
    fault: Fault | None = None


class FaultDetector:
    def __init__(self, setup: Setup, subjects: Sequence[Subject], health: Health, past: Past) -> None:
        self._health, self._log, now = health, InputLog(past), health.time
        subjects = [s for s in subjects if s.is_checked]
        self._jobs = [
            _Job(check, check.make(), Evidence(self._log, setup, subjects, subject), now, now)
            for check in CHECKS
            for subject in subjects
            if subject.role is check.role
        ]
        self._order = cycle(self._jobs)

    @property
    def faults(self) -> list[Fault]:
        return [job.fault for job in self._jobs if job.fault]

    def inspect(self, estimate: Estimate) -> None:
        """Call for each block. It runs at most one check, so that no IMU message waits long."""
        now, log = self._health.time, self._log
        log.time, log.last_upset, log.has_fault = now, now - estimate.since_reset, estimate.has_fault
        log.is_calm = estimate.is_settled and not estimate.is_in_trouble
        log.has_heading = estimate.heading is CONFIRMED
        is_calm = log.is_calm and not self.faults
        for _ in self._jobs:
            job = next(self._order)
            if (job.calm_due if is_calm else job.due) <= now:
                return self._run(job, estimate)

    def _run(self, job: _Job, estimate: Estimate) -> None:
        check, before = job.check, job.fault
        job.due = job.calm_due = self._health.time + check.period
        is_blind = check.role is Role.FIELD and estimate.is_set_up_in_doubt
        is_blind &= not (before and before.topic == "imu")
        # The fixes are what the other checks measure by.
        is_blind |= check.role is not Role.VELOCITY and any(fault.blames for fault in self.faults)
        if is_blind or any(other.fault for other in self._jobs if other.check.name == check.relies_on):
            job.fault = None
            self._withdraw(before)
            return
        verdict = job.run(job.evidence)
        if isinstance(verdict, Fault):
            if before and before.remedy and not verdict.remedy:
                return  # a remedy stands, even once its data has passed
            if before and before.key != verdict.key:
                self._withdraw(before, is_replaced=bool(verdict.remedy))
            job.fault = verdict
        elif verdict:
            job.calm_due, job.fault = self._health.time + check.calm_period, None

    def _withdraw(self, fault: Fault | None, is_replaced: bool = False) -> None:
        finding = self._health.findings.get(fault.key) if fault else None
        if finding and (is_replaced or self._health.time - finding.first < _HASTY):
            self._health.withdraw(finding.key)
