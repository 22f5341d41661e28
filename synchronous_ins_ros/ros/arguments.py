"""Where rcl would refuse or ignore a parameter that `replay` takes."""

import re
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

from ..errors import InputError
from ..settings.declarations import DECLARATIONS
from ..settings.parameter_file import are_ours, format_parameter_file, names_by_section, read_parameter_file
from ..settings.values import parse


def respelt(words: Sequence[str], folder: Path) -> list[str]:
    """The same ROS arguments, in spellings that rcl's parser takes: not [0, 0, 1.5], nor rqt's flat file.

    Each parameter file is rewritten into a folder. Raises InputError.
    """
    result = list(words)
    sources: tuple[str, ...] = ()  # of the files so far
    for index, (flag, word) in enumerate(pairwise(words), 1):
        name, _, text = word.partition(":=")
        if flag == "--params-file":
            values, copy = read_parameter_file(Path(word), True, sources), folder / f"{index}.yaml"
            sources = values.get("sources", sources)
            copy.write_text(format_parameter_file(values or {"use_sim_time": False}), encoding="utf-8")
            result[index] = str(copy)
        elif flag in ("-p", "--param") and text.startswith("["):
            like = (
                name if name in DECLARATIONS else "imu.position" * name.endswith((".position", ".rotation"))
            )
            result[index] = f"{name}:={list(parse(like, text)) or ['']}" if like else word
    return result


def ignored_sections(words: Sequence[str], node_name: str) -> list[str]:
    """A sentence for each section that looks meant for this node, and that rcl gives to another name.

    It is not applied all the same, as one file may serve several nodes.
    """
    texts = []
    for path in (Path(word) for flag, word in pairwise(words) if flag == "--params-file"):
        try:
            sections = names_by_section(path)
        except InputError:
            continue  # rcl has taken it, and its word on the syntax stands
        matching = [owner for owner in sections if not owner or _matches(owner, node_name)]
        if not any(owner.strip("*/") for owner in matching):
            texts += [
                f"Ignored the section {owner} of {path}: ROS gives it only to a node of that name, and this "
                f"one is {node_name}. Rename the section to /** or {node_name}."
                for owner, names in sections.items()
                if owner not in matching and (are_ours(names) or len(sections) == 1)
            ]
    return texts


def _matches(owner: str, node_name: str) -> bool:
    """As rcl matches: * is one part of a name, and ** any number."""
    wildcards = {"*": r"/\w+", "**": r"(/\w+)*"}
    pattern = "".join(wildcards.get(part, f"/{re.escape(part)}") for part in owner.split("/"))
    return bool(re.fullmatch(pattern, node_name))
