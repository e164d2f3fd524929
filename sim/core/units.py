"""Durations and rates, parsed from text such as "15 d". Inside the package all are in seconds."""

import math
import re
from collections.abc import Iterable
from datetime import timedelta
from decimal import Decimal
from fractions import Fraction
from typing import Any

from aftershock.sim.core.errors import ModelError
from aftershock.sim.core.wording import suggestion

TICKS = 1_000_000_000
"""Clock ticks in a second. The clock counts whole ticks, so that sums which should tie do."""
DAY = 86_400
YEAR = 31_557_600
UNITS = {"s": 1, "min": 60, "h": 3_600, "d": DAY, "month": YEAR // 12, "yr": YEAR}
_SPELLINGS = {
    **{unit: unit for unit in UNITS},
    **dict.fromkeys(["sec", "second", "seconds"], "s"),
    **dict.fromkeys(["mins", "minute", "minutes"], "min"),
    **dict.fromkeys(["hr", "hour", "hours"], "h"),
    **dict.fromkeys(["day", "days"], "d"),
    "months": "month",
    **dict.fromkeys(["y", "yrs", "year", "years"], "yr"),
}
_NUMBER = r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,4})?|nan|inf(?:inity)?)"
_SPAN = re.compile(rf"({_NUMBER})\s*([a-z]*)")
_RATE = re.compile(rf"({_NUMBER})\s*(?:(?:/|per\s)\s*(?:({_NUMBER})\s*)?([a-z]+))?")
_NUMPY_UNITS = {"Y": YEAR, "M": UNITS["month"], "W": 7 * DAY, "D": DAY, "h": 3_600, "m": 60} | {
    f"{prefix}s": Fraction(1, 1000**power) for power, prefix in enumerate(["", *"munpfa"])
}

Span = str | timedelta


def to_ticks(seconds: float) -> int:
    """The nearest count of ticks. Whole seconds are kept apart, so that long times lose none."""
    whole = math.floor(seconds)
    return whole * TICKS + round((seconds - whole) * TICKS)


def canonical_unit(name: str) -> str:
    """The usual spelling of a unit of time."""
    try:
        return _SPELLINGS[str(name).strip().lower()]
    except KeyError:
        raise ModelError(f"unknown unit {name!r}{suggestion(name, UNITS)}") from None


def is_timedelta(value: object) -> bool:
    """Of Python, pandas or NumPy."""
    return isinstance(value, timedelta) or type(value).__name__ == "timedelta64"


def seconds(span: Span) -> float:
    """The length of `span`, such as "15 d", in seconds."""
    if isinstance(span, timedelta):
        return _check_value("duration", span, span.total_seconds())
    if is_timedelta(span):
        return _check_value("duration", span, _numpy_seconds(span))
    match = _SPAN.fullmatch(str(span).strip().lower())
    if not match:
        raise ModelError(f'{span!r} is not a duration{_comma_hint(span)}; write one like "15 d"')
    number, unit = match.groups()
    _check_value("duration", span, float(number))
    if not unit:
        raise ModelError(f'the duration {span!r} has no unit; write "{number} d", or use {", ".join(UNITS)}')
    # Decimal keeps "0.1 d" at exactly 8,640 s, so that three of them tie with "0.3 d".
    return _check_value("duration", span, float(Decimal(number) * UNITS[canonical_unit(unit)]))


def per_second(rate: str) -> float:
    """A rate such as "0.5/yr" or "1/475 yr", in events a second."""
    match = _RATE.fullmatch(str(rate).strip().lower())
    if not match:
        raise ModelError(f'{rate!r} is not a rate{_comma_hint(rate)}; write one like "0.5/yr"')
    number, multiple, unit = match.groups()
    _check_value("rate", rate, float(number))
    if not unit:
        raise ModelError(f'the rate {rate!r} has no unit; write "{number}/yr", or use {", ".join(UNITS)}')
    period = seconds(f"{multiple or 1} {unit}")
    return _check_value("rate", rate, float(number) / period if period else math.inf)


def format_span(length: float, digits: int = 4) -> str:
    """`length` seconds, to so many digits in a unit that suits it."""
    unit = next((unit for unit in ("yr", "d", "h", "min") if length >= UNITS[unit]), "s")
    return f"{float(f'{length / UNITS[unit]:.{digits}g}'):.4g} {unit}"


def as_typed(span: Span) -> str:
    return span.strip() if isinstance(span, str) else format_span(seconds(span))


def as_text(span: Span) -> str:
    """Text that reads as exactly the same length."""
    if isinstance(span, str):
        return span.strip()
    length = seconds(span)
    unit = next((unit for unit in ("yr", "d", "h", "min") if length and not length % UNITS[unit]), "s")
    return f"{length / UNITS[unit]!r}".removesuffix(".0") + f" {unit}"


def by_label(spans: Iterable[Span]) -> dict[str, float]:
    """The seconds of each, by how it was typed. Timedeltas that would read alike are given in full."""
    given = list(spans)
    lengths: dict[str, set[float]] = {}
    for span in given:
        lengths.setdefault(as_typed(span), set()).add(seconds(span))
    return {
        (as_text if len(lengths[as_typed(span)]) > 1 else as_typed)(span): seconds(span) for span in given
    }


def _numpy_seconds(span: Any) -> float:
    import numpy as np

    unit, multiple = np.datetime_data(span.dtype)
    if np.isnat(span):
        return math.nan
    if unit not in _NUMPY_UNITS:
        raise ModelError(f'the duration {span!r} has no unit; write one like np.timedelta64(15, "D")')
    return float(int(span.astype(np.int64)) * multiple * _NUMPY_UNITS[unit])


def _check_value(what: str, typed: object, value: float) -> float:
    if math.isnan(value):
        raise ModelError(f"the {what} {typed!r} is not a number (NaN)")
    if value < 0:
        raise ModelError(f"the {what} {typed!r} is negative")
    if math.isinf(value):
        raise ModelError(f"the {what} {typed!r} is infinite")
    return abs(value)


def _comma_hint(typed: object) -> str:
    return " (use a decimal point, and no commas)" if re.search(r"\d,\d", str(typed)) else ""
