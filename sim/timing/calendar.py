"""The time of year and of the week: shifts and seasons. Only a simulation has this clock."""

import itertools
import math
import re
from abc import abstractmethod
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterable, Sequence
from datetime import date
from random import Random
from typing import NamedTuple

import numpy as np

from aftershock.sim.core.checks import check_choice, check_finite
from aftershock.sim.core.errors import ModelError
from aftershock.sim.core.units import DAY, TICKS, UNITS
from aftershock.sim.timing.durations import Duration
from aftershock.sim.timing.variates import exponential

WEEK = 7 * DAY * TICKS
MONTH = UNITS["month"] * TICKS
_DAYS = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
_HOURS = re.compile(r"(.*?)\s*(?:(\d\d?:\d\d)\s*[-–]\s*(\d\d?:\d\d))?")


class Date(NamedTuple):
    """In ticks since the start of a year, and since the start of a Monday. Neither wraps round."""

    of_year: int
    of_week: int

    def after(self, ticks: int) -> "Date":
        return Date(self.of_year + ticks, self.of_week + ticks)

    @property
    def month(self) -> int:
        return self.of_year // MONTH % 12


class CalendarDuration(Duration):
    """A duration that depends on the date at which it begins."""

    def __init__(self, text: str, *parameters: object) -> None:
        super().__init__(text, math.inf, math.inf, *parameters)

    @abstractmethod
    def ticks_from(self, now: Date, random: Random) -> int: ...

    def sample(self, random: Random) -> float:
        raise ModelError(f"{self} depends on the date, so only a process can wait for it")


class Shift:
    """Weekly hours, such as "Mon-Fri 08:00-18:00; Sat 22:00-06:00". Without days it is daily."""

    def __init__(self, text: str) -> None:
        if not isinstance(text, str) or not text.strip():
            raise ModelError(f'{text!r} is not a shift; write one like "Mon-Fri 08:00-18:00"')
        spans = sorted(span for part in text.split(";") for span in _spans(part.strip()))
        # Over four weeks, so that what crosses a Sunday midnight is in one piece in the second and third.
        merged: list[list[int]] = []
        for begin, end in ((b + week, e + week) for week in (-WEEK, 0, WEEK, 2 * WEEK) for b, e in spans):
            if merged and begin <= merged[-1][1]:
                merged[-1][1] = max(merged[-1][1], end)
            else:
                merged.append([begin, end])
        self.always = len(merged) == 1
        self.edges = () if self.always else tuple(edge for span in merged for edge in span)
        """When duty begins and ends, in turn."""
        self.longest = math.inf if self.always else max(end - begin for begin, end in merged) / TICKS
        """The longest period of duty, in seconds."""
        self.ticks_a_week = sum(max(min(end, WEEK) - max(begin, 0), 0) for begin, end in merged)
        self.text = text


class UntilDuty(CalendarDuration):
    """The time until a shift is on, or until it is off. That is no time if it is so already."""

    def __init__(self, shift: Shift, on: bool) -> None:
        super().__init__(f"until the shift {shift.text!r} {'begins' if on else 'ends'}", shift.edges, on)
        self._edges, self._on = shift.edges, on

    def ticks_from(self, now: Date, random: Random) -> int:
        passed = bisect_right(self._edges, time := now.of_week % WEEK)
        return 0 if passed % 2 == self._on else self._edges[passed] - time


class UntilArrival(CalendarDuration):
    """The time to the next arrival of a Poisson process with these rates a second, month by month."""

    def __init__(self, rates: Sequence[float]) -> None:
        super().__init__("until the next seasonal disaster", tuple(rates))
        self.by_month_end = [0.0, *itertools.accumulate(rate * UNITS["month"] for rate in rates)]
        """0, and then the mean number of arrivals in the year by the end of each month."""

    def ticks_from(self, now: Date, random: Random) -> int:
        return self.ticks_until(now, exponential(random))

    def ticks_until(self, now: Date, count: float) -> int:
        """How long it takes until `count` more arrivals are expected."""
        years, rest = divmod(self._this_year(now) + count, self.by_month_end[-1])
        return max(int(years) * 12 * MONTH + self._when(rest) - now.of_year % (12 * MONTH), 0)

    def expected(self, now: Date, ticks: int) -> float:
        """The mean number of arrivals in the next `ticks`."""
        years = (now.of_year % (12 * MONTH) + ticks) // (12 * MONTH)
        return years * self.by_month_end[-1] + self._this_year(now.after(ticks)) - self._this_year(now)

    def time_of_year(self, random: Random) -> int:
        """When a typical arrival comes."""
        return self._when(random.random() * self.by_month_end[-1])

    def _this_year(self, now: Date) -> float:
        begin, end = self.by_month_end[now.month : now.month + 2]
        return begin + (end - begin) * (now.of_year % MONTH / MONTH)

    def _when(self, count: float) -> int:
        month = bisect_right(self.by_month_end, count) - 1
        begin, end = self.by_month_end[month : month + 2]
        return month * MONTH + min(int((count - begin) / (end - begin) * MONTH), MONTH - 1)


def monthly_factors(weights: Iterable[float] | Iterable[date | np.datetime64]) -> tuple[float, ...]:
    """Twelve factors on a rate, which average 1: from twelve weights, or fitted to the dates of events."""
    given: list[object] = [
        entry.astype("datetime64[D]").item() if isinstance(entry, np.datetime64) else entry
        for entry in weights
    ]
    if given and all(isinstance(entry, date) for entry in given):
        counts = Counter(entry.month for entry in given if isinstance(entry, date))
        given = [counts[month] for month in range(1, 13)]
    if len(given) != 12:
        raise ModelError(f"by_month needs twelve weights, from January on, not {len(given)}")
    shares = [check_finite("a weight in by_month", weight, 0) for weight in given]
    if not any(shares):
        raise ModelError("by_month needs a weight above 0")
    return tuple(12 * share / math.fsum(shares) for share in shares)


def time_of_week(text: str) -> int:
    """The ticks from the start of Monday to a time such as "Fri 16:00"."""
    match = re.fullmatch(r"\s*([A-Za-z]+)\s+(\d\d?:\d\d)\s*", str(text))
    if not match:
        raise ModelError(f'{text!r} is not a time of the week; write one like "Fri 16:00"')
    return _day(match[1]) * DAY * TICKS + _time_of_day(match[2])


def _spans(text: str) -> list[tuple[int, int]]:
    match = _HOURS.fullmatch(text)
    if not match or not re.fullmatch(r"[A-Za-z,\s–-]*", match[1]) or not text:
        raise ModelError(f'{text!r} is not a shift; write one like "Mon-Fri 08:00-18:00"')
    whole_day = DAY * TICKS
    begin, end = (_time_of_day(match[2]), _time_of_day(match[3])) if match[2] else (0, whole_day)
    if begin in (end, whole_day):
        raise ModelError(f"the shift {text!r} has no length or starts at 24:00; a whole day is 00:00-24:00")
    days: set[int] = set()
    for part in (match[1] or "Mon-Sun").split(","):
        first, *_, last = (_day(name) for name in re.split("[-–]", part, maxsplit=1) * 2)
        days |= {(first + later) % 7 for later in range((last - first) % 7 + 1)}
    return [(day * whole_day + begin, (day + (end < begin)) * whole_day + end) for day in days]


def _day(name: str) -> int:
    typed = name.strip().lower()
    whole_name = next((day for day in _DAYS if len(typed) >= 2 and day.startswith(typed)), typed)
    return _DAYS.index(check_choice("day", whole_name, _DAYS))


def _time_of_day(text: str) -> int:
    hours, minutes = map(int, text.split(":"))
    if minutes > 59 or hours * 60 + minutes > 24 * 60:
        raise ModelError(f"{text} is not a time of day")
    return (hours * 60 + minutes) * 60 * TICKS
