"""A cell as a number, however it is spelt. An empty cell is NaN, and one that is no number is infinite."""

import re
from collections.abc import Iterable
from math import inf, nan

_EMPTY = frozenset(("", "na", "n/a", "#n/a", "null", "none", "nil", "-", "--"))
_HEMISPHERES = {"n": 1.0, "e": 1.0, "s": -1.0, "w": -1.0}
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


def number(cell: str, mark: str) -> float:
    """`mark` is the column's decimal mark."""
    text, sign = cell.strip().translate(_TYPOGRAPHY).lower(), 1.0
    if text in _EMPTY:
        return nan
    if text in _HEMISPHERES:
        return _HEMISPHERES[text]
    if text[0] + text[-1] == "()" or text[-1] == "-":
        text, sign = text.strip("()").removesuffix("-"), -1.0
    elif text[-1] in _HEMISPHERES and text != "nan" and not text.startswith("-"):
        text, sign = text[:-1], _HEMISPHERES[text[-1]]
    thousands = "," if mark == "." else "."
    whole, _, fraction = text.partition(mark)
    if _GROUPED[thousands].fullmatch(whole.replace(" ", thousands)):
        text = f"{whole.replace(thousands, '').replace(' ', '')}.{fraction}"
    try:
        return sign * float(text.replace(",", "."))
    except ValueError:
        return inf
