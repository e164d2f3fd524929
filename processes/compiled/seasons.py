"""Seasonal arrivals. A season is 13 numbers: 0, and the mean count of arrivals by the end of each month."""

from aftershock.processes.compiled.timers import LAST_SECOND, Time
from aftershock.sim.core.jit import Floats, inner_kernel
from aftershock.sim.core.units import TICKS, YEAR
from aftershock.sim.timing.calendar import MONTH

MONTHS = 12


@inner_kernel
def time_of_year(season: Floats, share: float) -> int:
    """The ticks into the year of a typical arrival, or with no season of any moment, from a uniform draw."""
    return _ticks_by(season, 0, share * season[MONTHS]) if len(season) else int(share * MONTHS * MONTH)


@inner_kernel
def until_arrival(seasons: Floats, first: int, now: int, count: float) -> Time:
    """The time from `now`, in ticks into the year, until `count` more arrivals are expected."""
    begin, end = seasons[first + now // MONTH], seasons[first + now // MONTH + 1]
    years, rest = divmod(begin + (end - begin) * (now % MONTH / MONTH) + count, seasons[first + MONTHS])
    ticks = _ticks_by(seasons, first, rest) - now
    if years == 0 and ticks < 0:
        return 0, 0
    return int(min(years, 2 * LAST_SECOND / YEAR)) * YEAR + ticks // TICKS, ticks % TICKS


@inner_kernel
def _ticks_by(seasons: Floats, first: int, count: float) -> int:
    month = 0
    while month < MONTHS - 1 and seasons[first + month + 1] <= count:
        month += 1
    begin, end = seasons[first + month], seasons[first + month + 1]
    return month * MONTH + min(int((count - begin) / (end - begin) * MONTH), MONTH - 1)
