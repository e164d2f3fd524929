"""Bit sets against sums of powers of two, on both sides of the size at which arrays take over."""

import random

import numpy as np
import pytest

from aftershock.sim.core.bitsets import bit_set, members


@pytest.mark.parametrize("size", [1, 64, 2047, 2048, 2049, 2060, 50_000])
@pytest.mark.parametrize("count", [0, 1, 8, 9, 500])
def test_a_set_is_the_sum_of_its_members_powers(size, count):
    listed = [*random.Random(size + count).choices(range(size), k=count), size - 1]
    expected = sum(2**index for index in set(listed))
    assert bit_set(listed) == bit_set(iter(listed)) == bit_set(np.array(listed)) == expected
    found = list(members(expected))
    assert found == sorted(set(listed))
    assert {type(index) for index in found} == {int}


def test_a_negative_member_is_refused_among_many():
    with pytest.raises(ValueError, match="negative"):
        bit_set([*range(5000), -1])
