"""Plots of a simulation's runs: the histogram or tail of a quantity, and the convergence of an estimate."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator
from scipy.special import betaincinv

from aftershock.analytics.core.long_run_warning import warn_if_slow
from aftershock.analytics.core.results import CONFIDENCE, Interval, Result, as_interval
from aftershock.analytics.sampling.jobs import job_for
from aftershock.commands.shared.generic import kind_of_interval
from aftershock.plots.curves import exact_if_any
from aftershock.plots.style import BLUE, INK, ORANGE, Entry, canvas, label, legend
from aftershock.processes import measure
from aftershock.processes.model import RUNS, Model, StochasticModel, require_agent_model
from aftershock.processes.runtime.interpreter import MAX_EVENTS
from aftershock.sim.core.arguments import checked
from aftershock.sim.core.checks import check_choice, check_int
from aftershock.sim.core.errors import LimitError, ModelError
from aftershock.sim.core.jit import Floats
from aftershock.sim.core.memory import require_memory
from aftershock.sim.core.wording import count_of
from aftershock.views.labels import metric_label, short

_OF_THE_METRIC = measure.MEAN_WORST, measure.METRIC_AT, measure.AFTER_STRIKE, measure.WORST_MEAN
_MOST_BARS = 40
_POINTS_A_DECADE = 12


@checked
def distribution(
    model: Model,
    of: str = "T",
    runs: int = RUNS,
    *,
    seed: int | None = None,
    tail: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """Plot the distribution of a quantity over simulated episodes, with its mean marked.

    Parameters
    ----------
    model : Model
        The model to simulate. The episodes are those of `simulate` with the same seed.
    of : {"T", "N", "worst"}, default "T"
        The length of an episode in the model's unit of time, its number of disasters, or its worst metric.
    runs : int, default 10000
        The number of episodes.
    seed : int, optional
        The seed of the random numbers. By default it is the model's.
    tail : bool, default False
        Plot the share of episodes with each value or worse, on a logarithmic scale, in place of a histogram.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Notes
    -----
    Each bar has its own 95% interval, by Clopper and Pearson (1934), so among many some will miss.

    Examples
    --------
    >>> import aftershock as ash
    >>> from aftershock import plots
    >>> ax = plots.distribution(ash.example("triangle"), "N", runs=200)
    >>> print(round(sum(bar.get_height() for bar in ax.patches), 9))
    1.0
    """
    model = require_agent_model(model, "a distribution")
    quantities = {
        "N": (measure.MEAN_COUNT, "N, disasters in an episode"),
        "T": (measure.MEAN_LENGTH, f"T, length of an episode ({model.unit})"),
        "worst": (measure.MEAN_WORST, f"worst {metric_label(model.gauge.name)}"),
    }
    spec, title = quantities[check_choice("quantity", of, quantities)]
    runs, runner = check_int("the number of runs", runs, 1), _Runner(model, seed)
    require_memory(f"runs = {runs:,}", 16 * runs)
    values = np.concatenate([runner.play(batch)[spec.name] for batch in runner.batches([runs])])
    ax, lower_is_worse = canvas(ax), of == "worst" and not model.gauge.higher_is_worse
    entries = _tail(ax, values, lower_is_worse) if tail else _bars(ax, values, whole_numbers=of == "N")
    entries.append((ax.axvline(values.mean(), color=ORANGE, ls="--"), f"mean {short(values.mean())}"))
    if of == "N":
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    if tail or of == "N":
        ax.set_yscale("log")
        ax.set_ylim(0.3 / runs, 1.5)
        ax.yaxis.set_major_formatter(FuncFormatter(lambda chance, _: f"{chance:g}"))
    chance = f"share of episodes with this or {'less' if lower_is_worse else 'more'}"
    label(ax, model.title, title, chance if tail else "share of episodes")
    legend(ax, entries)
    return ax


@checked
def convergence(
    model: StochasticModel,
    result: str | None = None,
    runs: int | None = None,
    *,
    seed: int | None = None,
    exact: Result | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot an estimate and its 95% interval as the runs grow, with the exact bounds if there are any.

    Each interval holds by itself, so somewhere along the way one may well miss.

    Parameters
    ----------
    model : Model or Cascade
        The model to simulate.
    result : str, optional
        The name of the figure. By default it is "E[T]", or "R" for a cascade.
    runs : int, optional
        The number of runs at the end, from 2 up. By default it is that of `simulate`.
    seed : int, optional
        The seed of the random numbers. By default it is the model's.
    exact : Result, optional
        The result of `solve`, to save solving again. By default the model is solved here, if it can be.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import aftershock as ash
    >>> from aftershock import plots
    >>> ax = plots.convergence(ash.example("triangle"), "E[T]", runs=200)
    >>> ax.get_xlabel(), ax.get_ylabel()
    ('runs', 'E[T] (d)')
    """
    name = result or model.headline.name
    runs = check_int("the number of runs", model.default_runs(None) if runs is None else runs, 2)
    first = 10 if runs >= 100 else 1
    steps = np.geomspace(first, runs, math.ceil(_POINTS_A_DECADE * math.log10(runs / first)) + 1)
    counts, runner, estimates = sorted(set(map(round, steps))), _Runner(model, seed), []
    for batch in runner.batches(counts):
        runner.play(batch)
        if batch.stop in counts:
            figures = runner.sample.figures(CONFIDENCE)
            estimates.append(as_interval(figures[check_choice("result", name, figures)]))
    exact = exact or exact_if_any(model)
    if exact and exact.unit != model.unit:
        raise ModelError(f"the exact result is in {exact.unit}, but the model's unit is {model.unit}")

    ax = canvas(ax)
    value, low, high = np.array([(one.value, one.low, one.high) for one in estimates]).T
    bounds = as_interval(exact[name]) if exact and name in exact else None
    bottom, top = _view(value, low, high, bounds)
    # An interval with no end runs off the picture.
    low, high = (np.nan_to_num(end, neginf=2 * bottom - top, posinf=2 * top - bottom) for end in (low, high))
    band = ax.fill_between(counts, low, high, color=BLUE, alpha=0.22, lw=0)
    sns.lineplot(x=counts, y=value, color=BLUE, marker="o", ms=4, estimator=None, ax=ax)
    entries: list[Entry] = [((band, ax.lines[-1]), "simulated, 95% interval")]
    if exact and bounds:
        span = ax.axhspan(bounds.low, bounds.high, color=ORANGE, alpha=0.35, lw=0)
        line = ax.axhline(bounds.value, color=ORANGE, ls="--")
        entries.append(((span, line), f"{exact.method}, {kind_of_interval(exact)}"))
    ax.set(xscale="log", xlim=(first, runs), ylim=(bottom, top))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda count, _: f"{count:,.0f}"))
    ax.tick_params(axis="x", which="minor", labelbottom=False)
    spec = runner.job.result(runner.sample, 0.0).spec(name)
    about = spec.label
    if spec.is_a(*_OF_THE_METRIC) and (own := model.agent_model):
        about += f", {metric_label(own.gauge.name)}"
    label(ax, model.title, "runs", about)
    legend(ax, entries)
    return ax


class _Runner:
    """The runs of `simulate`, with a look at each batch."""

    def __init__(self, model: StochasticModel, seed: int | None) -> None:
        seed = model.resolve_seed(seed)
        self.job = job_for(model, seed, None, MAX_EVENTS)
        self.sample = self.job.empty_sample()

    def batches(self, stops: list[int]) -> Iterator[range]:
        require_memory(*self.job.memory(min(stops[-1], self.job.batch_size)))
        require_memory(f"runs = {stops[-1]:,}", 100 * stops[-1] // self.job.batch_size)
        ends = sorted({*range(0, stops[-1], self.job.batch_size), *stops})
        batches = itertools.starmap(range, itertools.pairwise(ends))
        return warn_if_slow(batches, "fewer runs make it shorter", len(ends) - 1)

    def play(self, runs: range) -> dict[str, Floats]:
        finished, stopped = self.job.play(runs)
        if stopped:
            raise LimitError(f"{stopped}. {self.sample.so_far()}")
        return self.sample.take(finished)


def _bars(ax: Axes, values: Floats, whole_numbers: bool) -> list[Entry]:
    least, most = values.min(), values.max()
    levels, counts = np.unique([float(f"{value:.12g}") for value in values], return_counts=True)
    look: dict[str, Any] = {"color": BLUE, "alpha": 0.75, "edgecolor": "white", "linewidth": 0.5}
    width = (most - least or abs(most) or 1) / _MOST_BARS
    if not whole_numbers and np.diff(levels).min(initial=math.inf) >= width:
        ax.bar(levels, counts / len(values), width, **look)
        ax.set_xlim(least - 4 * width, most + 4 * width)
    else:
        if whole_numbers:
            step = math.ceil((most - least + 1) / _MOST_BARS)
            edges = np.arange(least - 0.5, most + step, step)
        else:
            edges = np.linspace(least, most, _MOST_BARS + 1)
        sns.histplot(x=values, bins=list(edges), stat="probability", ax=ax, **look)
        counts = np.histogram(values, edges)[0]
        levels, counts = ((edges[:-1] + edges[1:]) / 2)[counts > 0], counts[counts > 0]
    bars = ax.containers[-1]
    # Clopper and Pearson's interval, as in the tables.
    tail, others = (1 - CONFIDENCE) / 2, len(values) - counts
    high = np.where(others > 0, betaincinv(counts + 1, np.maximum(others, 1), 1 - tail), 1.0)
    ax.vlines(levels, betaincinv(counts, others + 1, tail), high, color=INK, lw=1)
    return [(bars[0], f"{count_of(len(values), 'episode')}, 95% intervals")]


def _tail(ax: Axes, values: Floats, lower_is_worse: bool) -> list[Entry]:
    levels, counts = np.unique(values, return_counts=True)
    shares = (np.cumsum(counts) if lower_is_worse else np.cumsum(counts[::-1])[::-1]) / len(values)
    steps, marker = "steps-post" if lower_is_worse else "steps-pre", "o" if len(levels) <= _MOST_BARS else ""
    sns.lineplot(x=levels, y=shares, drawstyle=steps, marker=marker, color=BLUE, estimator=None, ax=ax)
    return [(ax.lines[-1], count_of(len(values), "episode"))]


def _view(value: Floats, low: Floats, high: Floats, bounds: Interval | None) -> tuple[float, float]:
    """The first intervals are so wide that they would flatten the rest, so they may run off the picture."""
    later = slice(len(value) // 3, None)
    ends = np.concatenate([value, low[later], high[later], [bounds.low, bounds.high] if bounds else []])
    ends = ends[np.isfinite(ends)]
    margin = 0.08 * (np.ptp(ends) or abs(ends[0]) or 1.0)
    return ends.min() - margin, ends.max() + margin
