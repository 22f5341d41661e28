"""Arguments that several commands share."""

import argparse
from math import isfinite
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

from ..text import printable

if TYPE_CHECKING:
    from ..navigation import Settings


class Parser(argparse.ArgumentParser):
    """Its errors quote arguments, and a shell's wildcard makes those from any file's name."""

    def error(self, message: str) -> NoReturn:
        super().error(printable(message))


def finite(text: str) -> float:
    if not isfinite(number := float(text)):
        raise argparse.ArgumentTypeError(f"{text} is not a finite number")
    return number


def positive(text: str) -> float:
    if (number := finite(text)) <= 0.0:
        raise argparse.ArgumentTypeError(f"{text} is not a positive number")
    return number


def add_settings(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--params",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="a ROS parameter file; give it again for one that overrides it",
    )
    parser.add_argument(
        "-p",
        "--param",
        dest="assignments",
        action="append",
        default=[],
        metavar="NAME:=VALUE",
        help="one parameter",
    )


def add_topics(parser: argparse.ArgumentParser) -> None:
    """The options that say where in a log each input is."""
    parser.add_argument(
        "--topic",
        dest="topics",
        action="append",
        default=[],
        metavar="INPUT:=TOPIC",
        help="the bag's topic for an input, such as imu:=/imu/data_raw; by default found by type",
    )
    parser.add_argument(
        "--columns", type=Path, metavar="FILE", help="what a text log's columns are; by default recognised"
    )


def settings_of(arguments: argparse.Namespace) -> "Settings":
    from ..settings.parameter_file import load_settings

    return load_settings(arguments.params, arguments.assignments)
