"""Fault detection and exclusion: runs the checks in turn, and keeps their verdicts."""

import traceback
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import cycle
from math import acos
from typing import NamedTuple

from ...observer.calibration import GNSS_ANTENNA, GNSS_DELAY
from ...observer.heading import CONFIRMED
from ...observer.vectors import dot, rotate
from ..estimation.events import Event, Exclusion, FaultSigmas
from ..estimation.view import Estimate
from ..health import Health, Level, spelt
from ..intake.imu_monitor import Block
from ..intake.rest import Rest
from ..readings import Role
from .antenna import check_antenna
from .candidates import CandidateCheck
from .compass import CompassCheck
from .evidence import Evidence, InputLog, Setup, Subject
from .imu import ImuCheck
from .travel import TRAVEL, travel_row
from .velocity import check_velocity, check_wander
from .verdict import Fault, Verdict
from .wheels import check_wheels

_BRIEFLY = 1.5  # s that a finding outlasts its fault
_KNOWN_TILT = 0.1  # rad, 1σ
_RETRIAL = 45.0  # s after a failed trial, by when most of the past is new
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
    Check("compass", CompassCheck, Role.FIELD, 3.0, 6.0, ("imu", "candidates")),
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
    is_confirmed: bool = False  # the fault, and any remedy


class FaultDetector:
    def __init__(self, setup: Setup, subjects: Sequence[Subject], health: Health) -> None:
        self._setup, self._subjects, self._health = setup, subjects, health
        self.start_again()

    def start_again(self) -> None:
        self.log, now = InputLog(), self._health.time
        self.left_out: set[str] = set()
        self._sigmas, self._is_due_a_row = FaultSigmas(), False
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

    @property
    def confirmed(self) -> list[Fault]:
        return [job.fault for job in self._jobs if job.fault and job.is_confirmed]

    def inspect(self, block: Block, rest: Rest, estimate: Estimate | None) -> list[Event]:
        """Call for each block. It runs at most one check, so that no IMU message waits long."""
        now, log, events = self._health.time, self.log, []
        log.time, log.steady_for = now, rest.force_duration
        log.add("imu", now - 0.5 * block.duration, tuple(block.mean.tolist()))
        self._is_due_a_row = not self._is_due_a_row
        if estimate and self._is_due_a_row and (row := travel_row(estimate, block.mean)):
            log.add(TRAVEL, now, row)
        log.last_upset = now - estimate.since_upset if estimate else log.last_upset
        log.outliers = estimate.outliers if estimate else {}
        log.is_calm = estimate is not None and estimate.is_settled and estimate.are_residuals_small
        log.has_heading = estimate is not None and estimate.heading is CONFIRMED
        is_calm = log.is_calm and not self.faults
        for _ in self._jobs:
            job = next(self._order)
            if (job.calm_due if is_calm else job.due) <= now:
                events = self._run(job, estimate)
                break
        sigmas, is_in_trouble = [FaultSigmas()], estimate is not None and estimate.is_in_trouble
        for job in self._jobs:
            if not (fault := job.fault):
                continue
            # Where no trial can judge a suspicion, the estimate's own trouble bears it out.
            job.is_confirmed |= is_in_trouble and not (fault.remedy or fault.gyro_lag)
            if fault.text and (job.is_confirmed or fault.is_seen):
                self._report(fault, job.is_confirmed)
            if job.is_confirmed or fault.is_seen or is_in_trouble:
                sigmas.append(FaultSigmas(fault.position, fault.tilt, fault.yaw, _cause(job, estimate)))
        if estimate and (len(sigmas) > 1 or any(self._sigmas)):
            position, tilt, yaw = map(max, zip(*(sigma[:3] for sigma in sigmas), strict=True))
            self._sigmas = FaultSigmas(
                position, tilt, yaw, max(sigmas, key=lambda s: (bool(s.cause), s.yaw, s.position)).cause
            )
            events.append(self._sigmas)
        return events

    def next_for_trial(self) -> Fault | None:
        for job in self._jobs:
            fault = None if job.is_confirmed else job.fault
            if fault and (fault.remedy or fault.gyro_lag) and not job.evidence.is_dismissed(fault):
                return fault
        return None

    def settle(self, suspicion: Fault, verdict: Fault | None) -> None:
        """Take the outcome of a trial."""
        if not verdict:
            self.log.dismissed[suspicion.key] = self._health.time + _RETRIAL
        for job in self._jobs:
            if verdict and job.fault and job.fault.key == suspicion.key:
                job.fault, job.is_confirmed = verdict, True
                self._report(verdict, True)

    def _report(self, fault: Fault, is_confirmed: bool) -> None:
        text, remedy = fault.text, fault.remedy if is_confirmed else {}
        if remedy and fault.frame:
            ((name, value),), remedy = remedy.items(), {}
            what = "roll, pitch and yaw" if name.endswith("rotation") else "place"
            text += f" In /tf_static, give {fault.frame} the {what} {spelt(value)} in base_link."
        level = Level.ERROR if fault.yaw or remedy else Level.WARN
        self._health.blame(fault.culprit, fault.kind, text, level, _BRIEFLY, remedy)

    def _run(self, job: _Job, estimate: Estimate | None) -> list[Event]:
        check, before = job.check, job.fault
        job.due = job.calm_due = self._health.time + check.period
        is_blind = check.role is Role.FIELD and estimate is not None and estimate.is_imu_suspect
        is_blind &= not (before and before.topic == "imu")
        # The fixes are what the other checks measure by.
        is_blind |= check.role is not Role.VELOCITY and any(fault.blames for fault in self.faults)
        if is_blind or any(
            self._stands(other) for other in self._jobs if other.check.name in check.relies_on
        ):
            job.fault, job.is_confirmed = None, False
            self._withdraw(before)
            return []
        if estimate and estimate.has(GNSS_DELAY) and not estimate.is_attitude_suspect:
            self.log.fix_delay = estimate.value(GNSS_DELAY)[0]
        if estimate and estimate.has(GNSS_ANTENNA):
            self.log.antenna = complex(*estimate.value(GNSS_ANTENNA))
        self.log.lean = self._lean_of(estimate) if estimate and estimate.tilt_sigma < _KNOWN_TILT else None
        verdict = self._verdict_of(job)
        if isinstance(verdict, Fault):
            is_read_off = bool(verdict.remedy) and not verdict.needs_trial
            is_no_news = not is_read_off and (not verdict.remedy or (before and _is_like(verdict, before)))
            if before and before.remedy and job.is_confirmed and is_no_news:
                return []  # what has passed its trial stands, even once its data has passed
            if before and before.key != verdict.key:
                self._withdraw(before, is_replaced=bool(verdict.remedy))
            is_same = before is not None and before.key == verdict.key and not verdict.remedy
            job.fault, job.is_confirmed = verdict, is_read_off or (job.is_confirmed and is_same)
        elif verdict or (before and not self._stands(job) and self.log.is_calm):
            job.calm_due, job.fault, job.is_confirmed = self._health.time + check.calm_period, None, False
        was_left_out = self.left_out
        self.left_out = {fault.topic for fault in self.faults if fault.leaves_out}
        if isinstance(verdict, Fault) and verdict.topic in self.left_out - was_left_out:
            return [Exclusion(verdict.topic, not verdict.position, not verdict.is_harmless)]
        return []

    def _stands(self, job: _Job) -> bool:
        return job.fault is not None and (job.fault.is_seen or not job.evidence.is_dismissed(job.fault))

    def _lean_of(self, estimate: Estimate) -> float:
        down = rotate(estimate.epoch(0.0).attitude, self._setup.mounting.imu.rotation[6:])
        return acos(min(max(dot(down, estimate.frame.level[2::3]), -1.0), 1.0))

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


def _is_like(suspicion: Fault, confirmed: Fault) -> bool:
    """Whether it is of the same kind, or offers the remedy that has passed under another name."""
    spelling = {name: spelt(value) for name, value in confirmed.remedy.items()}
    return suspicion.key == confirmed.key or any(
        {name: spelt(value) for name, value in remedy.items()} == spelling
        for remedy in (suspicion.remedy, *suspicion.alternatives)
    )


def _cause(job: _Job, estimate: Estimate | None) -> str:
    """Why the state is degraded. Of a mere suspicion, the user hears only what the residuals show."""
    fault = job.fault
    if fault and fault.text and (job.is_confirmed or fault.is_seen):
        return f"of {fault.culprit}: {fault.text.split('. ')[0].removesuffix('.')}"
    return estimate.disagreement if estimate and estimate.is_in_trouble else ""
