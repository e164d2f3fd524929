"""Random variates of durations, by functions that both engines run, so that they draw alike.

A duration is written as a flat list of numbers, its law: the count of its terms, which are added up, and for
each term its family, a factor, the count of its parameters, and those.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from aftershock.sim.core.jit import Floats, entry_kernel, inner_kernel
from aftershock.sim.core.random_streams import StreamCursor, Uniforms, uniform, wait_key

FIXED, EXPONENTIAL, UNIFORM, GAMMA, LOGNORMAL, WEIBULL, OMORI, PHASE_TYPE = range(8)
RESIDUAL = 8
"""Added to a family of gaps, it gives the time from a random moment to the end of the gap around it."""
Law = Sequence[float] | Floats


class Term(NamedTuple):
    family: int
    parameters: tuple[float, ...]
    factor: float = 1.0


def law_of(terms: Sequence[Term]) -> tuple[float, ...]:
    numbers = (number for family, given, factor in terms for number in (family, factor, len(given), *given))
    return len(terms), *numbers


def phase_type_term(
    start: Iterable[tuple[int, float]], moves: Iterable[Iterable[tuple[int | None, float]]]
) -> Term:
    """A row for the start and for each phase: its total rate, and each running total with its target row."""
    rows: list[Sequence[tuple[int | None, float]]] = [list(start), *(list(row) for row in moves)]
    places = [0]
    for row in rows:
        places.append(places[-1] + 1 + 2 * len(row))
    numbers: list[float] = []
    for row in rows:
        total, pairs = 0.0, []
        for phase, rate in row:
            total += rate
            pairs += [total, 0 if phase is None else places[phase + 1]]
        numbers += [total, *pairs]
    return Term(PHASE_TYPE, tuple(numbers))


@inner_kernel
def draw_seconds(laws: Law, at: int, random: Uniforms) -> float:
    """One draw from the law that begins at `laws[at]`."""
    total, term = 0.0, at + 1
    for _ in range(int(laws[at])):
        total += _draw_term(int(laws[term]), laws, term + 3, random) * laws[term + 1]
        term += 3 + int(laws[term + 2])
    return total


@inner_kernel
def _draw_term(family: int, laws: Law, at: int, random: Uniforms) -> float:
    first = laws[at]
    if family == FIXED:
        return first
    if family == EXPONENTIAL:
        return exponential(random) * first
    second = laws[at + 1]
    if family == LOGNORMAL:
        return math.exp(first + second * _normal(random))
    if family == UNIFORM:
        return first + (second - first) * uniform(random)
    if family == GAMMA:
        return _gamma(first, random) * second
    if family == WEIBULL:
        return first * math.pow(exponential(random), 1 / second)
    if family == OMORI:
        return _omori(first, second, laws[at + 2], random)
    if family == PHASE_TYPE:
        return _phase_type(laws, at, random)
    # A random moment falls in a gap in proportion to its length, and anywhere within it.
    return uniform(random) * _length_biased(family - RESIDUAL, first, second, random)


@inner_kernel
def exponential(random: Uniforms) -> float:
    return -math.log(1.0 - uniform(random))


@inner_kernel
def _normal(random: Uniforms) -> float:
    """By Marsaglia's polar method."""
    while True:
        x, y = 2 * uniform(random) - 1, 2 * uniform(random) - 1
        square = x * x + y * y
        if 0 < square < 1:
            return x * math.sqrt(-2 * math.log(square) / square)


@inner_kernel
def _gamma(shape: float, random: Uniforms) -> float:
    """By the method of Marsaglia and Tsang (2000), which raises a shape below 1 by one and scales back."""
    scale = math.pow(1.0 - uniform(random), 1 / shape) if shape < 1 else 1.0
    centre = shape + (shape < 1) - 1 / 3
    while True:
        normal = _normal(random)
        root = 1 + normal / math.sqrt(9 * centre)
        cube = root * root * root
        if cube > 0 and -exponential(random) < normal * normal / 2 + centre * (1 - cube + math.log(cube)):
            return centre * cube * scale


@inner_kernel
def _omori(c: float, p: float, span: float, random: Uniforms) -> float:
    """By inversion. `span` is the logarithm of 1 + the longest time over c."""
    share, slope = uniform(random), 1 - p
    reach = math.log1p(share * math.expm1(slope * span)) / slope if slope else share * span
    return c * math.expm1(reach)


@inner_kernel
def _phase_type(laws: Law, at: int, random: Uniforms) -> float:
    total, row = 0.0, at
    while True:
        drawn, move = uniform(random) * laws[row], row + 1
        while laws[move] <= drawn:
            move += 2
        row = at + int(laws[move + 1])
        if row == at:
            return total
        total += exponential(random) / laws[row]


@inner_kernel
def _length_biased(family: int, first: float, second: float, random: Uniforms) -> float:
    """A draw whose density is the family's own times the length."""
    if family == UNIFORM:
        return math.sqrt(first * first + (second * second - first * first) * uniform(random))
    if family == GAMMA:
        return _gamma(first + 1, random) * second
    if family == LOGNORMAL:
        return math.exp(first + second * second + second * _normal(random))
    return first * math.pow(_gamma(1 + 1 / second, random), 1 / second)


@entry_kernel
def first_draw(law: Floats, cursor: StreamCursor, key: int, run: int, subject: int, number: int) -> float:
    """The seconds of a wait, for the SimPy engine. It gives what Python would, in a fifth of the time."""
    cursor.key, cursor.count = wait_key(key, run, subject, number), 0
    return draw_seconds(law, 0, cursor)
