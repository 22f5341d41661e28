"""What a launch makes of its parameter file and of arguments that are not its own. It needs no `launch`."""

from collections.abc import Collection, Iterable, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..settings.declarations import DECLARATIONS
from ..settings.parameter_file import NODE_NAME, are_ours, names_by_section, read_parameter_file


def values_in(file: Path) -> dict[str, Any]:
    try:
        return read_parameter_file(file, with_sim_time=True)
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
