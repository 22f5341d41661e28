"""A GNSS fix, with the antenna at l: y = R l + p."""

from math import hypot, inf, isnan, sqrt
from typing import Any

import numpy as np

from ...observer.calibration import Parameter
from ...observer.gate import Outcome
from ...observer.heading import CONFIRMED, UNKNOWN
from ...observer.measurement import Observation
from ...observer.vectors import (
    IDENTITY,
    ZERO,
    Vector,
    add_rotated,
    as_vector,
    columns,
    cross,
    dot,
    multiply,
    norm,
    scale,
    subtract,
    transpose,
)
from ..changes.table import DRIFT, OFFSET, Change
from ..estimation.requests import (
    HiddenInPosition,
    ModeChange,
    NewParameter,
    PositionJump,
    Request,
    SlowError,
    UnmodelledDelay,
)
from ..estimation.view import Epoch, Estimate
from ..health import Level, UnusableError
from ..intake.origin import place_of
from ..readings import Fix, Role, known
from .gnss import DELAY_SIGMA, FASTEST, LATEST, GnssSource, Leaps
from .height import Height
from .source import Items, Requests, beyond_noise
from .wander import NEW_MODE, Wander

_ANTENNA_SIGMA = 0.5  # m from the IMU, if it is not at the IMU
_FURTHER_SIGMA = 1.0  # m; two antennas are put apart
_COARSE = 1.0  # m, 1σ, of fixes in whose error an antenna's place is lost
_FAST = 10.0  # m/s
_TIMED = 0.15  # m, 1σ, that the delay may move a fix at that speed
_CREEPING = 0.1  # m/s; a receiver may hold its fix below this
# Between two receivers, 1σ: another base station, or a height above sea level beside one above the ellipsoid.
_OFFSET_SIGMAS = (1.5, 1.5, 30.0)  # m
_OFFSET_WALK = 1e-3  # m/√s
_NO_HEIGHT = 30.0  # m, 1σ, of the estimate's own, which stands in for a fix that has none
_SKY = "Look for reflections or interference."
_LEVEL = (*IDENTITY[:6], *ZERO)
_FINEST = 0.005**2  # m²; no receiver is better, whatever it states


class GnssPosition(GnssSource[Fix]):
    name = "gnss_position"
    reading_type = Fix
    role = Role.POSITION
    unit = "m"
    changes = (
        Change("jump", OFFSET, (0.15, 150.0), 200, f"the fixes have jumped by {{size:g}} m. {_SKY}"),
        Change("height", OFFSET, (0.5, 30.0), 1000, "its height has stepped by {size:g} m.", (0.0, 0.0, 1.0)),
        Change(
            "drift",
            DRIFT,
            (0.03, 6.0),
            1000,
            f"the fixes have drifted off by {{size:g}} m. {_SKY}",
            walk=0.4,
        ),
        Change("delay", "{}_delay", (0.1, 0.4), 3000, "its delay has changed by {size:g} s.", (1.0,)),
        Change(
            "backlog",
            "{}_delay",
            (0.01, 0.15),
            3000,
            "its delay is drifting. Check the link, and the clocks.",
            (1.0,),
            walk=1.0,
        ),
        Change(
            "antenna height",
            "{}_antenna_height",
            (0.5, 2.0),
            300,
            "the antenna sways as if it were {size:g} m above or below its given place.",
            (1.0,),
            lowers_position=True,
            is_harmless=True,
        ),
    )

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._offset = f"{self.name}_offset"  # from the best receiver
        self._height = Height()
        self._antenna_axes = IDENTITY  # base_link's, when the antenna's place began to be learnt
        self._wander = Wander(f"{self.name}_wander" if self.is_further else "fix_wander")
        self._mode: tuple[int, float] | None = None  # the last fix's status and stated variance
        # At the last fix: the sum of the corrections, and the least speed that shows the delay.
        self._last = (0j, inf)
        self._leaps = Leaps(longest=150.0, each_second=FASTEST)

    def screen(self, reading: Fix) -> Fix:
        self.receiver.screen(reading, self.vehicle.settings)
        self.receiver.has_fix = False  # if the next line refuses it
        self.vehicle.origin.screen(reading)
        self.receiver.has_fix = True
        self.receiver.last_fix = reading.stamp
        self.frame = reading.frame
        default = self.vehicle.settings["noise.gnss_position"] ** 2
        self.receiver.variance = known(reading.horizontal_variance) or default
        return reading

    def payload(self, reading: Fix) -> tuple[float, ...]:
        return (reading.latitude, reading.longitude, 0.0 if isnan(reading.altitude) else reading.altitude)

    def would_change(self, reading: Fix, epoch: Epoch, estimate: Estimate) -> bool:
        return hypot(*epoch.velocity[:2]) > _CREEPING + 3.0 * estimate.speed_sigma

    def evidence(self, reading: Fix, epoch: Epoch, estimate: Estimate) -> tuple[float, ...]:
        sigma = sqrt(known(reading.horizontal_variance)) or self.vehicle.settings["noise.gnss_position"]
        vertical = (
            _NO_HEIGHT if isnan(reading.altitude) else sqrt(known(reading.vertical_variance)) or 2.0 * sigma
        )
        return (*_place_of(reading, epoch, estimate), sigma, vertical)

    def roles(self, reading: Fix) -> tuple[Role, ...]:
        return (Role.POSITION,) if isnan(reading.altitude) else (Role.POSITION, Role.HEIGHT)

    def parameters(self, estimate: Estimate) -> Requests:
        yield from super().parameters(estimate)
        settings = self.vehicle.settings
        is_wanted = settings["gnss.estimate_antenna"] and settings["gains.auto"]
        sigma = _FURTHER_SIGMA if self.is_further else _ANTENNA_SIGMA
        sigma = sigma if is_wanted and not self.is_antenna_given else 0.0
        axes = self.vehicle.mounting.base.rotation
        if sigma == self._antenna_sigma(estimate):
            if not sigma or axes == self._antenna_axes:
                return
        elif sigma and not self._could_show_antenna(estimate):
            return
        self._antenna_axes = axes
        # Ahead and to the right. Its height stays as it is given until the vehicle's rocking shows another.
        parameter = Parameter.zeros(2, sigma, bound=3.0)
        height = Parameter.zeros(1, 0.0, bound=6.0)
        parameter.is_antenna = height.is_antenna = True
        yield NewParameter(self._antenna, parameter)
        yield NewParameter(self._height_name, height)
        if self.is_further and estimate.unaided_for(Role.POSITION) < inf:
            return
        # So far it is the antenna that has been placed, and the IMU is as far from that as it is.
        if estimate.heading is UNKNOWN or not sigma:
            yield PositionJump(_ANTENNA_SIGMA)
        else:
            axes = multiply(estimate.epoch(0.0).attitude, axes)
            yield HiddenInPosition(self._antenna, columns(axes, (-1.0, -1.0, -1.0))[:6])

    def _could_show_antenna(self, estimate: Estimate) -> bool:
        """At speed, its place would take up the delay's first, large errors, and keep them.

        A smoother has the delay from its first pass, and would show a late start of the antenna as a step.
        """
        speed = norm(estimate.velocity)
        variance = estimate.variance(self._delay)
        is_timed = speed < _FAST or speed**2 * (DELAY_SIGMA**2 if variance is None else variance) < _TIMED**2
        return (is_timed or estimate.is_smoothed) and self.receiver.variance < _COARSE**2

    def observe(self, reading: Fix, epoch: Epoch, estimate: Estimate) -> Items:
        default = self.vehicle.settings["noise.gnss_position"] ** 2
        horizontal = max(known(reading.horizontal_variance) or default, _FINEST)
        vertical = max(known(reading.vertical_variance) or 4.0 * horizontal, _FINEST)
        yield from self._among_receivers(horizontal, estimate)
        antenna = self.antenna(estimate)
        place = _place_of(reading, epoch, estimate)
        has_offset = self.topic in self.vehicle.receivers.offsets
        has_altitude = not isnan(reading.altitude)
        if has_altitude and self._height.is_a_guess:
            self._leaps.last = None
        self._leaps.require_reachable(place, estimate.time)
        yield from self._follow_mode(reading.status, horizontal)

        wander = self._wander
        wander.add(place, horizontal)
        self.receiver.seems_exact = not known(reading.horizontal_variance) and wander.is_exact
        is_stated = known(reading.horizontal_variance) and self.vehicle.settings["gains.auto"]
        if is_stated:
            yield from wander.follow(
                horizontal, vertical, self.vehicle.wanders.get(self.topic, 0.0), estimate
            )
            yield SlowError((wander.share * horizontal, wander.share * vertical), (0.0, 0.0))
            horizontal *= wander.white_share
            vertical = max(wander.white_share * vertical, min(vertical, horizontal))
        else:  # the slow error's size is a guess. It counts as noise, so the estimate follows it
            share = max(1.0 - 2.0 * wander.noise.variance / horizontal, 0.0)
            slow = (share * horizontal, share * vertical)
            yield SlowError(slow, slow)
        horizontal, vertical = wander.scatter.at_least(horizontal, vertical)

        if has_altitude:
            if self._height.is_a_guess:
                yield self._take_height(place, epoch, estimate, sqrt(vertical))
            self._height.last = place[2]
        else:
            north, east, down = add_rotated(epoch.position, epoch.attitude, antenna)
            down, vertical = self._height.pseudo_measurement(down, horizontal, estimate)
            altitude = float(estimate.frame.to_geodetic(north, east, down)[2])
            place = estimate.frame.to_ned(reading.latitude, reading.longitude, altitude)

        slowest = sqrt(horizontal) / (3.0 * DELAY_SIGMA)  # below it, no likely delay would show
        rate = add_rotated(epoch.velocity, epoch.attitude, cross(epoch.angular_rate, antenna))
        sensitivities = self.delay_sensitivity(estimate, rate, slowest)
        if (delay_variance := estimate.variance(self._delay)) is not None:
            hidden = self._hidden_delay(rate, slowest, estimate)
            if any(hidden) and not has_offset:  # or else it is another receiver that places the vehicle
                yield HiddenInPosition(self._delay, hidden)
            unseen = (slowest / norm(rate)) ** 2 if sensitivities else 1.0
            is_void = self.is_delay_at_limit(estimate)  # the truth may then be anywhere in its range
            yield UnmodelledDelay(LATEST if is_void else unseen * sqrt(delay_variance))
        sensitivities |= self.antenna_sensitivity(estimate, epoch.attitude)
        if has_offset:
            offset = as_vector(estimate.value(self._offset))
            place = subtract(place, offset if has_altitude else (*offset[:2], 0.0))
            sensitivities[self._offset] = IDENTITY if has_altitude else _LEVEL
        observation = Observation(
            (place, antenna, 0.0, 1.0),
            (horizontal, horizontal, vertical),
            transpose(estimate.frame.level),
            sensitivities=sensitivities,
        )
        if is_stated:
            wander.take_from(observation, estimate)
        yield observation

    def _follow_mode(self, status: int, variance: float) -> Requests:
        last_status, last_variance = self._mode or (status, variance)
        self._mode = (status, variance)
        if status != last_status or not last_variance / NEW_MODE < variance < last_variance * NEW_MODE:
            yield ModeChange((-status, variance) < (-last_status, last_variance))

    def _among_receivers(self, variance: float, estimate: Estimate) -> Requests:
        """Raises UnusableError while another is better, and nothing shows how the two antennas lie."""
        receivers = self.vehicle.receivers
        settings = self.vehicle.settings
        now = self.vehicle.health.time
        if not (settings["sources"] and settings["gains.auto"]):
            return
        receivers.note(self.topic, variance / self.setting("trust"))
        if receivers.takes_over(self.topic) or (not self.is_further and receivers.outlasts(self.topic, now)):
            shift = as_vector(estimate.value(self._offset)) if self.topic in receivers.offsets else ZERO
            receivers.offsets.discard(self.topic)
            yield PositionJump(_OFFSET_SIGMAS[2], shift)
        elif better := receivers.better_than(self.topic, now):
            if not {better, self.topic} & receivers.offsets:
                receivers.offsets.add(self.topic)
                yield NewParameter(self._offset, Parameter.zeros(3, np.array(_OFFSET_SIGMAS), _OFFSET_WALK))
            if estimate.heading is not CONFIRMED:
                raise UnusableError(f"{better} serves until the motion has confirmed the heading")

    def _hidden_delay(self, rate: Vector, slowest: float, estimate: Estimate) -> Vector:
        """Only a true change of speed shows the delay. A correction must not pass for one."""
        total = estimate.corrections[0]
        before, slowest_before = self._last
        if estimate.heading is UNKNOWN:
            self._last = (total, inf)
            return ZERO
        self._last = (total, slowest)
        uncorrected = subtract(rate, ((total - before).real, (total - before).imag, 0.0))
        return subtract(beyond_noise(rate, slowest), beyond_noise(uncorrected, slowest_before))

    def _take_height(self, place: Vector, epoch: Epoch, estimate: Estimate, sigma: float) -> Request:
        down = estimate.frame.level[2::3]
        error = subtract(place, add_rotated(epoch.position, epoch.attitude, self.antenna(estimate)))
        self._height.is_a_guess = False
        text = "the fixes now have an altitude, so the height moves to it."
        self.vehicle.health.blame(self.topic, "altitude", text, Level.OK)
        return PositionJump(sigma, scale(down, dot(down, error)))

    def review(self, reading: Fix, outcome: Outcome, epoch: Epoch, estimate: Estimate) -> Items:
        if not outcome.is_rejected:
            self.vehicle.receivers.note_use(self.topic, self.vehicle.health.time)
        self._wander.scatter.add(outcome, estimate)
        return ()


def _place_of(fix: Fix, epoch: Epoch, estimate: Estimate) -> Vector:
    frame = estimate.frame
    return frame.to_ned(*place_of(fix, frame.origin[2] - epoch.position[2]))
