"""Records: nodes and links as a file lists them, whatever its format. Every reader gives these."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np

from aftershock.sim.core.errors import ModelError, error_context
from aftershock.sim.core.geometry import Place, Surface
from aftershock.sim.core.jit import Floats
from aftershock.sim.networks.facilities import networks_in
from aftershock.sim.parsing import coordinates
from aftershock.sim.parsing.columns import key, lookup
from aftershock.sim.parsing.numbers import CellError, counts_backwards, negate, value_of
from aftershock.sim.parsing.source import Source

Attributes = dict[str, Any]
_SCENARIO_KEYS = ("setup", "cost", "hosts", "exchanges", "type")


@dataclass(slots=True)
class NodeRecord:
    id: str | None
    place: Place | None
    attributes: Attributes
    where: str
    scope: str | None = None
    """The network within which its id is unique, if a file may have several."""
    row: str | None = None
    """Its label in the index of a data frame that wrote it."""

    @property
    def name(self) -> str | None:
        return label(self.attributes.get(lookup("name", self.attributes) or ""))


@dataclass(slots=True)
class LinkRecord:
    id: str | None
    ends: tuple[str, str] | None
    """None if they are to be found from the route."""
    route: list[Place]
    attributes: Attributes
    where: str
    scope: str | None = None


@dataclass
class NetworkRecords:
    sites: list[NodeRecord] = field(default_factory=list)
    spans: list[LinkRecord] = field(default_factory=list)
    surface: Surface = Surface.SPHERE
    name: str = ""
    mentioned: list[NodeRecord] = field(default_factory=list)
    """Nodes that a link describes in passing. They count unless some file lists them."""
    scopes: dict[str, str] = field(default_factory=dict)
    """The name of each network that has one, by its id."""
    ends_are_ids: bool = False
    """Whether the format leaves no doubt of that."""
    may_have_metres: bool = False
    """Whether it may be from OSMnx, whose lengths are metres without saying so."""

    def everything(self) -> list[NodeRecord | LinkRecord]:
        return [*self.sites, *self.spans, *self.mentioned]


def names_in(attributes: Iterable[Attributes]) -> list[str]:
    """The name of every attribute that any of these records has, in the order of their first use."""
    return list(dict.fromkeys(chain.from_iterable(attributes)))


def pop_value(attributes: Attributes, meaning: str) -> Any:
    """Remove the attribute that has this meaning, and give its value."""
    name = lookup(meaning, attributes)
    return None if name is None else attributes.pop(name)


def label(value: object) -> str | None:
    """An id or a name as text."""
    if type(value) is str:
        return value.strip() or None
    if isinstance(value, dict):
        value = value.get("id")
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return None if value is None else str(value).strip() or None


def pop_place(attributes: Attributes, axes: tuple[str, str] = ("lon", "lat")) -> Place | None:
    """Remove the two coordinates, and give them."""
    x, y = _coordinate(attributes, axes[0]), _coordinate(attributes, axes[1])
    if (x is None) != (y is None):
        raise ModelError(f"has {axes[x is None]} but no {axes[x is not None]}")
    return None if x is None or y is None else (x, y)


def _coordinate(attributes: Attributes, axis: str) -> float | None:
    if (name := lookup(axis, attributes)) is None:
        return None
    given = attributes.pop(name)
    value = value_of(axis, given, degrees=True)
    try:
        return negate(str(given), value) if value is not None and counts_backwards(axis, name) else value
    except CellError as error:
        raise ModelError(f"{name} {given!r:.60} {error}") from None


def place_by_attributes(
    source: Source, parts: NetworkRecords, crs: str | None, stated: str | None = None, unit: str = ""
) -> str | None:
    """Give the sites the places in their attributes: lon and lat if any has those, or else x and y.

    The file may have `stated` the system of x and y, or their `unit`. The result is the system that was used.
    """
    names = names_in(site.attributes for site in parts.sites)
    in_degrees = lookup("lon", names) or lookup("lat", names)
    for site in parts.sites:
        with error_context(site.where):
            site.place = pop_place(site.attributes, ("lon", "lat") if in_degrees else ("x", "y"))
    places = np.array([site.place for site in parts.sites if site.place])
    if len(places) and in_degrees:
        coordinates.check_system_of_lon_lat(source, places, crs)
        if not crs:
            _warn_of_other_systems(source, parts.sites)
    elif len(places):
        crs = coordinates.system_of_xy(source, places, crs or stated or _system_of_sites(parts.sites), unit)
    convert_places(parts, crs)
    return crs


def _warn_of_other_systems(source: Source, sites: list[NodeRecord]) -> None:
    described = (site.attributes for site in sites if site.attributes)
    systems = {coordinates.system_in(attributes) for attributes in described if not lookup("x", attributes)}
    if others := [system for system in systems if system and not coordinates.is_wgs84(system)]:
        source.assume(
            f"lon and lat were read as WGS 84, though a row has {min(others)!r:.60}; if not, set crs"
        )


def _system_of_sites(sites: list[NodeRecord]) -> str | None:
    if len(systems := {coordinates.system_in(site.attributes) for site in sites} - {None}) > 1:
        raise ModelError("has x and y in more than one coordinate system; put them all in one")
    return next(iter(systems), None)


def convert_places(parts: NetworkRecords, crs: str | None) -> NetworkRecords:
    """`parts`, with every place checked and taken out of the system `crs`."""
    sites = [site for site in parts.sites if site.place]
    wheres = [site.where for site in sites] + [span.where for span in parts.spans for _ in span.route]
    given = [site.place for site in sites] + [place for span in parts.spans for place in span.route]
    places = iter(
        as_places(coordinates.to_degrees(np.array(given), crs, wheres.__getitem__)) if given else []
    )
    for site in sites:
        site.place = next(places)
    for span in (span for span in parts.spans if span.route):
        span.route = [next(places) for _ in span.route]
    parts.surface = coordinates.surface_of(crs)
    return parts


def as_places(rows: Floats) -> list[Place]:
    return [(x, y) for x, y in rows.tolist()]


def link_record(attributes: Attributes, route: list[Place], where: str) -> LinkRecord:
    """A link whose id and ends are among its attributes. With a route it can do without ends."""
    # On a traced line, "source" alone says where the data came from.
    first = second = None
    if (source := lookup("source", attributes)) and lookup("target", attributes):
        first, second = label(attributes.pop(source)), label(pop_value(attributes, "target"))
    ends = (first, second) if first and second else None
    if ends is None and len(route) < 2:
        raise ModelError(f"{where}: a link needs two ends, such as source and target, or a route")
    return LinkRecord(label(pop_value(attributes, "link")), ends, route, attributes, where)


def as_data(attributes: Attributes) -> Attributes:
    """What goes into `data`. The keys that a scenario can also set get their spelling there."""
    data = {key(name) if key(name) in _SCENARIO_KEYS else name: value for name, value in attributes.items()}
    if "hosts" in data and not isinstance(data["hosts"], list):
        data["hosts"] = networks_in(str(data["hosts"]))
    return data
