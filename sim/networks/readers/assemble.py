"""From the records of one or more files to nodes and links: ids, the ends of lines, lengths and weights."""

import itertools
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from aftershock.sim.core.errors import ModelError, error_context, warn_assumed, warn_skipped
from aftershock.sim.core.geometry import Place, Surface, nearest_approach
from aftershock.sim.core.wording import count_of, short_list
from aftershock.sim.networks.components import Link, LinkNames, Node
from aftershock.sim.networks.readers import ids, records
from aftershock.sim.networks.readers.records import Attributes, LinkRecord, NetworkRecords, NodeRecord
from aftershock.sim.networks.readers.statuses import in_service
from aftershock.sim.parsing.columns import key, km_in_unit, lookup
from aftershock.sim.parsing.numbers import value_of
from aftershock.sim.parsing.quantities import length_in

SNAP_KM = 1.0
_LONGEST_DETOUR = 100
"""A length that is this many times the distance is in metres."""
_LIKE_A_LENGTH = re.compile(r"^distance|(?<!wave)length(?!units?$)|^miles$")
_LIKE_A_ROUTE = re.compile(
    r"(SRID=\d+;)?(MULTI)?LINESTRING|[\s(\[]*+(-?\d++\.\d++[\s,;()\[\]]++){4}"
    r"|[(\[]{2}-?[\d.]++, ?-?[\d.]++[)\]]",
    re.IGNORECASE,
)
_AXES = {Surface.SPHERE: ("lon", "lat"), Surface.PLANE: ("x", "y")}
_SHAPES = ("wkt", "geometry", "geom", "thegeom")


def nodes_and_links(
    files: Sequence[NetworkRecords], snap_km: float = SNAP_KM, keep_status: Collection[str] = ()
) -> tuple[list[Node], list[Link]]:
    """The nodes and links in the order of the files. Some nodes may have no place."""
    surfaces = {parts.surface for parts in files if any(site.place for site in parts.sites)}
    if len(surfaces) > 1:
        raise ModelError("some nodes have lon and lat, and others x and y")
    surface = surfaces.pop() if surfaces else files[0].surface
    ids.separate_scopes(files)
    sites = [site for parts in files for site in parts.sites]
    spans = in_service([span for parts in files for span in parts.spans], "link", keep_status)
    by_id = ids.sites_by_id(sites)
    for site in (site for parts in files for site in parts.mentioned if site.id):
        by_id.setdefault(str(site.id), site)
    ids.warn_of_links_as_nodes(files, by_id)
    ids.choose_labels(by_id, [span for parts in files if not parts.ends_are_ids for span in parts.spans])
    ids.resolve_ends(by_id, spans, listed=bool(sites))
    _snap(by_id, [span for span in spans if span.ends is None], surface, snap_km)
    by_id, spans = _drop_out_of_service(by_id, spans, keep_status)
    if not by_id:
        raise ModelError("has no nodes and no links")
    _warn_of_route_gaps(by_id, spans, surface, snap_km)
    described = [span for span in spans if span.attributes]
    unmeasured = [span.attributes for span in described if not lookup("length", span.attributes)]
    warn_of_unread(unmeasured, [span.attributes for span in described if not span.route])
    if count := sum(key(str(span.attributes.get("directed"))) in ("true", "1") for span in described):
        warn_assumed(f"links are two-way, though the file has {count_of(count, 'link')} marked as directed")
    nodes = [_node(site_id, site, surface) for site_id, site in by_id.items()]
    may_be_metres = _may_be_osmnx(files, spans)
    links = [_link(link_id, span) for link_id, span in zip(_link_ids(by_id, spans), spans, strict=True)]
    places = {site_id: site.place for site_id, site in by_id.items()}
    return nodes, lengths_to_km(links, places, surface, may_be_metres)


def _may_be_osmnx(files: Sequence[NetworkRecords], spans: Sequence[LinkRecord]) -> bool:
    """Whether the lengths may be from OSMnx, and name no unit."""
    is_osmnx = any(parts.may_have_metres for parts in files) or any("osmid" in s.attributes for s in spans)
    return is_osmnx and not any(km_in_unit(lookup("length", span.attributes) or "") for span in spans)


def _drop_out_of_service(
    by_id: dict[str, NodeRecord], spans: list[LinkRecord], keep_status: Collection[str]
) -> tuple[dict[str, NodeRecord], list[LinkRecord]]:
    """Without the nodes that are out of service, and their links."""
    serving = set(map(id, in_service(list(by_id.values()), "node", keep_status)))
    if len(serving) == len(by_id):
        return by_id, spans
    left = {site_id: site for site_id, site in by_id.items() if id(site) in serving}
    if cut := [span.id or span.where for span in spans if not left.keys() >= set(span.ends or ())]:
        warn_skipped("", f"{count_of(len(cut), 'link')} with an end at a node that is out of service", cut)
    return left, [span for span in spans if left.keys() >= set(span.ends or ())]


def _snap(
    by_id: dict[str, NodeRecord], loose: Sequence[LinkRecord], surface: Surface, snap_km: float
) -> None:
    """End each line at the nearest nodes. Where there are none, the ends of the lines become the nodes."""
    if not loose:
        return
    from scipy.spatial import KDTree

    ends = [place for span in loose for place in (span.route[0], span.route[-1])]
    points = surface.points(ends)
    if not any(site.place for site in by_id.values()):
        names, index, free = LinkNames(by_id), KDTree(points), np.ones(len(ends), dtype=bool)
        for number in (number for number in range(len(ends)) if free[number]):
            near = np.array(index.query_ball_point(points[number], surface.chord(snap_km)))
            free[near] = False
            by_id[names.between([f"node {len(by_id) + 1}"])] = NodeRecord(None, ends[number], {}, "")
        warn_assumed(
            f"no nodes are given, so the ends of the lines were made into {count_of(len(by_id), 'node')}"
        )

    placed = {site_id: site.place for site_id, site in by_id.items() if site.place}
    nodes = list(placed)
    # Of nodes at one place, the first listed is taken.
    places, firsts = np.unique(surface.points([*placed.values()]), axis=0, return_index=True)
    nearest = KDTree(places).query(points)[1]
    gaps = surface.distances(points, places[nearest])
    if gaps.max() > snap_km + 1e-9:
        worst = int(gaps.argmax())
        raise ModelError(
            f"{loose[worst // 2].where}: a line ends {gaps[worst]:.4g} km from the nearest node, "
            f"{nodes[firsts[nearest[worst]]]!r}; add a node there, or raise snap_km from {snap_km:g}"
        )
    for span, (first, second) in zip(loose, firsts[nearest].reshape(-1, 2), strict=True):
        span.ends = nodes[first], nodes[second]
    if gaps.max() > 1e-3:
        warn_assumed(
            f"ends of lines were snapped to nodes up to {gaps.max():.3g} km away (snap_km is {snap_km:g})"
        )
    _warn_of_passed_nodes(placed, loose, surface, snap_km)


def _warn_of_passed_nodes(
    placed: dict[str, Place], spans: Sequence[LinkRecord], surface: Surface, snap_km: float
) -> None:
    from scipy.spatial import KDTree

    linked = {end for span in spans for end in span.ends or ()}
    if not (unlinked := [node for node in placed if node not in linked]):
        return
    points = surface.points([placed[node] for node in unlinked])
    sides = [side for span in spans for side in itertools.pairwise(span.route)]
    legs, sphere = surface.points(sides).reshape(-1, 2, 3), surface is Surface.SPHERE
    # No part of a leg is further from its start than its end is.
    reach = np.linalg.norm(legs[:, 1] - legs[:, 0], axis=1) + surface.chord(snap_km + 1e-6)
    legs_near = defaultdict(list)
    for leg, numbers in enumerate(KDTree(points).query_ball_point(legs[:, 0], reach)):
        for number in numbers:
            legs_near[number].append(leg)
    passed = [
        unlinked[number]
        for number, near in sorted(legs_near.items())
        if nearest_approach(points[number], legs[near], np.zeros(len(near), np.int64), sphere) <= snap_km
    ]
    if passed:
        warn_assumed(
            f"a line joins only its two ends, and not these nodes, which one passes: {short_list(passed)}"
        )


def _warn_of_route_gaps(
    by_id: dict[str, NodeRecord], spans: Sequence[LinkRecord], surface: Surface, snap_km: float
) -> None:
    traced = [s for s in spans if len(s.route) > 1 and s.ends and all(by_id[end].place for end in s.ends)]
    places = [(*(by_id[end].place for end in s.ends or ()), s.route[0], s.route[-1]) for s in traced]
    nodes, ends = np.split(surface.points(np.array(places)).reshape(-1, 4, 3), 2, axis=1)
    km = np.minimum(*(surface.distances(nodes, way).max(axis=1) for way in (ends, ends[:, ::-1])))
    if gaps := [(gap, span.where) for gap, span in zip(km.tolist(), traced, strict=True) if gap > snap_km]:
        gap, where = max(gaps)
        warn_assumed(
            f"a straight leg joins the route of {count_of(len(gaps), 'link')} to a node more than "
            f"{snap_km:g} km from its end; the longest is {gap:.3g} km, at {where}"
        )


def warn_of_unread(unmeasured: Sequence[Attributes], straight: Sequence[Attributes]) -> None:
    """Of what seems to be the length of a link that has none, or the route of one that is `straight`."""
    names = {str(name) for attributes in unmeasured for name in attributes}
    if unread := sorted(name for name in names if _LIKE_A_LENGTH.search(key(name))):
        warn_assumed(
            f"{short_list(unread)} was not read as the length of a link; if it is, give it as length_km"
        )
    names = {str(name) for link in straight for name, value in link.items() if _is_route(name, value)}
    if unread := sorted(names):
        warn_assumed(
            f"{short_list(unread)} was not read as the route of a link; "
            "if it is, give it as WKT in `geometry`"
        )


def _is_route(name: object, value: object) -> bool:
    return bool(_LIKE_A_ROUTE.match(str(value)[:200]) or (key(str(name)) in _SHAPES and records.label(value)))


def _link_ids(by_id: dict[str, NodeRecord], spans: Sequence[LinkRecord]) -> list[str]:
    """Nodes and links share one set of ids here, but files often number each from the start."""
    own = [span.id for span in spans if span.id]
    if clash := any(link_id in by_id for link_id in own):
        warn_assumed(f"links and nodes share ids, so links go by names like 'link {own[0]}'")
    wanted = [f"link {span.id}" if span.id and clash else span.id for span in spans]
    if repeated := [link_id for link_id, count in Counter(wanted).items() if link_id and count > 1]:
        warn_assumed(f"links that share an id were kept apart by #2, #3 and so on: {short_list(repeated)}")
    if len(own) == len(spans) and not clash and not repeated:
        return own
    given = LinkNames(by_id)
    kept = [link_id and given.between([link_id]) for link_id in wanted]
    return [link_id or given.between(span.ends or ()) for link_id, span in zip(kept, spans, strict=True)]


def _weight(attributes: Attributes) -> float:
    weight = value_of("the weight", records.pop_value(attributes, "weight"))
    return 1.0 if weight is None else weight


def _node(site_id: str, site: NodeRecord, surface: Surface) -> Node:
    with error_context(site.where):
        given: dict[str, Any] = dict(zip(_AXES[surface], site.place or (), strict=False))
        if site.attributes:
            given["name"] = records.label(records.pop_value(site.attributes, "name"))
            given["weight"] = _weight(site.attributes)
        if site.attributes:
            given["data"] = records.as_data(site.attributes)
        return Node(site_id, **given)


def _link(link_id: str, span: LinkRecord) -> Link:
    with error_context(span.where):
        given: dict[str, Any] = {"path": span.route} if span.route else {}
        if span.attributes:
            given["length"], given["weight"] = length_in(span.attributes), _weight(span.attributes)
            records.pop_value(span.attributes, "length")
            given["data"] = records.as_data(span.attributes)
        return Link(link_id, span.ends or ("", ""), **given)


def lengths_to_km(
    links: list[Link], places: Mapping[str, Place | None], surface: Surface, may_be_metres: bool
) -> list[Link]:
    """Lengths that can only be metres are converted if they `may_be_metres`, and are otherwise refused."""
    if surface is not Surface.SPHERE:
        return links
    measured = [link for link in links if link.length and all(places[str(end)] for end in link.ends)]
    ends = surface.points(np.array([places[str(end)] for link in measured for end in link.ends]))
    km = surface.distances(ends[::2], ends[1::2])
    detours = np.array([link.length for link in measured], dtype=float)[km > 0] / km[km > 0]
    if not len(detours) or np.median(detours) <= _LONGEST_DETOUR:
        return links
    if not may_be_metres:
        raise ModelError(
            f"the lengths of links are about {np.median(detours):,.0f} times the km between their ends; "
            "if they are metres, name them length_m"
        )
    return [replace(link, length=link.length and link.length / 1000) for link in links]
