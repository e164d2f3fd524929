"""Nodes and links to and from NetworkX graphs, including those of OSMnx and momepy."""

import copy
import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from aftershock.sim.core.bitsets import members
from aftershock.sim.core.checks import check_choice
from aftershock.sim.core.errors import ModelError, error_context
from aftershock.sim.core.geometry import Surface
from aftershock.sim.networks.components import Link, LinkNames, Node, with_place
from aftershock.sim.networks.readers.assemble import lengths_to_km, warn_of_unread
from aftershock.sim.networks.readers.inventories import routes_in
from aftershock.sim.networks.readers.records import as_places
from aftershock.sim.networks.readers.statuses import statuses, warn_of_kept
from aftershock.sim.parsing.columns import km_in_unit, lookup
from aftershock.sim.parsing.coordinates import PLANE, surface_of, system_in, to_degrees
from aftershock.sim.parsing.gis import in_degrees, pop_geometry
from aftershock.sim.parsing.quantities import length_in

if TYPE_CHECKING:
    import networkx as nx

_AXES = {"lon": ("lon", "longitude", "lng"), "lat": ("lat", "latitude"), "x": ("x",), "y": ("y",)}
_POSITION = "listed_at"
"""The edge attribute that keeps the links' order, which breaks ties and which NetworkX does not keep."""


def from_networkx(graph: "nx.Graph", surface: str | None) -> tuple[list[Node], list[Link]]:
    if graph.is_directed():
        raise ModelError("links are two-way, but the graph is directed; pass graph.to_undirected()")
    stated = Surface(check_choice("surface", surface, ("sphere", "plane"))) if surface else None
    crs = None if stated is Surface.PLANE else system_in(graph.graph)
    nodes = [
        _node(key, copy.deepcopy(data), None if crs and "x" in data else stated)
        for key, data in graph.nodes(data=True)
    ]
    nodes = _reproject(nodes, crs) if crs else nodes
    edges = [(first, second, copy.deepcopy(data)) for first, second, data in graph.edges(data=True)]
    edges.sort(key=lambda edge: edge[2].pop(_POSITION, math.inf))
    names = LinkNames([*graph.nodes, *(data["id"] for *_, data in edges if "id" in data)])
    links = []
    for first, second, data in edges:
        link_id = data.pop("id") if "id" in data else names.between((first, second))
        given = {key: data.pop(key) for key in ("length", "path", "weight") if key in data}
        texts = {name: value for name, value in data.items() if isinstance(name, str)}
        if "length" not in given and km_in_unit(lookup("length", texts) or ""):
            with error_context(f"link {link_id!r}"):
                given["length"] = length_in(texts)
        links.append(Link(link_id, (first, second), **given, data=data))
    links = _with_routes(links, crs or (PLANE if any(node.x is not None for node in nodes) else None))
    unmeasured = [dict(link.data) for link in links if link.length is None]
    warn_of_unread(unmeasured, [dict(link.data) for link in links if not link.path])
    for noun, parts in (("node", nodes), ("link", links)):
        against = (status for part in parts for status in statuses(part.data) if status.verdict == "out")
        warn_of_kept(against, f"a {noun} of a graph counts even")
    if (crs or any("osmid" in link.data for link in links)) and all(node.x is None for node in nodes):
        links = lengths_to_km(
            links, {str(node.id): node.place for node in nodes}, Surface.SPHERE, may_be_metres=True
        )
    return nodes, links


def _reproject(nodes: list[Node], crs: str) -> list[Node]:
    """Those with x and y get the places that they have in `crs`."""
    if not (given := [node for node in nodes if node.x is not None]):
        return nodes
    places = to_degrees(np.array([node.place for node in given]), crs, lambda row: f"node {given[row].id!r}")
    moved = {
        node.id: with_place(replace(node, x=None, y=None), surface_of(crs), place)
        for node, place in zip(given, as_places(places), strict=True)
    }
    return [moved.get(node.id, node) for node in nodes]


def _with_routes(links: list[Link], crs: str | None) -> list[Link]:
    """OSMnx and momepy keep a route in `geometry`, as a Shapely line or as WKT."""
    found = {
        number: feature
        for number, link in enumerate(links)
        if not link.path and (feature := pop_geometry(dict(link.data), f"link {link.id!r}"))
    }
    for number, feature in zip(found, in_degrees(list(found.values()), crs), strict=True):
        if feature.shape and feature.dimensions == 1:
            path = routes_in(feature.shape, chained=True)[0]
            links[number] = replace(links[number], path=path, data=feature.attributes)
    return links


def to_networkx(
    nodes: Sequence[Node], links: Sequence[Link], lengths: Sequence[float], without: int
) -> "nx.MultiGraph":
    """`lengths` are those of the links, and `without` is the bit set of the components to leave out."""
    import networkx as nx

    graph, ids = nx.MultiGraph(), {str(node.id): node.id for node in nodes}
    left_out = set(members(without))
    for index, node in enumerate(nodes):
        if index not in left_out:
            known = {key: getattr(node, key) for key in (*_AXES, "weight", "name")}
            graph.add_nodes_from([(node.id, _attributes(node.data, known))])
    for index, (link, length) in enumerate(zip(links, lengths, strict=True)):
        first, second = (ids[str(end)] for end in link.ends)
        if first in graph and second in graph and len(nodes) + index not in left_out:
            known = {"id": link.id, "weight": link.weight, "path": link.path or None, _POSITION: index}
            known["length"] = None if math.isnan(length) else length
            graph.add_edges_from([(first, second, link.id, _attributes(link.data, known))])
    return graph


def _attributes(data: Mapping[str, Any], known: Mapping[str, Any]) -> dict[str, Any]:
    extra = copy.deepcopy(dict(data)) if data else {}
    return extra | {key: value for key, value in known.items() if value is not None}


def _node(key: Hashable, data: dict[str, Any], surface: Surface | None) -> Node:
    by_lower_case = {str(name).lower(): name for name in data}
    found = {
        axis: by_lower_case[name] for axis, names in _AXES.items() for name in names if name in by_lower_case
    }
    axes = ("lon", "lat") if found.keys() & {"lon", "lat"} else ("x", "y")
    place = {axis: data.pop(found[axis]) for axis in axes if axis in found}
    if place.keys() == {"x", "y"} and surface is Surface.SPHERE:
        place = {"lon": place["x"], "lat": place["y"]}
    name = data.pop("name", data.get("label"))
    node = Node(key, **place, weight=data.pop("weight", 1.0), name=name and str(name), data=data)
    if place or "pos" not in data:
        return node
    if surface is None:
        raise ModelError('`pos` may be degrees or km; pass surface="sphere" or surface="plane"')
    return with_place(node, surface, surface.check_place(f"node {key!r}", data["pos"]))
