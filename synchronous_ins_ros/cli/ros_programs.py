"""`ins_node` and `ins_player`."""

import argparse
import sys
from pathlib import Path

from ..errors import InputError
from . import exits, options

NODE_COMMAND = (sys.executable, "-c", f"import sys, {__name__} as m; sys.exit(m.node())")
PLAYER_COMMAND = (sys.executable, "-c", f"import sys, {__name__} as m; sys.exit(m.player())")


def node() -> int:
    description = "The GNSS/INS node. It is set up with ROS arguments: --ros-args -p NAME:=VALUE ..."
    argparse.ArgumentParser("ins_node", description=description).parse_args(_own_arguments())

    def run() -> None:
        from ..ros import node

        node.run()

    return exits.run("ins_node", run)


def player() -> int:
    parser = argparse.ArgumentParser("ins_player", description="Publish a simulation or a log, with /clock.")
    parser.add_argument("source", help="circle, plane, car, rover, or the path of a log")
    parser.add_argument("--speed", type=options.positive, default=1.0, help="times real time (default 1)")
    parser.add_argument(
        "--duration", type=options.positive, help="seconds to play (default: the whole log, or 600)"
    )
    parser.add_argument("--sensors", choices=("mems", "perfect"), default="mems", help="of a simulation")
    parser.add_argument("--seed", type=int, default=0, help="of a simulation")
    options.add_topics(parser)
    parser.add_argument(
        "--prefer",
        action="append",
        default=[],
        metavar="INPUT:=TOPIC",
        help="as --topic, but only if the log is a bag that has that topic",
    )
    arguments = parser.parse_args(_own_arguments())
    return exits.run("ins_player", lambda: _play(arguments))


def _own_arguments() -> list[str]:
    words = sys.argv[1:]
    return words[: words.index("--ros-args")] if "--ros-args" in words else words


def _play(arguments: argparse.Namespace) -> None:
    from ..offline.readers import open_log
    from ..offline.readers.log import Log
    from ..offline.readers.simulated import SimulatedLog
    from ..ros import player
    from ..simulation.sensors import MEMS, PERFECT, Simulation
    from ..simulation.trajectories import TRAJECTORIES

    log: Log
    if arguments.source in TRAJECTORIES:
        model = MEMS if arguments.sensors == "mems" else PERFECT
        trajectory = TRAJECTORIES[arguments.source]()
        log = SimulatedLog(Simulation(trajectory, arguments.duration or 600.0, model, abs(arguments.seed)))
    elif Path(arguments.source).exists():
        log = open_log(Path(arguments.source), arguments.topics, arguments.prefer)
    else:
        raise InputError(f"{arguments.source} is neither a file nor one of {', '.join(TRAJECTORIES)}")
    with log:
        for note in (*log.notes, *log.doubts.values()):
            print(note, flush=True)
        player.run(log.first_seconds(arguments.duration), log.channels, arguments.speed)
        for warning in log.warnings:
            print(f"warning: {warning}", file=sys.stderr)
