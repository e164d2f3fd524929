"""What a user's SimPy generator sees of a run."""

from collections.abc import Hashable, Iterable
from random import Random
from typing import Protocol

import simpy

from aftershock.processes.language.verbs import Action, Condition
from aftershock.processes.model import Model
from aftershock.sim.core.random_streams import Streams
from aftershock.sim.core.units import TICKS
from aftershock.sim.networks.state import State
from aftershock.sim.timing.durations import DurationLike, duration


class RunInProgress(Protocol):
    model: Model
    streams: Streams
    env: simpy.Environment
    ticks_per_unit: int
    watchers: list[tuple[Condition, simpy.Event]]

    @property
    def state(self) -> State: ...

    def intervene(self, action: Action, agent: str) -> None: ...


class World:
    """What a plain SimPy generator sees of the model that it has joined.

    A generator function of `(env, world)` can be given to `Model` as an agent, for simulation only. It
    starts afresh in each run, and `env.now` is in the model's unit. The simulation makes the `World`.

    Parameters
    ----------
    run : object
        The run in progress.
    name : str
        The generator's name in traces, and that of its random stream.

    Attributes
    ----------
    network : Network
        The model's network.
    state : State
        The state now.
    failed : tuple
        The ids of the components that are failed now.
    random : random.Random
        The generator's own random stream.

    Examples
    --------
    >>> import aftershock as ash
    >>> from aftershock.processes import once, strike
    >>> network = ash.Network([ash.Node("a"), ash.Node("b")], [ash.Link("ab", ("a", "b"))])
    >>> def morning_round(env, world):
    ...     while True:
    ...         yield env.timeout(24)
    ...         world.repair(world.failed)
    >>> ash.jobs(ash.Model(network, once(strike(["a"])), morning_round, unit="h"))["repaired"].tolist()
    [24.0]
    """

    def __init__(self, run: RunInProgress, name: str) -> None:
        self._run = run
        self._name = name
        self.network = run.model.network

    @property
    def state(self) -> State:
        return self._run.state

    @property
    def failed(self) -> tuple[Hashable, ...]:
        return self.network.ids(self.state.failed)

    @property
    def random(self) -> Random:
        """This generator's own stream."""
        return self._run.streams[self._name]

    def act(self, action: Action) -> None:
        """Change the state. The other agents have reacted by the time that this returns.

        Parameters
        ----------
        action : callable
            A function that takes a `State` and returns the next one.

        Examples
        --------
        >>> import aftershock as ash
        >>> from aftershock.processes import fix, once, strike, until, wait
        >>> network = ash.Network([ash.Node("a"), ash.Node("b")], [ash.Link("ab", ("a", "b"))])
        >>> def inspector(env, world):
        ...     yield world.wait("1 d")
        ...     world.act(lambda state: state.set("cleared", True))
        >>> repair = until(lambda state: state.get("cleared")) >> wait("2 d") >> fix(["a"])
        >>> ash.jobs(ash.Model(network, once(strike(["a"])), inspector, repair))["repaired"].tolist()
        [3.0]
        """
        self._run.intervene(action, self._name)

    def fail(self, components: Iterable[Hashable]) -> None:
        """Fail components now. This is damage, but does not count as a disaster in N.

        Parameters
        ----------
        components : iterable
            The ids of nodes and links.

        Examples
        --------
        >>> import aftershock as ash
        >>> from aftershock.processes import Crews, once, strike
        >>> network = ash.Network([ash.Node("a"), ash.Node("b")], [ash.Link("ab", ("a", "b"))])
        >>> def looter(env, world):
        ...     yield world.wait("1 d")
        ...     world.fail(["b"])
        >>> model = ash.Model(network, once(strike(["a"])), Crews(node_time="2 d"), looter)
        >>> ash.jobs(model)["failed"].tolist()
        [0.0, 1.0]
        """
        self.act(lambda state: state.fail(self.network.bits(components)))

    def repair(self, components: Iterable[Hashable]) -> None:
        """Repair components now.

        Parameters
        ----------
        components : iterable
            The ids of nodes and links. Any that are working are left alone.

        Examples
        --------
        >>> import aftershock as ash
        >>> from aftershock.processes import once, strike
        >>> network = ash.Network([ash.Node("a"), ash.Node("b")], [ash.Link("ab", ("a", "b"))])
        >>> def engineer(env, world):
        ...     for component in world.failed:
        ...         yield world.wait("1 d")
        ...         world.repair([component])
        >>> ash.jobs(ash.Model(network, once(strike(["a", "b"])), engineer))["repaired"].tolist()
        [1.0, 2.0]
        """
        self.act(lambda state: state.repair(self.network.bits(components)))

    def wait(self, length: DurationLike) -> simpy.Event:
        """Make an event that happens after some time.

        Parameters
        ----------
        length : duration
            How long, such as "6 h" or "exp(2 d)". A random one is drawn from the generator's own stream.

        Returns
        -------
        simpy.Event
            The event to yield.

        Examples
        --------
        >>> import aftershock as ash
        >>> from aftershock.processes import once, strike
        >>> network = ash.Network([ash.Node("a"), ash.Node("b")], [ash.Link("ab", ("a", "b"))])
        >>> def engineer(env, world):
        ...     yield world.wait("36 h")
        ...     world.repair(world.failed)
        >>> ash.jobs(ash.Model(network, once(strike(["a"])), engineer))["repaired"].tolist()
        [1.5]
        """
        return self._run.env.timeout(duration(length).sample(self.random) * TICKS / self._run.ticks_per_unit)

    def until(self, condition: Condition) -> simpy.Event:
        """Make an event that happens as soon as a condition holds and the other agents have reacted.

        Parameters
        ----------
        condition : callable
            A function of the `State`.

        Returns
        -------
        simpy.Event
            The event to yield. It happens at once if the condition holds already.

        Examples
        --------
        >>> import aftershock as ash
        >>> from aftershock.processes import once, strike
        >>> network = ash.Network([ash.Node("a"), ash.Node("b")], [ash.Link("ab", ("a", "b"))])
        >>> def engineer(env, world):
        ...     while True:
        ...         yield world.until(lambda state: state.failed)
        ...         yield world.wait("2 d")
        ...         world.repair(world.failed)
        >>> ash.jobs(ash.Model(network, once(strike(["a"])), engineer))["repaired"].tolist()
        [2.0]
        """
        event = self._run.env.event()
        if condition(self.state):
            return event.succeed()
        self._run.watchers.append((condition, event))
        return event
