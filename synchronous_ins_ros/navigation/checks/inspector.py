"""Runs the checks in turn, and keeps their verdicts."""

from collections.abc import Callable
from itertools import cycle

from ...observer.calibration import GNSS_DELAY
from ...observer.vectors import as_vector
from ..estimation.estimator import Estimator
from ..health import Health, Level
from ..intake.imu_monitor import Block
from .antenna import check_antenna
from .candidates import CandidateCheck
from .compass import check_compass
from .evidence import Evidence, Setup
from .imu import ImuCheck
from .velocity import check_velocity, check_wander
from .verdict import Fault, Verdict
from .wheels import check_wheels

_BRIEFLY = 1.5  # s that a finding outlasts its fault
_HASTY = 90.0  # s within which a charge is withdrawn, if the IMU proves to be the cause


def _checks() -> dict[str, tuple[Callable[[Evidence], Verdict], float, float]]:
    """Each check, the seconds between its runs, and the same while it and the estimate find nothing amiss.

    One whose witness is at fault must come after.
    """
    return {
        "velocity": (check_velocity, 2.0, 8.0),
        "wheels": (check_wheels, 2.0, 6.0),
        "imu": (ImuCheck(), 4.0, 16.0),
        "candidates": (CandidateCheck(), 2.0, 2.0),
        "wander": (check_wander, 5.0, 5.0),
        "antenna": (check_antenna, 8.0, 8.0),
        "compass": (check_compass, 3.0, 6.0),
    }


# A check is void while one of these has found a fault.
_WITNESSES = {
    "candidates": ("imu",),
    "wander": ("velocity",),
    "antenna": ("wheels", "imu", "candidates"),
    "compass": ("imu", "candidates"),
}


class Inspector:
    def __init__(self, setup: Setup, health: Health) -> None:
        self._setup, self._health = setup, health
        self.start_again()

    def start_again(self) -> None:
        self.evidence = Evidence(self._setup)
        self.left_out: set[str] = set()
        self._checks = _checks()
        self._order = cycle(self._checks)
        self._due = dict.fromkeys(self._checks, self._health.time)
        self._due_at_ease = self._due.copy()
        self._faults: dict[str, Fault] = {}

    @property
    def faults(self) -> list[Fault]:
        return list(self._faults.values())

    def add_block(self, block: Block) -> None:
        self.evidence.time = self._health.time
        self.evidence.add("imu", self._health.time - 0.5 * block.duration, tuple(block.mean.tolist()))

    def inspect(self, estimator: Estimator | None) -> None:
        """Run at most one check, so that no IMU message waits long."""
        is_at_ease = (
            estimator and estimator.law.is_settled and estimator.doubt.is_at_ease and not self._faults
        )
        due = self._due_at_ease if is_at_ease else self._due
        for _ in self._checks:
            if due[name := next(self._order)] <= self._health.time:
                self._run(name, estimator)
                break
        for fault in self._faults.values():
            if fault.text:
                level = Level.ERROR if fault.yaw or fault.remedy else Level.WARN
                self._health.report(fault.key, fault.sentence, level, _BRIEFLY)
        if estimator and (self._faults or any(estimator.doubt.by_checks)):
            sigmas = [(0.0, 0.0, 0.0), *((fault.position, fault.tilt, fault.yaw) for fault in self.faults)]
            estimator.doubt.by_checks = as_vector(map(max, zip(*sigmas, strict=True)))

    def _run(self, name: str, estimator: Estimator | None) -> None:
        check, period, period_at_ease = self._checks[name]
        self._due[name] = self._due_at_ease[name] = self._health.time + period
        before = self._faults.get(name)
        is_blind = name == "compass" and estimator is not None and estimator.doubt.is_imu_suspect
        if is_blind or any(witness in self._faults for witness in _WITNESSES.get(name, ())):
            self._faults.pop(name, None)
            self._withdraw(before)
            return
        if estimator and GNSS_DELAY in estimator.calibration and not estimator.doubt.is_attitude_suspect:
            self.evidence.fix_delay = estimator.calibration[GNSS_DELAY].value[0]
        if name == "imu":
            self.evidence.note_rest()
        verdict = check(self.evidence)
        if isinstance(verdict, Fault):
            if before and before.remedy and not verdict.remedy:
                return  # the data that showed the cure has passed
            if before and before.key != verdict.key:
                self._withdraw(before, is_replaced=bool(verdict.remedy))
            self._faults[name] = verdict
        elif verdict:
            self._due_at_ease[name] = self._health.time + period_at_ease
            self._faults.pop(name, None)
        was_left_out = self.left_out
        self.left_out = {fault.topic for fault in self._faults.values() if fault.leaves_out}
        if estimator and isinstance(verdict, Fault) and verdict.topic in self.left_out - was_left_out:
            if not verdict.position:
                estimator.doubt.acquit()
            estimator.law.distrust(verdict.topic)

    def _withdraw(self, fault: Fault | None, is_replaced: bool = False) -> None:
        finding = self._health.findings.get(fault.key) if fault else None
        if finding and (is_replaced or self._health.time - finding.first < _HASTY):
            self._health.withdraw(finding.key)
