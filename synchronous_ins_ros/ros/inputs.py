"""The sensor subscriptions, and what the graph says about the ones that stay silent."""

import sys
from collections.abc import Callable, Collection
from contextlib import suppress
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message

from ..messages.channels import CHANNELS, Channel, direct_reader
from ..navigation.readings import Imu, MapPose, Reading
from ..settings.declarations import DECLARATIONS
from ..settings.values import Settings
from .runtime import find_type

IMU_QUEUE = 2000  # messages
OTHER_QUEUE = 200
BEST_EFFORT, RELIABLE = ReliabilityPolicy.BEST_EFFORT, ReliabilityPolicy.RELIABLE


class Input:
    """Subscribes as best effort, which matches any publisher."""

    depth = OTHER_QUEUE

    def __init__(self, node: Node, channel: Channel, take: Callable[[Reading], None]) -> None:
        self._node, self.channel, self._take = node, channel, take
        self.topic: str = node.resolve_topic_name(channel.topic)
        self._type = channel.message_types[0]
        # Robots often have a `pose` of another type, and a topic with two types defeats ROS's tools.
        self._follows = len(channel.message_types) > 1 or channel.reading_type is MapPose
        self._subscription = None if self._follows else self._subscribe(self._receive)

    def follow_publisher(self) -> None:
        """Where a topic may have several types, subscribe to the one that is published, if it will do."""
        if not self._follows:
            return
        offered = [kind for kind in self._published_types(self.topic) if kind in self.channel.message_types]
        if offered and not self._subscription:
            self._type = offered[0]
            with suppress(RuntimeError):  # the executor may hold the old type for a moment longer
                self._subscription = self._subscribe(self._receive)
        elif offered and self._type not in offered:
            self._node.destroy_subscription(self._subscription)
            self._subscription = None

    @property
    def is_remapped(self) -> bool:
        name = self.channel.topic
        is_spelt_out = any(word.startswith(f"{name}:=/") for word in sys.argv)  # though to the same topic
        return is_spelt_out or self.topic != self._node.resolve_topic_name(name, only_expand=True)

    def is_in_vain(self, settings: Settings) -> bool:
        """Whether it was remapped, and yet is switched off."""
        return self.is_remapped and bool(self.channel.switch) and not settings[self.channel.switch]

    def is_expected(self) -> bool:
        """False for a sensor that is on only by default, and of which there is no sign."""
        switch = self.channel.switch
        is_asked_for = not (switch and DECLARATIONS[switch].default) or self.is_remapped
        return is_asked_for or bool(self._published_types(self.topic))

    def explain_silence(self, taken: Collection[str]) -> str:
        """`taken` are the topics of all the inputs."""
        wanted = self.channel.message_types
        offered = self._published_types(self.topic)
        if not offered:
            cause = "nothing publishes it"
        elif not set(offered) & set(wanted):
            cause = f"it is published as {offered[0]}, not as {' or '.join(wanted)}"
        else:
            cause = "its publisher sends nothing"
        others = [
            name
            for name, kinds in self._node.get_topic_names_and_types()
            if name not in taken
            and set(kinds) & set(wanted)
            and set(self._published_types(name)) & set(wanted)
        ]
        hint = f" These have the right type: {', '.join(sorted(others)[:8])}." if others else ""
        switch = f", or set {self.channel.switch}: false" if self.channel.switch else ""
        return (
            f"No data on {self.topic}: {cause}.{hint} Start the driver or remap {self.channel.topic}{switch}."
        )

    def _publishers(self, topic: str) -> list[Any]:
        node = self._node
        return [
            publisher
            for publisher in node.get_publishers_info_by_topic(topic)
            if (publisher.node_name, publisher.node_namespace) != (node.get_name(), node.get_namespace())
        ]

    def _published_types(self, topic: str) -> list[str]:
        return [publisher.topic_type for publisher in self._publishers(topic)]

    def _subscribe(self, receive: Callable[[Any], None], reliability: Any = BEST_EFFORT) -> Any:
        qos = QoSProfile(depth=self.depth, reliability=reliability)
        self._read_directly = direct_reader(self.channel, self._type)
        return self._node.create_subscription(
            find_type(self._type), self.channel.topic, receive, qos, raw=True
        )

    def _receive(self, message: bytes) -> None:
        if reading := self._read(message):
            self._take(reading)

    def _read(self, data: bytes) -> Reading | None:
        try:
            reading = self._read_directly(data) if self._read_directly else None
            return reading or self.channel.read(deserialize_message(data, find_type(self._type)))
        except (RuntimeError, ValueError):
            text = f"Dropped a message on {self.topic} that is not a valid {self._type}. Check the driver."
            self._node.get_logger().warning(text, throttle_duration_sec=60.0)
            return None


class ImuInput(Input):
    """Becomes reliable if its publishers are, as best effort loses all that is sent while the process stalls.

    Both subscriptions run until they have delivered the same message, so the change loses and repeats none.
    """

    depth = IMU_QUEUE

    def __init__(self, node: Node, channel: Channel, take: Callable[[Reading], None]) -> None:
        super().__init__(node, channel, take)
        self._reliable: Any = None
        self._is_reliable = False
        self._newest: list[Reading | None] = [None, None]  # from each subscription

    def follow_publisher(self) -> None:
        offered = {publisher.qos_profile.reliability for publisher in self._publishers(self.topic)}
        if offered == {RELIABLE} and not self._reliable:
            self._reliable = self._subscribe(self._receive_reliably, RELIABLE)
        elif offered - {RELIABLE} and self._reliable:
            self._node.destroy_subscription(self._reliable)
            self._reliable, self._is_reliable, self._newest = None, False, [None, None]
            self._subscription = self._subscription or self._subscribe(self._receive)
        elif self._is_reliable and self._subscription:
            self._node.destroy_subscription(self._subscription)
            self._subscription = None

    def _receive(self, message: bytes) -> None:
        if not self._is_reliable and (reading := self._read(message)):
            self._newest[0], self._is_reliable = reading, reading == self._newest[1]
            self._take(reading)

    def _receive_reliably(self, message: bytes) -> None:
        if self._reliable and (reading := self._read(message)):
            if self._is_reliable:
                self._take(reading)
            else:
                self._newest[1], self._is_reliable = reading, reading == self._newest[0]


def subscribe_to_sensors(node: Node, take: Callable[[Reading], None]) -> list[Input]:
    return [(ImuInput if channel.reading_type is Imu else Input)(node, channel, take) for channel in CHANNELS]
