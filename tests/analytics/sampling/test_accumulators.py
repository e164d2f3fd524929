"""The kernels that take batches into a sample, against plain loops over random step functions."""

import numpy as np
import pytest
from support.parallel import small

from aftershock.analytics.core.confidence import Tally
from aftershock.analytics.core.survivability import GRID
from aftershock.analytics.sampling.accumulators import EpisodeSample
from aftershock.analytics.sampling.tally_table import TallyTable
from aftershock.processes.runtime.episodes import Episode, Episodes
from aftershock.sim.core.units import UNITS

DAY = UNITS["d"]


def random_episodes(count):
    """Their points fall on the grid, just beside it, beyond both its ends, and several to a cell."""
    random, near = np.random.default_rng(1), GRID[1440:1560]
    choices = np.concatenate([near, np.nextafter(near, 0), np.nextafter(near, np.inf), [1e-12, DAY, 1e30]])
    for _ in range(count):
        times = [0.0, *np.unique(random.choice(choices, random.integers(0, 40))).tolist()]
        metrics = [*(random.integers(0, 5, len(times) - 1) / 4).tolist(), 1.0]
        yield Episode(1, times[-1], min(metrics), times, metrics, ())


def metric_at(episode, times):
    return np.array(episode.metrics)[np.searchsorted(episode.times, times, "right") - 1]


def sample_of(episodes, size, **measure):
    sample, runs = EpisodeSample(small(**measure)), Episodes.of(episodes)
    values = sample.values(runs)
    for batch in sample.batches(runs, values, size):
        sample.absorb(batch)
    return sample, values


def test_the_values_of_each_episode_are_those_of_its_curve():
    episodes = list(random_episodes(200))
    _, values = sample_of(episodes, 200, times=["1 d"], service_levels=[0.5], control_time="1 d")
    for number, run in enumerate(episodes):
        spells = list(zip(run.times, run.times[1:], run.metrics, strict=False))
        loss = sum((1 - metric) * (min(end, DAY) - min(begin, DAY)) for begin, end, metric in spells) / DAY
        by_hand = {
            "M(1 d)": metric_at(run, DAY),
            "L(1 d)": loss,
            "R": 1 - loss,
            "M": min([1, *(metric for begin, _, metric in spells if begin < DAY)]),
            "E[T to 50%]": max([0, *(end / DAY for _, end, metric in spells if metric < 0.5)]),
        }
        assert {name: values[name][number] for name in by_hand} == pytest.approx(by_hand)


@pytest.mark.parametrize("size", [1, 7, 60])
def test_the_sums_of_the_curve_are_those_of_each_cell(size):
    episodes, expected = list(random_episodes(60)), np.zeros((5, 2, len(GRID)))
    for run in episodes:
        at_end = 1 - metric_at(run, np.append(GRID[:-1], np.inf))
        cells, losses = np.searchsorted(GRID, run.times).clip(max=len(GRID) - 1), 1 - np.array(run.metrics)
        most, least = (np.append(at_end[0], at_end[:-1]) for _ in range(2))
        np.maximum.at(most, cells, losses)
        np.minimum.at(least, cells, losses)
        expected[:3] += [[loss, loss**2] for loss in (at_end, most, least)]
        for cell, jump, time in zip(cells, abs(np.diff(losses, prepend=0)), run.times, strict=True):
            expected[3, :, cell] += jump, jump * time
        expected[4, :, cells[-1]] += 1, run.length
    np.testing.assert_allclose(sample_of(episodes, size)[0].curves._sums, expected, rtol=1e-12, atol=1e-12)


def test_a_table_tallies_as_numpy_does_and_keeps_the_names_that_both_have():
    first, second = np.random.default_rng(1).lognormal(size=(2, 25))
    total = sum(TallyTable.by_batch({"a": first, "b": second}, 25, 10), TallyTable.of({}))
    assert vars(total["b"]) == pytest.approx(vars(Tally.of(second)))
    older = TallyTable.of({"b": Tally.of(first)}) + total
    assert list(older) == ["b"]
    assert vars(older["b"]) == pytest.approx(vars(Tally.of(np.append(first, second))))
