"""Parameter files and NAME:=VALUE pairs, in the forms that ROS and rqt write and people save."""

import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml

from ..errors import InputError
from .bounded_yaml import compose, naming_faults
from .declarations import DECLARATIONS
from .sources import declarations_with
from .values import Settings, parse

NODE_NAME = "synchronous_ins"
_SECTION = "ros__parameters"
_OWNED_BY_ROS = ("use_sim_time", "start_type_description_service", "qos_overrides")
_LONGEST_NAME = 1000  # characters

_Entry = tuple[str, yaml.Node, int]  # dotted name, value, line


def is_owned_by_ros(name: str) -> bool:
    return name.partition(".")[0] in _OWNED_BY_ROS


def load_settings(paths: Path | Sequence[Path] | None = None, assignments: Iterable[str] = ()) -> Settings:
    """The defaults, changed by each file in turn and then by NAME:=VALUE pairs."""
    texts = {}
    for assignment in assignments:
        name, separator, text = (part.strip() for part in assignment.partition(":="))
        if not separator:
            raise InputError(f"-p takes NAME:=VALUE, not {assignment!r}")
        if not is_owned_by_ros(name):
            texts[name] = text.strip("'\"")
    sources = parse("sources", texts.get("sources", ()))
    values = read_parameter_files([paths] if isinstance(paths, Path) else paths or (), more_sources=sources)
    if "sources" in texts:  # a source of the file's may be left out
        kept = declarations_with(sources)
        values = {name: value for name, value in values.items() if name in kept}
    return Settings(values | texts)


def format_parameter_file(values: Mapping[str, Any]) -> str:
    """The text of a file that the node and `--params` both load."""
    lines = (f"    {name}: {_one_line(value)}\n" for name, value in values.items())
    return f"/**:\n  {_SECTION}:\n" + "".join(lines)


def _one_line(value: Any) -> str:
    """Text is always quoted, as ROS takes a bare 1e3 for a number and a bare y for true."""
    if isinstance(value, str):
        return yaml.safe_dump(value, default_style='"', width=sys.maxsize).strip()
    if isinstance(value, tuple) and all(isinstance(word, str) for word in value):
        return f"[{', '.join(map(_one_line, value or ['']))}]"
    plain = list(value) if isinstance(value, tuple) else value
    return yaml.safe_dump([plain], default_flow_style=True, width=sys.maxsize).strip()[1:-1]


def read_parameter_files(
    paths: Iterable[Path], with_sim_time: bool = False, more_sources: tuple[str, ...] = ()
) -> dict[str, Any]:
    """A later file overrides an earlier one, and may set the parameters of its sources, or drop them."""
    values: dict[str, Any] = {}
    for path in paths:
        values |= read_parameter_file(path, with_sim_time, (*values.get("sources", ()), *more_sources))
        kept = declarations_with(tuple(dict.fromkeys((*values.get("sources", ()), *more_sources))))
        values = {name: value for name, value in values.items() if name in kept or is_owned_by_ros(name)}
    return values


def read_parameter_file(
    path: Path, with_sim_time: bool = False, more_sources: tuple[str, ...] = ()
) -> dict[str, Any]:
    """This node's values in a file. Raises InputError with the line at fault."""
    with naming_faults(path):
        values: dict[str, Any] = {}
        entries = _own_entries(_sections(compose(path)))
        for name, node, line in sorted(entries, key=lambda entry: entry[0] != "sources"):
            if name == "use_sim_time" and with_sim_time:
                values[name] = _plain(node) is True
            elif not is_owned_by_ros(name):
                try:
                    sources = tuple(dict.fromkeys((*values.get("sources", ()), *more_sources)))
                    values[name] = parse(name, _plain(node), sources)
                except InputError as error:
                    raise InputError(f"line {line}: {error}") from None
        return values


def names_by_section(path: Path) -> dict[str, list[str]]:
    """The parameters under each node name or pattern in a file. Raises InputError."""
    with naming_faults(path):
        sections = _sections(compose(path), allows_repeats=True)
        return {owner: [name for name, _, _ in entries] for owner, entries in sections.items()}


def _sections(root: yaml.Node | None, allows_repeats: bool = False) -> dict[str, list[_Entry]]:
    if root is None:
        return {}
    if not isinstance(root, yaml.MappingNode):
        raise InputError(f"line {root.start_mark.line + 1}: expected NAME: VALUE pairs")
    sections: dict[str, dict[str, _Entry]] = {}
    for path, node, line in _leaves(root, ""):
        owner, found, name = path.partition(_SECTION)
        entries = sections.setdefault(owner.strip("./").replace(".", "/") if found else "", {})
        name = name.lstrip(".") if found else path
        if name in entries and not allows_repeats:
            raise InputError(f"line {line}: {name} is set twice")
        if name:
            entries[name] = (name, node, line)
    return {owner: list(entries.values()) for owner, entries in sections.items()}


def _own_entries(sections: dict[str, list[_Entry]]) -> list[_Entry]:
    shared = [owner for owner in sections if owner in ("", "*", "**")]
    spaced = [owner for owner in sections if owner.endswith(("/*", "/**"))]
    named = [owner for owner in sections if owner.rpartition("/")[2] == NODE_NAME]
    taken = {*shared, *spaced, *named}
    others = [owner for owner in sections if owner not in taken]
    if not named:  # the node may have been renamed
        ours = [owner for owner in others if are_ours([name for name, _, _ in sections[owner]])]
        named = others if len(sections) == 1 else ours
    if len(named) > 1 or len(spaced) > 1 or (sections and not shared + spaced + named):
        raise InputError(
            f"line 1: expected /** or one {NODE_NAME} section, but found {', '.join(sections)[:200]}"
        )
    return [entry for owner in shared + spaced + named for entry in sections[owner]]


def are_ours(names: list[str]) -> bool:
    """Most of them: one may be misspelt, and another node may have an `origin` too."""
    sources = {name.removesuffix(".kind") for name in names if name.endswith(".kind") and "sources" in names}
    names = [
        n
        for n in names
        if not is_owned_by_ros(n) and n.removeprefix("trust.").partition(".")[0] not in sources
    ]
    return bool(names) and 2 * sum(name in DECLARATIONS for name in names) >= len(names)


def _leaves(mapping: yaml.MappingNode, prefix: str) -> Iterator[_Entry]:
    for key, node in mapping.value:
        line = key.start_mark.line + 1
        if not isinstance(key, yaml.ScalarNode):
            raise InputError(f"line {line}: expected a parameter name")
        name = prefix + key.value.strip()
        if len(name) > _LONGEST_NAME:
            raise InputError(f"line {line}: over the limit of {_LONGEST_NAME:,} characters in a name")
        if isinstance(node, yaml.MappingNode):
            yield from _leaves(node, name + ".")
        else:
            yield name, node, line


def _plain(node: yaml.Node) -> Any:
    """A value as text, which the setting then reads. No tag in the file is ever executed."""
    if isinstance(node, yaml.ScalarNode):
        is_bool = node.tag.endswith(":bool")
        return yaml.SafeLoader.bool_values.get(node.value.lower(), node.value) if is_bool else node.value
    if not isinstance(node, yaml.SequenceNode):
        return None
    if "array" in node.tag and node.value:  # rqt saves array.array("d", [...]) as a Python object
        return _plain(node.value[-1])
    return [item.value if isinstance(item, yaml.ScalarNode) else None for item in node.value]
