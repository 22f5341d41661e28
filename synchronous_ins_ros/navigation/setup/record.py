"""The past as the fits take it: the IMU's rows, the choice of sources, and what is known beforehand."""

from collections.abc import Collection, Sequence
from math import hypot, inf, sqrt

import numpy as np

from ...observer.vectors import Array, as_array, norm
from ..estimation.view import Estimate
from ..intake.imu_monitor import ImuMonitor
from ..intake.inbox import OLDEST
from ..past import IMU, MOVING, Past
from ..readings import INTERRUPTION, Role
from ..sensors.source import Source
from ..sensors.vehicle import Vehicle
from .motion import Motion
from .window import Given, Window, window_of

QUICK_GROWTH = 0.3  # of the motion so far, until the next fit of something that is awaited
_LEAD_IN = 4.0  # s of rest before the motion that are worth fitting
_REST_SIGMA = 1e-3  # rad/s, of the bias that a rest has shown
_WARMING = 2e-4  # rad/s/√s, by which that fades


class Record:
    def __init__(self, vehicle: Vehicle, past: Past) -> None:
        self.vehicle = vehicle
        self.past = past
        self.motion = Motion(past)
        self.level = np.eye(3)  # the local north, east and down, as columns in the map's axes
        self.gravity = 0.0  # m/s²
        self._sources: Sequence[Source] = ()

    @property
    def now(self) -> float:
        return self.vehicle.health.time

    @property
    def may_roll(self) -> bool:
        return all(source.may_roll for source in self._sources)

    def add(self, monitor: ImuMonitor, estimate: Estimate | None, sources: Sequence[Source]) -> None:
        """Call for each block of the IMU."""
        self._sources = sources
        if estimate:
            self.level = as_array(estimate.frame.level)
            self.gravity = norm(estimate.frame.gravity)
        block = monitor.blocks[-1]
        start = self.now - monitor.elapsed
        # A reading that falls due with a block's end is stored after this look, so it is seen at the next.
        newest = (self._rows(role, start - OLDEST) for role in (Role.POSITION, Role.SPEED))
        self.motion.add(self.now, block.duration, monitor.rest, *newest)
        noises = sqrt(max(monitor.noise[:3])), sqrt(max(monitor.noise[3:]))
        # Each sample is an instant, so the block's span ends half a period after the last.
        for index, part in enumerate(block.parts.tolist(), 1):
            end = start + monitor.elapsed * (index / len(block.parts) + 0.5 / block.size)
            self.past.add(IMU, end, (*part, *noises, self.motion.is_moving))

    def source(self, role: Role) -> Source:
        """The first of that role that is alive."""
        sources = [source for source in self._sources if source.role is role]
        newest = max(self.past.newest(source.topic) for source in sources)
        return next(source for source in sources if self.past.newest(source.topic) >= newest - INTERRUPTION)

    def window(self, since: float, given: Given, doubts_wheels: bool = False) -> Window | None:
        """Wheels that a check has left out still show their own scale, unless it `doubts_wheels`."""
        imu = self.past.since(IMU, since)
        if not imu[:, MOVING:].any():
            return None
        set_off = imu[imu[:, MOVING] > 0.0, 0][0]
        fixes = self._rows(Role.POSITION, since).copy()
        # With sparse fixes, the one before the start is worth waiting for.
        before = fixes[fixes[:, 0] < set_off, 0]
        imu = imu[imu[:, 0] > min([set_off - _LEAD_IN, *before[-1:] - 1.0])]
        velocities = self._rows(Role.VELOCITY, since, self.vehicle.left_out).copy()
        for rows in (fixes, velocities):
            rows[:, 1:4] = rows[:, 1:4] @ self.level
        wheels = self._rows(Role.SPEED, since, self.vehicle.left_out if doubts_wheels else ())
        return window_of(imu, fixes, velocities, wheels, given)

    def given(self, biases: Array, sigmas: Array) -> Given:
        receiver = self.source(Role.POSITION)
        base = self.vehicle.mounting.base
        return Given(
            as_array(base.rotation),
            np.array(base.translation),
            np.array(receiver.in_imu(receiver.frame).translation),
            receiver.setting("delay"),
            self.source(Role.SPEED).setting("delay"),
            biases,
            sigmas,
            self.gravity,
        )

    def given_on_clock(self, offset: float) -> Given:
        """Fixes that are on another clock stand still at the wrong times, so no rest has shown a bias."""
        settings = self.vehicle.settings
        sigmas = np.repeat([settings["noise.gyro_bias"], settings["noise.accel_bias"]], 3)
        given = self.given(np.zeros(6), sigmas)
        return given._replace(delay=given.delay + offset)

    def given_by_rest(self) -> Given:
        """What the estimate has learnt of the biases may have been learnt with the wrong units."""
        motion = self.motion
        given = self.given_on_clock(0.0)
        if motion.rest_rate is not None:
            given.biases[:3] = motion.rest_rate
            given.bias_sigmas[:3] = hypot(_REST_SIGMA, _WARMING * sqrt(self.now - motion.rested))
        return given

    def _rows(self, role: Role, since: float, left_out: Collection[str] = ()) -> Array:
        topic = self.source(role).topic
        return self.past.since(topic, inf if topic in left_out else since)
