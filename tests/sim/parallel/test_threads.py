"""Threads for compiled work: order, bounded look-ahead and stopping, with jobs that only count."""

import threading
import time
from contextlib import closing
from copy import copy

import pytest

from aftershock.sim.parallel import threads
from aftershock.sim.parallel.batches import Batches
from aftershock.sim.parallel.threads import ThreadedJob, map_on_threads


class Counting(ThreadedJob):
    """It gives where each batch starts. Its twins cannot finish batch `hard`, and never end `endless`."""

    def __init__(self, hard=-1, endless=-1):
        self.hard, self.endless, self.poll = hard, endless, None
        self.played, self.by_hand, self.is_busy = [], [], False

    def __call__(self, runs):
        self.by_hand.append((runs.start, threading.current_thread()))
        return runs.start

    def several(self, batches):
        assert not self.is_busy
        self.is_busy, starts = True, [batch.start for batch in batches]
        self.played.extend((start, threading.current_thread()) for start in starts)
        time.sleep(0)
        while self.endless in starts:
            self.poll()
        self.is_busy = False
        return starts[: starts.index(self.hard)] if self.hard in starts else starts

    def load(self):
        pass

    def twin(self, poll):
        twin = copy(self)
        twin.poll = poll
        return twin

    def twin_bytes(self):
        return 0


@pytest.mark.parametrize("count", [1, 3])
def test_results_come_in_order_and_a_batch_that_threads_cannot_finish_is_left_to_the_caller(count):
    job, here = Counting(hard=600), threading.current_thread()
    arrivals = list(map_on_threads(job, Batches(range(2_001), 2), count))
    assert [start for several in arrivals for start in several] == list(range(0, 2_001, 2))
    assert max(map(len, arrivals)) <= 10
    assert (job.by_hand[0][0], {thread for _, thread in job.by_hand}) == (600, {here})
    players = {thread for _, thread in job.played}
    assert (len(players) <= count, here in players) == (True, count == 1)


def test_threads_never_run_far_ahead_and_stop_within_a_batch():
    job, before = Counting(endless=1), threading.active_count()
    with closing(map_on_threads(job, Batches(range(10**15), 1), 2)) as arrivals:
        assert next(arrivals) == [0]
    assert len(job.played) <= 6
    assert threading.active_count() == before


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({}, 8),
        ({"cpu.max": "max 100000"}, 8),
        ({"cpu.max": "250000 100000"}, 3),
        ({"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 8),
        ({"cpu/cpu.cfs_quota_us": "50000", "cpu/cpu.cfs_period_us": "100000"}, 1),
    ],
)
def test_a_container_has_the_cores_that_it_has_time_for(files, cores, tmp_path, monkeypatch):
    (tmp_path / "cpu").mkdir()
    for name, text in files.items():
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(threads, "_CGROUP", tmp_path)
    monkeypatch.setattr(threads.os, "sched_getaffinity", lambda _: set(range(8)), raising=False)
    assert threads.usable_cores() == cores
