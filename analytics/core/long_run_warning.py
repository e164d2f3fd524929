"""A warning, early in a computation, that at its present rate it will take hours."""

import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from operator import length_hint
from typing import Any, TypeVar

from aftershock.sim.core.errors import LongRunWarning
from aftershock.sim.core.units import UNITS, format_span

LONG_SECONDS = UNITS["h"]
_STEADY_SECONDS = 3
"""Before this, the filling of caches hides the pace."""
_START_UP_SECONDS = 60
"""No compiling takes this long, so a first run that does is slow in itself."""
_FEWEST_TO_PROBE = 50
_FOR_SAMPLING = (
    "Ctrl-C gives the answer so far, fewer runs or more workers make it shorter, and a checkpoint keeps it"
)
_Item = TypeVar("_Item")


class DurationForecast:
    """Warns, at most once, if the time left is long. `share` is how much of the work was done before."""

    def __init__(self, share: float = 0.0, advice: str = _FOR_SAMPLING) -> None:
        self._began, self._share, self._advice = time.monotonic(), share, advice
        self._first: tuple[float, float] | None = None
        self._warned = False

    def probe(self, job: Callable[[range], Any], runs: int, cores: int) -> None:
        """Time ever more runs here, until `runs` of them on the `cores` look short or the pace is steady."""
        if runs < _FEWEST_TO_PROBE:
            return
        count, seconds = 1, _time_runs(job, range(1))
        if seconds < _START_UP_SECONDS:
            began, seconds = time.monotonic(), _time_runs(job, range(1, 2))
            while (
                seconds / count * runs / cores > LONG_SECONDS and time.monotonic() - began < _STEADY_SECONDS
            ):
                count *= 2
                seconds = _time_runs(job, range(count, 2 * count))
        self._warn_of(seconds / count * runs / cores)
        self._began = time.monotonic()

    def reached(self, share: float) -> None:
        """The pace counts from the first report, which includes starting up, unless that was slow to come."""
        now = time.monotonic()
        if self._first is None:
            self._first = (
                (self._began, self._share) if now - self._began > _START_UP_SECONDS else (now, share)
            )
        since, before = self._first
        if now - since > _STEADY_SECONDS and share > before:
            self._warn_of((now - since) / (share - before) * (1 - share))

    def _warn_of(self, seconds: float) -> None:
        if seconds > LONG_SECONDS and not self._warned:
            self._warned = True
            warnings.warn(
                f"at this pace the work will take about {format_span(seconds, digits=2)}; {self._advice}",
                LongRunWarning,
                stacklevel=4,
            )


def warn_if_slow(items: Iterable[_Item], advice: str, count: int | None = None) -> Iterator[_Item]:
    """The same items, with a warning if making and using all `count` of them will take hours."""
    pace, count = DurationForecast(advice=advice), count or length_hint(items)
    for done, item in enumerate(items, 1):
        yield item
        pace.reached(done / count)


def _time_runs(job: Callable[[range], Any], runs: range) -> float:
    began = time.monotonic()
    job(runs)
    return time.monotonic() - began
