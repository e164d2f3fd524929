"""The jobs that wait for a crew, and the choice among them by a repair order."""

import math

import numpy as np

from aftershock.processes.agents.repair_orders import Benefit, Greedy, Ranked
from aftershock.processes.compiled.index_set import NONE, IndexSet, clear, first_from, include, index_set
from aftershock.processes.compiled.run import UNPOWERED, UNSUPPLIED, Run, has, is_waiting
from aftershock.processes.compiled.tables import NotCompilableError
from aftershock.processes.model import Model
from aftershock.sim.core.jit import Floats, Ints, inner_kernel
from aftershock.sim.core.structs import Struct, blank
from aftershock.sim.metrics import tracker
from aftershock.sim.metrics.servers import TIE
from aftershock.sim.metrics.tracked_parts import pairs_tracker

RANKED, NEAREST, GREEDY, BENEFIT, BENEFIT_PER_HOUR = range(5)
_RULES: dict[object, int] = {
    Ranked: RANKED,
    Greedy: GREEDY,
    Benefit: BENEFIT,
    "nearest": NEAREST,
    "benefit_per_hour": BENEFIT_PER_HOUR,
}


class JobQueue(Struct):
    run: Run
    rule: int
    waiting: IndexSet
    """By rank."""
    ranks: Ints
    ranking: Ints
    """Both are empty if the order is the network's own, which spares two misses of the cache."""
    planned: tracker.MetricTracker
    """From `GREEDY` on: the network as it will be when the jobs in hand are done."""
    sign: float


class Shortlist(Struct):
    """The jobs whose scores may be the least. Scores within rounding of it tie, and the first job wins."""

    jobs: Ints
    scores: Floats
    count: int = 0
    rounds: Ints
    """For each job, the `round` in which it was last looked at."""
    round: int = 0
    least: float = math.inf
    limit: float = math.inf
    """The greatest score that ties."""


class QueueTables:
    def __init__(self, model: Model, rule: object) -> None:
        if (key := rule if isinstance(rule, str) else type(rule)) not in _RULES:
            raise NotCompilableError("a repair order or dispatch rule that is written in Python")
        self._model, self.rule = model, _RULES[key]
        self._ranking = (
            rule.ranking
            if isinstance(rule, Ranked) and (np.diff(rule.ranking) < 0).any()
            else np.zeros(0, int)
        )
        self._ranks = np.argsort(self._ranking)

    def new_queue(self, run: Run) -> JobQueue:
        network, gauge = self._model.network, self._model.gauge
        planned = (
            pairs_tracker(network) if self.rule == GREEDY else gauge.tracker() if self.rule > GREEDY else None
        )
        return JobQueue(
            run=run,
            rule=self.rule,
            waiting=index_set(network.size),
            ranks=self._ranks,
            ranking=self._ranking,
            planned=planned or run.metric,
            sign=gauge.sign,
        )


def new_shortlist(jobs: int, repeats: int = 0) -> Shortlist:
    """Each job may be entered once in a round, and there may be so many entries more."""
    return blank(Shortlist, jobs + repeats)


@inner_kernel
def reset_queue(queue: JobQueue) -> None:
    clear(queue.waiting)
    if queue.rule >= GREEDY:
        tracker.reset(queue.planned)


@inner_kernel
def rank_of(queue: JobQueue, component: int) -> int:
    return int(queue.ranks[component]) if len(queue.ranks) else component


@inner_kernel
def update_queue(queue: JobQueue, component: int, is_queued: bool) -> bool:
    """Take note of a component whose status has changed, and say whether it joined or left the queue."""
    if queue.rule >= GREEDY:
        is_off = queue.rule != GREEDY and has(queue.run, component, UNPOWERED | UNSUPPLIED)
        tracker.set_down(queue.planned, component, is_off or is_waiting(queue.run, component))
    return include(queue.waiting, rank_of(queue, component), is_queued)


@inner_kernel
def next_queued(queue: JobQueue, after: int) -> int:
    """The component that follows this one, or with `NONE` the first."""
    rank = first_from(queue.waiting, 0 if after == NONE else rank_of(queue, after) + 1)
    return int(queue.ranking[rank]) if len(queue.ranking) and rank != NONE else rank


@inner_kernel
def metric_if_repaired(queue: JobQueue, component: int) -> float:
    if has(queue.run, component, UNPOWERED | UNSUPPLIED):
        return tracker.value(queue.planned)
    return tracker.value_if_up(queue.planned, component)


@inner_kernel
def order_score(queue: JobQueue, component: int) -> float:
    """For `GREEDY` and `BENEFIT`. Lower is better."""
    if queue.rule == GREEDY:
        return -float(tracker.pairs_gained(queue.planned, component))
    return queue.sign * metric_if_repaired(queue, component)


@inner_kernel
def new_round(shortlist: Shortlist) -> None:
    shortlist.round += 1
    shortlist.count, shortlist.least, shortlist.limit = 0, math.inf, math.inf


@inner_kernel
def is_new(shortlist: Shortlist, job: int) -> bool:
    """Whether this is the first time in the round that it is asked of this job."""
    last, shortlist.rounds[job] = shortlist.rounds[job], shortlist.round
    return bool(last != shortlist.round)


@inner_kernel
def enter(shortlist: Shortlist, job: int, score: float) -> None:
    """An infinite score is that of a job that cannot start."""
    if score < shortlist.least:
        if tie_limit(score) < shortlist.least:
            shortlist.count = 0
        shortlist.least, shortlist.limit = score, tie_limit(score)
    if score <= shortlist.limit and score < math.inf:
        shortlist.jobs[shortlist.count], shortlist.scores[shortlist.count] = job, score
        shortlist.count += 1


@inner_kernel
def tie_limit(least: float) -> float:
    return least + TIE * abs(least)


@inner_kernel
def winner(shortlist: Shortlist) -> int:
    first = NONE
    for place in range(shortlist.count):
        job = shortlist.jobs[place]
        if shortlist.scores[place] <= shortlist.limit and (first == NONE or job < first):
            first = job
    return first
