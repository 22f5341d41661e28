"""One setting: its declaration, and the rule that a value must follow."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from math import isfinite
from numbers import Real
from typing import Any, Literal

from ..errors import InputError

_LARGEST = 1e12  # keeps every product of settings finite
_LONGEST_TEXT = 4096  # characters, as for a path on Linux
_NOT_TEXT = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")  # controls, and bytes that are not UTF-8


@dataclass(frozen=True)
class Setting:
    name: str
    default: Any  # its type is the setting's: bool, float, str or a tuple of floats; () is a list of names
    description: str
    unit: str = ""
    minimum: float = 0.0  # of a single number; arrays take any sign
    maximum: float | None = None  # with one, rqt shows a slider; without, a text box
    choices: tuple[str, ...] = ()
    mode: Literal["", "fixed", "automatic"] = ""  # the gains that use it, if not both
    live: bool = True
    is_path: bool = False
    is_topic: bool = False
    check: Callable[[Any], bool] | None = None
    check_rule: str = ""

    @property
    def summary(self) -> str:
        unit = f" Unit: {self.unit}." if self.unit else ""
        return self.description + unit + (f" Only with {self.mode} gains." if self.mode else "")

    @property
    def rule(self) -> str:
        """What a value must be, in words."""
        if isinstance(self.default, bool):
            return "true or false"
        if isinstance(self.default, str):
            return " or ".join(self.choices) or (
                "a path" if self.is_path else "a topic" if self.is_topic else "a name"
            )
        if self.default == ():
            return "a list of names"
        if isinstance(self.default, tuple):
            return f"{len(self.default)} finite numbers{self.check_rule}"
        if self.maximum is None:
            return f"a finite number, {self.minimum:g} or more{self.check_rule}"
        return f"a number from {self.minimum:g} to {self.maximum:g}"

    def parse(self, value: Any) -> Any:
        """The value in the setting's own type. Integers, and numbers that YAML left as text, are taken."""
        parsed = self._convert(value)
        if parsed is None or (self.check and not self.check(parsed)):
            raise InputError(f"{self.name} must be {self.rule}, not {repr(value)[:200]}")
        if isinstance(parsed, str) and (len(parsed) > _LONGEST_TEXT or _NOT_TEXT.search(parsed)):
            raise InputError(
                f"{self.name} must be {self.rule} of at most {_LONGEST_TEXT:,} characters, "
                f"in UTF-8 and with no control character, not {repr(value)[:200]}"
            )
        return parsed

    def _convert(self, value: Any) -> Any:
        if isinstance(self.default, bool):
            return {"true": True, "false": False}.get(str(value).strip().lower())
        if isinstance(self.default, str):
            text = value.strip() if isinstance(value, str) else ""
            if self.is_path or self.is_topic:
                return text if isinstance(value, str) else None
            if self.choices:
                return text.lower() if text.lower() in (*self.choices, self.default) else None
            return re.sub(r"^[/\s]+", "", text) or None
        if isinstance(self.default, tuple):
            if isinstance(value, str):  # launch arguments and mixed lists arrive as text
                value = value.strip().removeprefix("[").removesuffix("]").split(",")
            if not self.default:
                return _names(value)
            numbers = tuple(map(_number, value)) if isinstance(value, Iterable) else ()
            return numbers if len(numbers) == len(self.default) and None not in numbers else None
        number = _number(value)
        if number is None or number < self.minimum or (self.maximum is not None and number > self.maximum):
            return None
        return number


def _names(value: Any) -> tuple[str, ...] | None:
    """ROS has no empty list of text, so there [""] stands for it."""
    words = list(value) if isinstance(value, Iterable) else [] if value is None else [value]
    if not all(isinstance(word, str) for word in words):
        return None
    return tuple(filter(None, (word.strip(" \t'\"") for word in words)))


def _number(value: Any) -> float | None:
    if isinstance(value, bool) or not isinstance(value, Real | str):
        return None
    try:
        number = float(value)
    except (ValueError, OverflowError):
        return None
    return number if isfinite(number) and abs(number) <= _LARGEST else None
