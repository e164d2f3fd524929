"""One episode as plain data, for animations and the report's replay. Times are in the model's unit."""

import itertools
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np

from aftershock.analytics.sampling.jobs import CompiledJob, SimPyJob, job_for
from aftershock.processes.language.agent import Log
from aftershock.processes.model import Model, require_agent_model
from aftershock.processes.runtime.episodes import Episode, Episodes, Moves, episode_of, run_episode
from aftershock.processes.runtime.interpreter import MAX_EVENTS, episode_interpreter
from aftershock.sim.core.bitsets import members
from aftershock.sim.core.checks import check_int
from aftershock.sim.core.errors import LimitError
from aftershock.sim.core.geometry import Place
from aftershock.sim.core.jit import Floats
from aftershock.sim.core.random_streams import Streams
from aftershock.sim.core.units import UNITS
from aftershock.sim.metrics.servers import SPARES
from aftershock.sim.networks.state import STAND_INS, UNPOWERED, UNSUPPLIED, State
from aftershock.sim.parallel.batches import Batches
from aftershock.views.damage_attribution import STRUCK, Attribution, DamageEvent, announce_strikes
from aftershock.views.footprint_outlines import routes

_MOST_MOVES, _MOST_POINTS = 300_000, 1_000_000
"""The search for episodes stops after some seconds: so many moves of SimPy, or points of compiled curves."""
_CONDITIONS: dict[str, Callable[[State], int]] = {
    "failed": lambda state: state.failed,
    "off": lambda state: state.get(UNPOWERED) | state.get(UNSUPPLIED),
    "stand-in": lambda state: state.get(STAND_INS),
    "spare server": lambda state: state.get(SPARES),
}


class ConditionSpan(NamedTuple):
    """From `start` until just before `end`, a component is in some `condition`.

    That is "failed", "in repair", "off" for want of power or supply, "stand-in" or "spare server".
    """

    component: Hashable
    condition: str
    start: float
    end: float


class TraceRow(NamedTuple):
    """A row of the run's trace."""

    time: float
    agent: str
    event: str
    components: tuple[Hashable, ...]
    detail: Hashable


@dataclass(frozen=True)
class Replay:
    """Run number `run` of `simulate` with this seed."""

    seed: int
    run: int
    unit: str
    disasters: int
    length: float
    worst: float
    times: tuple[float, ...]
    metrics: tuple[float, ...]
    """The metric from each of `times` on."""
    damage_events: tuple[DamageEvent, ...]
    condition_spans: tuple[ConditionSpan, ...]
    crews: Mapping[str, list[tuple[float, Place]]]
    """For crews that have places, waypoints of a time and a place. Each goes straight to the next."""
    log: tuple[TraceRow, ...]

    @property
    def attacks(self) -> list[TraceRow]:
        return [row for row in self.log if row.event == "attack"]

    def at(self, time: float, condition: str = "failed") -> list[Hashable]:
        """The components that are in this condition once all that happens at `time` has happened."""
        return [
            s.component for s in self.condition_spans if s.condition == condition and s.start <= time < s.end
        ]

    def crews_at(self, time: float) -> dict[str, Place]:
        places = {}
        for crew, waypoints in self.crews.items():
            times, x, y = np.transpose([(when, *place) for when, place in waypoints])
            places[crew] = float(np.interp(time, times, x)), float(np.interp(time, times, y))
        return places


class NotableRuns(NamedTuple):
    """Run numbers, chosen `among` the first so many."""

    typical: int
    worst: int
    among: int


def notable_runs(
    model: Model, runs: int = 10_000, *, seed: int | None = None, max_events: int = MAX_EVENTS
) -> NotableRuns:
    """The run with the median loss over time, and that with the worst metric, and then the largest loss.

    Where episodes are long it looks at fewer than `runs`.
    """
    require_agent_model(model, "a replay")
    job, gauge = cast(SimPyJob, job_for(model, model.resolve_seed(seed), None, max_events)), model.gauge
    chunks = _compiled_episodes(job, runs) if isinstance(job, CompiledJob) else _simpy_episodes(job, runs)
    facts = [(_integrated_losses(episodes, gauge.intact), episodes.worst) for episodes in chunks]
    losses, worsts = gauge.sign * np.hstack(facts)
    typical = np.argsort(losses, kind="stable")[(len(losses) - 1) // 2]
    return NotableRuns(int(typical), int(np.lexsort((-losses, -worsts))[0]), len(losses))


def _compiled_episodes(job: CompiledJob, runs: int) -> Iterator[Episodes]:
    points = 0
    for batch in Batches(range(runs), job.batch_size):
        episodes, stopped = job.play(batch)
        if stopped:
            raise LimitError(stopped)
        assert isinstance(episodes, Episodes)
        yield episodes
        if (points := points + len(episodes.times)) >= _MOST_POINTS:
            return


def _simpy_episodes(job: SimPyJob, runs: int) -> Iterator[Episodes]:
    episodes: list[Episode] = []
    moves = 0

    def counted(run: int) -> Moves:
        nonlocal moves
        for move in job.interpreter.play(run):
            moves += 1
            yield move

    while len(episodes) < runs and moves < _MOST_MOVES:
        episodes.append(episode_of(job.model, counted(len(episodes))))
    yield Episodes.of(episodes)


def replay(model: Model, run: int = 0, *, seed: int | None = None, max_events: int = MAX_EVENTS) -> Replay:
    interpreter = episode_interpreter(model, "a replay", seed, max_events)
    unit, ids = UNITS[model.unit], model.network.ids
    announce_strikes(interpreter)
    episode = run_episode(interpreter, check_int("the run", run))
    log = [(time / unit, entry) for time, move in interpreter.play(run) for entry in move.log]
    attribution = Attribution(model, Streams(interpreter.seed, run)["the replay"])
    struck = [(time, event.detail, event.components) for time, (_, event, _) in log if event.kind == STRUCK]
    damage = [attribution.damage_event(*strike) for strike in struck]  # type: ignore[arg-type]
    log = [(time, entry) for time, entry in log if entry.event.kind != STRUCK]
    length = episode.length / unit
    return Replay(
        interpreter.seed,
        run,
        model.unit,
        episode.disasters,
        length,
        episode.worst,
        tuple(time / unit for time in episode.times),
        tuple(episode.metrics),
        tuple(filter(None, damage)),
        tuple(_condition_spans(model, log, length)),
        _waypoints(model, log),
        tuple(TraceRow(time, who, kind, ids(bits), detail) for time, (who, (kind, bits, detail), _) in log),
    )


def _integrated_losses(episodes: Episodes, intact: float) -> Floats:
    """An episode's last point is at m0, so the step from it to the next episode adds nothing."""
    areas = np.diff(episodes.times, append=0) * (episodes.metrics - intact)
    return np.add.reduceat(areas, episodes.firsts[:-1])


def _condition_spans(model: Model, log: Log, length: float) -> Iterator[ConditionSpan]:
    histories = {name: [(time, of(state)) for time, (_, _, state) in log] for name, of in _CONDITIONS.items()}
    histories["in repair"], in_hand = [], 0
    for time, (_, event, state) in log:
        in_hand |= event.components if event.kind == "begin" else 0
        in_hand &= state.failed & ~(event.components if event.kind == "drop" else 0)
        histories["in repair"].append((time, in_hand))
    for condition, history in histories.items():
        since: dict[int, float] = {}
        for (_, before), (time, after) in itertools.pairwise([(0.0, 0), *history, (length, 0)]):
            since |= dict.fromkeys(members(after & ~before), time)
            for number in members(before & ~after):
                yield ConditionSpan(model.network.ids(1 << number)[0], condition, since[number], time)


def _waypoints(model: Model, log: Log) -> dict[str, list[tuple[float, Place]]]:
    network, found = model.network, {}
    crews = [entry for agent in model.setting.all_agents for entry in agent.crew_trips(network, log).items()]
    if network.surface is None or not crews:
        return {}
    middles = list(map(_middle, routes(network)))
    for crew, trips in crews:
        passed: list[tuple[float, Place | None]] = [(0.0, None)]
        for goal, moving, planned in trips:
            end = middles[goal] if isinstance(goal, int) else goal
            passed += _trip(model, passed[-1][1], end, moving, planned / UNITS[model.unit])
        found[crew] = [(time, place) for time, place in passed if place]
    return {crew: waypoints for crew, waypoints in found.items() if waypoints}


def _trip(
    model: Model, start: Place | None, end: Place | None, moving: list[tuple[float, float]], planned: float
) -> list[tuple[float, Place | None]]:
    """The crew advances only while `moving`. A trip that the episode cuts short was `planned` longer."""
    if start is None or end is None:  # A depot that only a table of times knows has no place.
        return [(moving[-1][1], end)]
    way = np.subtract(end, start)
    if model.network.nodes[0].lon is not None:
        way[0] -= 360 * round(way[0] / 360)
    total = max(sum(until - time for time, until in moving), planned)
    shares: list[tuple[float, float]] = []
    for time, until in moving:
        done = shares[-1][1] if shares else 0.0
        shares[-1:] = [] if shares and shares[-1][0] == time else [*shares[-1:], (time, done)]
        shares.append((until, done + (until - time) / total if total else 1.0))
    return [
        (time, (start[0] + share * float(way[0]), start[1] + share * float(way[1]))) for time, share in shares
    ]


def _middle(route: np.ndarray) -> Place:
    reached = np.append(0, np.hypot(*np.diff(route, axis=0).T).cumsum())
    x, y = (float(np.interp(reached[-1] / 2, reached, column)) for column in route.T)
    return x, y
