"""A running sum of floats with no rounding error, which so does not depend on the order of its terms.

Each term is cut into digits at fixed powers of two. They are short enough that the sum of all the digits in
one place is still exact in a float.
"""

import math

import numpy as np

from aftershock.sim.core.jit import Floats, inner_kernel
from aftershock.sim.core.structs import Struct

_PRECISION = 53


class ExactSum(Struct):
    units: Floats
    """The power of two of each place, largest first."""
    digits: Floats
    carried: Floats


def exact_sum(terms: int, largest: float, parts: Floats) -> ExactSum:
    """An empty sum of at most so many `terms` at a time, each from 0 to `largest` and a sum of `parts`."""
    fractions, exponents = np.frexp(np.append(parts[parts > 0], 1.0))
    significands = np.ldexp(fractions, _PRECISION).astype(np.int64)
    finest = int((exponents - _PRECISION + np.bitwise_count(significands ^ (significands - 1)) - 1).min())
    width = _PRECISION - 1 - terms.bit_length()
    places = max(math.ceil((math.frexp(largest)[1] - finest) / width), 1)
    units = np.ldexp(1.0, finest + width * np.arange(places)[::-1])
    return ExactSum(units=units, digits=np.zeros(places), carried=np.zeros(places))


@inner_kernel
def add_term(total: ExactSum, term: float, sign: float) -> None:
    """Add a term, or with a `sign` of -1 take back one that was added."""
    units, digits = total.units, total.digits
    for place in range(len(units) - 1):
        digit = np.floor(term / units[place]) * units[place]
        digits[place] += sign * digit
        term -= digit
    digits[len(units) - 1] += sign * term


@inner_kernel
def rounded(total: ExactSum) -> float:
    """The nearest float, as `math.fsum` gives."""
    units, carried, carry = total.units, total.carried, 0.0
    for place in range(len(units) - 1, 0, -1):
        digit = total.digits[place] + carry
        carry = np.floor(digit / units[place - 1]) * units[place - 1]
        carried[place] = digit - carry
    nearest: float = total.digits[0] + carry
    error = 0.0
    for place in range(1, len(units)):
        if error == 0:
            before, nearest = nearest, nearest + carried[place]
            error = carried[place] - (nearest - before)
        elif error > 0 and carried[place] > 0 and (nearest + 2 * error) - nearest == 2 * error:
            return nearest + 2 * error  # It looked like a tie and was rounded down, but there is more.
    return nearest
