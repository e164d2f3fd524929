"""What the nodes of a network are called, and which of them each link means by its ends."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from aftershock.sim.core.errors import ModelError, warn_assumed
from aftershock.sim.core.geometry import Place
from aftershock.sim.core.wording import short_list, suggestion
from aftershock.sim.networks.components import LinkNames
from aftershock.sim.networks.readers.records import LinkRecord, NetworkRecords, NodeRecord, label, names_in
from aftershock.sim.parsing.columns import NAMES, key, lookup


def separate_scopes(files: Sequence[NetworkRecords]) -> None:
    """Where networks use one id for different nodes, put the name of its network before every id."""
    everything = [part for parts in files for part in parts.everything()]
    scopes = {part.scope for part in everything if part.scope}
    names = {scope: name for parts in files for scope, name in parts.scopes.items()}
    for parts in files:
        # By itself, a table of the networks looks like one of nodes.
        if parts.sites and all(site.id in scopes and not (site.place or site.scope) for site in parts.sites):
            names |= {str(site.id): site.name for site in parts.sites if site.name}
            parts.sites = []
    if len(scopes) < 2 or not (shared := _shared_ids(files)):
        return
    uses = Counter(names.values())
    prefixes = {scope: names[scope] if uses[names.get(scope, "")] == 1 else scope for scope in scopes}
    for part in (part for part in everything if part.scope):
        prefix = prefixes[str(part.scope)]
        part.id = part.id and f"{prefix}/{part.id}"
        if isinstance(part, LinkRecord) and part.ends:
            part.ends = f"{prefix}/{part.ends[0]}", f"{prefix}/{part.ends[1]}"
    example = f"{min(prefixes.values())}/{shared[0]}"
    warn_assumed(
        f"several networks have a node {shared[0]!r}, so ids begin with their network, like {example!r}"
    )


def _shared_ids(files: Sequence[NetworkRecords]) -> list[str]:
    """A node that spans of two networks mention at one place is one node."""
    listed, users, places = (defaultdict[str, set[object]](set) for _ in range(3))
    for parts in files:
        for site in parts.sites:
            listed[str(site.id)].add(site.scope)
        for site in (site for site in (*parts.sites, *parts.mentioned) if site.id):
            users[str(site.id)].add(site.scope)
            places[str(site.id)].add(site.place)
        for span in parts.spans:
            for end in span.ends or ():
                users[end].add(span.scope)
    # How many nodes are known to have each id.
    counts = {node: max(len(listed[node]), len(places[node] - {None})) for node in users}
    return [node for node, scopes in users.items() if len(scopes - {None}) > 1 and counts[node] != 1]


def sites_by_id(sites: Sequence[NodeRecord]) -> dict[str, NodeRecord]:
    """A node with no id goes by its name if no other does, or else by its number."""
    uses = Counter(site.id or site.name for site in sites)
    spare, by_id = LinkNames(uses), dict[str, NodeRecord]()
    for number, site in enumerate(sites, 1):
        if not (site_id := site.id):
            name = site.name
            site_id = name if name and uses[name] == 1 else spare.between([name or f"node {number}"])
        if by_id.setdefault(site_id, site) is not site:
            raise ModelError(f"{site.where}: the node id {site_id!r} is also used at {by_id[site_id].where}")
    return by_id


def choose_labels(by_id: dict[str, NodeRecord], spans: Sequence[LinkRecord]) -> None:
    """Nodes may have ids, names and row numbers that are all numbers. The ends of links are of one sort."""
    ends = dict.fromkeys(end for span in spans for end in span.ends or ())
    for sort, labels in _other_labels(by_id) if ends else ():
        uses = Counter(labels.values())
        ids = {own: site_id for site_id, own in labels.items() if own and uses[own] == 1}
        if not ends.keys() <= ids.keys() or all(ids[end] == end for end in ends):
            continue
        clash = next((end for end in ends if end in by_id and ids[end] != end), None)
        doubt = f"the end {clash!r} of a link is the id of one node and the {sort} of another"
        if not ends.keys() <= by_id.keys():
            for span in spans:
                span.ends = span.ends and (ids[span.ends[0]], ids[span.ends[1]])
            if clash:
                warn_assumed(f"{doubt}; only the {sort} fits every link, but a scenario goes by the ids")
        elif by_id[str(clash)].row == clash:
            raise ModelError(
                f"{doubt}, and those ids may be only the numbers of rows; give each node a property `id`, "
                "with what the links mean"
            )
        else:
            warn_assumed(f"{doubt}; the ids were taken")
        return


def _other_labels(by_id: dict[str, NodeRecord]) -> Iterator[tuple[str, dict[str, str | None]]]:
    names = names_in(site.attributes for site in by_id.values())
    if lookup("name", names):
        yield "name", {site_id: site.name for site_id, site in by_id.items()}
    for name in names:
        if key(name).endswith("id") or key(name) in (*NAMES["node"], "bus", "number"):
            yield name, {site_id: label(site.attributes.get(name)) for site_id, site in by_id.items()}
    yield "row number", {site_id: site.row for site_id, site in by_id.items()}


def resolve_ends(by_id: dict[str, NodeRecord], spans: Sequence[LinkRecord], listed: bool) -> None:
    """An end is an id, or the name of just one node. Where no file lists nodes, the links bring them."""
    spans = [span for span in spans if span.ends and not (span.ends[0] in by_id and span.ends[1] in by_id)]
    if not spans:
        return
    by_name: dict[str | None, list[str]] = {}
    for site_id, site in by_id.items():
        by_name.setdefault(site.name, []).append(site_id)

    def resolve(end: str, place: Place | None, where: str) -> str:
        if end in by_id:
            return end
        if len(ids := by_name.get(end, [])) > 1:
            raise ModelError(
                f"{where}: several nodes are named {end!r}; use one of their ids: {short_list(ids)}"
            )
        if not ids and listed:
            known = [*by_id, *filter(None, by_name)]
            raise ModelError(f"{where}: a link ends at unknown node {end!r}{suggestion(end, known)}")
        by_id.update({} if ids else {end: NodeRecord(end, place, {}, where)})
        return ids[0] if ids else end

    for span in spans:
        if span.ends:
            start, end = (span.route[0], span.route[-1]) if span.route else (None, None)
            span.ends = resolve(span.ends[0], start, span.where), resolve(span.ends[1], end, span.where)


def warn_of_links_as_nodes(files: Sequence[NetworkRecords], by_id: dict[str, NodeRecord]) -> None:
    """Links whose ends have unknown headings look like nodes with no place."""
    if all(site.place for parts in files for site in parts.sites):
        return
    labels = {*by_id, *(own for site in by_id.values() for own in (site.name, site.row))} - {None}
    tables: dict[tuple[int, str], list[NodeRecord]] = defaultdict(list)
    for number, parts in enumerate(files):
        for site in parts.sites if not parts.ends_are_ids else ():
            tables[number, site.where.rpartition(" ")[0]].append(site)
    for rows in (rows for rows in tables.values() if not any(site.place for site in rows)):
        others = labels - {own for site in rows for own in (site.id, site.name)}
        columns = {name: [label(site.attributes.get(name)) for site in rows] for name in rows[0].attributes}
        ends = [name for name, cells in columns.items() if others.issuperset(cells)]
        if len(ends) > 1 or lookup("length", columns):
            headings = short_list(ends) if len(ends) > 1 else "their ends"
            warn_assumed(
                f"{rows[0].where}: the rows from here were read as nodes, but look like links; if they are, "
                f"head {headings} source and target"
            )
