"""Dates and times of day, written as text, in Unix seconds. With no zone they are UTC."""

import re
from datetime import date
from functools import lru_cache
from math import inf

DAY_FIRST, MONTH_FIRST = "day-first", "month-first"
DAY = 86400.0  # s
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_TIME = re.compile(
    r"(?:^|(?<=[ t_]))(\d{1,2})([:-])(\d\d)\2(\d\d)(?:[.,:_](\d+))? ?([ap]m)? ?"
    r"(?:z|utc|gmt)? ?(?:([-+])(\d\d):?(\d\d)?)?$"
)
_EPOCH = date(1970, 1, 1).toordinal()


class Dates:
    """Reads one column, row by row."""

    def __init__(self, order: str = "") -> None:
        self.order = order  # of the day and the month, where the year is last
        self.has_date = self.has_time = False
        self.doubtful = ""  # a date whose order had to be assumed
        self._last = self._days = 0.0

    def seconds(self, cell: str) -> float:
        """Infinite if it is no date or time."""
        text = cell.strip().lower()
        if len(text) > 64:
            return inf
        match = _TIME.search(text)
        day_text = text[: match.start()].rstrip(" t_,") if match else text
        try:
            day = self._day(day_text) if day_text else 0.0
            time = _time_of_day(match) if match else 0.0
        except (ValueError, OverflowError):
            return inf
        if not match and self.has_time:
            return inf
        self.has_date, self.has_time = self.has_date or bool(day_text), bool(match)
        if not day_text:
            self._days += DAY * (self._last > 0.99 * DAY and time < 0.01 * DAY)  # past midnight
            self._last, day = time, self._days
        return day + time

    def _day(self, text: str) -> float:
        readings = _readings_of(text)
        if not readings:
            raise ValueError(text)
        if "" in readings:
            return readings[""]
        if not self.order:
            if len(set(readings.values())) > 1:
                self.doubtful = text
            self.order = next(iter(readings))
        if self.order not in readings:
            raise ValueError(text)
        return readings[self.order]


def _time_of_day(match: re.Match[str]) -> float:
    hours, _, minutes, seconds, fraction, half, sign, zone_hours, zone_minutes = match.groups()
    if int(hours) > 24 or int(minutes) > 59 or int(seconds) > 60:
        raise ValueError(match[0])
    hour = int(hours) % 12 + 12 * (half == "pm") if half else int(hours)
    zone = int(f"{sign}1") * (int(zone_hours) * 60 + int(zone_minutes or 0)) if sign else 0
    return (hour * 60 + int(minutes) - zone) * 60 + float(f"{seconds}.{fraction or 0}")


@lru_cache(maxsize=16)
def _readings_of(text: str) -> dict[str, float]:
    """The day's start, by each order that gives a date. The key is empty where the form fixes the order."""
    numbers = re.findall(r"\d+", text)
    months = [str(i) for i, name in enumerate(_MONTHS, 1) if name in text]
    if len(numbers) == 1 and len(numbers[0]) == 8:
        numbers = [numbers[0][:4], numbers[0][4:6], numbers[0][6:]]
    if len(numbers) + len(months) != 3 or len(months) > 1 or (not months and re.search("[a-z:]", text)):
        return {}
    if months:
        day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        orders = {"": (year, months[0], day)}
    elif len(numbers[0]) == 4:
        orders = {"": (numbers[0], numbers[1], numbers[2])}
    else:
        first, second, year = numbers
        orders = {DAY_FIRST: (year, second, first), MONTH_FIRST: (year, first, second)}
        if "." in text:  # no country writes the month first with points
            orders = {"": orders[DAY_FIRST]}
    found = {}
    for order, (year, month, day) in orders.items():
        try:
            start = date(int(year) + 2000 * (len(year) == 2), int(month), int(day))
        except ValueError:
            continue
        found[order] = (start.toordinal() - _EPOCH) * DAY
    return found
