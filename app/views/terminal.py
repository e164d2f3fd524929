"""Tables, headings and progress bars for a terminal. Names from a user's file stay plain text."""

import itertools
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from aftershock.analytics.core.results import Result
from aftershock.processes.model import StochasticModel, describe_summary
from aftershock.sim.core.wording import count_of
from aftershock.sim.networks.display_names import label, labels
from aftershock.sim.parallel.batches import Progress
from aftershock.views.labels import short

_WIDEST_LIST = 50
_ENGINES = {"simpy": "SimPy"}
_COUNTS_OF_A_MODEL = {"nodes", "links", "events", "failure_sets", "rate_per_year"}


def with_labels(row: Mapping[str, Any]) -> dict[str, Any]:
    """A row for people, with each name beside its id. JSON and CSV have them in separate columns."""
    shown = dict(row)
    for ids in ("failed", "chosen"):
        if f"{ids}_names" in shown:
            shown[ids] = labels(shown[ids], shown.pop(f"{ids}_names"))
    if {"component", "name"} <= shown.keys():
        shown["component"] = label(shown["component"], shown.pop("name"))
    return shown


def join_within(names: Sequence[object], width: int) -> str:
    """As many whole names as fit in about so many letters, and a count of the others."""
    ends = itertools.accumulate(len(str(name)) + 2 for name in names[:width])
    count = max(sum(end <= width + 2 for end in ends), 1)
    more = f" and {len(names) - count:,} more" if len(names) > count else ""
    return ", ".join(map(str, names[:count])) + more


def table_cell(value: Any) -> str:
    if isinstance(value, list | tuple):
        return join_within(value, _WIDEST_LIST)
    return f"{value:.5g}" if isinstance(value, float) else "" if value is None else str(value)


def table_text(rows: Sequence[Mapping[str, Any]], footnote: str) -> str:
    rows = list(map(with_labels, rows))
    lines = align([list(rows[0]), *([*map(table_cell, row.values())] for row in rows)]) if rows else []
    return "\n".join([*lines, footnote])


def top_rows(
    title: str,
    rows: Sequence[Mapping[str, Any]],
    top: int,
    columns: Sequence[str],
    cell: Callable[[Any], str],
) -> list[str]:
    """The lines of a table of the `top` rows, without the columns that are empty in them."""
    if not (shown := list(map(with_labels, rows[:top]))):
        return []
    filled = [name for name in columns or shown[0] if any(row[name] is not None for row in shown)]
    lines = [[name.replace("_", " ") for name in filled], *([cell(row[n]) for n in filled] for row in shown)]
    return [title + (f" ({top} of {len(rows):,})" if len(rows) > top else ""), *align(lines)]


def paragraphs(parts: Iterable[Sequence[str]]) -> str:
    """The lines of each part that has any, with a blank line between parts."""
    return "\n\n".join("\n".join(lines) for lines in parts if lines)


def sanitize(text: str) -> str:
    """`text` without the control characters that a terminal would obey, or that would reorder a line."""
    return re.sub("[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]", "?", text)


def flatten(name: str) -> str:
    """A name that cannot pass for a line of the answer."""
    return re.sub(r"[\t\n]", " ", name)


@contextmanager
def progress_bars() -> Iterator[Callable[[str], Progress]]:
    """A maker of named bars on standard error, which show only on a terminal and vanish when done."""
    if not sys.stderr.isatty():
        yield lambda name: lambda share: None
        return

    from rich.console import Console
    from rich.progress import Progress as Bars
    from rich.progress import TimeElapsedColumn

    columns = *Bars.get_default_columns()[:3], TimeElapsedColumn()
    with Bars(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bars:

        def bar(name: str) -> Progress:
            for earlier in bars.task_ids:
                bars.remove_task(earlier)
            task = bars.add_task(name, total=None)
            return lambda share: bars.update(task, total=1, completed=min(share, 0.999))

        yield bar


def title_lines(model: StochasticModel | None) -> list[str]:
    return [flatten(model.title)] if model and model.title else []


def heading(model: StochasticModel | None, result: Result) -> list[str]:
    return [*title_lines(model), subject(model, result)] if result.model else title_lines(model)


def subject(model: StochasticModel | None, result: Result) -> str:
    """One line on what was modelled."""
    facts = result.model
    if model and facts.keys() >= model.summary().keys():
        return model.describe(facts)
    if facts.keys() >= _COUNTS_OF_A_MODEL:
        return describe_summary(facts, result.measure.get("metric"))
    counts = {key: f"{n:,}" if isinstance(n, int) else short(n, 5) for key, n in facts.items()}
    return ", ".join(f"{key.replace('_', ' ')}: {count}" for key, count in counts.items())


def effort_of(result: Result) -> str:
    """One line on how it was computed, and how long that took."""
    details = result.details
    if result.runs is not None:
        length = f" of {details['horizon']}" if "horizon" in details else ""
        how = f"{count_of(result.runs, 'run')}{length}, seed {result.seed}"
        how += (
            f", {_ENGINES.get(details['engine'], details['engine'])} engine" if details.get("engine") else ""
        )
    elif "by" in details:
        how = f"by {details['by']}"
    elif "chain" in details:
        how = f"{details['chain']} of {details['states']:,} states"
        how += f", to a depth of {details['depth']}" if details.get("depth") and details["cut_off"] else ""
    else:
        return f"{result.method}: {time_taken(result)}"
    how += ", interrupted" if "interrupted" in details else ""
    return f"{result.method}: {how}, {time_taken(result)}"


def time_taken(result: Result) -> str:
    return f"{float(f'{result.seconds:.2g}'):g} s"


def align(rows: Sequence[Sequence[str]]) -> list[str]:
    rows = [[flatten(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
