"""A GNSS fix, with the antenna at l: y = R l + p."""

from collections.abc import Generator
from math import hypot, inf, isnan, sqrt
from typing import Any

import numpy as np

from ...observer.calibration import Parameter
from ...observer.gate import SIGNIFICANT, Outcome
from ...observer.heading import CONFIRMED, UNKNOWN
from ...observer.measurement import Observation
from ...observer.vectors import (
    IDENTITY,
    ZERO,
    Vector,
    add_rotated,
    as_vector,
    cross,
    dot,
    multiply,
    negated_columns,
    norm,
    scale,
    subtract,
    transpose,
)
from ..changes.table import DRIFT, DRIFTS, JUMPS, OFFSET, WANDERING, Change
from ..estimation.requests import (
    HiddenInPosition,
    NewParameter,
    PositionJump,
    Request,
    UnmodelledDelay,
)
from ..estimation.view import Epoch, Estimate
from ..health import Level, UnusableError
from ..intake.origin import FASTEST_FIX, place_of
from ..readings import Fix, Role, known
from .gnss import ANTENNA_SIGMA, DELAY_SIGMA, LATEST, GnssSource, Leaps
from .height import Height
from .source import Items, Requests, beyond_noise
from .wander import Wander

_FURTHER_SIGMA = 1.0  # m; two antennas are put apart
_COARSE = 1.0  # m, 1σ, of fixes in whose error an antenna's place is lost
_FAST = 10.0  # m/s
_TIMED = 0.15  # m, 1σ, that the delay may move a fix at that speed
_CREEPING = 0.1  # m/s; a receiver may hold its fix below this
_NO_HEIGHT = 30.0  # m, 1σ, of the estimate's own, which stands in for a fix that has none
# Between two receivers, 1σ: another base station, or a height above sea level beside one above the ellipsoid.
_OFFSET_SIGMAS = np.repeat([1.5, _NO_HEIGHT], [2, 1])  # m
_OFFSET_WALK = 1e-3  # m/√s
_SKY = "Look for reflections or interference."
_DRIFTED = f"the fixes have drifted off by {{size:g}} m. {_SKY}"
_BACKLOG = "its delay is drifting. Check the link, and the clocks."
_SWAYS = "the antenna sways as if it were {size:g} m above or below its given place."
_LEVEL = (*IDENTITY[:6], *ZERO)
_FARTHEST = 3.0  # m from its given place, that an antenna may be found to be


class GnssPosition(GnssSource[Fix]):
    name = "gnss_position"
    reading_type = Fix
    role = Role.POSITION
    unit = "m"
    finest = 0.005
    changes = (
        Change("jump", OFFSET, JUMPS, 200, f"the fixes have jumped by {{size:g}} m. {_SKY}"),
        Change("height", OFFSET, (0.5, 30.0), 1000, "its height has stepped by {size:g} m.", (0.0, 0.0, 1.0)),
        Change("drift", DRIFT, DRIFTS, 1000, _DRIFTED, walk=WANDERING),
        Change("delay", "{}_delay", (0.1, LATEST), 1000, "its delay has changed by {size:g} s.", (1.0,)),
        Change("backlog", "{}_delay", (0.01, 0.15), 3000, _BACKLOG, (1.0,), walk=1.0),
        Change(
            "antenna height",
            "{}_antenna_height",
            (0.5, 2.0),
            300,
            _SWAYS,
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
        # At the last fix: the sum of the corrections, and the least speed that shows the delay.
        self._last = (0j, inf)
        self._variance = inf  # m², that the last fix stated
        self._leaps = Leaps(longest=JUMPS[1], each_second=FASTEST_FIX)

    def screen(self, reading: Fix) -> Fix:
        self.receiver.screen(reading, self.vehicle.settings)
        self.receiver.has_fix = False  # if the next line refuses it
        self.vehicle.origin.screen(reading)
        self.receiver.has_fix = True
        self.receiver.last_fix = reading.stamp
        self.frame = reading.frame
        self._variance, _ = self._stated(reading)
        return reading

    def payload(self, reading: Fix) -> tuple[float, ...]:
        return (reading.latitude, reading.longitude, 0.0 if isnan(reading.altitude) else reading.altitude)

    def would_change(self, reading: Fix, epoch: Epoch, estimate: Estimate) -> bool:
        return hypot(*epoch.velocity[:2]) > _CREEPING + SIGNIFICANT * estimate.speed_sigma

    def evidence(self, reading: Fix, epoch: Epoch, estimate: Estimate) -> tuple[float, ...]:
        horizontal, vertical = map(sqrt, self._stated(reading))
        return (
            *_place_of(reading, epoch, estimate),
            horizontal,
            _NO_HEIGHT if isnan(reading.altitude) else vertical,
        )

    def roles(self, reading: Fix) -> tuple[Role, ...]:
        return (Role.POSITION,) if isnan(reading.altitude) else (Role.POSITION, Role.HEIGHT)

    def parameters(self, estimate: Estimate) -> Requests:
        yield from super().parameters(estimate)
        is_wanted = self.vehicle.settings["gnss.estimate_antenna"] and estimate.is_automatic
        sigma = _FURTHER_SIGMA if self.is_further else ANTENNA_SIGMA
        sigma = sigma if is_wanted and not self.is_antenna_given else 0.0
        axes = self.vehicle.mounting.base.rotation
        _, present = estimate.prior(self._antenna) or (None, 0.0)
        if sigma == present:
            if not sigma or axes == self._antenna_axes:
                return
        elif sigma and not self._could_show_antenna(estimate):
            return
        self._antenna_axes = axes
        # Ahead and to the right. Its height stays as it is given until the vehicle's rocking shows another.
        yield NewParameter(self._antenna, Parameter.zeros(2, sigma, bound=_FARTHEST, is_antenna=True))
        yield NewParameter(self._height_name, Parameter.zeros(1, 0.0, bound=2.0 * _FARTHEST, is_antenna=True))
        if self.is_further and estimate.unaided_for(Role.POSITION) < inf:
            return
        # So far it is the antenna that has been placed, and the IMU is as far from that as it is.
        if estimate.heading is UNKNOWN or not sigma:
            yield PositionJump(ANTENNA_SIGMA)
        else:
            axes = multiply(estimate.epoch(0.0).attitude, axes)
            yield HiddenInPosition(self._antenna, negated_columns(axes)[:6])

    def _could_show_antenna(self, estimate: Estimate) -> bool:
        """At speed, its place would take up the delay's first, large errors, and keep them.

        A smoother has the delay from its first pass, and would show a late start of the antenna as a step.
        """
        speed = norm(estimate.velocity)
        variance = estimate.variance(self._delay)
        is_timed = speed < _FAST or speed**2 * (DELAY_SIGMA**2 if variance is None else variance) < _TIMED**2
        return (is_timed or estimate.is_smoothed) and self._variance < _COARSE**2

    def observe(self, reading: Fix, epoch: Epoch, estimate: Estimate) -> Items:
        yield from self._among_receivers(self._stated(reading)[0], estimate)
        antenna = self.antenna(estimate)
        place = _place_of(reading, epoch, estimate)
        has_offset = self.topic in self.vehicle.receivers.offsets
        has_altitude = not isnan(reading.altitude)
        if has_altitude and self._height.is_a_guess:
            self._leaps.last = None
        self._leaps.require_reachable(place, estimate.time)
        horizontal, vertical = yield from self._white_part(reading, place, estimate)
        if has_altitude:
            if self._height.is_a_guess:
                yield self._take_height(place, epoch, estimate, sqrt(vertical))
            self._height.last = place[2]
        else:
            north, east, down = add_rotated(epoch.position, epoch.attitude, antenna)
            down, vertical = self._height.pseudo_measurement(down, horizontal, estimate)
            altitude = float(estimate.frame.to_geodetic(north, east, down)[2])
            place = estimate.frame.to_ned(reading.latitude, reading.longitude, altitude)

        slowest = sqrt(horizontal) / (SIGNIFICANT * DELAY_SIGMA)  # below it, no likely delay would show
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
        self._wander.take_from(observation, estimate)
        yield observation

    def _white_part(
        self, fix: Fix, place: Vector, estimate: Estimate
    ) -> Generator[Request, None, tuple[float, float]]:
        """Of its horizontal and its vertical variance. The rest is the wander's."""
        wander = self._wander
        horizontal, vertical = self._stated(fix)
        yield from wander.add(place, horizontal, fix.status)
        is_stated = known(fix.horizontal_variance)
        self.receiver.seems_exact = wander.is_exact and not is_stated
        # An error that is only a guess may all change quickly, and may all be white too.
        is_guess = not (is_stated or wander.is_exact)
        quick = max(self.vehicle.wanders.get(self.topic, 0.0), 1.0 if is_guess else 0.0)
        yield from wander.follow(horizontal, vertical, quick, estimate)
        if not is_guess:
            horizontal *= wander.white_share
            vertical = max(wander.white_share * vertical, min(vertical, horizontal))
        return wander.scatter.at_least(horizontal, vertical)

    def _among_receivers(self, variance: float, estimate: Estimate) -> Requests:
        """Raises UnusableError while another is better, and nothing shows how the two antennas lie."""
        receivers = self.vehicle.receivers
        now = self.vehicle.health.time
        if not (self.vehicle.settings["sources"] and estimate.is_automatic):
            return
        receivers.note(self.topic, variance / self.setting("trust"))
        if receivers.takes_over(self.topic) or (not self.is_further and receivers.outlasts(self.topic, now)):
            shift = as_vector(estimate.value(self._offset)) if self.topic in receivers.offsets else ZERO
            receivers.offsets.discard(self.topic)
            yield PositionJump(_NO_HEIGHT, shift)
        elif better := receivers.better_than(self.topic, now):
            if not {better, self.topic} & receivers.offsets:
                receivers.offsets.add(self.topic)
                yield NewParameter(self._offset, Parameter(ZERO, _OFFSET_SIGMAS, _OFFSET_WALK))
            if estimate.heading is not CONFIRMED:
                raise UnusableError(f"{better} serves until the motion has confirmed the heading")

    def _hidden_delay(self, rate: Vector, slowest: float, estimate: Estimate) -> Vector:
        """Only a true change of speed shows the delay. A correction must not pass for one."""
        total = estimate.corrections[0]
        before, slowest_before = self._last
        if not estimate.is_motion_known:
            self._last = (total, inf)
            return ZERO
        self._last = (total, slowest)
        change = total - before
        uncorrected = subtract(rate, (change.real, change.imag, 0.0))
        return subtract(beyond_noise(rate, slowest), beyond_noise(uncorrected, slowest_before))

    def _take_height(self, place: Vector, epoch: Epoch, estimate: Estimate, sigma: float) -> Request:
        down = estimate.frame.level[2::3]
        error = subtract(place, add_rotated(epoch.position, epoch.attitude, self.antenna(estimate)))
        self._height.is_a_guess = False
        self.blame("altitude", "the fixes now have an altitude, so the height moves to it.", Level.OK)
        return PositionJump(sigma, scale(down, dot(down, error)))

    def review(self, reading: Fix, outcome: Outcome, epoch: Epoch, estimate: Estimate) -> Items:
        if not outcome.is_rejected:
            self.vehicle.receivers.note_use(self.topic, self.vehicle.health.time)
        self._wander.scatter.add(outcome, estimate)
        return ()


def _place_of(fix: Fix, epoch: Epoch, estimate: Estimate) -> Vector:
    frame = estimate.frame
    return frame.to_ned(*place_of(fix, frame.origin[2] - epoch.position[2]))
