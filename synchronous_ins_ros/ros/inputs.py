"""The sensor subscriptions, and what the graph says about the ones that stay silent."""

import sys
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message
from rclpy.subscription import SubscriptionEventCallbacks

from ..errors import InputError
from ..messages.channels import CHANNELS, IMU, Channel, Orientations, direct_reader, further_channels
from ..messages.drivers import how_to_install
from ..navigation import Navigator
from ..navigation.intake.imu_input import SEPARATE_TOPICS, are_halves
from ..navigation.readings import Fix, FromSource, Imu, MapPose, Reading
from ..settings.declarations import DECLARATIONS
from ..settings.sources import OUTPUTS
from ..settings.values import Settings
from .runtime import find_type, optional_type

IMU_QUEUE = 2000  # messages
OTHER_QUEUE = 200
BEST_EFFORT, RELIABLE = ReliabilityPolicy.BEST_EFFORT, ReliabilityPolicy.RELIABLE

Take = Callable[[Reading], None]


class Input:
    """Subscribes as best effort, which matches any publisher."""

    depth = OTHER_QUEUE
    last_fix: Fix | None = None  # whether or not it was used
    _has_heard = False  # since the graph was last asked, which is slow

    def __init__(
        self, node: Node, channel: Channel, navigator: Navigator, take: Take, live: set[type]
    ) -> None:
        """`live` is shared: the kinds of reading that have come on topics of their own."""
        self._node, self.channel, self._navigator = node, channel, navigator
        self._take, self._live = take, live
        self.topic: str = node.resolve_topic_name(channel.ros_topic)
        self._type = channel.message_types[0]
        # Robots often have a `pose` of another type, and a topic with two types defeats ROS's tools.
        waits = len(channel.message_types) > 1 or channel.reading_type is MapPose or channel.source
        self._subscription = None if waits else self._subscribe(self._receive)

    def follow_publisher(self) -> None:
        """Where a topic may have several types, subscribe to the one that is published, if it will do."""
        if self._subscription and (self._has_heard or len(self.channel.types) == 1):
            self._has_heard = False
            return
        offered = [
            k for k in self._published_types(self.topic) if k in self.channel.types and optional_type(k)
        ]
        if offered and not self._subscription:
            self._type = offered[0]
            with suppress(RuntimeError):  # the executor may hold the old type for a moment longer
                self._subscription = self._subscribe(self._receive)
        elif offered and self._type not in offered:
            self._node.destroy_subscription(self._subscription)
            self._subscription = None

    @property
    def is_remapped(self) -> bool:
        name = self.channel.ros_topic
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
        wanted = self.channel.types
        offered = self._published_types(self.topic)
        if not offered:
            cause = "nothing publishes it"
        elif not set(offered) & set(wanted):
            cause = f"it is published as {offered[0]}, not as {' or '.join(self.channel.message_types)}"
        elif not any(optional_type(kind) for kind in offered if kind in wanted):
            kind = next(kind for kind in offered if kind in wanted)
            return f"No data on {self.topic}: its type, {kind}, is not installed. {how_to_install(kind)}."
        else:
            cause = "its publisher sends nothing"
        others = [
            name
            for name, kinds in self._node.get_topic_names_and_types()
            if name not in taken
            and "cmd_vel" not in name  # it may have a velocity's type, but is a command
            and set(kinds) & set(wanted)
            and set(self._published_types(name)) & set(wanted)
        ]
        hint = f" These have the right type: {', '.join(sorted(others)[:8])}." if others else ""
        switch = f", or set {self.channel.switch}: false" if self.channel.switch else ""
        if self.channel.reading_type is Imu and are_halves(others):
            return f"No data on {self.topic}: {cause}. There is an IMU, but {SEPARATE_TOPICS}"
        cure = f"set {self.channel.source}.topic" if self.channel.source else f"remap {self.channel.topic}"
        return f"No data on {self.topic}: {cause}.{hint} Start the driver or {cure}{switch}."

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
        # rclpy's warnings of a mismatch slow the default executor, and `explain_silence` says more.
        quiet = SubscriptionEventCallbacks(use_default_callbacks=False)
        return self._node.create_subscription(
            find_type(self._type), self.channel.ros_topic, receive, qos, event_callbacks=quiet, raw=True
        )

    def _receive(self, message: bytes) -> None:
        self._has_heard = True
        for reading in self._read(message):
            self._take(reading)
            if isinstance(own := reading.reading if isinstance(reading, FromSource) else reading, Fix):
                self.last_fix = own
        if not self.channel.source:
            self._live.add(self.channel.reading_type)

    def _read(self, data: bytes) -> Sequence[Reading]:
        try:
            if self._read_directly and (reading := self._read_directly(data)):
                return (reading,)
            message, arrival = deserialize_message(data, find_type(self._type)), self._node.get_clock().now()
            return self.channel.readings(self._type, message, arrival.nanoseconds, self._live)
        except (RuntimeError, ValueError, AttributeError, OverflowError):
            text = f"Dropped a message on {self.topic} that is not a valid {self._type}. Check the driver."
            self._node.get_logger().warning(text, throttle_duration_sec=60.0)
            return ()


class ImuInput(Input):
    """Becomes reliable if its publishers are, as best effort loses all that is sent while the process stalls.

    Both subscriptions run until they have delivered the same message, so the change loses and repeats none.
    """

    depth = IMU_QUEUE

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._orientations = Orientations()
        self._reliable: Any = None
        self._is_reliable = False
        self._newest: list[Reading | None] = [None, None]  # from each subscription

    def follow_publisher(self) -> None:
        if not self._reliable:
            super().follow_publisher()
        own = [
            publisher
            for publisher in self._publishers(self.topic)
            if publisher.topic_type in self.channel.types
        ]
        offered = {
            publisher.qos_profile.reliability if publisher.topic_type == self._type else None
            for publisher in own
        }
        if offered == {RELIABLE} and not self._reliable:
            with suppress(RuntimeError):  # as for any change of type
                self._reliable = self._subscribe(self._receive_reliably, RELIABLE)
        elif offered - {RELIABLE} and self._reliable:
            self._node.destroy_subscription(self._reliable)
            self._reliable, self._is_reliable, self._newest = None, False, [None, None]
            self._subscription = self._subscription or self._subscribe(self._receive)
        elif self._is_reliable and self._subscription:
            self._node.destroy_subscription(self._subscription)
            self._subscription = None

    def _receive(self, message: bytes) -> None:
        self._has_heard = True
        for reading in () if self._is_reliable else self._read(message):
            self._newest[0], self._is_reliable = reading, reading == self._newest[1]
            self._take_sample(reading, message)

    def _receive_reliably(self, message: bytes) -> None:
        for reading in self._read(message) if self._reliable else ():
            if self._is_reliable:
                self._take_sample(reading, message)
            else:
                self._newest[1], self._is_reliable = reading, reading == self._newest[0]

    def _take_sample(self, reading: Reading, data: bytes) -> None:
        self._take(reading)
        is_wanted = self._navigator.settings["use_imu_heading"] and self._type == IMU
        if is_wanted and self._orientations.is_due(reading.stamp):
            with suppress(RuntimeError, ValueError):
                self._take(self._orientations.read(deserialize_message(data, find_type(IMU))))


def subscribe_to_sensors(node: Node, navigator: Navigator, take: Take) -> list[Input]:
    """Raises InputError if a further source has the topic of an output, or of another input."""
    further, live = further_channels(navigator.settings), set[type]()
    taken = {node.resolve_topic_name(output): "the node's own output" for output in OUTPUTS}
    for channel in CHANNELS:
        if not channel.switch or navigator.settings[channel.switch]:
            taken[node.resolve_topic_name(channel.topic)] = f"already the input {channel.topic}"
    for channel in further:
        if clash := taken.get(topic := node.resolve_topic_name(channel.ros_topic)):
            raise InputError(f"{channel.source}.topic is {topic}, which is {clash}")
        taken[topic] = f"already the source {channel.source}"
    channels = [*CHANNELS, *further]
    return [(ImuInput if c.reading_type is Imu else Input)(node, c, navigator, take, live) for c in channels]
