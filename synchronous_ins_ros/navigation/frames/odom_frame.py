"""REP-105's map → odom: the correction that puts the robot's own odometry where the navigator says."""

from collections import deque
from typing import Protocol

from ...observer.vectors import Matrix, Vector, add_scaled, exponential, multiply, scale
from ..readings import NANOSECOND
from .conventions import swap_attitude, swap_body, swap_mounting, swap_world
from .mounting import Pose

_MOST_SOLUTIONS = 2000
_MOST_WAITING = 100
_LONGEST_REACH = 0.2  # s over which a solution is carried along its twist


class Motion(Protocol):
    """What is needed of a solution."""

    stamp: int
    position: Vector
    velocity: Vector
    attitude: Matrix
    angular_rate: Vector


class OdomFrame:
    """Odometry comes at its own rate and latency, so each pose is matched with the solution of its stamp."""

    def __init__(self) -> None:
        self._solutions: deque[Motion] = deque(maxlen=_MOST_SOLUTIONS)
        self._waiting: deque[tuple[int, Pose]] = deque(maxlen=_MOST_WAITING)
        self._in_map: Pose | None = None
        self.matches = 0

    def add_odometry(self, stamp: int, base_in_odom: Pose) -> None:
        """The pose is in FRD axes, as every Transform is."""
        self._waiting.append((stamp, base_in_odom))

    def in_map(self, solution: Motion) -> Pose | None:
        """odom in map, in ROS's axes, as of the newest match."""
        if self._solutions and solution.stamp < self._solutions[-1].stamp - 10**8:
            self._solutions.clear()
            self._waiting.clear()
        self._solutions.append(solution)
        due = [entry for entry in self._waiting if entry[0] <= solution.stamp]
        if due:
            self._waiting = deque((e for e in self._waiting if e[0] > solution.stamp), maxlen=_MOST_WAITING)
            self._match(*max(due))
        return self._in_map

    def _match(self, stamp: int, base_in_odom: Pose) -> None:
        earlier = next((solution for solution in reversed(self._solutions) if solution.stamp <= stamp), None)
        if earlier is None or (dt := (stamp - earlier.stamp) * NANOSECOND) > _LONGEST_REACH:
            return
        attitude = multiply(earlier.attitude, exponential(scale(earlier.angular_rate, dt)))
        base_in_map = Pose(
            swap_attitude(attitude), swap_world(add_scaled(earlier.position, earlier.velocity, dt))
        )
        odometry = Pose(swap_mounting(base_in_odom.rotation), swap_body(base_in_odom.translation))
        self._in_map = base_in_map.then(odometry.inverse())
        self.matches += 1
