"""Watches the inputs with the fits and the checks, and has the estimate allow for what they hold."""

from math import inf

import numpy as np

from ..settings.values import Settings
from .checks.detector import FaultDetector
from .checks.watchdog import Watchdog
from .estimation.estimator import Estimator
from .estimation.inflation import FaultSigmas
from .estimation.view import Estimate
from .faults import UNKNOWN_ANGLE, Fault
from .health import Phase
from .inputs import Inputs
from .past import IMU, SPAN, Past
from .readings import Role
from .sensors.vehicle import Vehicle
from .setup.search import Search
from .stepper import Stepper

_STEPS_A_SECOND = 400.0  # of a fit's or a diagnosis's work: about a fifth of a core, while one runs
_MOST_AT_ONCE = 40  # of those, between two IMU samples
# What was learnt before one of these changed is of no use after.
_SET_UP = (
    "imu.gyro_scale", "imu.accel_scale", "imu.rotation", "imu.position", "wheel.scale", "wheel.delay",
    "gnss.antenna", "gnss.velocity_frame", "mag.rotation", "mag.reference", "mag.offset",
)  # fmt: skip


class Supervisor:
    def __init__(self, vehicle: Vehicle, stepper: Stepper) -> None:
        self._vehicle = vehicle
        self._stepper = stepper
        self._health = vehicle.health
        self._watchdog = Watchdog(vehicle)
        self._worked_to = 0.0  # the time up to which the slow work has had its share
        self.forget_past()

    def forget_past(self) -> None:
        self.past = Past()
        self.search = Search(self._vehicle, self.past)

    def watch(self, inputs: Inputs) -> None:
        """What the checks held against other inputs, or against these in another set-up, is void."""
        self._inputs = inputs
        self._detector = FaultDetector(self.search.record, inputs.sources)

    @property
    def faults(self) -> list[Fault]:
        """What is held against the inputs at present, if only as a suspicion."""
        by_fit = self.search.faults
        named = {fault.topic for fault in by_fit if fault.is_confirmed and fault.remedy}
        return by_fit + [fault for fault in self._detector.faults if fault.topic not in named]

    def inspect(self, estimator: Estimator | None, phase: Phase) -> None:
        """Call for each block of the IMU's samples."""
        vehicle = self._vehicle
        monitor = self._stepper.monitor
        inputs = self._inputs
        in_use = [aiding.topic for aiding in inputs.sensors if aiding.is_on]
        self._watchdog.check(monitor, phase, in_use, estimator is not None and estimator.is_heading_recalled)
        vehicle.mounting.note_imu_assumption()
        estimate = Estimate(estimator) if estimator else None
        found = self.search.inspect(monitor, estimate, inputs.sources)
        if estimate:
            self._detector.inspect(estimate)
        if found and estimator and estimator.automatic:
            estimator.automatic.reset.take(found)
        self.weigh_faults(estimator)
        if estimator and phase is Phase.DEGRADED:
            self._health.degraded += monitor.elapsed
            reason = self._health.degraded_because = estimator.strapdown.inflation.reason
            self._health.report("degraded", f"The state is degraded, because {reason}.", lasts=1.0)

    def weigh_faults(self, estimator: Estimator | None) -> None:
        """Tell the user of those that are confirmed, and have the covariance cover them all."""
        faults = sorted(self.faults, key=lambda fault: (fault.yaw, fault.position))
        tilt, yaw = self._vehicle.mounting_sigmas
        position = 0.0
        cause = ""
        for fault in faults:
            position = max(position, fault.position)
            tilt = max(tilt, fault.tilt)
            yaw = max(yaw, fault.yaw)
            if fault.is_confirmed:
                cause = f"of {fault.culprit}: {fault.evidence}"
                if not fault.is_curable(self._vehicle.settings):
                    fault.report(self._health)
        sigmas = FaultSigmas(position, tilt, yaw, cause, any(fault.is_imu_unfit for fault in faults))
        if self._stepper.stuck.is_frozen:
            sigmas = sigmas._replace(tilt=1.0, yaw=UNKNOWN_ANGLE, cause="imu is frozen")
        before = self._vehicle.left_out
        self._vehicle.left_out = {fault.topic for fault in faults if fault.is_confirmed and fault.leaves_out}
        if estimator:
            for topic in sorted(self._vehicle.left_out - before):
                estimator.exclude(topic)
                self._detector.acquit_compass()
            estimator.strapdown.inflation.by_checks = sigmas

    def curable_faults(self) -> list[Fault]:
        """Call after the corrections. What a confirmed fault explains, no other input is blamed for."""
        health = self._health
        faults = [fault for fault in self.faults if fault.is_confirmed]
        if health.is_active("imu/range"):  # a unit in which the IMU reads what no vehicle does
            finding = health.findings["imu/range"]
            faults.append(Fault("imu", "range", finding.evidence.removesuffix("."), finding.remedy, yaw=inf))
        if any(fault.spoils or fault.leaves_out for fault in faults):
            health.withdraw_inferences(since=health.time - SPAN)
        return [fault for fault in faults if fault.is_curable(self._vehicle.settings)]

    def has_work(self, estimator: Estimator | None) -> bool:
        return self.search.has_work or bool(estimator and estimator.diagnosing)

    def idle(self) -> None:
        self._worked_to = self._health.time

    @np.errstate(all="ignore")  # a wrong candidate may overflow, and then has no evidence
    def work(self, estimator: Estimator | None, is_busy: bool) -> None:
        """One IMU sample's share of a diagnosis, or else of a fit. The upkeep counts as a step of it.

        It goes by the stamps, so a replay reaches the same result.
        """
        now = self._health.time
        owed = min(int((now - self._worked_to) * _STEPS_A_SECOND), _MOST_AT_ONCE)
        share = max(int(self._stepper.timeline.period * _STEPS_A_SECOND), 1)
        steps = min(owed, share - 1 if is_busy else share)
        self._worked_to = max(self._worked_to + steps / _STEPS_A_SECOND, now - 1.0)
        for _ in range(steps):
            ((estimator and estimator.diagnosing) or self.search).advance()

    def restate(self, before: Settings) -> bool:
        """Make the past what the new settings would have had. False if their set-up is the same."""
        settings = self._vehicle.settings
        own = [f"{name}.{what}" for name in settings["sources"] for what in ("position", "rotation", "scale")]
        if all(settings[name] == before[name] for name in (*_SET_UP, *own)):
            return False
        gyro, accel = (
            np.divide(settings[name], before[name]) for name in ("imu.gyro_scale", "imu.accel_scale")
        )
        self.past.rescale(IMU, np.r_[gyro, accel, abs(gyro).max(), abs(accel).max()])
        for source in self._inputs.sources:
            if source.role is Role.SPEED and source.key("scale") in before:
                self.past.rescale(
                    source.topic, np.full(2, source.setting("scale") / before[source.key("scale")])
                )
            elif source.role is not Role.POSITION:
                self.past.forget(source.topic)
        self.search.start_again(gyro)
        return True

    def forget_mountings(self) -> None:
        """/tf_static has moved a frame, in which some of the past was read."""
        for source in self._inputs.sources:
            if source.role in (Role.SPEED, Role.FIELD):
                self.past.forget(source.topic)
        self.search.start_again(np.ones(3))
