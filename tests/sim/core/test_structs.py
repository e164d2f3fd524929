"""Structs as Python and the kernels see them."""

import copy

import numba
import numpy as np
import pytest
from numpy.typing import NDArray

from aftershock.sim.core.index_lists import index_lists
from aftershock.sim.core.jit import Flags, Floats
from aftershock.sim.core.structs import Struct, blank, call_back, new_callbacks


class Counter(Struct):
    count: int = 0


class Sample(Struct):
    counter: Counter
    total: float = 0.0
    is_read: bool = False
    values: Floats
    is_large: Flags
    whole: NDArray[np.uint8]


@numba.njit
def read(sample):
    for place in range(len(sample.values)):
        sample.total += sample.values[place]
        sample.is_large[place], sample.whole[place] = sample.values[place] > 2, int(sample.values[place])
        sample.counter.count += 1
    sample.is_read = not sample.is_read


def new_sample():
    return blank(Sample, 3, counter=Counter(count=-(2**62)), values=[1.5, 200.25])


def test_a_kernel_and_python_see_each_others_changes():
    read(sample := new_sample())
    assert (sample.counter.count, sample.total, sample.is_read) == (2 - 2**62, 201.75, True)
    assert (sample.is_large.tolist(), sample.whole.tolist()) == ([False, True, False], [1, 200, 0])
    sample.values, sample.total, sample.counter = np.arange(6)[::2], 0.5, Counter()
    read(sample)
    assert (sample.counter.count, sample.total, sample.is_read) == (3, 6.5, False)


def test_an_array_of_the_right_type_is_shared():
    values = np.ones(3)
    assert blank(Sample, 3, counter=Counter(), values=values).values is values


def test_a_copy_has_memory_of_its_own():
    read(twin := copy.deepcopy(sample := new_sample()))
    assert (twin.total, twin.counter.count, twin.whole[1]) == (201.75, 2 - 2**62, 200)
    assert (sample.total, sample.counter.count, sample.whole[1]) == (0, -(2**62), 0)


def test_wrong_fields_are_refused():
    with pytest.raises(TypeError, match="cuont"):
        Counter(cuont=1)
    with pytest.raises(TypeError, match="values"):
        Sample(counter=Counter(), is_large=[], whole=[])
    with pytest.raises(TypeError, match="counter must be a Counter"):
        new_sample().counter = new_sample()


@pytest.mark.skipif(numba.config.DISABLE_JIT, reason="Python may replace an array")
def test_a_kernel_cannot_replace_an_array():
    @numba.njit
    def replace(sample, other):
        sample.values = other.values

    with pytest.raises(numba.TypingError, match="cannot replace the field values"):
        replace(new_sample(), new_sample())


def test_structs_of_one_name_with_other_fields_are_other_types():
    reordered = type("Counter", (Struct,), {"__annotations__": {"other": int, "count": int}})
    count_of = numba.njit(lambda counter: counter.count)
    assert [count_of(Counter(count=1)), count_of(reordered(other=2, count=3))] == [1, 3]


def add(counter, first, second):
    counter.count += first * second
    return counter.count


def subtract(counter, first, second):
    return counter.count - first - second


def test_each_handler_is_called_with_its_own_struct():
    callbacks, counters = new_callbacks(), [Counter(count=10), Counter(count=20)]
    for handler, counter in [(add, counters[0]), (subtract, counters[0]), (add, counters[1])]:
        callbacks.register(handler, counter)
    in_a_kernel = numba.njit(lambda callbacks, number: call_back(callbacks, number, 2, -3))
    assert [in_a_kernel(callbacks, number) for number in range(3)] == [4, 5, 14]
    assert [call_back(callbacks, number, 2, -3) for number in range(3)] == [-2, -1, 8]


def test_lists_are_laid_end_to_end():
    lists = index_lists([[4, 5], [], [6]])
    assert (lists.first.tolist(), lists.items.tolist()) == ([0, 2, 2, 3], [4, 5, 6])
