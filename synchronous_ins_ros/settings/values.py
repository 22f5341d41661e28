"""A complete, valid and unchanging set of values."""

from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from typing import Any

from ..errors import InputError
from .sources import declarations_with, require_whole

_GIVEN_START = ("initial.attitude", "initial.velocity", "initial.position")


def parse(name: str, value: Any, sources: tuple[str, ...] = ()) -> Any:
    """A value in its setting's type. Raises InputError with the name and the rule."""
    declarations = declarations_with(sources)
    if name not in declarations:
        owner = name.removeprefix("trust.").partition(".")[0]
        if name.endswith((".kind", ".topic")) and all(
            not key.startswith(f"{owner}.") for key in declarations
        ):
            raise InputError(f"there is no parameter {name!r}, as sources does not list {owner!r}")
        endings = [known for known in declarations if known.endswith(f".{name}")]
        nearest = endings or get_close_matches(name, declarations, n=1, cutoff=0.0)
        raise InputError(f"there is no parameter {name!r}; the nearest is {nearest[0]}")
    parsed = declarations[name].parse(value)
    if name == "sources":
        declarations_with(parsed)
    return parsed


class Settings(Mapping[str, Any]):
    """The defaults, with some changed. Names are those of the ROS parameters."""

    def __init__(self, changes: Mapping[str, Any] | None = None) -> None:
        changes = changes or {}
        sources = parse("sources", changes.get("sources", ()))
        self.declarations = declarations_with(sources)
        self._values = {name: setting.default for name, setting in self.declarations.items()}
        self._values.update((name, parse(name, value, sources)) for name, value in changes.items())
        require_whole(self._values)

    def updated(self, changes: Mapping[str, Any]) -> "Settings":
        return Settings({**self._values, **changes})

    @property
    def gain_law(self) -> str:
        return "automatic" if self["gains.auto"] else "fixed"

    def why_unused(self, name: str) -> str:
        """A sentence, if another setting makes this one do nothing."""
        mode = self.declarations[name].mode
        if mode and mode != self.gain_law:
            switch = "gains.auto"
        elif name == "initial.attitude" and self["initial.yaw_sigma"]:
            return ""
        elif name in _GIVEN_START and self["initial.auto"]:
            switch = "initial.auto"
        else:
            return ""
        return f"is not used while {switch} is {str(self[switch]).lower()}"

    def changed(self) -> dict[str, Any]:
        """The values that are not their defaults."""
        return {name: value for name, value in self.items() if value != self.declarations[name].default}

    def unused(self) -> list[str]:
        """A warning for each value that differs from its default to no effect."""
        return [
            f"{name} is {value}, but {reason}."
            for name, value in self.changed().items()
            if (reason := self.why_unused(name))
        ]

    def __getitem__(self, name: str) -> Any:
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __reduce__(self) -> tuple[type, tuple[dict[str, Any]]]:
        """For another process. The declarations hold functions, which cannot be pickled."""
        return Settings, (self._values,)

    def __repr__(self) -> str:
        return f"Settings({self.changed()})"
