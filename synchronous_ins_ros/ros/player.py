"""Publishes readings on the live topics at their own pace, with /clock."""

import time
from collections.abc import Callable, Iterable, Sequence
from threading import Event
from typing import Any

from rclpy.node import Node
from rosgraph_msgs.msg import Clock

from ..messages.channels import Channel
from ..messages.standard import write_imu
from ..navigation.readings import FromSource, Imu, ImuOrientation, Transform
from .excerpt import Moving, Record
from .recorded_tf import Frames
from .runtime import find_type, make, ros_running
from .tf_output import TfOutput

_CLOCK_PERIOD = 10_000_000  # ns
_PATIENCE = 10.0  # s to wait for a listener
_SETTLING = 1.0  # s for the listener's other subscriptions to match


class Player(Node):
    def __init__(self, channels: Sequence[Channel], frames: Frames, has_odometry: bool) -> None:
        super().__init__("ins_player")
        self._topics = {
            channel.source or channel.reading_type: self.create_publisher(
                find_type(channel.message_types[0]), channel.ros_topic, 1000
            )
            for channel in channels
        }
        self._channels = {channel.source or channel.reading_type: channel for channel in channels}
        self._orientation: ImuOrientation | None = None  # the newest, which goes out with the IMU's messages
        self._ticks = self.create_publisher(Clock, "/clock", 10)
        self._tf = TfOutput(self, frames, has_odometry)

    def wait_for_listener(self, stop: Event) -> None:
        deadline = time.monotonic() + _PATIENCE
        while Imu in self._topics and not self._topics[Imu].get_subscription_count():
            if _sleep(0.05, stop) or time.monotonic() > deadline:
                return
        _sleep(_SETTLING, stop)

    def play(self, records: Iterable[Record], speed: float, stop: Event) -> None:
        due, previous, clock = 0.0, None, 0
        for arrival, reading in records:
            if previous is None:
                due = time.monotonic()  # only now, as it takes time to reach a start offset
            else:
                due += min(max(arrival - previous, 0) * 1e-9, _PATIENCE) / speed
            previous = arrival
            if _sleep(due - time.monotonic(), stop):
                return
            if abs(arrival - clock) >= _CLOCK_PERIOD:
                clock = arrival
                self._ticks.publish(Clock(clock=make.time(clock)))
            self._publish(reading)
        _sleep(0.5, stop)  # let the last messages leave

    def _publish(self, reading: Any) -> None:
        if isinstance(reading, Transform):
            self._tf.publish_static([reading])
        elif isinstance(reading, Moving):
            self._tf.publish_moving(reading.transforms)
        elif isinstance(reading, ImuOrientation):
            self._orientation = reading
        elif isinstance(reading, Imu):
            self._topics[Imu].publish(write_imu(reading, make, self._orientation))
        else:
            key, own = (
                (reading.source, reading.reading)
                if isinstance(reading, FromSource)
                else (type(reading), reading)
            )
            self._topics[key].publish(self._channels[key].write(own, make))


def _sleep(seconds: float, stop: Event) -> bool:
    """Whether it was stopped. Not stop.wait(), which holds a lock that the signal's handler needs too."""
    end = time.monotonic() + seconds
    while not stop.is_set() and (left := end - time.monotonic()) > 0.0:
        time.sleep(min(left, 0.05))
    return stop.is_set()


def run(
    records: Callable[[], Iterable[Record]],
    channels: Sequence[Channel],
    *,
    speed: float,
    loop: bool,
    frames: Frames,
    has_odometry: bool,
) -> None:
    with ros_running() as stop:
        player = Player(channels, frames, has_odometry)
        player.wait_for_listener(stop)
        player.play(records(), speed, stop)
        while loop and not stop.is_set():
            player.play(records(), speed, stop)
        player.destroy_node()
