"""A cell as a number, however it is spelt. An empty cell is NaN, and one that is no number is infinite."""

import re
from collections.abc import Iterable, Mapping
from math import inf, nan
from unicodedata import normalize

_HEMISPHERES = {"n": 1.0, "e": 1.0, "s": -1.0, "w": -1.0}
# By quantity, the words that stand for a number. 3 is a fix, and −1 is none, in each numbering of a status.
_FIX, _VOID = "a true yes valid ok fix 2d 3d gps gnss", "v false no invalid void nofix nlp flp network fused"
WORDS = {
    "position": _HEMISPHERES,
    "hemisphere": _HEMISPHERES,
    "status": dict.fromkeys(_FIX.split(), 3.0) | dict.fromkeys(_VOID.split(), -1.0),
}
_EMPTY = ("", "na", "n/a", "#n/a", "null", "none", "nil", "-", "--")
_ENDING = re.compile(r"(.*\d)\ufffd?([a-z][a-z/^2]*)?")
_TYPOGRAPHY = str.maketrans("−–μ", "--u", " \t'’°")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,]\d{3})+")
_DECIMAL = re.compile(r"[-+(]?[\d.,]*([.,])\d+([eE][-+]?\d+)?[-)]?")
_NUMERIC = re.compile(r"[-+(]?[.,]?\d[-+\d.,:/_eTZ]*[)\ufffd]?|nan|.*\d:\d\d?:\d.*", re.IGNORECASE)
_LONGEST = 64  # characters


def _plain(cell: str) -> str:
    return normalize("NFKC", cell.strip()[:_LONGEST]).translate(_TYPOGRAPHY).lower()


def looks_numeric(cell: str) -> bool:
    """Whether it is a number, a date or a time, and so no column's name."""
    return bool(_NUMERIC.fullmatch(cell[:_LONGEST]) or _NUMERIC.fullmatch(_plain(cell)))


def decimal_mark(cells: Iterable[str]) -> str:
    """The one that most of them show, or none: 1,234 and 1.234 show nothing."""
    texts = (text for text in map(_plain, cells) if not _GROUPED.fullmatch(text))
    marks = [match[1] for match in map(_DECIMAL.fullmatch, texts) if match]
    return max(".,", key=marks.count) if marks else ""


def number(cell: str, mark: str, words: Mapping[str, float], unit: str) -> float:
    """`mark` is the column's decimal mark. The number may be followed by its unit, or by one of `words`."""
    text, sign = _plain(cell), 1.0
    if text in words or text in _EMPTY:
        return words.get(text, nan)
    if text.endswith((")", "-")):  # as accounts have a negative number
        text, sign = text.strip("()-"), -1.0
    elif (match := _ENDING.fullmatch(text)) and match[2] in (None, unit, *words):
        sign = words.get(match[2], 1.0)
        text = match[1].removeprefix("-") if sign < 0.0 else match[1]
    whole, _, fraction = text.partition(mark)
    if _GROUPED.fullmatch(whole):
        text = f"{re.sub('[.,]', '', whole)}.{fraction}"
    try:
        return sign * float(text.replace(",", "."))
    except ValueError:
        return inf
