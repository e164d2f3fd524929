"""`IndexSet` against a sorted list, at the edges of its words and of the words of its summary."""

from random import Random

import numba
import pytest

from aftershock.processes.compiled.index_set import (
    NONE,
    clear,
    contains,
    first_from,
    include,
    index_set,
    pop_first,
)

KERNELS = include, contains, first_from, pop_first, clear


@pytest.fixture(scope="module", params=["python", "compiled"])
def kernels(request):
    return KERNELS if request.param == "python" else tuple(map(numba.njit, KERNELS))


@pytest.mark.parametrize("size", [1, 63, 64, 65, 4_031, 4_095, 4_096, 4_097, 20_000])
def test_it_is_a_sorted_set(kernels, size):
    include, contains, first_from, pop_first, clear = kernels
    draw, members, expected = Random(size), index_set(size), set()
    places = [
        n for n in (0, 62, 63, 64, 4_032, 4_095, 4_096, size - 1, *draw.choices(range(size), k=9)) if n < size
    ]
    for _ in range(300):
        index, is_member = draw.choice(places), draw.random() < 0.5
        assert contains(members, index) == (index in expected)
        assert include(members, index, is_member) == ((index in expected) != is_member)
        (expected.add if is_member else expected.discard)(index)
        start = draw.choice(places) + draw.randrange(2)
        assert first_from(members, start) == min((n for n in expected if n >= start), default=NONE)
        assert members.count == len(expected)
    assert [pop_first(members) for _ in range(len(expected) // 2)] == sorted(expected)[: len(expected) // 2]
    clear(members)
    assert (members.count, first_from(members, 0), members.summary.any()) == (0, NONE, False)
