"""Nodes that have no coordinates: placed at the centre of their neighbours, dropped or refused."""

from collections.abc import Sequence

from aftershock.sim.core.errors import ModelError, warn_assumed
from aftershock.sim.core.wording import short_list
from aftershock.sim.networks.components import Link, Node, is_facility, with_place


def resolve_unplaced(
    nodes: Sequence[Node], links: Sequence[Link], choice: str
) -> tuple[Sequence[Node], Sequence[Link], list[Node]]:
    """The nodes, of which all have a place or none has; their links; and the nodes that were left out."""
    lost = [node for node in nodes if node.place is None]
    if lost and choice == "refuse":
        raise ModelError(f"these nodes have no place: {_listing(lost)}")
    if lost and choice == "drop":
        if not (kept := {str(node.id): node for node in nodes if node.place is not None}):
            raise ModelError("no node has a place, so dropping the unplaced ones leaves nothing")
        return [*kept.values()], [link for link in links if kept.keys() >= set(map(str, link.ends))], lost
    if len(lost) in (0, len(nodes)):
        return nodes, links, []
    linked = {str(end) for link in links for end in link.ends}
    alone = {str(node.id): node for node in lost if str(node.id) not in linked and is_facility(node)}
    nodes = _place_among_neighbours([node for node in nodes if str(node.id) not in alone], links)
    if placed := [node for node in lost if str(node.id) not in alone]:
        warn_assumed(
            f"these nodes have no place and were put at the centre of their neighbours: {_listing(placed)}"
        )
    if left_out := list(alone.values()):
        warn_assumed(f"these facilities have no place, so no hazard can cover them: {_listing(left_out)}")
    return nodes, links, left_out


def _place_among_neighbours(nodes: Sequence[Node], links: Sequence[Link]) -> list[Node]:
    """Breadth first: each node goes to the centre of those neighbours that have a place by then."""
    surface = next(node.surface for node in nodes if node.surface)
    places = {str(node.id): node.place for node in nodes if node.place}
    neighbours: dict[str, dict[str, None]] = {}
    for link in links:
        for here, there in (link.ends, link.ends[::-1]):
            neighbours.setdefault(str(here), {})[str(there)] = None
    latest = places
    while frontier := {here for there in latest for here in neighbours.get(there, ()) if here not in places}:
        latest = {
            here: surface.centre([places[there] for there in neighbours[here] if there in places])
            for here in frontier
        }
        places |= latest
    if stranded := [node for node in nodes if str(node.id) not in places]:
        raise ModelError(
            f"these nodes have no place and no path to a node that has one: {_listing(stranded)}; "
            'place them, or set unplaced = "drop"'
        )
    return [node if node.place else with_place(node, surface, places[str(node.id)]) for node in nodes]


def _listing(nodes: Sequence[Node]) -> str:
    return short_list([node.id for node in nodes])
