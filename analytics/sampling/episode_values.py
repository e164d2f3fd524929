"""What is read off the curve of each episode: the metric and the loss at a time, and the time to service."""

import numpy as np

from aftershock.processes.runtime.episodes import Episodes
from aftershock.sim.core.jit import Floats, Ints, entry_kernel


def at_times(episodes: Episodes, times: list[float], intact: float) -> tuple[Floats, Floats]:
    """A row for each of the `times`: the metric then, and the integral of the metric less m0 until then."""
    metrics, areas = np.empty((2, len(times), len(episodes)))
    if times:
        curves = episodes.times, episodes.metrics, episodes.firsts
        _at_times(*curves, np.array(times, float), float(intact), metrics, areas)
    return metrics, areas


def until_service(episodes: Episodes, levels: list[float], sign: float) -> Floats:
    """A row for each of the `levels`: the seconds until `sign` times the metric is no higher for good."""
    seconds = np.empty((len(levels), len(episodes)))
    if levels:
        curves = episodes.times, episodes.metrics, episodes.firsts
        _until_service(*curves, np.array(levels, float), float(sign), seconds)
    return seconds


@entry_kernel
def _at_times(
    begins: Floats, metrics: Floats, firsts: Ints, times: Floats, intact: float, then: Floats, areas: Floats
) -> None:
    for row in range(len(times)):
        time = times[row]
        for run in range(len(firsts) - 1):
            point, last, area = firsts[run], firsts[run + 1] - 1, 0.0
            while point < last and begins[point + 1] <= time:
                area += (metrics[point] - intact) * (begins[point + 1] - begins[point])
                point += 1
            then[row, run] = metrics[point]
            areas[row, run] = area + (metrics[point] - intact) * (time - begins[point])


@entry_kernel
def _until_service(
    begins: Floats, metrics: Floats, firsts: Ints, levels: Floats, sign: float, seconds: Floats
) -> None:
    for row in range(len(levels)):
        for run in range(len(firsts) - 1):
            point = firsts[run + 1] - 1
            while point > firsts[run] and sign * metrics[point - 1] <= levels[row]:
                point -= 1
            seconds[row, run] = begins[point]
