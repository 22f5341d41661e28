"""A complete, valid and unchanging set of values."""

from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from typing import Any

from ..errors import InputError
from .declarations import DECLARATIONS

_GIVEN_START = ("initial.attitude", "initial.velocity", "initial.position")


def parse(name: str, value: Any) -> Any:
    """A value in its setting's type. Raises InputError with the name and the rule."""
    if name not in DECLARATIONS:
        endings = [known for known in DECLARATIONS if known.endswith(f".{name}")]
        nearest = endings or get_close_matches(name, DECLARATIONS, n=1, cutoff=0.0)
        raise InputError(f"there is no parameter {name!r}; the nearest is {nearest[0]}")
    return DECLARATIONS[name].parse(value)


class Settings(Mapping[str, Any]):
    """The defaults, with some changed. Names are those of the ROS parameters."""

    def __init__(self, changes: Mapping[str, Any] | None = None) -> None:
        self._values = {name: setting.default for name, setting in DECLARATIONS.items()}
        self._values.update((name, parse(name, value)) for name, value in (changes or {}).items())

    def updated(self, changes: Mapping[str, Any]) -> "Settings":
        return Settings({**self._values, **changes})

    @property
    def gain_law(self) -> str:
        return "automatic" if self["gains.auto"] else "fixed"

    def why_unused(self, name: str) -> str:
        """A sentence, if another setting makes this one do nothing."""
        mode = DECLARATIONS[name].mode
        if mode and mode != self.gain_law:
            switch = "gains.auto"
        elif name == "initial.attitude" and self["initial.yaw_sigma"]:
            return ""
        elif name in _GIVEN_START and self["initial.auto"]:
            switch = "initial.auto"
        else:
            return ""
        return f"is not used while {switch} is {str(self[switch]).lower()}"

    def unused(self) -> list[str]:
        """A warning for each value that differs from its default to no effect."""
        return [
            f"{name} is {value}, but {reason}."
            for name, value in self.items()
            if value != DECLARATIONS[name].default and (reason := self.why_unused(name))
        ]

    def __getitem__(self, name: str) -> Any:
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __repr__(self) -> str:
        changed = {name: value for name, value in self.items() if value != DECLARATIONS[name].default}
        return f"Settings({changed})"
