"""What a fit shows of the way that the vehicle drives."""

from math import hypot, sqrt

import numpy as np

from ...observer.stacks import applied, lengths, planar, transposed, units
from ...observer.vectors import TINY, Array
from ..sensors.vehicle import Gait
from . import model
from .fit import Fit
from .noises import CREEP, SLIP, USUAL_SLIP, WHEELS
from .vertical import vertical_of

_MOST_SLIP = 0.07  # of the speed, in a vehicle that points where it goes
_MOST_WHEEL_ERROR = 0.15  # of the speed, in wheels that follow the ground
_FELT = 0.6  # of its acceleration, by a vehicle that does not lean to make it
_STEADY = 0.02  # m/s², RMS: a smaller change of the acceleration is the fit's own noise
_STEEPEST = 0.4  # of its speed that it climbs by; more is a lift, or a take-off
_UPRIGHT = 0.8  # the length of its mean vertical, as a unit vector; with less it tumbles, as in a hand
_UNDER_WAY = 0.25  # of its top speed
LEAST_TURN = 0.15  # rad, 1σ of the heading; on a straight, mirror images and currents cannot be seen
_GRIP = 0.06  # m/s, 1σ: the most slip of tyres that grip
_GRIP_ANGLE = 0.025  # rad, 1σ, beside that
_MOST_ASKEW = 0.25  # rad, between the way that it rolls and base_link's x axis
_CAUTION = 1.5  # on the fit's σ of the mounting
_TYRES = 0.01  # rad that they add to it


class Travel:
    def __init__(self, fit: Fit) -> None:
        window = fit.window
        about = fit.about
        mounting = fit.mounting
        speeds = window.by_span(about.body_velocity) @ mounting[:, 0]
        self.top_speed = float(abs(speeds).max())
        senses = np.where(abs(speeds) > _UNDER_WAY * self.top_speed, np.sign(speeds), 0.0)
        self.under_way = abs(senses).mean() * window.duration  # s
        self.forward = senses.mean() * window.duration  # s more than in reverse

        facing = np.exp(1j * np.angle(planar(about.attitude @ mounting[:, 0])))
        course = np.average(facing, weights=lengths(about.velocity) + TINY)
        self.turned = sqrt(abs(1.0 - abs(course) ** 2))  # rad, about 1σ of the heading

        due = window.by_span(applied(transposed(about.attitude), about.acceleration)) @ mounting
        felt = window.by_span(fit.force) @ mounting
        feels_speed, feels_turns = (_slope(felt[:, :count], due[:, :count]) > _FELT for count in (1, 2))
        self.are_wheels_steady = USUAL_SLIP * fit.noises.times_usual(WHEELS) < _MOST_WHEEL_ERROR
        rolled = planar(window.wheels.means[:, 1:])
        swing = np.cross(fit.rate, window.given.axle + fit.parameters[model.AXLE])
        seen = planar(window.by_span(about.body_velocity + swing) @ mounting)
        # The mean cosine from the wheels' direction to the travel's.
        self.wheel_match = (abs(np.vdot(rolled, seen)) + TINY) / (abs(rolled * seen).sum() + TINY)
        # A multirotor may keep one side forward too, but it tilts to accelerate, and so feels nothing.
        is_grounded = self.are_wheels_steady if window.has_wheels else feels_speed or feels_turns
        climbs = window.by_span(about.velocity)[:, 2]
        speed, climb = np.average(np.abs([speeds, climbs]), axis=1, weights=abs(senses) + TINY).tolist()
        slip = USUAL_SLIP * fit.noises.times_usual(SLIP) * hypot(speed, CREEP)  # m/s
        is_upright = float(lengths(about.attitude[:, 2].mean(axis=0))) > _UPRIGHT
        is_grounded = is_grounded and is_upright and climb < _STEEPEST * speed
        self.points_where_it_goes = is_grounded and slip < _MOST_SLIP * speed and speed > 0.5 * CREEP

        self.sigma = hypot(_CAUTION * fit.sigma(model.MOUNTING.stop - 1), _TYRES)  # rad, of its axis
        most_slip = hypot(_GRIP, _GRIP_ANGLE * speed)
        drives = self.points_where_it_goes and feels_turns
        leans = not (feels_speed or feels_turns)
        self.gait = _rolling(fit, most_slip) if drives and slip < most_slip else Gait(drives, leans=leans)
        # A vehicle that leans into its turns is upright under the mean force, and not under gravity.
        bank = 0.0 if feels_turns else float(units(felt.mean(axis=0))[1])
        self.roll_sigma = hypot(_TYRES, vertical_of(fit.path.attitudes)[1], bank)


def _rolling(fit: Fit, slip: float) -> Gait:
    given = fit.window.given.mounting
    forward, right, down = (fit.mounting[:, 0] @ given).tolist()
    if hypot(right, down) > _MOST_ASKEW:
        return Gait(drives=True)
    axle = (-down / forward, right / forward, float(fit.parameters[model.AXLE] @ given[:, 0]))
    return Gait(drives=True, rolls=True, axle=axle, slip=slip)


def _slope(effects: Array, causes: Array) -> float:
    causes = causes - causes.mean(axis=0)
    return float(np.vdot(effects, causes) / (np.vdot(causes, causes) + len(causes) * _STEADY**2))
