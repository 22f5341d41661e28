"""Runs the checks in turn, and keeps their verdicts."""

from collections.abc import Sequence
from typing import Any

from ..estimation.view import Estimate
from ..faults import Fault
from ..readings import Role
from ..sensors.source import Source
from ..setup.record import Record
from .check import SPAN, Check
from .compass import CompassCheck
from .velocity import VelocityCheck

CHECKS = (VelocityCheck, CompassCheck)
_PERIOD = 2.0  # s between two runs of a check
_CALM_PERIOD = 7.0  # s, while it and the estimate find nothing amiss


class FaultDetector:
    def __init__(self, record: Record, sources: Sequence[Source[Any]]) -> None:
        self._health = record.vehicle.health
        self._checks = [
            kind(record, source) for kind in CHECKS for source in sources if source.role is kind.role
        ]

    @property
    def faults(self) -> list[Fault]:
        return [check.fault for check in self._checks if check.fault]

    def inspect(self, estimate: Estimate) -> None:
        """Call for each block. It runs at most one check, so that no IMU message waits long."""
        is_calm = estimate.is_settled and not estimate.is_in_trouble and not self.faults
        for check in self._checks:
            period = _CALM_PERIOD if is_calm and check.is_sound else _PERIOD
            if self._health.time >= check.last_run + period:
                return self._run(check, estimate)

    def acquit_compass(self) -> None:
        """The attitude by which it was judged may have been wrong."""
        for check in self._checks:
            if check.role is Role.FIELD:
                self._acquit(check)
                check.record.past.forget(check.source.topic)

    def _acquit(self, check: Check) -> None:
        self._withdraw(check.fault)
        check.fault = None
        check.is_sound = False

    def _run(self, check: Check, estimate: Estimate) -> None:
        before = check.fault
        check.last_run = self._health.time
        if check.role is Role.FIELD and (estimate.is_set_up_in_doubt or any(f.blames for f in self.faults)):
            return self._acquit(check)  # the attitude by which it is judged may be wrong
        verdict = check.judge(estimate)
        check.is_sound = verdict is True
        if check.is_sound:
            check.fault = None
        # A remedy stands, even once its data has passed.
        elif isinstance(verdict, Fault) and (verdict.remedy or not (before and before.remedy)):
            if before and before.key != verdict.key:
                self._withdraw(before, is_replaced=bool(verdict.remedy))
            check.fault = verdict

    def _withdraw(self, fault: Fault | None, is_replaced: bool = False) -> None:
        finding = self._health.findings.get(fault.key) if fault else None
        if finding and (is_replaced or self._health.time - finding.first < SPAN):
            self._health.withdraw(finding.key)
