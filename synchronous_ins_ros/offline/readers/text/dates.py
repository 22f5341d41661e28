"""Dates and times of day, written as text, in Unix seconds. With no zone they are UTC."""

import re
from datetime import datetime, timezone
from functools import lru_cache
from math import inf

from dateutil.parser import parse
from pynmeagps import leapsecond

ORDERS = DAY_FIRST, MONTH_FIRST, YEAR_FIRST = "day-first", "month-first", "year-first"
HOUR, DAY, WEEK = 3600.0, 86_400.0, 604_800.0  # s
GPS_EPOCH = 315_964_800.0  # 6 January 1980, in Unix seconds
_EPOCH = datetime.fromtimestamp(0, timezone.utc)
_TIME = re.compile(
    r"(?:(.*)[ T_]|(?!\d+-\d+-\d+$))(\d\d?)([:-])(\d\d?)\3([0-6]?\d)(?:[.,:_](\d+))?"
    r"( ?[AP]M)? ?(?:Z|UTC|GMT)? ?([-+][\d:]+|\d{4})?"
)
_MINUTES = re.compile(r"(\d\d?):(\d\d)[.,](\d+)")  # as Excel shows a time that has a fraction
_DATE = re.compile(r"\d+([-/. ])\w+\1\d+|[A-Z]{3}\w* \d+,? \d{4}")
_SHORT_FIRST = re.compile(r"(\d\d?)([-/. ])(\d\d?)\2(\d+)")


def leap_seconds(time: float) -> float:
    """By which GPS time is ahead of UTC."""
    return float(leapsecond(datetime.fromtimestamp(min(max(time, GPS_EPOCH), 2.0**31), timezone.utc)))


@lru_cache(maxsize=64)
def _parsed(text: str, order: str) -> float:
    try:
        return parse(
            text, default=_EPOCH, dayfirst=order == DAY_FIRST, yearfirst=order == YEAR_FIRST
        ).timestamp()
    except (ValueError, OverflowError):
        return inf


class Dates:
    """Reads one column. The parser is slow, so it is given each minute once, and the seconds are added."""

    def __init__(self, order: str) -> None:
        self._order = order  # of a date that does not start with a year of four digits
        self.is_text = self.has_time = False
        self.period = 0.0  # s, after which a time with no date starts again
        self.doubtful = ""  # a date that may have the day or the month first
        self.short_year = ""  # a date that may have the year first

    def seconds(self, cell: str) -> float:
        """Infinite if it is no date or time."""
        text = cell.strip().upper()[:64]
        if match := _TIME.fullmatch(text):
            day, hours, _, minutes, seconds, fraction, half, zone = match.groups("")
            time = self._start(f"{day} {hours}:{minutes}{half} {zone}") + float(f"{seconds}.{fraction}")
            period = 0.0 if day else DAY
        elif match := _MINUTES.fullmatch(text):
            time, period = 60.0 * int(match[1]) + float(f"{match[2]}.{match[3]}"), HOUR
        elif _DATE.match(text) and (":" in text or not self.has_time):
            time, period = self._start(text), 0.0
        else:
            return inf
        if time < inf and not self.is_text:
            self.is_text, self.has_time, self.period = True, bool(match) or ":" in text, period
        return time

    def _start(self, text: str) -> float:
        if not (match := _SHORT_FIRST.match(text)):
            return _parsed(text, "")
        if not self._order:
            first, second = int(match[1]), int(match[3])
            if first != second:  # or the next day decides
                self._order = MONTH_FIRST if second > 12 else DAY_FIRST
            if match[2] != ".":  # with points, every country writes the day first
                self.doubtful = match[0] if first != second and max(first, second) <= 12 else ""
                self.short_year = match[0] if len(match[4]) <= 2 and second <= 12 else ""
        return _parsed(text, self._order)
