"""The user's word that the vehicle moves neither sideways nor vertically in its own frame."""

from itertools import starmap

from ....observer.heading import UNKNOWN
from ...estimation.requests import NewParameter
from ...estimation.view import Epoch, Estimate
from ...health import UnusableError
from ...readings import Moment, Role
from ..ground import DASHBOARD, EASE, SKID, UNDER_BASE, can_be_constrained
from ..source import FIVE_HERTZ, Items, Requests
from .model import Model


class GroundConstraint(Model):
    name = "ground_constraint"
    role = Role.CONSTRAINT
    interval = FIVE_HERTZ
    changes = (SKID, EASE)
    holds = True

    def follow(self, estimate: Estimate) -> Requests:
        if estimate.heading is not UNKNOWN and not UNDER_BASE.is_in(estimate):
            yield from starmap(NewParameter, UNDER_BASE.priors(DASHBOARD).items())

    def describe(self) -> str:
        return "on"

    def observe(self, reading: Moment, epoch: Epoch, estimate: Estimate) -> Items:
        if not can_be_constrained(estimate) or not UNDER_BASE.is_in(estimate):
            raise UnusableError("the heading is not known yet")
        if estimate.unaided_for(Role.SPEED) < 1.0:
            raise UnusableError("the wheel odometry already says it")
        vehicle = self.vehicle
        return UNDER_BASE.constraint(
            vehicle.mounting.base, epoch, estimate, vehicle.settings["noise.ground_slip"]
        )
