"""What a launch makes of its parameter file and of arguments that are not its own. It needs no `launch`."""

from collections.abc import Collection, Iterable, Mapping
from difflib import get_close_matches
from os.path import expanduser
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..settings.declarations import DECLARATIONS
from ..settings.parameter_file import NODE_NAME, are_ours, names_by_section, read_parameter_files

SWITCH_OF_TOPIC = {
    "wheel_topic": "use_wheels",
    "pressure_topic": "use_pressure",
    "heading_topic": "use_gnss_heading",
    "pose_topic": "use_pose",
}  # the other inputs are on by default


def files_in(argument: str) -> list[Path]:
    """They are parted by commas, unless the whole is one file's name. Raises InputError."""
    whole = Path(expanduser(argument))  # noqa: PTH111 - Path's raises for an unknown user
    files = [whole] if whole.is_file() else [Path(expanduser(n.strip())) for n in argument.split(",")]  # noqa: PTH111
    if missing := [file for file in files if not file.is_file()]:
        raise InputError(f"params_file: there is no file {missing[0].absolute()}")
    return files


def switched_on(given: Mapping[str, str], in_files: Collection[str]) -> dict[str, bool]:
    """The switches of the topics that are given, but for those that an argument or a file sets."""
    return {
        switch: True
        for topic, switch in SWITCH_OF_TOPIC.items()
        if given[topic] and not given[switch] and switch not in in_files
    }


def values_in(*files: Path) -> dict[str, Any]:
    try:
        return read_parameter_files(files, with_sim_time=True)
    except InputError:
        return {}  # the node names the fault


def is_for_other_nodes(file: Path) -> bool:
    """As Nav2's is, which comes here as params_file if its launch file was included first."""
    try:
        sections = names_by_section(file)
    except InputError:
        return False
    return bool(sections) and not any(
        owner.rpartition("/")[2] in ("", "*", "**", NODE_NAME) or are_ours(names)
        for owner, names in sections.items()
    )


def replay_overrides(in_file: Mapping[str, Any], arguments: Mapping[str, Any]) -> dict[str, Any]:
    """A replay follows /clock, and leaves the robot's saved map alone, unless it is told otherwise."""
    told = {**in_file, **arguments}
    return {
        **arguments,
        "use_sim_time": told.get("use_sim_time", True),
        "write_state_file": "always" if told.get("write_state_file") == "always" else "never",
    }


def strays(given: Iterable[str], known: Collection[str], is_included: bool) -> list[str]:
    """launch takes any NAME:=VALUE, so a sentence for each that looks meant for this node.

    In another launch file, `map_topic` or `origin` may well be a sibling's, and only a dotted name is not.
    """
    texts = []
    for name in sorted(set(given) - set(known)):
        if is_included and "." not in name:
            continue
        if name in DECLARATIONS:
            texts.append(f"Ignored {name}:=, which is no launch argument. Set it in params_file.")
        elif nearest := get_close_matches(name, known, n=1, cutoff=0.85):
            texts.append(f"Ignored {name}:=, which is no launch argument. The nearest is {nearest[0]}.")
    return texts
