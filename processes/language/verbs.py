"""The process language. A process is an immutable value: it can be printed, joined and inspected."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar, cast

from aftershock.processes.language.discrete import (
    DiscreteDistribution,
    MonthDependent,
    TimeDependent,
    Weights,
)
from aftershock.sim.core.arguments import checked, checked_strictly
from aftershock.sim.core.checks import check_choice, check_finite, check_int
from aftershock.sim.core.errors import ModelError, error_context
from aftershock.sim.core.html_repr import HtmlRepr
from aftershock.sim.core.wording import describe_value
from aftershock.sim.networks.state import Event, State
from aftershock.sim.timing.durations import Duration, DurationLike, duration

Action = Callable[[State], State]
Condition = Callable[[State], object]
CLOCK = "ticks since a Monday began"
_Answer = TypeVar("_Answer")


class Process(HtmlRepr):
    """A behaviour, as an immutable value that can be printed, joined and inspected.

    Processes are made by the verbs, such as `wait` and `act`, and by the agents. `a >> b` is
    `sequence(a, b)`, `a & b` is `together(a, b)`, and `a | b` is `race(a, b)`. `>>` binds most tightly,
    and `|` least.

    Notes
    -----
    All chance is in durations and choices. Every function in a process must be pure, because its answers
    are cached, and because an exact method calls it for states that no run has reached.

    Examples
    --------
    >>> from aftershock.processes import wait
    >>> wait("1 h") >> wait("exp(2 h)") | wait("1 d")
    wait(1 h) >> wait(exp(2 h)) | wait(1 d)
    """

    def __rshift__(self, other: "Process") -> "Process":
        return sequence(self, other)

    def __and__(self, other: "Process") -> "Process":
        return together(self, other)

    def __or__(self, other: "Process") -> "Process":
        return race(self, other)

    def named(self, name: str) -> "Process":
        """Give the process its own name in traces, and its own random stream.

        Parameters
        ----------
        name : str
            The name. Processes with the same name share a stream.

        Returns
        -------
        Process
            A process that behaves as this one does.

        Examples
        --------
        >>> import aftershock as ash
        >>> from aftershock.processes import fix, once, strike, wait
        >>> network = ash.Network([ash.Node("a"), ash.Node("b")], [ash.Link("ab", ("a", "b"))])
        >>> patrol = (wait("2 d") >> fix(["a"])).named("patrol")
        >>> events = ash.trace(ash.Model(network, once(strike(["a"])), patrol))
        >>> events.query("event == 'repair'")["agent"].tolist()
        ['patrol']
        """
        return Named((self,), name)

    def walk(self) -> Iterator["Process"]:
        """Go through this process and all those within it, in written order.

        An agent counts as one process, since it has no parts until a model expands it.

        Yields
        ------
        Process
            This process, and then each of its parts, depth first.

        Examples
        --------
        >>> from aftershock.processes import repeat, wait
        >>> list(repeat(wait("1 h")).walk())
        [repeat(wait(1 h)), wait(1 h)]
        """
        yield self


@dataclass(frozen=True, repr=False)
class Composite(Process):
    parts: tuple[Process, ...]

    def walk(self) -> Iterator[Process]:
        yield self
        for part in self.parts:
            yield from part.walk()


@dataclass(frozen=True)
class Wait(Process):
    duration: Duration | Callable[[State], DurationLike]
    only_while: Condition | None = None
    interrupted: str = "resume"
    purpose: str = ""
    """With the subject, it names the wait's random numbers. Without one, its place in the agent does."""
    subject: int = 0
    """Outside `SpawnEach`: which of an agent's waits with that purpose it is."""
    watch: Callable[[State], object] | None = None
    """Within `SpawnEach`: the answer of `only_while` can change only when this does."""

    def __repr__(self) -> str:
        options = f", only_while={_label(self.only_while)}" if self.only_while else ""
        options += "" if self.interrupted == "resume" else f", interrupted={self.interrupted!r}"
        return f"wait({_label(self.duration)}{options})"


@dataclass(frozen=True)
class Act(Process):
    action: Action
    label: str = field(compare=False)

    def __repr__(self) -> str:
        return f"act({self.label})"


@dataclass(frozen=True)
class Draw(Process):
    """A weighted choice between actions, for when they are too many to list."""

    distribution: DiscreteDistribution | TimeDependent | MonthDependent
    action: Callable[[State, int], State]
    label: str = field(compare=False)

    def __repr__(self) -> str:
        return f"draw({self.label})"


@dataclass(frozen=True)
class Until(Process):
    condition: Condition
    settled: bool = False
    """Whether it is looked at only once the other waits that end at this instant have ended."""
    defers: bool = False
    """Whether the processes before it have their turn first, even if the condition holds already."""
    reads_clock: bool = False
    """Whether it needs the variable `CLOCK`, which only a simulation keeps."""

    def __repr__(self) -> str:
        return f"until({_label(self.condition)})"


@dataclass(frozen=True)
class Upon(Process):
    kinds: tuple[str, ...]
    where: Callable[[Event], object] | None
    about: Callable[[State, int], int] | None = None
    """Within `SpawnEach`: a component. Events that name components, but not this one, go unheard."""

    def __repr__(self) -> str:
        test = f", where={_label(self.where)}" if self.where else ""
        return f"upon({', '.join(map(repr, self.kinds))}{test})"


class Sequence(Composite):
    def __repr__(self) -> str:
        return _joined(" >> ", self.parts, Together, Race) or "sequence()"


class Together(Composite):
    def __repr__(self) -> str:
        return _joined(" & ", self.parts, Race)


class Race(Composite):
    def __repr__(self) -> str:
        return _joined(" | ", self.parts)


@dataclass(frozen=True)
class Choose(Composite):
    weights: tuple[float | Callable[[State], float], ...]

    def distribution(self, state: State) -> Weights:
        return Weights(weight(state) if callable(weight) else weight for weight in self.weights)

    def __repr__(self) -> str:
        options = zip(self.weights, self.parts, strict=True)
        return f"choose({', '.join(f'({_label(weight)}, {part})' for weight, part in options)})"


@dataclass(frozen=True)
class Switch(Composite):
    selector: Callable[[State], Hashable]
    keys: tuple[Hashable, ...]

    def __repr__(self) -> str:
        cases = [f"{key!r}: {part}" for key, part in zip(self.keys[:3], self.parts, strict=False)]
        more = f", and {len(self.keys) - 3} more" if len(self.keys) > 3 else ""
        return f"switch({_label(self.selector)}, {{{', '.join(cases)}{more}}})"


@dataclass(frozen=True)
class Holds:
    """A condition as the selector of a `Switch` between True and False."""

    condition: Condition

    def __call__(self, state: State, *subject: int) -> bool:
        return bool(self.condition(state, *subject))

    def __repr__(self) -> str:
        return _label(self.condition)


@dataclass(frozen=True)
class Repeat(Composite):
    times: int | Callable[[State], int] | None
    until: Condition | None

    def __repr__(self) -> str:
        ends = {"times": self.times, "until": self.until}
        given = "".join(f", {key}={_label(end)}" for key, end in ends.items() if end is not None)
        return f"repeat({self.parts[0]}{given})"


@checked_strictly
@dataclass(frozen=True)
class Resource:
    """Something that only a limited number of processes can `hold` at once.

    Parameters
    ----------
    name : str
        Its name. Resources with equal names and capacities are the same resource.
    capacity : int or callable, default 1
        How many can hold it at once: at least 1, or a function of the `State`.

    Examples
    --------
    With two vans, the third job has to wait.

    >>> import aftershock as ash
    >>> from aftershock.processes import Resource, fix, hold, once, strike, wait
    >>> network = ash.Network([ash.Node(name) for name in "abc"])
    >>> vans = Resource("vans", capacity=2)
    >>> visits = [hold(vans, wait("1 d") >> fix([node])) for node in "abc"]
    >>> ash.jobs(ash.Model(network, once(strike(["a", "b", "c"])), *visits))["repaired"].tolist()
    [1.0, 1.0, 2.0]
    """

    name: str
    capacity: int | Callable[[State], int] = 1

    def __post_init__(self) -> None:
        if not callable(self.capacity):
            check_int(f"the capacity of {self.name}", self.capacity, 1)


@dataclass(frozen=True)
class Hold(Composite):
    resource: Resource

    def __repr__(self) -> str:
        return f"hold({self.resource.name}, {self.parts[0]})"


class Spawn(Composite):
    def __repr__(self) -> str:
        return f"spawn({self.parts[0]})"


@dataclass(frozen=True)
class SpawnEach(Composite):
    """An action that also gives subjects, such as components or crews, and a process to spawn for each.

    It saves writing a process for every component. Each function within the process takes the subject as a
    last argument. The copies are in the order of their subjects.
    """

    action: Callable[..., tuple[State, Iterable[int]]]

    def __repr__(self) -> str:
        return f"spawn_each({_label(self.action)}, {self.parts[0]})"


@dataclass(frozen=True)
class Named(Composite):
    name: str

    def __repr__(self) -> str:
        return f"({self.parts[0]}).named({self.name!r})"


@checked
def wait(
    length: DurationLike | Callable[[State], DurationLike],
    *,
    only_while: Condition | None = None,
    interrupted: str = "resume",
) -> Process:
    """Let time pass.

    Parameters
    ----------
    length : duration or callable
        How long, such as "6 h", "exp(2 d)", a `timedelta` or an `Erlang`. A function of the `State` is
        asked for the duration once, as the wait begins.
    only_while : callable, optional
        A condition on the `State`. Time counts only while it holds. By default it always counts.
    interrupted : str, default "resume"
        After a pause the wait will "resume" where it was, "restart" with the same length, or "redraw" its
        length.

    Returns
    -------
    Process
        A process that ends when the time has passed.

    Examples
    --------
    The repair of b cannot advance while a is failed.

    >>> import aftershock as ash
    >>> from aftershock.processes import fix, once, strike, wait
    >>> network = ash.Network([ash.Node("a"), ash.Node("b")], [ash.Link("ab", ("a", "b"))])
    >>> def a_works(state):
    ...     return not state.failed & network.bits(["a"])
    >>> first = wait("1 d") >> fix(["a"])
    >>> second = wait("2 d", only_while=a_works) >> fix(["b"])
    >>> ash.jobs(ash.Model(network, once(strike(["a", "b"])), first, second))["repaired"].tolist()
    [1.0, 3.0]
    """
    check_choice("value of interrupted", interrupted, ("resume", "restart", "redraw"))
    if only_while is not None:
        _require_function("wait(only_while=...)", only_while)
    if callable(length) and not hasattr(length, "ppf"):
        return Wait(length, only_while, interrupted)
    with error_context("wait"):
        return Wait(duration(length), only_while, interrupted)  # type: ignore[arg-type]


@checked
def act(action: Action, label: str | None = None) -> Process:
    """Change the state, in no time.

    Parameters
    ----------
    action : callable
        A pure function that takes a `State` and returns the next one.
    label : str, optional
        How the process prints. By default it is the function's name.

    Returns
    -------
    Process
        A process that applies the action, and ends.

    Examples
    --------
    >>> import aftershock as ash
    >>> from aftershock.processes import act, once, strike, wait
    >>> network = ash.Network([ash.Node("a"), ash.Node("b")], [ash.Link("ab", ("a", "b"))])
    >>> def repair_all(state):
    ...     return state.repair(state.failed)
    >>> rebuild = wait("3 d") >> act(repair_all)
    >>> rebuild
    wait(3 d) >> act(repair_all)
    >>> ash.jobs(ash.Model(network, once(strike(["a", "b"])), rebuild))["repaired"].tolist()
    [3.0, 3.0]
    """
    _require_function("act", action)
    return Act(action, label or _label(action))


@checked
def sequence(*steps: Process) -> Process:
    """Run processes one after another, as `a >> b` does.

    Parameters
    ----------
    *steps : Process
        The processes, in order. With none, the sequence does nothing.

    Returns
    -------
    Process
        A process that ends when the last step does.

    Examples
    --------
    >>> import aftershock as ash
    >>> from aftershock.processes import fix, once, sequence, strike, wait
    >>> network = ash.Network([ash.Node("a"), ash.Node("b")], [ash.Link("ab", ("a", "b"))])
    >>> tour = sequence(*(wait("1 d") >> fix([node]) for node in "ab"))
    >>> ash.jobs(ash.Model(network, once(strike(["a", "b"])), tour))["repaired"].tolist()
    [1.0, 2.0]
    """
    return Sequence(_flat("sequence", Sequence, steps))


@checked
def together(first: Process, *others: Process) -> Process:
    """Run processes at the same time until all have ended, as `a & b` does.

    Parameters
    ----------
    first : Process
        The first of them. At any one instant they act in written order.
    *others : Process
        The rest.

    Returns
    -------
    Process
        A process that ends when the last of them does.

    Examples
    --------
    A repair needs both a permit and a part.

    >>> import aftershock as ash
    >>> from aftershock.processes import fix, once, strike, together, wait
    >>> network = ash.Network([ash.Node("a"), ash.Node("b")], [ash.Link("ab", ("a", "b"))])
    >>> repair = together(wait("2 d"), wait("5 d")) >> fix(["a"])
    >>> ash.jobs(ash.Model(network, once(strike(["a"])), repair))["repaired"].tolist()
    [5.0]
    """
    return Together(_flat("together", Together, (first, *others)))


@checked
def race(first: Process, *others: Process) -> Process:
    """Run processes at the same time until one ends, as `a | b` does.

    The others stop where they are, and give up any resource that they hold.

    Parameters
    ----------
    first : Process
        The first of them. Of waits that end at the same instant, the one written first wins.
    *others : Process
        The rest.

    Returns
    -------
    Process
        A process that ends when any of them does.

    Examples
    --------
    The sooner of two exponential times with means of 2 and 6 days has the mean 1 / (1/2 + 1/6).

    >>> import aftershock as ash
    >>> from aftershock.processes import fix, once, race, strike, wait
    >>> network = ash.Network([ash.Node("a"), ash.Node("b")], [ash.Link("ab", ("a", "b"))])
    >>> repair = race(wait("exp(2 d)"), wait("exp(6 d)")) >> fix(["a"])
    >>> round(ash.solve(ash.Model(network, once(strike(["a"])), repair))["E[T]"].value, 6)
    1.5
    """
    return Race(_flat("race", Race, (first, *others)))


@checked
def choose(*options: tuple[float | Callable[[State], float], Process]) -> Process:
    """Run one of several processes, chosen at random.

    Parameters
    ----------
    *options : tuple of (float or callable, Process)
        Pairs of a weight and a process. A weight is at least 0, and may be a function of the `State`.
        Each process is chosen with its weight's share of the total.

    Returns
    -------
    Process
        A process that ends when the chosen one does.

    Raises
    ------
    ModelError
        If no weight is above 0.

    Examples
    --------
    Three repairs in four take a day on average, and the others five days.

    >>> import aftershock as ash
    >>> from aftershock.processes import choose, fix, once, strike, wait
    >>> network = ash.Network([ash.Node("a"), ash.Node("b")], [ash.Link("ab", ("a", "b"))])
    >>> repair = choose((3, wait("exp(1 d)")), (1, wait("exp(5 d)"))) >> fix(["a"])
    >>> round(ash.solve(ash.Model(network, once(strike(["a"])), repair))["E[T]"].value, 6)
    2.0
    """
    if not all(isinstance(option, tuple) and len(option) == 2 for option in options):
        raise ModelError("choose takes (weight, process) pairs")
    weights = tuple(w if callable(w) else check_finite("a weight in choose", w, 0) for w, _ in options)
    if not any(weights):
        raise ModelError("choose needs a weight above 0")
    return Choose(processes("choose", *(process for _, process in options)), weights)


@checked
def switch(selector: Callable[[State], Hashable], cases: Mapping[Hashable, Process]) -> Process:
    """Run one of several processes, chosen by the state.

    Parameters
    ----------
    selector : callable
        A function of the `State` that returns a key of `cases`. Any other value is an error.
    cases : mapping
        A process for each key.

    Returns
    -------
    Process
        A process that ends when the chosen one does.

    Examples
    --------
    >>> import aftershock as ash
    >>> from aftershock.processes import fix, once, strike, switch, upon, wait
    >>> network = ash.Network([ash.Node("a"), ash.Node("b")], [ash.Link("ab", ("a", "b"))])
    >>> work = switch(lambda state: state.failed.bit_count(), {1: wait("1 d"), 2: wait("3 d")})
    >>> repair = upon("damage") >> work >> fix(["a", "b"])
    >>> ash.jobs(ash.Model(network, once(strike(["a", "b"])), repair))["repaired"].tolist()
    [3.0, 3.0]
    """
    _require_function("switch", selector)
    return Switch(processes("switch", *cases.values()), selector, tuple(cases))


@checked
def when(condition: Condition, then: Process, otherwise: Process | None = None) -> Process:
    """Run one process or another, according to a condition. Unlike `until`, it does not wait.

    Parameters
    ----------
    condition : callable
        A function of the `State`.
    then : Process
        What to run if the condition holds now.
    otherwise : Process, optional
        What to run if it does not. By default, nothing.

    Returns
    -------
    Process
        A process that ends when the chosen one does.

    Examples
    --------
    >>> import aftershock as ash
    >>> from aftershock.processes import fix, once, strike, upon, wait, when
    >>> network = ash.Network([ash.Node("a"), ash.Node("b")], [ash.Link("ab", ("a", "b"))])
    >>> work = when(lambda state: state.failed.bit_count() > 1, wait("3 d"), wait("1 d"))
    >>> repair = upon("damage") >> work >> fix(["a", "b"])
    >>> ash.jobs(ash.Model(network, once(strike(["a"])), repair))["repaired"].tolist()
    [1.0]
    """
    _require_function("when", condition)
    return switch(Holds(condition), {True: then, False: otherwise or sequence()})


@checked
def repeat(
    process: Process, times: int | Callable[[State], int] | None = None, until: Condition | None = None
) -> Process:
    """Run a process again and again.

    Parameters
    ----------
    process : Process
        One round.
    times : int or callable, optional
        The most rounds. A function of the `State` is asked once, at the start. By default there is no limit.
    until : callable, optional
        A condition on the `State`, which is tested before each round, and ends the loop if it holds.

    Returns
    -------
    Process
        The loop. With neither `times` nor `until` it never ends.

    Examples
    --------
    >>> import aftershock as ash
    >>> from aftershock.processes import fix, once, repeat, strike, wait
    >>> network = ash.Network([ash.Node("a"), ash.Node("b")], [ash.Link("ab", ("a", "b"))])
    >>> repair = repeat(wait("2 d"), times=3) >> fix(["a"])
    >>> ash.jobs(ash.Model(network, once(strike(["a"])), repair))["repaired"].tolist()
    [6.0]
    """
    if times is not None and not callable(times):
        check_int("times in repeat", times)
    if until is not None:
        _require_function("repeat(until=...)", until)
    return Repeat(processes("repeat", process), times, until)


@checked
def until(condition: Condition) -> Process:
    """Wait for a condition on the state.

    Parameters
    ----------
    condition : callable
        A function of the `State`. It still holds when the next step begins.

    Returns
    -------
    Process
        A process that ends as soon as the condition holds, which may be at once.

    Examples
    --------
    A node that restarts by itself after each failure.

    >>> import aftershock as ash
    >>> from aftershock.processes import fix, poisson, repeat, strike, until, wait
    >>> network = ash.Network([ash.Node("a"), ash.Node("b")], [ash.Link("ab", ("a", "b"))])
    >>> restart = repeat(until(lambda state: state.failed) >> wait("exp(2 h)") >> fix(["a"]))
    >>> model = ash.Model(network, poisson("4/yr", strike(["a"])), restart, unit="h")
    >>> round(ash.solve(model)["E[T]"].value, 6)
    2.0
    """
    _require_function("until", condition)
    return Until(condition)


@checked
def upon(*kinds: str, where: Callable[[Event], object] | None = None) -> Process:
    """Wait for the next event of some kind.

    Parameters
    ----------
    *kinds : str
        One or more kinds of event: "disaster", "damage", "passed", "begin", "drop", "repair", "recovered",
        or any that an action announces.
    where : callable, optional
        A test of the `Event`. By default any event of those kinds will do.

    Returns
    -------
    Process
        A process that ends at the first such event after it has begun.

    Examples
    --------
    Node b comes back a day after a does.

    >>> import aftershock as ash
    >>> from aftershock.processes import fix, once, strike, upon, wait
    >>> network = ash.Network([ash.Node("a"), ash.Node("b")], [ash.Link("ab", ("a", "b"))])
    >>> first = wait("2 d") >> fix(["a"])
    >>> of_a = upon("repair", where=lambda event: event.components & network.bits(["a"]))
    >>> second = of_a >> wait("1 d") >> fix(["b"])
    >>> ash.jobs(ash.Model(network, once(strike(["a", "b"])), first, second))["repaired"].tolist()
    [2.0, 3.0]
    """
    if not kinds or not all(isinstance(kind, str) for kind in kinds):
        got = ", ".join(map(describe_value, kinds)) or "none"
        raise ModelError(f'upon needs kinds of event, like upon("damage", where=test), not {got}')
    if where is not None:
        _require_function("upon(where=...)", where)
    return Upon(kinds, where)


@checked
def hold(resource: Resource, process: Process) -> Process:
    """Queue for a resource, first come first served, and keep it while a process runs.

    Parameters
    ----------
    resource : Resource
        What to take one unit of.
    process : Process
        What to do with it. The unit is released when this ends, or is stopped by a `race`.

    Returns
    -------
    Process
        A process that ends when `process` does.

    Examples
    --------
    >>> import aftershock as ash
    >>> from aftershock.processes import Resource, fix, hold, once, strike, wait
    >>> network = ash.Network([ash.Node("a"), ash.Node("b")], [ash.Link("ab", ("a", "b"))])
    >>> engineer = Resource("engineer")
    >>> visits = [hold(engineer, wait("1 d") >> fix([node])) for node in "ab"]
    >>> ash.jobs(ash.Model(network, once(strike(["a", "b"])), *visits))["repaired"].tolist()
    [1.0, 2.0]
    """
    if not isinstance(resource, Resource):
        raise ModelError(f"hold needs a Resource, not {resource!r}")
    return Hold(processes("hold", process), resource)


@checked
def spawn(process: Process) -> Process:
    """Start a process that runs by itself, and go on without waiting for it.

    Parameters
    ----------
    process : Process
        What to start. It goes on even if its parent ends, or loses a `race`.

    Returns
    -------
    Process
        A process that ends at once.

    Examples
    --------
    >>> import aftershock as ash
    >>> from aftershock.processes import fix, once, spawn, strike, wait
    >>> network = ash.Network([ash.Node("a"), ash.Node("b")], [ash.Link("ab", ("a", "b"))])
    >>> repairs = spawn(wait("5 d") >> fix(["a"])) >> wait("1 d") >> fix(["b"])
    >>> ash.jobs(ash.Model(network, once(strike(["a", "b"])), repairs))["repaired"].tolist()
    [5.0, 1.0]
    """
    return Spawn(processes("spawn", process))


def spawn_each(action: Callable[..., tuple[State, Iterable[int]]], process: Process) -> Process:
    return SpawnEach((process,), action)


def for_subject(function: Callable[[Any, int], _Answer]) -> Callable[[Any], _Answer]:
    """A function of the state or an event, and of the subject, as the verbs within `spawn_each` take it."""
    return cast(Callable[[Any], _Answer], function)


def its_subject(state: State, subject: int) -> int:
    return subject


def processes(verb: str, *parts: Process) -> tuple[Process, ...]:
    for part in parts:
        if not isinstance(part, Process):
            raise ModelError(f"{verb} needs a process, not {part!r}")
    return parts


def _flat(verb: str, kind: type[Composite], parts: tuple[Process, ...]) -> tuple[Process, ...]:
    nested = (part.parts if isinstance(part, kind) else (part,) for part in processes(verb, *parts))
    return tuple(part for group in nested for part in group)


def _require_function(verb: str, value: object) -> None:
    if not callable(value):
        raise ModelError(f"{verb} needs a function, not {value!r}")


def _label(value: object) -> str:
    return getattr(value, "__name__", None) or (f"{value:g}" if isinstance(value, float) else repr(value))


def _joined(operator: str, parts: tuple[Process, ...], *looser: type[Process]) -> str:
    return operator.join(f"({part})" if isinstance(part, looser) else repr(part) for part in parts)
