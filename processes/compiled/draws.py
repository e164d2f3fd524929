"""Random draws in a compiled run, from the same streams as `Streams` gives the SimPy engine."""

import numpy as np

from aftershock.processes.compiled.run import Run
from aftershock.processes.compiled.timers import Time, as_time
from aftershock.sim.core.jit import Floats, Ints, inner_kernel
from aftershock.sim.core.random_streams import agent_key, subkey, uniform_at, wait_key
from aftershock.sim.core.structs import Struct
from aftershock.sim.timing.variates import FIXED, draw_seconds


class StreamUses(Struct):
    """Streams side by side, each with how often it has been used in this run."""

    keys: Ints
    subjects: Ints
    """For each stream of waits. Without them, all have the one key, and their own numbers as subjects."""
    uses: Ints
    """Two numbers for each stream: the `serial` of the run that last used it, and how often it did."""


def stream_uses(keys: list[int] | Ints, subjects: list[int] | Ints) -> StreamUses:
    return StreamUses(keys=np.asarray(keys), subjects=np.asarray(subjects), uses=np.zeros(2 * len(keys), int))


def waits_for(seed: int, agent: str, purpose: str, subjects: int) -> StreamUses:
    keys = np.array([agent_key(seed, agent, purpose)])
    return StreamUses(keys=keys, subjects=np.zeros(0, int), uses=np.zeros(2 * subjects, int))


@inner_kernel
def _use(run: Run, streams: StreamUses, stream: int) -> int:
    uses = streams.uses
    count = int(uses[2 * stream + 1]) if uses[2 * stream] == run.serial else 0
    uses[2 * stream], uses[2 * stream + 1] = run.serial, count + 1
    return count


@inner_kernel
def next_uniform(run: Run, choices: StreamUses, stream: int) -> float:
    return uniform_at(subkey(choices.keys[stream], run.number), _use(run, choices, stream))


@inner_kernel
def open_wait(run: Run, waits: StreamUses, stream: int) -> None:
    """Point `run.random` at the stream of the next wait of this name."""
    key, subject = (
        (waits.keys[stream], waits.subjects[stream]) if len(waits.subjects) else (waits.keys[0], stream)
    )
    run.random.key, run.random.count = wait_key(key, run.number, subject, _use(run, waits, stream)), 0


@inner_kernel
def is_fixed(laws: Floats, law: int) -> bool:
    return bool(laws[law] == 1 and laws[law + 1] == FIXED)


@inner_kernel
def draw_time(run: Run, law: int, waits: StreamUses, stream: int) -> Time:
    if is_fixed(run.laws, law):
        return as_time(run.laws[law + 4], False)
    open_wait(run, waits, stream)
    return as_time(draw_seconds(run.laws, law, run.random), True)


@inner_kernel
def bisect(running: Floats, first: int, end: int, share: float) -> int:
    """Which of the weights with the running sums `running[first:end]` a uniform draw falls on."""
    drawn, low, count = share * running[end - 1], first, end - first
    while count > 1:  # Without a branch, which would be guessed wrong half the time.
        half = count >> 1
        low += half * (running[low + half - 1] <= drawn)
        count -= half
    return low - first
