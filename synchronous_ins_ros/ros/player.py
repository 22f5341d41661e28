"""Publishes readings on the live topics at their own pace, with /clock."""

import time
from collections.abc import Iterable, Sequence
from threading import Event
from typing import Any

from rclpy.node import Node
from rosgraph_msgs.msg import Clock

from ..messages.channels import CHANNEL_OF, Channel, write_transforms
from ..navigation.readings import Imu, Reading, Transform
from .runtime import LATCHED, NO_TF2_MSGS, find_type, make, optional_type, ros_running

_CLOCK_PERIOD = 10_000_000  # ns
_PATIENCE = 10.0  # s to wait for a listener
_SETTLING = 1.0  # s for the listener's other subscriptions to match


class Player(Node):
    def __init__(self, channels: Sequence[Channel]) -> None:
        super().__init__("ins_player")
        self._topics = {
            channel.reading_type: self.create_publisher(
                find_type(channel.message_types[0]), channel.topic, 1000
            )
            for channel in channels
        }
        self._ticks = self.create_publisher(Clock, "/clock", 10)
        tf_type = optional_type("tf2_msgs/msg/TFMessage")
        self._static = self.create_publisher(tf_type, "/tf_static", LATCHED) if tf_type else None
        self._transforms: dict[str, Transform] = {}

    def wait_for_listener(self, stop: Event) -> None:
        deadline = time.monotonic() + _PATIENCE
        while Imu in self._topics and not self._topics[Imu].get_subscription_count():
            if stop.wait(0.05) or time.monotonic() > deadline:
                return
        stop.wait(_SETTLING)

    def play(self, records: Iterable[tuple[int, Reading]], speed: float, stop: Event) -> None:
        due, previous, clock = time.monotonic(), None, 0
        for arrival, reading in records:
            if previous is not None:
                due += min(max(arrival - previous, 0) * 1e-9, _PATIENCE) / speed
            previous = arrival
            if stop.is_set() or ((wait := due - time.monotonic()) > 0.0 and stop.wait(wait)):
                return
            if abs(arrival - clock) >= _CLOCK_PERIOD:
                clock = arrival
                self._ticks.publish(Clock(clock=make.time(clock)))
            self._publish(reading)
        stop.wait(0.5)  # let the last messages leave

    def _publish(self, reading: Any) -> None:
        if not isinstance(reading, Transform):
            self._topics[type(reading)].publish(CHANNEL_OF[type(reading)].write(reading, make))
        elif self._static:
            self._transforms[reading.child] = reading
            self._static.publish(write_transforms(list(self._transforms.values()), make))
        else:
            self.get_logger().warning(NO_TF2_MSGS, once=True)


def run(records: Iterable[tuple[int, Reading]], channels: Sequence[Channel], speed: float) -> None:
    with ros_running() as stop:
        player = Player(channels)
        player.wait_for_listener(stop)
        player.play(records, speed, stop)
        player.destroy_node()
