import numba
import numpy as np
import pytest
from scipy import stats

from aftershock.sim.core.random_streams import Streams, batch_stream, subkey, uniform_at, wait_key


def test_streams_are_uniform_and_unrelated():
    """False alarm: under 1e-4 in all."""
    draws = np.array(
        [
            [streams[agent].random() for agent in ("crews", "crews 2") for _ in range(10)]
            for streams in (Streams(1, run) for run in range(5_000))
        ]
    )
    assert stats.kstest(draws.ravel(), "uniform").pvalue > 1e-5
    with_next_run = np.hstack([draws[:-1:2], draws[1::2]])
    assert np.abs(np.corrcoef(with_next_run.T) - np.eye(40)).max() < 5.5 / len(with_next_run) ** 0.5


def test_a_stream_gives_whole_numbers_too():
    """False alarm: 1e-5."""
    random = Streams(1, 0)["guest"]
    assert stats.chisquare(np.bincount([random.randrange(6) for _ in range(6_000)])).pvalue > 1e-5
    assert max(random.getrandbits(70) for _ in range(50)).bit_length() == 70


def test_what_one_agent_draws_does_not_move_another():
    alone, together = Streams(1, 0), Streams(1, 0)
    together["crews"].random()
    assert together["disasters"].random() == alone["disasters"].random()


def test_batches_have_unrelated_streams():
    """False alarm: 1e-6."""
    draws = [batch_stream(seed, first).random(5_000) for seed in (0, 1) for first in (0, 1, 10_000)]
    assert np.abs(np.corrcoef(draws) - np.eye(6)).max() < 5.5 / 5_000**0.5


SPLITMIX64 = {
    1234567: [
        6457827717110365317,
        3203168211198807973,
        9817491932198370423,
        4593380528125082431,
        16408922859458223821,
    ],
    0: [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4, 0x06C45D188009454F],
}
"""The first outputs of Vigna's splitmix64.c from two seeds."""


@pytest.mark.parametrize("prepare", [lambda function: function, numba.njit], ids=["python", "compiled"])
def test_a_stream_is_splitmix64(prepare):
    draw = prepare(lambda key, number: (subkey(key, number), uniform_at(key, number)))
    for key, words in SPLITMIX64.items():
        assert [draw(key, n) for n in range(len(words))] == [
            (word >> 1, (word >> 11) / 2**53) for word in words
        ]
    # The state only adds a constant, so the stream of another key is the same one further on.
    assert draw(2 * 0x9E3779B97F4A7C15 % 2**64, 0) == draw(0, 2)
    assert draw(2**63 - 1, 2**62) == (subkey(2**63 - 1, 2**62), uniform_at(2**63 - 1, 2**62))


def test_the_nth_wait_of_a_name_has_a_stream_that_nothing_else_moves():
    names = [
        (agent, purpose, subject) for agent in "ab" for purpose in ("work", "trip") for subject in (0, 1)
    ]
    forwards, backwards = Streams(1, 0), Streams(1, 0)
    first = {(name, n): wait_key(*forwards.next_wait(name)) for name in names for n in range(2)}
    assert {
        (name, n): wait_key(*backwards.next_wait(name)) for n in range(2) for name in names[::-1]
    } == first
    assert len(set(first.values())) == len(first)
