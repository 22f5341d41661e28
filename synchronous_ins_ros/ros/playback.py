"""What replay.launch.py plays of a log, and the commands that play it. It needs no `launch`."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError
from ..messages.channels import further_channels
from ..offline.readers import BAG, kind_of
from ..offline.readers.signatures import BAG_MAGICS, MCAP_MAGIC, SQLITE_MAGIC, start_of
from ..offline.readers.topics import choose_topics
from ..settings.sources import needs_first_receiver
from ..settings.values import Settings
from .bag_contents import METADATA, TF_MESSAGE, contents_of
from .recorded_tf import RECORDED_TF, RECORDED_TF_STATIC

_REQUIRED = {"imu": "IMU data", "gnss/fix": "GNSS fix"}


class Name(NamedTuple):
    """One of the node's topics."""

    argument: str  # the launch argument that sets it
    given: str


@dataclass(frozen=True)
class Request:
    log: Path
    settings: Settings
    names: Mapping[str, Name]  # of each input, /tf and /tf_static
    namespace: str = "/"
    speed: float = 1.0
    start_offset: float = 0.0  # s
    loop: bool = False

    def topic(self, name: str) -> str:
        return self.absolute(self.names[name].given if name in self.names else self.settings[f"{name}.topic"])

    def absolute(self, topic: str) -> str:
        return topic if topic.startswith("/") else f"{self.namespace.rstrip('/')}/{topic}"

    @property
    def required(self) -> list[str]:
        return list(_REQUIRED) if needs_first_receiver(self.settings) else ["imu"]


@dataclass
class Selection:
    """A bag's topics that are played. The rest may hold an old estimate, a /clock or motor commands."""

    inputs: dict[str, str] = field(default_factory=dict)  # the bag's topic for each
    tf: list[str] = field(default_factory=list)
    tf_static: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


class Playback(NamedTuple):
    player: list[str]  # the arguments of ins_player
    ros2_bag: list[str]  # a whole command, or none
    notes: list[str]


def with_builtin_player(request: Request) -> Playback:
    """Raises InputError."""
    source = request.log.absolute() if request.log.exists() else request.log  # or `car` is a simulation
    words = [str(source), f"--speed={request.speed}", f"--start-offset={request.start_offset}"]
    words += ["--loop"] * request.loop + [f"--require={name}" for name in request.required] + _frames(request)
    if not _begins_with(request.log, BAG_MAGICS):
        return Playback(words, [], [])
    selection = select(request)
    words += [f"--topic={name}:={topic}" for name, topic in selection.inputs.items() if name in request.names]
    words += [f"--param={name}:={value}" for name, value in _what_to_read(request.settings).items()]
    return Playback([*words, "--quiet", *(f"--tf={topic}" for topic in selection.tf)], [], selection.notes)


def with_ros2_bag(request: Request) -> Playback:
    """Only flags that Humble has too. Raises InputError."""
    bag = request.log
    if not bag.exists():
        raise InputError(f"bag: there is no {bag.absolute()}")
    if not _begins_with(bag, (SQLITE_MAGIC, MCAP_MAGIC)):
        raise InputError(f"`ros2 bag play` cannot read {bag}. Add builtin_player:=true")
    if bag.is_dir() and not (bag / METADATA).exists():
        raise InputError(f"{bag} has no {METADATA}. Run `ros2 bag reindex`, or add builtin_player:=true")
    selection = select(request)
    targets = {topic: request.topic(name) for name, topic in selection.inputs.items()}
    targets |= dict.fromkeys(selection.tf, request.absolute(RECORDED_TF))
    targets |= dict.fromkeys(selection.tf_static, request.absolute(RECORDED_TF_STATIC))
    for topic in targets:
        if not re.fullmatch(r"[\w/]+", topic, re.ASCII):
            raise InputError(f"`ros2 bag play` cannot play a topic named {topic}. Add builtin_player:=true")
    # The delay lets the node subscribe before the first message.
    command = ["ros2", "bag", "play", str(bag.absolute()), "--clock", "100", "--delay", "2"]
    command += ["--rate", str(request.speed), "--start-offset", str(request.start_offset)]
    command += ["--loop"] * request.loop + ["--topics", *targets]
    command += ["--remap", *(f"{topic}:={target}" for topic, target in targets.items())]
    if not selection.tf + selection.tf_static:
        return Playback([], command, selection.notes)
    skipped = selection.tf_static if request.start_offset else []
    relay = [
        str(bag.absolute()),
        "--relay-tf",
        *_frames(request),
        *(f"--tf-static={topic}" for topic in skipped),
    ]
    return Playback([*relay, *(f"--tf={topic}" for topic in selection.tf)], command, selection.notes)


def select(request: Request) -> Selection:
    """The inputs as `replay` finds them, but for those that an argument names. Raises InputError."""
    bag, settings = request.log, request.settings
    types, duration = contents_of(bag)
    if request.start_offset and request.start_offset >= duration:
        raise InputError(f"start_offset is {request.start_offset:g} s, but {bag} lasts {duration:.1f} s")
    selection = _inputs(request, types)
    for name in request.required:
        if name not in selection.inputs:
            listed = ", ".join(f"{topic} ({kind})" for topic, kind in sorted(types.items())[:12])
            raise InputError(f"{bag} has no {_REQUIRED[name]}; it has {listed or 'no messages'}")
    selection.tf_static = _tf_topics(types, "tf_static", request.topic("/tf_static"))
    if settings["tf.mode"] == "odom":
        selection.tf = _tf_topics(types, "tf", request.topic("/tf"))
    return selection


def _inputs(request: Request, types: Mapping[str, str]) -> Selection:
    preferred = [
        f"{name}:={topic}"
        for name in request.names
        for topic in (request.names[name].given, request.topic(name))
    ]
    try:
        topics, notes, doubts = choose_topics(types, (), preferred, further_channels(request.settings))
    except InputError as error:
        raise InputError(_for_launch(str(error), request)) from None
    for switch, doubt in doubts.items():
        if request.settings[switch]:
            raise InputError(f"{_for_launch(doubt, request)}, or go without with {switch}:=false")
    selection = Selection({channel.topic: topic for topic, channel in topics.items()})
    for name, (argument, given) in request.names.items():
        is_taken = selection.inputs.get(name, "").lstrip("/") in (given.lstrip("/"), request.topic(name)[1:])
        if given != name and not name.startswith("/") and not is_taken:
            selection.notes.append(f"{argument}: the bag has no {request.topic(name)} of that type.")
    selection.notes += [_for_launch(note, request) for note in notes]
    return selection


def _what_to_read(settings: Settings) -> dict[str, str]:
    """The settings that make a reader look for more than it does unasked."""
    own = {
        f"{name}.{what}": settings[f"{name}.{what}"]
        for name in settings["sources"]
        for what in ("kind", "topic")
    }
    sources = {"sources": ",".join(settings["sources"]), **own} if own else {}
    return sources | ({"use_imu_heading": "true"} if settings["use_imu_heading"] else {})


def _for_launch(text: str, request: Request) -> str:
    """With this launch file's arguments in place of the flags of `replay`."""
    for name, (argument, _) in request.names.items():
        text = text.replace(f"--topic {name}:=", f"{argument}:=")
    return text


def _tf_topics(types: Mapping[str, str], ending: str, wanted: str) -> list[str]:
    """The node's own if the bag has it, as the others may be another robot's."""
    found = sorted(t for t, kind in types.items() if kind == TF_MESSAGE and t.rpartition("/")[2] == ending)
    return [wanted] if types.get(wanted) == TF_MESSAGE else found


def _frames(request: Request) -> list[str]:
    return ["--frames", *(request.settings[f"frames.{name}"] for name in ("map", "odom", "base"))]


def _begins_with(log: Path, magics: tuple[bytes, ...]) -> bool:
    """A folder is taken for a bag, unless it holds a text log."""
    return kind_of(log) == BAG if log.is_dir() else (log.is_file() and start_of(log).startswith(magics))
