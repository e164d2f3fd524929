"""Dispatch rules: which of the jobs that could start is the next."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from aftershock.processes.agents.logistics.offers import Assignment, CrewGroup
from aftershock.processes.agents.logistics.tables import LogisticsTables
from aftershock.processes.agents.repair_orders import Order
from aftershock.sim.core.bitsets import member_array, members
from aftershock.sim.core.errors import ModelError
from aftershock.sim.core.jit import Floats, Ints
from aftershock.sim.metrics.base import BoundMetric
from aftershock.sim.metrics.servers import TIE
from aftershock.sim.networks.network import Network
from aftershock.sim.networks.state import State

BY_TRAVEL = ("nearest", "benefit_per_hour")
LEAST_SECONDS = 1e-9
"""What a benefit is divided by, for a job that takes no time."""


class Offer(NamedTuple):
    """A job that could start now, with the crews on duty that would be there soonest. Times are means."""

    component: Hashable
    crews: tuple[str, ...]
    travel_hours: float
    work_hours: float


DispatchFunction = Callable[[Network, State, tuple[Offer, ...]], Offer]
Assign = Callable[[int], Assignment | None]


@dataclass
class Priorities:
    plan: LogisticsTables
    metric: BoundMetric
    rule: Order | str | DispatchFunction

    def first(self, state: State, tasks: int, groups: list[CrewGroup], assign: Assign) -> Assignment | None:
        """Among `tasks`, which are all repairs or all for generators, and which `groups` might go to."""
        rule = self.rule
        if rule == "nearest" or tasks >> self.plan.network.size:
            numbers = member_array(tasks)
            return _least(numbers, self._least_travel(groups, numbers), assign, lambda offer, _: offer.travel)
        if isinstance(rule, str):
            return self._by_benefit(state, member_array(tasks), groups, assign)
        if not isinstance(rule, Order):
            return self._by_function(
                rule, state, [offer for task in members(tasks) if (offer := assign(task))]
            )
        while tasks:
            if offer := assign(task := rule.first(state, tasks)):
                return offer
            tasks &= ~(1 << task)
        return None

    def _by_benefit(
        self, state: State, tasks: Ints, groups: list[CrewGroup], assign: Assign
    ) -> Assignment | None:
        """If no job that can start changes the metric, the quickest is taken."""
        before, after = self.metric.if_repaired(state, tasks)
        changes, work = self.metric.sign * (after - before), self.plan.tasks.means[tasks]
        quickest, neutral = self._least_travel(groups, tasks) + work, changes == 0

        def rate(offer: Assignment, at: int) -> float:
            return float(changes[at] / max(offer.travel + work[at], LEAST_SECONDS))

        hoped = np.minimum(changes, 0) / np.maximum(quickest, LEAST_SECONDS)
        if _least(tasks, np.where(neutral, math.inf, hoped), assign, rate) is None:
            return _least(
                tasks,
                np.where(neutral, quickest, math.inf),
                assign,
                lambda offer, at: offer.travel + work[at],
            )
        return _least(tasks, hoped, assign, rate)

    def _by_function(
        self, rule: DispatchFunction, state: State, offers: list[Assignment]
    ) -> Assignment | None:
        if not offers:
            return None
        shown = tuple(map(self._as_offer, offers))
        chosen = rule(self.plan.network, state, shown)
        if chosen not in shown:
            raise ModelError(f"the dispatch function returned {chosen!r}, which is not one of its offers")
        return offers[shown.index(chosen)]

    def _as_offer(self, offer: Assignment) -> Offer:
        plan = self.plan
        names = tuple(plan.crews[crew].name for crew in offer.trips)
        (component,) = plan.network.ids(1 << offer.task)
        return Offer(component, names, offer.travel / 3600, plan.tasks.means.item(offer.task) / 3600)

    def _least_travel(self, groups: list[CrewGroup], tasks: Ints) -> Floats:
        """Seconds that no offer can beat. A table's times may be shorter by way of a depot than direct."""
        plan = self.plan
        starts = {(group.place, plan.crews[group.team].speed or 0.0) for group in groups}
        if plan.travel.by == "table" or len(tasks) == 1 or not all(speed for _, speed in starts):
            return np.zeros(len(tasks))
        sites = tasks - plan.network.size if tasks[0] >= plan.network.size else tasks
        times = [plan.roads.lengths(place, sites) * 3600 / speed for place, speed in starts]
        return np.asarray(np.min(times, axis=0)) if len(times) > 1 else times[0]


def _least(
    tasks: Ints, bounds: Floats, assign: Assign, score: Callable[[Assignment, int], float]
) -> Assignment | None:
    """The offer with the least score, by branch and bound. A tie goes to the first task.

    No score is below its bound, and a task with an infinite bound is left out.
    """
    bounds, scored, best, limit = bounds.copy(), [], math.inf, math.inf
    while (bound := bounds.item(at := int(bounds.argmin()))) < math.inf and bound <= limit:
        bounds[at] = math.inf
        if offer := assign(tasks.item(at)):
            scored.append((at, value := score(offer, at), offer))
            best = min(best, value)
            limit = best + TIE * abs(best)
            if value <= limit and bounds.min() <= limit:  # A later task that can only tie has lost.
                later = bounds[at:]
                later[later >= best] = math.inf
    return min((one for one in scored if one[1] <= limit), default=(0, 0, None))[2]
