"""Parameter sweeps: one scenario, run with each combination of values for some of its keys."""

import inspect
import itertools
import json
import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from pathlib import Path
from typing import Any

from aftershock.analytics.core.results import Result
from aftershock.analytics.methods.compare import Alternatives, compare, compare_exact
from aftershock.analytics.methods.solve import solve
from aftershock.analytics.methods.weighted import weighted
from aftershock.analytics.sampling.batch_loop import interrupted_error, run_batches
from aftershock.analytics.sampling.checkpoints import Folder, open_checkpoint
from aftershock.analytics.sampling.engines import AUTO, require_no_engine
from aftershock.processes.model import StochasticModel
from aftershock.scenarios.load import build_model, locate
from aftershock.scenarios.schema import toml_document
from aftershock.sim.core.arguments import checked
from aftershock.sim.core.checks import check_choice
from aftershock.sim.core.errors import (
    Interrupted,
    ModelError,
    OutdatedCheckpointError,
    WorkersLostError,
    error_context,
)
from aftershock.sim.core.open_files import FileLike, folder_of, name_of, on_disk
from aftershock.sim.parallel.batches import Progress, Workers
from aftershock.sim.parallel.pools import DEFAULT_WORKERS, open_pool

_MOST_ALTERNATIVES = 2_000


@checked
def sweep(
    path: FileLike,
    values: Mapping[str, Sequence[Any]],
    *,
    method: str = "simulate",
    changes: Mapping[str, Any] | None = None,
    **options: Any,
) -> Alternatives:
    """Run a scenario with each combination of values for some keys, and compare each with the first.

    Parameters
    ----------
    path : str, path or open file
        A scenario file, or the name of a bundled scenario.
    values : mapping
        A list of values for each key, like `{"repair.crews": [1, 2, 5]}`. There can be at most 2,000
        combinations. The seed cannot be varied.
    method : str, default "simulate"
        "simulate" runs `compare`, with common random numbers. "weighted" runs `weighted`, and "exact" runs
        `solve`, on each alternative.
    changes : mapping, optional
        Keys to set in every alternative, as for `load`.
    **options : dict
        Arguments of that function, such as `runs` or `engine`. Every method takes `workers` and
        `checkpoint`.

    Returns
    -------
    Alternatives
        The result of each combination, by the tuple of its values, and how it differs from the first.

    Examples
    --------
    >>> import aftershock as ash
    >>> crews = ash.sweep("triangle-exponential", {"repair.crews": [1, 2]}, method="exact")
    >>> list(crews.results)
    [(1,), (2,)]
    >>> crews.results[(2,)]["E[T]"].high < crews.results[(1,)]["E[T]"].low
    True
    """
    with error_context(name_of(path)), on_disk(path) as file:
        folder = folder_of(path) if hasattr(path, "read") else None
        return run_sweep(locate(file), values, method, changes or {}, options, folder)


def run_sweep(
    path: Path,
    values: Mapping[str, Sequence[Any]],
    method: str,
    changes: Mapping[str, Any],
    options: dict[str, Any],
    folder: Path | None = None,
) -> Alternatives:
    methods: dict[str, tuple[Callable[..., Any], Callable[..., Alternatives]]] = {
        "simulate": (compare, compare),
        "weighted": (weighted, _weighted),
        "exact": (solve, _exact),
    }
    takes_options, run = methods[check_choice("method", method, methods)]
    _, *known = inspect.signature(takes_options).parameters
    for option in options:
        check_choice("option", option, dict.fromkeys([*known, "engine", "workers", "checkpoint"]))
    if method != "simulate":
        require_no_engine(method, options.get("engine", AUTO))
        options = {name: value for name, value in options.items() if name != "engine"}
    for key, choices in values.items():
        if key == "seed":
            raise ModelError(
                "seed: a sweep runs every alternative under one seed, so that they can be compared"
            )
        if isinstance(choices, str) or not len(choices):
            raise ModelError(f"{key}: a sweep needs a list of values, not {choices!r}")
    if not values or math.prod(map(len, values.values())) > _MOST_ALTERNATIVES:
        raise ModelError(
            f"a sweep needs a key with several values, and at most {_MOST_ALTERNATIVES:,} combinations"
        )
    values = {key: [toml_document.as_toml(choice) for choice in choices] for key, choices in values.items()}
    combinations = {
        ", ".join(f"{key}={value}" for key, value in zip(values, combination, strict=True)): combination
        for combination in itertools.product(*values.values())
    }

    def relabel(found: Alternatives) -> Alternatives:
        def name(label: Hashable) -> Hashable:
            combination = combinations[str(label)]
            return tuple(part if isinstance(part, Hashable) else json.dumps(part) for part in combination)

        results = {name(label): result for label, result in found.results.items()}
        differences = {name(label): gaps for label, gaps in found.differences.items()}
        return Alternatives(results, differences, tuple(values))

    try:
        with open_pool(options.get("workers", DEFAULT_WORKERS)) as pool:
            models = {}
            for label, combination in combinations.items():
                varied = dict(zip(values, combination, strict=True))
                with error_context(label):
                    models[label] = build_model(path, {**changes, **varied}, folder, pool)
            return relabel(run(models, **options | {"workers": pool}))
    except (Interrupted, WorkersLostError, OutdatedCheckpointError) as stop:
        stop.partial = relabel(stop.partial) if isinstance(stop.partial, Alternatives) else None
        raise


def _weighted(
    models: Mapping[str, Any],
    checkpoint: Folder | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Alternatives:
    """One alternative after another, each on all the workers."""
    results: dict[Hashable, Result] = {}

    def report_progress(share: float) -> None:
        if progress:
            progress((len(results) + share) / len(models))

    def run_alternative(label: str) -> Result:
        with error_context(label):
            folder = store.within(folders[label]) if store else None
            return weighted(models[label], **options, checkpoint=folder, progress=report_progress)

    folders = {label: str(number) for number, label in enumerate(models, 1)}
    try:
        with open_checkpoint(checkpoint, "weighted sweep", models) as store:
            if store:
                store.refuse_if_outdated(folders, run_alternative, compare_exact)
            for label in models:
                results[label] = run_alternative(label)
    except KeyboardInterrupt as stop:
        why = f"Interrupted after {len(results):,} of {len(models):,} alternatives"
        if isinstance(stop, Interrupted) and stop.partial:
            results[label] = stop.partial
        raise interrupted_error(why, compare_exact(results) if results else None) from None
    return compare_exact(results)


def _exact(
    models: Mapping[str, StochasticModel],
    workers: Workers,
    checkpoint: Folder | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Alternatives:
    """Each alternative is a batch."""
    labels, typed = list(models), {name: str(value) for name, value in options.items()}

    def solved(numbers: range) -> list[Result]:
        with error_context(label := labels[numbers.start]):
            return [solve(models[label], **options)]

    nothing: list[Result] = []
    return run_batches(
        solved,
        nothing,
        list.__add__,
        lambda results: compare_exact(dict(zip(labels, results, strict=False))),
        runs=len(models),
        batch_size=1,
        workers=workers,
        checkpoint=open_checkpoint(checkpoint, "exact sweep", models, **typed),
        progress=progress,
        sampled=False,
    )


def parse_assignments(texts: Sequence[str]) -> tuple[dict[str, list[Any]], dict[str, Any]]:
    """Of these KEY=VALUE,VALUE,... the keys with several values, and those with one."""
    varied, fixed = {}, {}
    for text in texts:
        key, _ = toml_document.parse_assignment(text)
        choices = [
            toml_document.parse_assignment(f"{key}={part}")[1] for part in _split(text.partition("=")[2])
        ]
        if len(choices) > 1:
            varied[key] = choices
        else:
            fixed[key] = choices[0]
    return varied, fixed


def _split(text: str) -> list[str]:
    """At the commas outside brackets and quotes, so that "erlang(3, 15 d)" is one value."""
    parts, depth, quote = [""], 0, ""
    for letter in text:
        if letter == quote:
            quote = ""
        elif letter in "\"'" and not quote and not parts[-1][-1:].isalnum():  # Not that of L'Aquila.
            quote = letter
        elif not quote:
            depth += (letter in "([{") - (letter in ")]}")
        if letter == "," and not (depth or quote):
            parts.append("")
        else:
            parts[-1] += letter
    return parts
