"""Chooses a bag's topic for each input: by its type, and among several by the names that drivers use."""

import re
from collections.abc import Container, Iterable, Mapping
from contextlib import suppress
from typing import NamedTuple

from ...errors import InputError
from ...messages.channels import CHANNELS, Channel
from ...navigation.intake.imu_input import SEPARATE_TOPICS, are_halves
from ...settings.declarations import DECLARATIONS
from ...text import listed


class Names(NamedTuple):
    """Patterns for a topic's name."""

    likely: tuple[str, ...] = ()  # best first
    never: str = ""  # an estimate or a command, not a sensor
    needed: str = ""  # of a topic whose type is one of the input's others
    wrapped: str = ""  # of a field inside another message


_ESTIMATES = "filter|fused|ekf|ukf"
_NAMES = {
    "imu": Names(("raw", "/imu/data$", "/imu$"), "heading|relpos"),
    "gnss/fix": Names(("raw", "/(gnss|gps)/fix$", "fix$", "/vehicle_g"), f"{_ESTIMATES}|origin|datum"),
    "gnss/vel": Names(
        ("raw.*vel", "fix_velocity|(gnss|gps|navsat).*vel", "/vel$"),
        f"{_ESTIMATES}|cmd|command|setpoint|teleop|joy|wheel|encoder|odom|local|body",
        wrapped="gnss|gps|navsat|fix",  # a vehicle's status often holds a twist in its own axes
    ),
    "mag": Names(("/mag$",)),
    "wheel/odometry": Names(
        ("wheel|encoder|controller", "/odom$"),
        f"{_ESTIMATES}|gps|gnss|global|local|truth|visual|lidar",
        "^(?!.*(cmd|command)).*(wheel|encoder|odom)",
    ),
    "pressure": Names(("static|baro",), "diff|dynamic|pitot"),
    "gnss/heading": Names(never="^(?!.*(heading|rel_?pos))"),
    "pose": Names(never=f"{_ESTIMATES}|initial|goal"),
}


class Choice(NamedTuple):
    topics: dict[str, Channel]
    notes: list[str]
    doubts: dict[str, str]  # for an optional input with no clear topic: its switch, and the error if it is on


def choose_topics(
    types: Mapping[str, str],
    requests: Iterable[str],
    preferred: Iterable[str] = (),
    further: Iterable[Channel] = (),
    wrapped: Mapping[str, str] = {},
) -> Choice:
    """`types` maps each topic to its message type, and `requests` are the user's INPUT:=TOPIC.

    `wrapped` has the types of fields, as TOPIC.FIELD. They serve an input that has no topic of its own.
    """
    types = {**types, **wrapped}
    requested: dict[str, str] = {}
    for request in preferred:
        with suppress(InputError):
            requested |= parse_requests([request], types)
    requested |= parse_requests(requests, types)
    choice = Choice({}, [], {})
    for channel in further:
        topic = _topic_of_source(channel, types)
        if topic in requested.values():
            raise InputError(f"{channel.source}.topic is {topic}, which is already another input")
        choice.topics[topic] = channel
        choice.notes.append(f"{channel.source}: {topic}")
    for channel in CHANNELS:
        name = channel.topic
        free = sorted(types.keys() - choice.topics.keys())
        typed = [topic for topic in free if types[topic] in channel.message_types]
        if name in requested:
            best = [requested[name]]
        else:
            best = _likeliest(channel, {t: types[t] for t in free if t not in requested.values()}, wrapped)
        if len(best) > 1:
            doubt = f"several topics could be {name}: {', '.join(best)}. Choose with --topic {name}:=TOPIC"
            if not channel.switch:
                raise InputError(doubt)
            if best[0] in typed or not is_on_unasked(channel):
                choice.doubts[channel.switch] = doubt
            else:
                choice.notes.append(f"{name}: none, as {doubt}")
        elif best:
            choice.topics[best[0]] = channel
            others = ", ".join(topic for topic in typed if topic not in best and name not in requested)
            rest = others and f" (not {others}; --topic {name}:=TOPIC chooses)"
            choice.notes.append(f"{name}: {best[0]}{rest}")
    return choice


def _likeliest(channel: Channel, types: Mapping[str, str], wrapped: Container[str]) -> list[str]:
    names = _NAMES.get(channel.topic, Names())

    def named(pattern: str, topics: Iterable[str]) -> list[str]:
        return [topic for topic in topics if re.search(pattern, topic.lower())]

    free = [topic for topic in types if _may_be_sensor(topic, channel, names)]
    typed = [topic for topic in free if types[topic] in channel.message_types]
    sensors = (
        [topic for topic in typed if topic not in wrapped]
        or named(names.needed, (t for t in free if types[t] in channel.others and t not in wrapped))
        or named(names.wrapped, typed)
    )
    if channel.topic == "imu":
        if are_halves(sensors):
            raise InputError(f"the IMU is {' and '.join(sensors)}: {SEPARATE_TOPICS}")
        # A camera's driver publishes its gyro and its accelerometer beside the two joined.
        sensors = [topic for topic in sensors if not any(are_halves([topic, other]) for other in sensors)]
    tiers = (named(pattern, sensors) for pattern in (f"^/?{channel.topic}$", *names.likely))
    return next(filter(None, tiers), sensors)


def is_on_unasked(channel: Channel) -> bool:
    """A driver's own type that such an input cannot use is no reason to refuse the bag."""
    return bool(channel.switch and DECLARATIONS[channel.switch].default)


def _topic_of_source(channel: Channel, types: Mapping[str, str]) -> str:
    """A relative name may be in any namespace."""
    wanted = channel.ros_topic
    fitting = sorted(t for t in types if types[t] in channel.types)
    named = [t for t in types if t.lstrip("/") == wanted.lstrip("/")]
    named = named or [t for t in types if t.endswith(f"/{wanted}")]
    if len(named) != 1 or named[0] not in fitting:
        raise InputError(
            f"{channel.source}.topic is {wanted}, but the bag has no one such topic of a type that the "
            f"source takes; it has: {listed(fitting)}"
        )
    return named[0]


def _may_be_sensor(topic: str, channel: Channel, names: Names) -> bool:
    has_full_name = "/" in channel.topic and topic.endswith(f"/{channel.topic}")  # in whatever namespace
    return has_full_name or not (names.never and re.search(names.never, topic.lower()))


def parse_requests(requests: Iterable[str], types: Mapping[str, str]) -> dict[str, str]:
    channels = {channel.topic: channel for channel in CHANNELS}
    requested = {}
    for request in requests:
        name, _, topic = (part.strip().lstrip("/") for part in request.partition(":="))
        if name not in channels or not topic:
            raise InputError(f"--topic takes INPUT:=TOPIC with one of {', '.join(channels)}, not {request!r}")
        fitting = {t.lstrip("/"): t for t in types if types[t] in channels[name].types}
        inside = [t for t in fitting if t.startswith(f"{topic}.")]
        topic = inside[0] if len(inside) == 1 else topic  # a wrapper's one fitting field needs no name
        if topic not in fitting:
            raise InputError(
                f"the bag has no /{topic} of type {' or '.join(channels[name].message_types)}; "
                f"it has: {listed(sorted(fitting.values()))}"
            )
        requested[name] = fitting[topic]
    return requested
