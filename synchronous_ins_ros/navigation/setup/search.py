"""The set-up's one face to the navigator. The heading's fit goes before the set-up's."""

from collections.abc import Sequence

import numpy as np

from ...observer.vectors import Array
from ..estimation.requests import FittedState
from ..estimation.view import Estimate
from ..faults import Fault
from ..intake.imu_monitor import ImuMonitor
from ..past import Past
from ..sensors.source import Source
from ..sensors.vehicle import Vehicle
from .gravity import GravityCheck
from .heading import HeadingSearch
from .judge import Judge
from .record import Record


class Search:
    def __init__(self, vehicle: Vehicle, past: Past) -> None:
        self.record = Record(vehicle, past)
        self._gravity = GravityCheck(self.record)
        self._heading = HeadingSearch(self.record)
        self.judge = Judge(self.record)
        self.faults: list[Fault] = []

    def start_again(self, gyro_change: Array) -> None:
        """The settings have changed, so what was held against them is void."""
        motion = self.record.motion
        if motion.rest_rate is not None:
            motion.rest_rate = motion.rest_rate * gyro_change
        self._gravity = GravityCheck(self.record)
        self._heading.start_again()
        self.judge.start_again()
        self.faults = []

    @property
    def has_work(self) -> bool:
        return bool(self._heading.work or self.judge.work)

    def advance(self) -> None:
        worker = self._heading if self._heading.work else self.judge
        if worker.work and next(worker.work, True):
            worker.work = None

    @np.errstate(all="ignore")
    def finish(self) -> None:
        self.judge.finish()
        self.faults = self.judge.faults

    def inspect(
        self, monitor: ImuMonitor, estimate: Estimate | None, sources: Sequence[Source]
    ) -> FittedState | None:
        """Call for each block of the IMU. It gives the heading, once a fit has found it."""
        self.record.add(monitor, estimate, sources)
        self._gravity.inspect(monitor.blocks[-1].mean[3:], estimate)
        self.faults = self._gravity.faults(self.judge.faults) + self.judge.faults
        if not estimate:
            return None
        self.judge.inspect(estimate.attitude_in_question_for, any(s.disputes_gait for s in sources))
        if monitor.is_too_shaken:
            self._heading.start_again()
            return None
        return self._heading.inspect(estimate)
