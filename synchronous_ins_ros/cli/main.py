"""`synchronous-ins`: the commands that need no ROS, and the demo."""

import argparse
import sys
from collections.abc import Sequence
from contextlib import redirect_stdout
from importlib import import_module
from math import inf
from pathlib import Path

from ..collector import rare_collection
from ..version import version
from . import exits, options

PROGRAM = "synchronous-ins"
_STDOUT = 1
_LOG = "a ROS 1 or ROS 2 bag, an ArduPilot .bin or .log, a PX4 .ulg, or a CSV or a folder or zip of them"


def build_parser() -> argparse.ArgumentParser:
    parser = options.Parser(PROGRAM, description="GNSS/INS navigation with a synchronous observer.")
    parser.add_argument("--version", action="version", version=f"{PROGRAM} {version()}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, module: str, text: str) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=text, description=text)
        added.set_defaults(module=module, function=name.replace("-", "_"))
        return added

    replay = command("replay", "replay", "Run the navigator over a log.")
    replay.add_argument("log", type=Path, metavar="LOG", help=_LOG)
    options.add_settings(replay)
    options.add_topics(replay)
    _add_replay_options(replay)

    convert = command("convert", "convert", "Write a log's sensor data as a standard ROS 2 bag.")
    convert.add_argument("log", type=Path, metavar="LOG", help=_LOG)
    convert.add_argument("bag", type=Path, metavar="DIR", help="the new bag")
    options.add_topics(convert)

    evaluate = command(
        "evaluate", "evaluate", "Report the drift with GNSS withheld, or the errors against a reference."
    )
    evaluate.add_argument("logs", type=Path, nargs="+", metavar="LOG", help=_LOG)
    evaluate.add_argument(
        "--gap", type=options.positive, metavar="S", help="one length of window (default: 10, 30 and 60)"
    )
    evaluate.add_argument(
        "--delay", type=options.finite, metavar="S", help="the fixes' true delay (default: as estimated)"
    )
    evaluate.add_argument(
        "--reference", metavar="FILE", help="compare the track with this CSV, TUM file or topic of the bag"
    )
    evaluate.add_argument(
        "--plot", type=Path, metavar="FILE", help="a picture of the drift, or of the errors"
    )
    evaluate.add_argument("--json", action="store_true", help="print JSON, with every window")

    tune = command("tune", "tune", "Search the noise settings, or with gains.auto false the paper's gains.")
    tune.add_argument("log", type=Path, metavar="LOG", help=_LOG)
    tune.add_argument(
        "-o", "--output", type=Path, required=True, metavar="FILE", help="the parameter file to write"
    )
    tune.add_argument("--trials", type=int, default=40, metavar="N", help="runs over the log (default 40)")

    calibrate = command(
        "calibrate", "calibrate", "Find the units, mounting, delays and scales from one drive."
    )
    calibrate.add_argument("log", type=Path, metavar="LOG", help=_LOG)
    calibrate.add_argument(
        "-o", "--output", type=Path, required=True, metavar="FILE", help="the parameter file to write"
    )

    for added in (evaluate, tune, calibrate):
        options.add_settings(added)
        options.add_topics(added)
    for added, exception in ((evaluate, ", or 0 with --reference"), (tune, "")):
        added.add_argument(
            "--start",
            type=options.finite,
            metavar="S",
            help=f"from the first IMU message (default: 30 s after the first fix{exception})",
        )
        added.add_argument(
            "--end", type=options.positive, default=inf, metavar="S", help="default: the log's end"
        )

    paper = command("paper", "showcase", "Run the paper's simulation, and draw its two figures.")
    paper.add_argument("--figures", type=Path, default=Path("out"), metavar="DIR", help="default: out")
    paper.add_argument("--rate", type=options.positive, default=50.0, metavar="HZ", help="default: 50")

    demo = command("demo", "showcase", "Watch the live node converge from nearly upside down. Needs ROS 2.")
    demo.add_argument(
        "--plot", type=Path, default=Path("out/demo.png"), metavar="FILE", help="default: out/demo.png"
    )

    for added in (replay, evaluate, tune, calibrate, paper, demo):
        added.add_argument(
            "--force", action="store_true", help="replace a file even if it is no earlier output of this kind"
        )

    command("build-tf2-msgs", "showcase", "Build the one message type that ROS 2 from PyPI lacks.")
    return parser


def _add_replay_options(replay: argparse.ArgumentParser) -> None:
    replay.add_argument("--smooth", action="store_true", help="let every row use the whole log")
    replay.add_argument(
        "--start",
        type=options.finite,
        default=0.0,
        metavar="S",
        help="the first row, from the first IMU message",
    )
    replay.add_argument("--end", type=options.positive, default=inf, metavar="S", help="read no further")
    replay.add_argument(
        "--at", metavar="FILE|/TOPIC", help="a row at each time in a CSV's time column, or stamp of a topic"
    )
    sensor = replay.add_mutually_exclusive_group()
    sensor.add_argument("--frame", metavar="NAME", help="give the pose of this frame of /tf_static")
    sensor.add_argument(
        "--offset",
        type=options.finite,
        nargs=6,
        metavar=("X", "Y", "Z", "ROLL", "PITCH", "YAW"),
        help="give the pose of this place in base_link, in m and rad",
    )
    replay.add_argument("--crs", help="add map coordinates to the CSV: utm, or a grid such as EPSG:27700")
    for name, metavar, text in (
        ("csv", "FILE", "the track, a row for each odometry message"),
        ("tum", "FILE", "the trajectory, for evo"),
        ("geojson", "FILE", "the track with its times and quality, for a GIS"),
        ("gpx", "FILE", "the track with its times and heights"),
        ("kml", "FILE", "the same, for Google Earth"),
        ("bag", "DIR", "a new ROS 2 bag of the outputs"),
        ("report", "FILE.html", "one page of plots and findings"),
    ):
        replay.add_argument(f"--{name}", type=Path, metavar=metavar, help=text)
    replay.add_argument("--json", action="store_true", help="print the summary, findings and verdict as JSON")


def main(words: Sequence[str] | None = None) -> int:
    arguments = build_parser().parse_args(words)

    def run() -> int | None:
        from ..offline.files import descriptor_of

        action = getattr(import_module(f"{__package__}.{arguments.module}"), arguments.function)
        paths = (value for value in vars(arguments).values() if isinstance(value, Path))
        is_stdout_taken = _STDOUT in map(descriptor_of, paths)  # by an output, which must stay clean
        with redirect_stdout(sys.stderr if is_stdout_taken else sys.stdout), rare_collection():
            status: int | None = action(arguments)
        return status

    return exits.run(PROGRAM, run)
