"""A pool of identical repair crews."""

import math
from collections.abc import Hashable
from dataclasses import KW_ONLY, dataclass

from aftershock.processes.agents.attack_aware_orders import Optimal, order_for
from aftershock.processes.agents.repair_orders import Order, OrderLike
from aftershock.processes.disasters.lifecycle import DISASTER, PASSED, RECOVERED
from aftershock.processes.language.agent import Agent, Setting
from aftershock.processes.language.verbs import (
    Process,
    Upon,
    Wait,
    act,
    for_subject,
    its_subject,
    repeat,
    spawn_each,
    switch,
    until,
    upon,
)
from aftershock.sim.core.arguments import checked_strictly
from aftershock.sim.core.checks import check_choice, check_int
from aftershock.sim.core.errors import ModelError
from aftershock.sim.networks.network import Network
from aftershock.sim.networks.state import State
from aftershock.sim.timing.durations import Duration, DurationLike, duration

PAUSED = "crews paused"
"""While this variable is set, no crew begins a job."""


@checked_strictly
@dataclass(frozen=True)
class Crews(Agent):
    """A pool of identical repair crews, which need no time to travel.

    A free crew takes the first component in `order` that is failed and that no crew has claimed. A job
    whose component is hit again loses its progress, and goes back to the queue.

    Parameters
    ----------
    count : int, default 1
        The number of crews.
    node_time, link_time : duration, optional
        How long the repair of a node or a link takes, such as "12 h" or "exp(2 d)". Without one of them,
        these crews do not repair that kind of component.
    order : str, sequence or callable, default "listed"
        "listed" follows the network, with nodes before links. "greedy" takes the repair that reconnects the
        most pairs of nodes, "benefit" the one that does most for the model's metric, and "betweenness" the
        component on the most shortest paths of the intact network. "greedy_prepared", "optimal_unprepared"
        and "optimal_prepared" plan for the model's `Attacker`. A list of ids is a ranking, after which
        the others come as listed. `function(network, waiting_ids)` returns the id to take.
    on_strike : str, default "resume"
        What a new disaster does to the jobs that it does not hit: they "resume", or lose their progress
        and "restart".
    start : str, default "at_once"
        With "after_last_stage", no job begins while a disaster has stages to come.

    Notes
    -----
    With fixed times and `on_strike="restart"` this is the repair model of Oostenbrink and Kuipers (2019),
    which `solve` answers by a discrete-time Markov chain.

    References
    ----------
    Oostenbrink and Kuipers (2019). For the orders that plan for an attack, Oostenbrink's thesis,
    section 5.3.2.

    Examples
    --------
    >>> import aftershock as ash
    >>> from aftershock.processes import Crews, once, strike
    >>> network = ash.Network([ash.Node("a"), ash.Node("b")], [ash.Link("ab", ("a", "b"))])
    >>> crew = Crews(1, node_time="1 d", link_time="3 d", order=["ab"])
    >>> jobs = ash.jobs(ash.Model(network, once(strike(["a", "ab"])), crew))
    >>> dict(zip(jobs["component"], jobs["repaired"]))
    {'a': 4.0, 'ab': 3.0}
    """

    count: int = 1
    _: KW_ONLY
    node_time: DurationLike | None = None
    link_time: DurationLike | None = None
    order: OrderLike = "listed"
    on_strike: str = "resume"
    start: str = "at_once"

    name = "crews"
    repairs_first = True

    def __post_init__(self) -> None:
        check_int("the number of crews", self.count, 1)
        check_choice("value of on_strike", self.on_strike, ("resume", "restart"))
        check_choice("value of start", self.start, ("at_once", "after_last_stage"))
        if not self.times():
            raise ModelError("crews need a node_time, a link_time, or both")
        if not (callable(self.order) or isinstance(self.order, str)):
            object.__setattr__(self, "order", tuple(self.order))

    def times(self) -> dict[str, Duration]:
        """Give the duration of each kind of job that these crews do.

        Returns
        -------
        dict
            A duration for "nodes", for "links", or for both. Its `mean` is in seconds.

        Examples
        --------
        >>> from aftershock.processes import Crews
        >>> Crews(node_time="exp(2 h)").times()
        {'nodes': exp(2 h)}
        """
        given = {"nodes": self.node_time, "links": self.link_time}
        return {kind: duration(time) for kind, time in given.items() if time is not None}

    def mends(self, network: Network) -> int:
        return sum(network.of_kind(kind) for kind in self.times())

    def least_time(self, network: Network, failed: int, rate: float) -> float:
        times = self.times()
        jobs = [(time.mean, (failed & network.of_kind(kind)).bit_count()) for kind, time in times.items()]
        longest = max(mean if count else 0.0 for mean, count in jobs)
        if self.on_strike == "restart" and rate and not any(time.variance for time in times.values()):
            longest = math.expm1(min(rate * longest, 50)) / rate  # It needs a period with no disaster.
        return max(longest, sum(mean * count for mean, count in jobs) / self.count)

    def never_repairs_instantly(self) -> bool:
        return all(time.mean for time in self.times().values())

    def crew_pool_size(self) -> int:
        return self.count

    def job_times(self, network: Network) -> list[float]:
        """The mean seconds for each component; 0 for those that they do not repair."""
        means = {kind: time.mean for kind, time in self.times().items()}
        return [means.get("nodes", 0.0)] * len(network.nodes) + [means.get("links", 0.0)] * len(network.links)

    def ordering(self, setting: Setting) -> Order:
        return order_for(setting, self.order, self.count, self.job_times(setting.network))

    def expand(self, setting: Setting) -> Process:
        network, busy = setting.network, f"{setting.name} at work"
        order, skills = self.ordering(setting), self.mends(network)
        waits_for_last_stage = self.start == "after_last_stage"

        def can_start(state: State) -> bool:
            if not state.waiting & skills or (waits_for_last_stage and state.unfolding):
                return False
            return state.get(busy) < self.count and not state.get(PAUSED)

        def claim(state: State) -> tuple[State, list[int]]:
            component = order.first(state, state.waiting & skills)
            return state.claim(1 << component).add(busy, 1), [component]

        dispatch = repeat(until(can_start) >> spawn_each(claim, self._job(len(network.nodes), busy)))
        if not isinstance(order, Optimal):
            return dispatch
        replanning = repeat(upon(DISASTER, PASSED, RECOVERED) >> act(order.plan))
        return replanning & dispatch

    def _job(self, nodes: int, busy: str) -> Process:
        def kind_of(state: State, component: int) -> str:
            return "nodes" if component < nodes else "links"

        def repair(state: State, component: int) -> State:
            return release(state.repair(1 << component), component)

        def release(state: State, component: int) -> State:
            return state.release(1 << component).add(busy, -1)

        times: dict[Hashable, Process] = {
            kind: Wait(time, purpose="work") for kind, time in self.times().items()
        }
        work = switch(for_subject(kind_of), times)
        kinds = ("damage", "repair", DISASTER) if self.on_strike == "restart" else ("damage", "repair")
        return work >> act(for_subject(repair)) | Upon(kinds, None, its_subject) >> act(for_subject(release))
