"""How the best explanation differs from the settings, and whether the evidence is enough to say so."""

from collections.abc import Callable, Iterator
from math import cos, degrees, hypot, inf, log, sqrt
from typing import NamedTuple

import numpy as np

from ...observer.gate import DECISIVE, SIGNIFICANT
from ...observer.stacks import angle_between
from ...observer.vectors import Array, add
from ..faults import LEAST_ASKEW, SPEED_UNITS, UNKNOWN_ANGLE, Fault
from ..frames.conventions import euler_of, swap_body
from ..intake.imu_monitor import BRISK_TURN
from ..sensors.source import Source
from ..sensors.vehicle import Vehicle
from . import model
from .candidates import ACCEL_UNITS, AS_GIVEN, GYRO_UNITS
from .explanation import NARROW, Explanation, is_good, is_imu_noisy
from .gravity import is_upside_down, posture, tilt_of
from .noises import ACCEL, GYRO
from .travel import LEAST_TURN

_SQUARE = 0.03  # rad from right angles, within which a mounting was meant to be at them
_BANK = 0.1  # rad by which a track may lean to one side of the vehicle throughout, like a rolled IMU
_SAME_WAY = 0.5  # rad
_PLAIN = 5.0  # σ
_MOSTLY = 0.5  # its net time forward, over the whole, if it reverses for a quarter of it
# Seconds of net travel that show which way is forward: with nothing against it, and against the settings.
_FORWARD = 20.0
_AGAINST_SETTINGS = 40.0
_FASTEST_REVERSE = 6.0  # m/s
_LEAST_SCALE_ERROR = 0.15  # the estimate learns a smaller one
_SURE_SCALE = 0.03  # 1σ
_LEAST_OFFSET = 0.3  # m, of an antenna; the estimate learns a smaller one
_SURE_OFFSET = 0.06  # m, 1σ
_STRAY = 0.45  # rad from sound wheels to the travel, at most; a witness needs half of it
_LEAST_LAG = 0.25  # s
# Reversing two axes of the whole IMU is only half a turn of its mounting.
_HALF_TURNS = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]], float)
_REVERSED = np.array([-1.0, -1.0, 1.0])


class Difference(NamedTuple):
    fault: Fault
    is_decisive: bool
    is_borne_out: Callable[[Explanation], bool]  # by an explanation of other data
    counts_at_once: bool = True  # whether the suspicion alone widens the covariance


class Verdict:
    def __init__(self, explanation: Explanation, vehicle: Vehicle, receiver: Source, wheels: Source) -> None:
        self._explanation = explanation
        self._vehicle = vehicle
        self._receiver = receiver
        self._wheels = wheels
        self._fit = fit = explanation.best
        self._travel = travel = explanation.travel
        self._given = fit.window.given.mounting
        self._is_own = "imu.rotation" in vehicle.auto_calibrated
        is_seen = is_good(fit) and fit.heading_sigma < NARROW and travel.turned > LEAST_TURN
        self._is_sure = is_seen and explanation.lead_over_rivals > DECISIVE
        has_reversals = fit.factors.min() < 0.0
        self._axes = min(_HALF_TURNS, key=self._mistakes) if has_reversals else _HALF_TURNS[0]
        self._sense, needed = self._forward()
        self._mounting = self._axes[:, None] * fit.mounting * (_REVERSED if self._sense < 0.0 else 1.0)
        # Wheels show the mounting on a straight too, and the first turn will show any mirror image.
        is_shown = is_good(fit) if fit.window.has_wheels and not has_reversals else self._is_sure
        self._is_rolling = is_shown and travel.points_where_it_goes and self._sense * travel.forward >= needed

    @property
    def is_settled(self) -> bool:
        """Whether more of such motion would show nothing new."""
        is_free = not self._travel.points_where_it_goes and self._travel.under_way > _AGAINST_SETTINGS
        return self._is_sure and (is_free or self._is_rolling) and not self._fit.trusts_mounting

    def differences(self) -> Iterator[Difference]:
        """Each may rest on those before it."""
        if self._fit.candidate != AS_GIVEN and self._explanation.lead_over_given > 0.5 * DECISIVE:
            yield self._of_units()
        if self._travel.points_where_it_goes:
            yield from self._of_mounting()
        elif is_upside_down(tilt_of(self._axes * self._fit.down, self._given)):
            yield self._of_posture()
        if self._travel.wheel_match < cos(_STRAY):
            yield self._of_stray_wheels()
        elif self._fit.window.has_wheels and self._travel.are_wheels_steady:
            yield from self._of_wheels(self._wheels)
            yield from self._of_antenna()
        yield from self._of_timing_and_noise()

    def _mistakes(self, axes: Array) -> float:
        """Of the four ways to name the signs, the one that leaves the mounting as it is given."""
        fit = self._fit
        travel = self._travel
        if not travel.points_where_it_goes:
            if tilt_of(axes * fit.down, self._given) > _SAME_WAY:
                return inf
            return float(np.count_nonzero(fit.factors * np.tile(axes, 2) < 0.0))
        is_reversed = travel.forward < 0.0 and not fit.window.has_wheels
        mounting = axes[:, None] * fit.mounting * (_REVERSED if is_reversed else 1.0)
        return inf if angle_between(mounting, self._given) > _SAME_WAY else 0.0

    def _forward(self) -> tuple[float, float]:
        """The sign of the fit's forward axis, and the seconds of travel that it takes to be sure of it.

        Wheels that count backwards look like an IMU that faces backwards. Vehicles mostly drive forward.
        """
        travel = self._travel
        has_wheels = self._fit.window.has_wheels
        along = float(self._axes * self._fit.mounting[:, 0] @ self._given[:, 0])
        # The sign that the settings imply, if they imply one.
        said = np.sign(along) if abs(along) > np.cos(_SAME_WAY) and (along > 0.0 or not has_wheels) else 0.0
        if abs(travel.forward) < _MOSTLY * travel.under_way:
            return said or 1.0, -inf if said or has_wheels else inf
        sense = float(np.sign(travel.forward))
        if sense != -said:
            return sense, 0.0 if said or (has_wheels and sense > 0.0) else _FORWARD
        if has_wheels and not self._is_own:
            return said, -inf
        return sense, _FORWARD if travel.top_speed > _FASTEST_REVERSE else _AGAINST_SETTINGS

    def _of_units(self) -> Difference:
        candidate = self._fit.candidate
        causes = []
        remedy = {}
        for part, name, factors, known in (
            ("gyro", "imu.gyro_scale", self._fit.factors[:3] * self._axes, GYRO_UNITS),
            ("accelerometer", "imu.accel_scale", self._fit.factors[3:] * self._axes, ACCEL_UNITS),
        ):
            if unit := known.get(abs(factors[0])):
                causes.append(f"the {part} is {unit}")
            if axes := [axis for axis, factor in zip("xyz", factors, strict=True) if factor < 0.0]:
                causes.append(f"the {part}'s sign is reversed on {' and '.join(axes)}")
            if unit or axes:
                remedy[name] = factors * self._vehicle.settings[name]

        def is_borne_out(other: Explanation) -> bool:
            return other.best.candidate == candidate and other.lead_over_given > 0.5 * DECISIVE

        text = f"it retraces the fixes only if {', and '.join(causes)}"
        fault = Fault("imu", "scale", text, remedy, tilt=1.0, yaw=UNKNOWN_ANGLE, is_imu_unfit=True)
        return Difference(fault, self._is_sure and self._explanation.lead_over_given > DECISIVE, is_borne_out)

    def _of_mounting(self) -> Iterator[Difference]:
        travel = self._travel
        mounting = self._mounting
        axis = self._fit.mounting[:, 0]
        square = mounting.round() + 0.0
        if abs(mounting - square).max() < max(_SQUARE, travel.sigma) and np.count_nonzero(square) == 3:
            mounting = square
        angle = angle_between(mounting, self._given)
        astray = float(np.arccos(np.clip(mounting[:, 0] @ self._given[:, 0], -1.0, 1.0)))
        roll = sqrt(abs(angle**2 - astray**2))
        significance = hypot(astray / travel.sigma, roll / travel.roll_sigma)
        # What auto_calibrate took from the first turns is nobody's word, so a better reading replaces it.
        is_better = self._is_own and angle > _SQUARE and significance > 1.0 and travel.sigma < NARROW / 2
        if not (is_better or (angle > LEAST_ASKEW and significance > SIGNIFICANT)):
            return

        def is_borne_out(other: Explanation) -> bool:
            apart = float(np.arccos(min(abs(other.best.mounting[:, 0] @ axis), 1.0)))
            sigma = hypot(other.travel.sigma, travel.sigma)
            agrees = apart < LEAST_ASKEW + 2.0 * sigma and _PLAIN * other.travel.sigma < max(angle, 0.5)
            return agrees and other.travel.points_where_it_goes

        lying = posture(tilt_of(mounting[:, 2], self._given))
        text = f"the vehicle drives as if the IMU were turned by {degrees(angle):.0f}°"
        fault = self._mounting_fault(f"{text}, and {lying}" if lying else text, mounting)
        is_sure = travel.sigma < LEAST_ASKEW or _PLAIN * travel.sigma < min(angle, 1.0)
        is_plain = self._is_own or hypot(astray, max(roll - _BANK, 0.0)) > LEAST_ASKEW
        yield Difference(fault, self._is_rolling and is_sure and is_plain, is_borne_out)

    def _of_posture(self) -> Difference:
        """Nothing shows where the nose of a multirotor is, but an IMU that is upside down is mostly FRD."""
        text = "gravity shows that the IMU is upside down, as an autopilot's is"
        fault = self._mounting_fault(text, self._given * _HALF_TURNS[1], "Its x is taken to be forward.")

        def is_borne_out(other: Explanation) -> bool:
            tilt = tilt_of(self._axes * other.best.down, self._given)
            return is_upside_down(tilt) and not other.travel.points_where_it_goes

        return Difference(fault, self.is_settled, is_borne_out)

    def _mounting_fault(self, text: str, mounting: Array, advice: str = "") -> Fault:
        frames = self._vehicle.mounting
        return Fault(
            "imu",
            "rotation",
            text,
            {"imu.rotation": euler_of(mounting.T)},
            advice,
            frame=frames.imu_frame if frames.in_base(frames.imu_frame) else "",
            sigma=self._travel.sigma,
            tilt=min(tilt_of(mounting[:, 2], self._given), 1.0),
            yaw=min(angle_between(mounting, self._given), UNKNOWN_ANGLE),
        )

    def _of_wheels(self, wheels: Source) -> Iterator[Difference]:
        size = self._fit.wheel_scale
        sigma = self._fit.sigma(model.WHEEL_SCALE)
        is_scaled = abs(log(size)) > _LEAST_SCALE_ERROR + SIGNIFICANT * sigma
        if not (is_scaled or self._sense < 0.0) or wheels.key("scale") not in self._vehicle.settings:
            return
        text = f"it counts {1.0 / size:.3g} times the distance that the fixes travel" if is_scaled else ""
        factor = size if is_scaled else 1.0
        for ratio, unit in SPEED_UNITS.items():
            if abs(log(size * ratio)) < 0.5 * _SURE_SCALE:
                text = f"{text}, as if in {unit}"
                factor = 1.0 / ratio
        if self._sense < 0.0:
            text += ", and " if is_scaled else ""
            text += "it counts backwards, unless the IMU faces backwards and the vehicle mostly reverses"

        def is_borne_out(other: Explanation) -> bool:
            return (
                other.travel.are_wheels_steady
                and abs(log(other.best.wheel_scale / size)) < _LEAST_SCALE_ERROR
            )

        remedy = {wheels.key("scale"): self._sense * factor * wheels.setting("scale")}
        yaw = UNKNOWN_ANGLE if self._sense < 0.0 else 0.0
        fault = Fault(wheels.topic, "scale", text, remedy, sigma=sigma * factor, yaw=yaw)
        yield Difference(fault, self._is_rolling and sigma < _SURE_SCALE, is_borne_out)

    def _of_stray_wheels(self) -> Difference:
        text = "no scale or mounting makes it match the vehicle's travel, so it is left out"
        advice = "Its twist may be in the world's axes: have the driver publish it in child_frame_id."
        fault = Fault(self._wheels.topic, "frame", text, advice=advice, leaves_out=True)
        return Difference(
            fault, is_good(self._fit), lambda other: other.travel.wheel_match < cos(0.5 * _STRAY)
        )

    def _of_antenna(self) -> Iterator[Difference]:
        fit = self._fit
        receiver = self._receiver
        given = receiver.in_base(receiver.frame).translation
        is_learnt = self._vehicle.settings["auto_calibrate"] and not any(given)  # by the estimate, as it runs
        if is_learnt or receiver.key("position") not in self._vehicle.settings:
            return
        level = fit.mounting[:, :2] * self._sense
        error = fit.parameters[model.ANTENNA] @ level
        sigma = sqrt((level.T @ fit.covariance[model.ANTENNA, model.ANTENNA] @ level).diagonal().max())
        size = hypot(*error)
        is_askew = angle_between(self._mounting, self._given) > LEAST_ASKEW
        if size < _LEAST_OFFSET or sigma > _SURE_OFFSET or is_askew:
            return
        text = f"in turns the fixes swing as if the antenna were {size:.2f} m from where it is said to be"
        advice = "That shows only its place beside the IMU, and not its height."
        remedy = {receiver.key("position"): np.round(swap_body(add(given, (*error, 0.0))), 2)}
        frame = receiver.frame if receiver.is_in_tf else ""
        cost = size if any(given) else 0.0
        fault = Fault(
            receiver.topic, "antenna", text, remedy, advice, frame=frame, sigma=sigma, position=cost
        )
        yield Difference(
            fault,
            self._is_rolling,
            lambda other: hypot(*(other.best.parameters[model.ANTENNA] @ level - error)) < 0.5 * size,
        )

    def _of_timing_and_noise(self) -> Iterator[Difference]:
        """No setting cures these."""
        fit = self._fit
        lag = fit.gyro_lag
        if abs(lag) > _LEAST_LAG + SIGNIFICANT * fit.sigma(model.GYRO_LAG) and is_good(fit):
            late, early = ("gyro", "accelerometer") if lag > 0.0 else ("accelerometer", "gyro")
            text = f"the {late} lags the {early} by {abs(lag):.1f} s"
            advice = "Have the driver filter the two alike."
            yaw = BRISK_TURN * abs(lag)
            fault = Fault("imu", "lag", text, advice=advice, tilt=0.5 * yaw, yaw=yaw)
            yield Difference(fault, self._is_sure, lambda other: other.best.gyro_lag / lag > 0.5)
        if is_imu_noisy(fit):
            part = "gyro" if fit.noises.factors[GYRO] > fit.noises.factors[ACCEL] else "accelerometer"
            text = "no unit, sign or mounting makes it retrace the fixes"
            advice = (
                f"The {part} fits worst: look for an axis that is stuck or swapped, or for a loose mount."
            )
            fault = Fault("imu", "misfit", text, advice=advice, yaw=UNKNOWN_ANGLE if part == "gyro" else 0.0)
            yield Difference(fault, True, lambda other: is_imu_noisy(other.best), counts_at_once=False)
