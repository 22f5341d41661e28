"""Which of a recording's transforms may be played beside the node, as a frame can have only one parent."""

from typing import NamedTuple

from ..navigation.frames.mounting import plain_frame
from ..navigation.readings import Transform

# Where `ros2 bag play` sends a bag's TF, as it cannot choose among the transforms of one topic.
RECORDED_TF, RECORDED_TF_STATIC = "recorded/tf", "recorded/tf_static"


class Frames(NamedTuple):
    map: str = "map"
    odom: str = "odom"
    base: str = "base_link"

    def is_odometry(self, transform: Transform) -> bool:
        """The robot's own, which is all of /tf that the node needs."""
        return plain_frame(transform.parent) == plain_frame(self.odom)

    def is_localisation(self, transform: Transform) -> bool:
        """It places the robot or `odom`, which is the node's job."""
        world, odom, base = map(plain_frame, self)
        parent, child = plain_frame(transform.parent), plain_frame(transform.child)
        is_robot = child == base or child.endswith("base_footprint")
        return child == odom or (is_robot and parent in (world, odom))
