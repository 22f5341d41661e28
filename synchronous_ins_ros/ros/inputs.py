"""The sensor subscriptions, and what the graph says about the ones that stay silent."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

from ..navigation.messages import Channel
from ..navigation.readings import Imu, Reading
from .runtime import find_type

IMU_QUEUE = 2000  # messages
OTHER_QUEUE = 200


class Input:
    def __init__(self, node: Node, channel: Channel, take: Callable[[Reading], None]) -> None:
        self._node, self.channel, self._take = node, channel, take
        self.topic: str = node.resolve_topic_name(channel.topic)
        self._subscription: Any = None
        self._type = ""
        if len(channel.message_types) == 1:
            self._subscribe(channel.message_types[0])

    def follow_publisher(self) -> None:
        """Where a channel has several types, subscribe to the one that is published. DDS allows only one."""
        if len(self.channel.message_types) == 1:
            return
        offered = [kind for kind in self._published_types(self.topic) if kind in self.channel.message_types]
        if offered and not self._subscription:
            with suppress(RuntimeError):  # the executor may hold the old type for a moment longer
                self._subscribe(offered[0])
        elif offered and self._type not in offered:
            self._node.destroy_subscription(self._subscription)
            self._subscription = None

    def explain_silence(self) -> str:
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
            if name != self.topic
            and set(kinds) & set(wanted)
            and set(self._published_types(name)) & set(wanted)
        ]
        hint = f" These have the right type: {', '.join(sorted(others)[:8])}." if others else ""
        switch = f", or set {self.channel.switch}: false" if self.channel.switch else ""
        return (
            f"No data on {self.topic}: {cause}.{hint} Start the driver or remap {self.channel.topic}{switch}."
        )

    def _published_types(self, topic: str) -> list[str]:
        node = self._node
        return [
            publisher.topic_type
            for publisher in node.get_publishers_info_by_topic(topic)
            if (publisher.node_name, publisher.node_namespace) != (node.get_name(), node.get_namespace())
        ]

    def _subscribe(self, message_type: str) -> None:
        read, take = self.channel.read, self._take

        def receive(message: Any) -> None:
            take(read(message))

        depth = IMU_QUEUE if self.channel.reading_type is Imu else OTHER_QUEUE
        qos = QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)  # matches any publisher
        self._type = message_type
        self._subscription = self._node.create_subscription(
            find_type(message_type), self.channel.topic, receive, qos
        )
