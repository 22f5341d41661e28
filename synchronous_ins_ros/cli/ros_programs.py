"""`ins_node` and `ins_player`."""

import argparse
import sys
from collections.abc import Iterator
from heapq import merge
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from ..text import printable
from . import exits, options

if TYPE_CHECKING:
    from ..offline.readers.log import Log
    from ..ros.excerpt import Record

NODE_COMMAND = (sys.executable, "-c", f"import sys, {__name__} as m; sys.exit(m.node())")
PLAYER_COMMAND = (sys.executable, "-c", f"import sys, {__name__} as m; sys.exit(m.player())")


def node() -> int:
    description = "The GNSS/INS node. It is set up with ROS arguments: --ros-args -p NAME:=VALUE ..."
    options.Parser("ins_node", description=description).parse_args(_own_arguments())

    def run() -> None:
        from ..ros import node

        node.run()

    return exits.run("ins_node", run)


def player() -> int:
    parser = options.Parser("ins_player", description="Publish a simulation or a log, with /clock.")
    parser.add_argument("source", help="circle, plane, car, rover, or the path of a log")
    parser.add_argument("--speed", type=options.positive, default=1.0, help="times real time (default 1)")
    parser.add_argument(
        "--duration", type=options.positive, help="seconds to play (default: the whole log, or 600)"
    )
    parser.add_argument(
        "--start-offset",
        type=_not_negative,
        default=0.0,
        metavar="SECONDS",
        help="skip all but /tf_static of these",
    )
    parser.add_argument("--loop", action="store_true", help="start again at the end")
    parser.add_argument("--sensors", choices=("mems", "perfect"), default="mems", help="of a simulation")
    parser.add_argument("--seed", type=int, default=0, help="of a simulation")
    options.add_topics(parser)
    options.add_settings(parser)  # for sources and use_imu_heading
    parser.add_argument(
        "--prefer",
        action="append",
        default=[],
        metavar="INPUT:=TOPIC",
        help="as --topic, but only if the log is a bag that has that topic",
    )
    parser.add_argument(
        "--require", action="append", default=[], metavar="INPUT", help="fail if the log lacks it"
    )
    parser.add_argument("--quiet", action="store_true", help="do not say which topics were chosen")
    _add_tf_options(parser)
    arguments = parser.parse_args(_own_arguments())

    def run() -> None:
        try:
            (_relay_tf if arguments.relay_tf else _play)(arguments)
        except InputError as error:
            raise InputError(printable(str(error))) from None

    return exits.run("ins_player", run)


def _add_tf_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("a bag's TF")
    topics: dict[str, Any] = {"action": "append", "default": [], "metavar": "TOPIC"}
    group.add_argument("--tf", **topics, help="play the robot's own odom to base_link from this topic")
    group.add_argument(
        "--frames",
        nargs=3,
        default=(),
        metavar=("MAP", "ODOM", "BASE"),
        help="the node's frames (default: map odom base_link)",
    )
    group.add_argument(
        "--relay-tf",
        action="store_true",
        help="play nothing, but pass on what `ros2 bag play` sends to recorded/tf and recorded/tf_static",
    )
    group.add_argument("--tf-static", **topics, help="with --relay-tf, publish this topic of the bag at once")


def _not_negative(text: str) -> float:
    if (number := options.finite(text)) < 0.0:
        raise argparse.ArgumentTypeError(f"{text} is negative")
    return number


def _own_arguments() -> list[str]:
    words = sys.argv[1:]
    return words[: words.index("--ros-args")] if "--ros-args" in words else words


def _relay_tf(arguments: argparse.Namespace) -> None:
    from ..ros import tf_relay
    from ..ros.bag_contents import transforms_in
    from ..ros.recorded_tf import Frames

    messages = transforms_in(Path(arguments.source), arguments.tf_static, _warn)
    skipped = (transform for _, transforms in messages for transform in transforms)
    tf_relay.run(Frames(*arguments.frames), skipped, has_odometry=bool(arguments.tf))


def _play(arguments: argparse.Namespace) -> None:
    from ..ros import player
    from ..ros.recorded_tf import Frames

    with _open(arguments) as log:
        inputs = [channel.topic for channel in log.channels]
        if missing := [name for name in arguments.require if name not in inputs]:
            raise InputError(f"{log.name} has no {' and no '.join(missing)}")
        for note in () if arguments.quiet else (*log.notes, *log.doubts.values()):
            print(printable(note), flush=True)
        player.run(
            lambda: _records(log, arguments),
            log.channels,
            speed=arguments.speed,
            loop=arguments.loop,
            frames=Frames(*arguments.frames),
            has_odometry=bool(arguments.tf),
        )
        for warning in log.warnings:
            _warn(warning)


def _warn(text: str) -> None:
    print(f"warning: {printable(text)}", file=sys.stderr)


def _open(arguments: argparse.Namespace) -> "Log":
    from ..offline.readers import open_log
    from ..offline.readers.simulated import SimulatedLog
    from ..ros.bag_contents import TF_MESSAGE, contents_of
    from ..simulation.sensors import MEMS, PERFECT, Simulation
    from ..simulation.trajectories import TRAJECTORIES

    path = Path(arguments.source)
    if arguments.source not in TRAJECTORIES and not path.exists():
        raise InputError(f"{arguments.source} is neither a file nor one of {', '.join(TRAJECTORIES)}")
    for topic in arguments.tf:
        if contents_of(path).types.get(topic) != TF_MESSAGE:
            raise InputError(f"{path} has no {topic} of type {TF_MESSAGE}")
    if arguments.source not in TRAJECTORIES:
        return open_log(
            path, arguments.topics, arguments.prefer, options.settings_of(arguments), arguments.columns
        )
    model = MEMS if arguments.sensors == "mems" else PERFECT
    duration = arguments.start_offset + (arguments.duration or 600.0)
    return SimulatedLog(Simulation(TRAJECTORIES[arguments.source](), duration, model, abs(arguments.seed)))


def _records(log: "Log", arguments: argparse.Namespace) -> Iterator["Record"]:
    from ..ros.bag_contents import transforms_in
    from ..ros.excerpt import Moving, excerpt

    moving = (
        (t, Moving(transforms))
        for t, transforms in transforms_in(Path(arguments.source), arguments.tf, log.warn)
    )
    records = merge(log.records(), moving, key=lambda record: record[0])
    return excerpt(records, arguments.start_offset, arguments.duration)
