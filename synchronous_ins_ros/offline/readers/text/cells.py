"""A cell as a number, however it is spelt. An empty cell is NaN, and one that is no number is infinite."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from math import inf, nan

_EMPTY = frozenset(("", "na", "n/a", "#n/a", "null", "none", "nil", "-", "--"))
_ENDING = re.compile(r"(|.*?\d) *([a-z][a-z/^2]*)")
HEMISPHERES = {"n": 1.0, "e": 1.0, "s": -1.0, "w": -1.0}
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "\xa0": "", "\u202f": "", "'": "", "’": "", "°": ""})
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_DECIMAL = re.compile(r"[-+(]?[\d., ]*([.,])\d+([eE][-+]?\d+)?[-)]?")
_NUMERIC = re.compile(r"[-+(]?[.,]?\d[-+\d.,:/_ eETZ]*\)?|nan|.*\d:\d\d:\d\d.*", re.IGNORECASE)


def looks_numeric(cell: str) -> bool:
    """Whether it is a number, a date or a time, and so no column's name."""
    return len(cell) < 64 and bool(_NUMERIC.fullmatch(cell.strip().translate(_TYPOGRAPHY)))


def decimal_mark(cells: Iterable[str]) -> str:
    """The one that most of them show, or none: 1,234 and 1.234 show nothing."""
    marks = [
        match[1]
        for cell in cells
        if len(cell) < 64
        and (match := _DECIMAL.fullmatch(text := cell.strip().translate(_TYPOGRAPHY)))
        and not _GROUPED[match[1]].fullmatch(text)
    ]
    return max(".,", key=marks.count) if marks else ""


def number(cell: str, mark: str, endings: Mapping[str, float]) -> float:
    """`mark` is the column's decimal mark. `endings` are the words that may follow, each with its sign."""
    text, sign = unicodedata.normalize("NFKC", cell.strip().translate(_TYPOGRAPHY)).lower(), 1.0
    if text in _EMPTY:
        return nan
    if text[0] + text[-1] == "()" or text[-1] == "-":
        text, sign = text.strip("()").removesuffix("-"), -1.0
    elif len(text) < 64 and (match := _ENDING.fullmatch(text)) and match[2] in endings:
        text, sign = match[1] or "1" * (endings is HEMISPHERES), endings[match[2]]  # a letter may stand alone
        text = text.removeprefix("-") if sign < 0.0 else text
    thousands = "," if mark == "." else "."
    whole, _, fraction = text.partition(mark)
    if _GROUPED[thousands].fullmatch(whole.replace(" ", thousands)):
        text = f"{whole.replace(thousands, '').replace(' ', '')}.{fraction}"
    try:
        return sign * float(text.replace(",", "."))
    except ValueError:
        return inf
