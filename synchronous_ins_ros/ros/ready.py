"""~/ready: whether the pose is good enough to drive on."""

from math import sqrt
from time import monotonic

from rclpy.node import Node
from std_msgs.msg import Bool

from ..navigation import Navigator, Solution
from ..navigation.estimation.reset import UNKNOWN_PLACE
from ..navigation.health import Phase
from .runtime import LATEST

PERIOD = 0.1  # s of wall time
_STALE_AFTER = 3  # periods without a new pose
_REPEAT_AFTER = 0.45  # s, so that a listener can tell that the node has died. A busy one skips periods


def horizontal_sigma(solution: Solution) -> float:
    return sqrt(max(solution.uncertainty.position_variances()[:2]))


class Ready:
    def __init__(self, node: Node, navigator: Navigator) -> None:
        self._navigator = navigator
        self._publisher = node.create_publisher(Bool, "~/ready", LATEST)
        self._stamp = self._stale_for = 0
        self._published = monotonic()
        self.objection = self._objection(None)  # empty while it is ready
        self._publisher.publish(Bool(data=False))

    def review(self, solution: Solution | None) -> None:
        """Call each `PERIOD`, with the newest solution."""
        stamp = solution.stamp if solution else 0
        self._stale_for = self._stale_for + 1 if stamp == self._stamp else 0
        self._stamp = stamp
        was_ready, self.objection = not self.objection, self._objection(solution)
        is_ready = not self.objection
        if is_ready != was_ready or monotonic() - self._published > _REPEAT_AFTER:
            self._published = monotonic()
            self._publisher.publish(Bool(data=is_ready))

    def _objection(self, solution: Solution | None) -> str:
        navigator, phase = self._navigator, self._navigator.phase
        if not (solution and navigator.gives_solutions):
            return f"there is no pose yet, as the state is {phase.value}"
        if self._stale_for >= _STALE_AFTER:
            return "the pose is stale, as no usable IMU message is coming"
        if phase is Phase.DEGRADED:
            return "the state is degraded"
        if navigator.is_heading_recalled:
            return "the heading is the state file's, and nothing has confirmed it yet"
        position, yaw = horizontal_sigma(solution), solution.uncertainty.yaw_sigma
        if position > 0.5 * UNKNOWN_PLACE:
            return "the place on the map is not known"
        for name, sigma, unit in (("position", position, "m"), ("yaw", yaw, "rad")):
            if 0.0 < (limit := navigator.settings[f"ready.{name}_sigma"]) < sigma:
                return f"the {name}'s σ is {sigma:.3g} {unit}, and ready.{name}_sigma is {limit:g}"
        if phase is Phase.ALIGNING and navigator.settings["ready.yaw_sigma"]:
            return "the state is aligning"
        return ""
