"""Respells parameters that rcl's YAML parser refuses, such as [0, 0, 1.5] or the flat file that rqt saves."""

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

from ..navigation.declarations import DECLARATIONS
from ..navigation.parameter_file import format_parameter_file, read_parameter_file
from ..navigation.settings import parse


def respelt(words: Sequence[str], folder: Path) -> list[str]:
    """The same ROS arguments, with each parameter file rewritten into a folder. Raises InputError."""
    result = list(words)
    for index, (flag, word) in enumerate(pairwise(words), 1):
        name, _, text = word.partition(":=")
        if flag == "--params-file":
            values, copy = read_parameter_file(Path(word), with_sim_time=True), folder / f"{index}.yaml"
            copy.write_text(format_parameter_file(values or {"use_sim_time": False}), encoding="utf-8")
            result[index] = str(copy)
        elif flag in ("-p", "--param") and name in DECLARATIONS and text.startswith("["):
            result[index] = f"{name}:={list(parse(name, text))}"
    return result
