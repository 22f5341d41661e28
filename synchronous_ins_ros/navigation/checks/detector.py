"""Fault detection and exclusion: runs the checks in turn, and keeps their verdicts."""

import traceback
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import cycle
from typing import NamedTuple

from ...observer.calibration import GNSS_DELAY
from ..estimation.events import Event, Exclusion, FaultSigmas
from ..estimation.view import Estimate
from ..health import Health, Level
from ..intake.imu_monitor import Block
from ..intake.rest import Rest
from ..readings import Role
from .antenna import check_antenna
from .candidates import CandidateCheck
from .compass import check_compass
from .evidence import Evidence, InputLog, Setup, Subject
from .imu import ImuCheck
from .velocity import check_velocity, check_wander
from .verdict import Fault, Verdict
from .wheels import check_wheels

_BRIEFLY = 1.5  # s that a finding outlasts its fault
_HASTY = 90.0  # s within which a finding is withdrawn, if the IMU proves to be the cause


class Check(NamedTuple):
    name: str
    make: Callable[[], Callable[[Evidence], Verdict]]
    role: Role | None  # it runs once for each source of that role; None is the IMU
    period: float  # s between its runs
    calm_period: float  # the same, while it and the estimate find nothing amiss
    relies_on: tuple[str, ...] = ()  # it is void while one of these has found a fault


CHECKS = (
    Check("velocity", lambda: check_velocity, Role.VELOCITY, 2.0, 8.0),
    Check("wheels", lambda: check_wheels, Role.SPEED, 2.0, 6.0),
    Check("imu", ImuCheck, None, 4.0, 16.0),
    Check("candidates", CandidateCheck, None, 2.0, 2.0, ("imu",)),
    Check("wander", lambda: check_wander, Role.VELOCITY, 5.0, 5.0, ("velocity",)),
    Check("antenna", lambda: check_antenna, Role.POSITION, 8.0, 8.0, ("wheels", "imu", "candidates")),
    Check("compass", lambda: check_compass, Role.FIELD, 3.0, 6.0, ("imu", "candidates")),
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
    def __init__(self, setup: Setup, subjects: Sequence[Subject], health: Health) -> None:
        self._setup, self._subjects, self._health = setup, subjects, health
        self.start_again()

    def start_again(self) -> None:
        self.log, now = InputLog(), self._health.time
        self.left_out: set[str] = set()
        self._sigmas = FaultSigmas()
        subjects = [s for s in self._subjects if s.is_checked]
        self._jobs = [
            _Job(check, check.make(), Evidence(self.log, self._setup, subjects, subject), now, now)
            for check in CHECKS
            for subject in ([s for s in subjects if s.role is check.role] if check.role else [None])
        ]
        self._order = cycle(self._jobs)

    @property
    def faults(self) -> list[Fault]:
        return [job.fault for job in self._jobs if job.fault]

    def add_block(self, block: Block, rest: Rest) -> None:
        self.log.time, self.log.steady_for = self._health.time, rest.force_duration
        self.log.add("imu", self._health.time - 0.5 * block.duration, tuple(block.mean.tolist()))

    def inspect(self, estimate: Estimate | None) -> list[Event]:
        """Run at most one check, so that no IMU message waits long."""
        now, events = self._health.time, []
        is_calm = estimate and estimate.is_settled and estimate.are_residuals_small and not self.faults
        for _ in self._jobs:
            job = next(self._order)
            if (job.calm_due if is_calm else job.due) <= now:
                events = self._run(job, estimate)
                break
        faults = self.faults
        for fault in faults:
            if fault.text:
                level = Level.ERROR if fault.yaw or fault.remedy else Level.WARN
                self._health.blame(fault.topic, fault.kind, fault.text, level, _BRIEFLY, fault.remedy)
        if estimate and (faults or any(self._sigmas)):
            sigmas = [FaultSigmas(), *((fault.position, fault.tilt, fault.yaw) for fault in faults)]
            self._sigmas = FaultSigmas(*map(max, zip(*sigmas, strict=True)))
            events.append(self._sigmas)
        return events

    def _run(self, job: _Job, estimate: Estimate | None) -> list[Event]:
        check, before = job.check, job.fault
        job.due = job.calm_due = self._health.time + check.period
        is_blind = check.role is Role.FIELD and estimate is not None and estimate.is_imu_suspect
        if is_blind or any(other.fault and other.check.name in check.relies_on for other in self._jobs):
            job.fault = None
            self._withdraw(before)
            return []
        if estimate and estimate.has(GNSS_DELAY) and not estimate.is_attitude_suspect:
            self.log.fix_delay = estimate.value(GNSS_DELAY)[0]
        verdict = self._verdict_of(job)
        if isinstance(verdict, Fault):
            if before and before.remedy and not verdict.remedy:
                return []  # the data that showed the cure has passed
            if before and before.key != verdict.key:
                self._withdraw(before, is_replaced=bool(verdict.remedy))
            job.fault = verdict
        elif verdict:
            job.calm_due, job.fault = self._health.time + check.calm_period, None
        was_left_out = self.left_out
        self.left_out = {fault.topic for fault in self.faults if fault.leaves_out}
        if isinstance(verdict, Fault) and verdict.topic in self.left_out - was_left_out:
            return [Exclusion(verdict.topic, not verdict.position)]
        return []

    def _verdict_of(self, job: _Job) -> Verdict:
        try:
            return job.run(job.evidence)
        except Exception:  # a bug in a check must not stop the navigation
            text = (
                f"The {job.check.name} check failed, and is dropped. Navigation goes on. Please report this."
            )
            finding = self._health.report(f"check/{job.check.name}", text, Level.ERROR, lasts=float("inf"))
            finding.traceback = traceback.format_exc()
            job.run, job.fault = lambda _: None, None
            return None

    def _withdraw(self, fault: Fault | None, is_replaced: bool = False) -> None:
        finding = self._health.findings.get(fault.key) if fault else None
        if finding and (is_replaced or self._health.time - finding.first < _HASTY):
            self._health.withdraw(finding.key)
