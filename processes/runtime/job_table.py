"""The table of jobs: a row for each repair, and each generator that is sent, in one simulated run."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

from aftershock.processes.model import Model
from aftershock.processes.runtime.episodes import trace
from aftershock.processes.runtime.interpreter import MAX_EVENTS
from aftershock.sim.core.arguments import checked
from aftershock.sim.core.errors import warn_assumed
from aftershock.sim.core.memory import require_memory
from aftershock.sim.core.units import Span
from aftershock.sim.networks.display_names import component_names

if TYPE_CHECKING:
    import pandas as pd

_TIMES = ["failed", "sent", "arrived", "began", "repaired"]
_OF_GENERATORS = "mains lost", "send generator", "connect", "generator", "mains back"
_Row = dict[str, Any]


@checked
def jobs(
    model: Model,
    *,
    seed: int | None = None,
    run: int = 0,
    horizon: Span | None = None,
    max_events: int = MAX_EVENTS,
) -> "pd.DataFrame":
    """List the jobs of the run that `trace` shows, in the order in which their components failed.

    Parameters
    ----------
    model : Model
        A model with a network and agents.
    seed : int, optional
        By default the model's.
    run : int, default 0
        The number of the run, as in `simulate` with the same seed.
    horizon : str or timedelta, optional
        A time, such as "10 yr", for which to follow a network that starts intact. By default the run is
        one episode.
    max_events : int, default 100000
        The most events in one episode. The default grows to 20 for each component.

    Returns
    -------
    pandas.DataFrame
        A row for each job, with times in the model's unit: when the `component` `failed`, when its crews
        were `sent`, had all `arrived` and first `began`, and when it was `repaired`. A time that never came
        is NaN, and only `Logistics` sends crews. Then come the `crews`, the `parts` that the job took, how
        often it was `dropped`, and the `name` of the component, which for a link is those of its ends. The
        `job` is "repair" or "generator". A generator's row runs from the loss of the mains to its connection.

    Raises
    ------
    LimitError
        If an episode cannot end, or does not within `max_events`.

    Examples
    --------
    >>> import aftershock as ash
    >>> from aftershock.processes import Crews, once, strike
    >>> network = ash.Network([ash.Node("a"), ash.Node("b")], [ash.Link("ab", ("a", "b"))])
    >>> model = ash.Model(network, once(strike(["a", "b"])), Crews(node_time="2 d"))
    >>> ash.jobs(model)[["component", "failed", "began", "repaired"]]
      component  failed  began  repaired
    0         a     0.0    0.0       2.0
    1         b     0.0    2.0       4.0
    """
    import pandas as pd

    events, listing = trace(model, seed=seed, run=run, horizon=horizon, max_events=max_events), _JobRows()
    for event in events.itertuples():
        for component in event.components:
            listing.enter(component, event)
    for kind, (caution, _) in model.meters.cautions.items():
        if (events["event"] == kind).any():
            warn_assumed(caution)
    names = component_names(model.network)
    rows = [
        row | {"name": names[model.network.index(row["component"])]}
        for row in listing.rows
        if row["job"] == "repair" or row.keys() & {"sent", "began"}
    ]
    table = pd.DataFrame(rows, columns=["component", *_TIMES, "crews", "parts", "dropped", "name", "job"])
    return table.astype(dict.fromkeys(_TIMES, float))


class _JobRows:
    """Reads the events of a trace in order. A node may have a repair and a generator job at once."""

    def __init__(self) -> None:
        self.rows: list[_Row] = []
        self._open: dict[tuple[str, Hashable], _Row] = {}
        self._staffed: dict[Hashable, _Row] = {}
        """The job of each crew."""
        self._latest: _Row = {}
        """The job that crews were last sent to, or freed from."""

    def enter(self, component: Hashable, event: Any) -> None:
        job = "generator" if event.event in _OF_GENERATORS else "repair"
        row = self._open.get((job, component))
        if event.event in ("damage", "mains lost") and row is None:
            row = {
                "component": component,
                "job": job,
                "failed": event.time,
                "crews": (),
                "parts": (),
                "dropped": 0,
            }
            self.rows.append(self._open.setdefault((job, component), row))
        elif event.event in ("arrive", "free", "hand-over", "pick") and self._staffed:
            self._enter_for_crews(event)
        elif row is not None:
            match event.event:
                case "send" | "send generator":
                    row |= {"sent": event.time, "crews": event.detail, "awaited": set(event.detail)}
                    self._latest = row
                    self._staffed |= dict.fromkeys(event.detail, row)
                case "begin" | "connect":
                    row.setdefault("began", event.time)
                case "drop":
                    row["dropped"] += 1
                case "repair" | "generator":
                    self._open.pop((job, component))["repaired"] = event.time
                case "mains back":
                    del self._open[job, component]

    def _enter_for_crews(self, event: Any) -> None:
        if event.event in ("arrive", "free"):
            self._latest = self._staffed.get(event.detail[0], {})
        row = self._latest
        if event.event == "arrive" and not row.keys() & {"began", "repaired"}:
            row["awaited"] -= set(event.detail)
            if not row["awaited"]:
                row["arrived"] = event.time
        elif event.event == "hand-over":
            row["awaited"] = set(event.detail)
            row["crews"] = tuple(dict.fromkeys(row["crews"] + event.detail))
            self._staffed |= dict.fromkeys(event.detail, row)
        elif event.event == "pick":
            _, part, count = event.detail
            require_memory(f"listing parts = {count:,} of {part!r}", 8 * count)
            row["parts"] += (part,) * count
