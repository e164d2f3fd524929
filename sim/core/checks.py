"""Checks of single values, whose errors name the value."""

import math
import numbers
from collections.abc import Iterable

from aftershock.sim.core.errors import ModelError
from aftershock.sim.core.wording import describe_value, suggestion


def wrong_type(what: str, takes: str, value: object, *within: object) -> ModelError:
    """`within` is the entry of `value` that is at fault."""
    entries = "".join(f", which holds {describe_value(entry)}" for entry in within if entry is not value)
    return ModelError(f"{what} must be {takes}, not {describe_value(value)}{entries}")


def check_choice(what: str, word: object, known: Iterable[str]) -> str:
    choices = list(known)
    if not isinstance(word, str) or word not in choices:
        raise ModelError(f"unknown {what} {word!r}{suggestion(word, choices)}")
    return word


def check_finite(what: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    """`value` as a float, if it is a finite number from `low` to `high`."""
    if type(value) is float and low <= value <= high and math.isfinite(value):
        return value  # A large network has a million of these, and the test for any real number is slow.
    if not isinstance(value, numbers.Real) or _is_no_number(value) or not math.isfinite(value):
        raise wrong_type(what, "a finite number", value)
    if not low <= float(value) <= high:
        allowed = f"at least {low:g}" if high == math.inf else f"between {low:g} and {high:g}"
        raise ModelError(f"{what} must be {allowed}, not {value}")
    return float(value)


def check_positive(what: str, value: object) -> float:
    number = check_finite(what, value)
    if number <= 0:
        raise ModelError(f"{what} must be greater than 0, not {value}")
    return number


def check_int(what: str, value: object, low: int = 0) -> int:
    """`value` as an int, if it is a whole number of at least `low`."""
    if not isinstance(value, numbers.Integral) or _is_no_number(value) or int(value) < low:
        raise wrong_type(what, f"a whole number of at least {low}", value)
    return int(value)


def _is_no_number(value: object) -> bool:
    """Python counts both as integers. NumPy is not imported here, so that `--help` need not wait for it."""
    return type(value).__name__ in ("bool", "timedelta64")
