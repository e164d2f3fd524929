import itertools
import math
import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
import shapely
from support.routing import place_of, scattered

import aftershock as ash
from aftershock.processes import Depot, Travel
from aftershock.processes.agents.logistics.travel import TravelDistances
from aftershock.processes.disasters.strikes import fixed_area
from aftershock.sim.core.bitsets import bit_set, members
from aftershock.sim.core.geometry import EARTH_RADIUS_KM
from aftershock.sim.core.jit import entry_kernel
from aftershock.sim.routing import network_search
from aftershock.sim.routing.routes import mark_areas, open_all, open_length, route_length, set_closed

WIDER = 1.00121


def among(places, *footprints, sphere=False, depots=(), detour=1.0):
    axes = ("lon", "lat") if sphere else ("x", "y")
    network = ash.Network([ash.Node(n, **dict(zip(axes, at, strict=True))) for n, at in enumerate(places)])
    areas = [(fixed_area(footprint, network), footprint) for footprint in footprints]
    return TravelDistances(network, depots, Travel(detour=detour), areas)


def haversine(a, b):
    (lon, lat), (other_lon, other_lat) = np.radians(a), np.radians(b)
    across = math.cos(lat) * math.cos(other_lat) * math.sin((lon - other_lon) / 2) ** 2
    return 2 * EARTH_RADIUS_KM * math.asin(math.sqrt(math.sin((lat - other_lat) / 2) ** 2 + across))


def test_straight_trips_on_a_plane_go_to_the_middle_of_each_route():
    network = scattered(30, 60)
    roads = TravelDistances(network, [Depot(3), Depot("yard", place=(-30, 5))], Travel(detour=1.3))
    assert roads.sites == [3, network.size + 1]
    assert roads.reach(3) == network.of_kind("both") | 1 << network.size + 1
    places = [node.place for node in network.nodes]
    for link in network.links:
        start, end = (places[node] for node in link.ends)
        lines = [shapely.LineString([start, *path, end]) for path in (link.path, link.path[::-1])]
        if len(link.path) < 2 or start != end:
            middle = min(lines, key=lambda line: line.length).interpolate(0.5, normalized=True)
            expected = 1.3 * math.dist((-30, 5), middle.coords[0])
            assert roads.length(roads.sites[1], network.index(link.id)) == pytest.approx(expected, rel=1e-12)


def test_straight_trips_on_the_sphere_follow_great_circles():
    places = [(179, 10), (-170, -30), (0, 90), (179.00001, 10), (-1, -10)]
    roads = among(places, sphere=True, detour=2)
    for start, end in itertools.product(range(5), repeat=2):
        assert roads.length(start, end) == pytest.approx(2 * haversine(places[start], places[end]), rel=1e-7)


def with_middles(network):
    """Each link is a vertex, half its length from each end."""
    graph = nx.empty_graph(network.size)
    for link, (ends, km) in enumerate(zip(network.ends.tolist(), network.lengths, strict=True)):
        graph.add_edges_from(((len(network.nodes) + link, end) for end in ends), weight=km / 2)
    return graph


@pytest.mark.parametrize("whole", [False, True], ids=["scattered", "with ties"])
def test_trips_along_a_network_are_shortest_paths_whatever_is_cached(whole, monkeypatch):
    network, rng = scattered(60, 100, whole=whole), np.random.default_rng(0)
    if not whole:  # Parallel links would tie.
        network = ash.Network(network.nodes, [replace(link, length=rng.random()) for link in network.links])
    areas = [rng.choice(network.size, 4).tolist() for _ in range(70)]
    arguments = network, [], Travel("network", detour=1.5), [(bit_set(area), None) for area in areas]
    roads, forgetful, graph = TravelDistances(*arguments), TravelDistances(*arguments), with_middles(network)
    roads.length(0, 1)
    monkeypatch.setattr(network_search, "CACHE_BYTES", 0)
    choices = [0, 1, 1 << 69, 1 << 63, *(bit_set(rng.choice(70, count)) for count in (2, 4, 8))]
    for _ in range(150):
        start, closed = int(rng.integers(network.size)), choices[rng.integers(len(choices))]
        assert roads.reach(start) == bit_set(nx.node_connected_component(graph, start))
        left = graph.copy()
        left.remove_nodes_from(site for closure in members(closed) for site in areas[closure])
        km, paths = nx.single_source_dijkstra(left, start) if start in left else ({start: 0}, {})
        ends = rng.integers(network.size, size=12)
        lengths = roads.lengths(start, ends, closed)
        assert lengths == pytest.approx([1.5 * km.get(end, math.inf) for end in ends], rel=1e-12)
        for end, length in zip(ends.tolist()[::-1], lengths[::-1], strict=True):
            assert forgetful.length(start, end, closed) == length >= forgetful.length(start, end)
            touched = roads.areas_on(start, end, closed)
            assert forgetful.areas_on(start, end, closed) == touched
            if not whole:
                route = set(paths.get(end, [start, end]))
                assert touched == bit_set(n for n, area in enumerate(areas) if route & set(area)) & ~closed


@entry_kernel
def trip_with(routes, closures, start, end, touched):
    set_closed(routes, 0, True)
    open_all(routes)
    for closure in range(len(closures)):
        set_closed(routes, closure, True)
        set_closed(routes, closure, closures[closure])
    mark_areas(routes, start, end, touched, 1)
    return route_length(routes, start, end), open_length(routes, start, end)


def line(count):
    nodes = [ash.Node(n, x=n, y=0) for n in range(count)]
    return ash.Network(nodes, [ash.Link(f"e{n}", (n, n + 1)) for n in range(count - 1)])


def test_a_short_trip_searches_little_of_a_network_even_if_its_end_is_cut_off():
    roads = TravelDistances(line(1000), [], Travel("network"), [(1 << 5, None)])
    routes, touched = roads.routes(), np.zeros(2, dtype=bool)
    assert trip_with(routes, np.array([True]), 8, 11, touched) == (3, 3)
    assert trip_with(routes, np.array([True]), 8, 2, touched) == (math.inf, 6)
    assert routes._network_search.settled.sum() < 50


@pytest.mark.parametrize("by", ["great_circle", "network"])
def test_kernels_and_threads_and_copies_give_the_same_bits(by):
    network, rng = scattered(60, 120), np.random.default_rng(0)
    disks = [ash.Disk(*rng.uniform(20, 80, 2), 9) for _ in range(66)]
    roads = TravelDistances(network, [], Travel(by), [(fixed_area(disk, network), disk) for disk in disks])
    routes, touched, trips, expected = roads.routes(), np.ones(68, dtype=bool), [], []
    for start, end in rng.integers(network.size, size=(300, 2)).tolist():
        closures = rng.random(66) < 0.04
        trips.append((start, end, bit_set(np.flatnonzero(closures))))
        length, if_open = trip_with(routes, closures, start, end, touched)
        expected.append((length, bit_set(np.flatnonzero(touched[1:-1]))))
        assert roads.length(start, end) == if_open <= length
    assert touched[[0, -1]].all()
    copy = pickle.loads(pickle.dumps(roads))
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(lambda trip: (copy.length(*trip), copy.areas_on(*trip)), trips)) == expected


def test_a_table_falls_back_on_the_reverse_trip_and_on_the_ends_of_a_link():
    nodes = [ash.Node(name) for name in "abcd"]
    network = ash.Network(nodes, [ash.Link(ends, tuple(ends)) for ends in ("ab", "db", "cb", "dd")])
    table = {("yard", "a"): "1 s", ("yard", "b"): "2 s", ("b", "yard"): "3 s", ("yard", "cb"): "4 s"}
    roads = TravelDistances(network, [Depot("yard")], Travel("table", table=table, detour=10), [(0b10, None)])
    no = math.inf
    expected = {
        8: [10, 20, no, no, 10, 20, 40, no, 0],
        1: [no, 0, no, no, no, 0, 0, no, 30],
        6: [no, 0, no, no, no, 0, 0, no, 40],
        4: [0, no, no, no, 0, no, no, no, 10],
        7: [no, no, no, no, no, no, no, 0, no],
    }
    for start, lengths in expected.items():
        assert roads.lengths(start, np.arange(9)).tolist() == lengths
        assert roads.reach(start) == bit_set(end for end in range(9) if lengths[end] < no)
    assert roads.lengths(8, np.array([0, 1, 5]), closed=1).tolist() == [10, no, 20]
    assert [roads.areas_on(8, end) for end in (0, 1, 5)] == [0, 1, 0]


@pytest.mark.parametrize(
    ("by", "message"), [("great_circle", "no places"), ("network", "each link a length")]
)
def test_a_network_without_places_is_refused_only_when_somebody_travels(by, message):
    network = ash.Network([ash.Node("a"), ash.Node("b")], [ash.Link("ab", ("a", "b"))])
    roads = TravelDistances(network, [Depot("a")], Travel(by), [(0b1, None)])
    roads.site_index(roads.routes())
    assert (roads.length(0, 0), roads.lengths(0, np.array([0]))[0], roads.areas_on(0, 0)) == (0, 0, 1)
    for trip in (lambda: roads.length(0, 1), lambda: roads.lengths(0, np.arange(2)), lambda: roads.reach(0)):
        with pytest.raises(ash.ModelError, match=message):
            trip()


def round_a_disk(radius, first, second, angle, sphere):
    """Two tangents and an arc, for ends that are `first` and `second` km from the centre, `angle` apart."""
    if not sphere:
        arc = angle - math.acos(radius / first) - math.acos(radius / second)
        tangents = math.sqrt(first**2 - radius**2) + math.sqrt(second**2 - radius**2)
        return tangents + radius * arc if arc > 0 else None
    radius, *ends = (km / EARTH_RADIUS_KM for km in (radius, first, second))
    arc = angle - sum(math.acos(math.tan(radius) / math.tan(end)) for end in ends)
    tangents = sum(math.acos(math.cos(end) / math.cos(radius)) for end in ends)
    return EARTH_RADIUS_KM * (tangents + math.sin(radius) * arc) if arc > 0 else None


@pytest.mark.parametrize(("sphere", "radius"), [(False, 30), (True, 0.5), (True, 2000)])
def test_the_way_round_a_disk_is_two_tangents_and_an_arc(sphere, radius):
    rng = np.random.default_rng(0)
    km = radius * np.append(rng.uniform(1.002, 3, 30), 1 + np.geomspace(1e-7, 1e-3, 10))
    bearings = rng.uniform(0, 2 * math.pi, 40)
    surface = scattered(1, 0, sphere=sphere).surface
    places = surface.around((175, 80), bearings, km)
    roads = among(places, ash.Disk(175, 80, radius), sphere=sphere, detour=2)
    for start, end in itertools.permutations(range(40), 2):
        trip = km[start], km[end], math.acos(math.cos(bearings[start] - bearings[end])), sphere
        length, shortest = roads.length(start, end, closed=1) / 2, round_a_disk(radius, *trip)
        assert roads.areas_on(start, end) == (shortest is not None)
        if shortest is None:
            assert 2 * length == roads.length(start, end)
        elif max(start, end) < 30:
            assert shortest <= length <= round_a_disk(radius * WIDER, *trip)
        else:
            assert shortest <= length <= shortest + 0.1 * radius * ((start >= 30) + (end >= 30))


def test_the_way_round_polygons_is_the_shortest_path_in_their_visibility_graph():
    rng = np.random.default_rng(3)
    outlines = [[(10, 10), (50, 10), (50, 50), (10, 50), (10, 40), (40, 40), (40, 40), (40, 20), (10, 20)]]
    for centre in [(70, 30), (60, 60), (30, 75), (80, 80)]:
        turns = (np.arange(7) + rng.random(7)) * 2 * math.pi / 7 * rng.choice([-1, 1])
        outlines.append(centre + rng.uniform(4, 25, (7, 1)) * np.column_stack([np.cos(turns), np.sin(turns)]))
    places = [(30, 30), *map(tuple, rng.uniform(0, 100, (24, 2)))]
    roads = among(places, *(ash.Polygon([tuple(corner) for corner in outline]) for outline in outlines))
    for closed in (0b11111, 0b00101, 0b11010):
        union = shapely.union_all([shapely.Polygon(outlines[number]) for number in members(closed)])
        stops = [*places, *(tuple(corner) for number in members(closed) for corner in outlines[number])]
        pairs, graph = list(itertools.combinations(range(len(stops)), 2)), nx.empty_graph(len(stops))
        blocked = shapely.intersects(union.buffer(-1e-7), shapely.linestrings(np.array(stops)[pairs]))
        for (a, b), hit in zip(pairs, blocked, strict=True):
            if not hit:
                graph.add_edge(a, b, weight=math.dist(stops[a], stops[b]))
        for start in range(25):
            km = nx.single_source_dijkstra_path_length(graph, start)
            expected = [km.get(end, math.inf) for end in range(25)]
            assert roads.lengths(start, np.arange(25), closed) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("turn", [1, -1])
def test_the_way_round_a_polygon_on_the_sphere_passes_its_corners(turn):
    corners = [place_of(True, *at) for at in [(30, 40), (70, 40), (70, 90), (30, 90)]]
    start, end = place_of(True, 0, 50), place_of(True, 100, 50)
    roads = among([start, end], ash.Polygon(corners[::turn]), sphere=True)
    expected = sum(itertools.starmap(haversine, itertools.pairwise([start, *corners[:2], end])))
    assert roads.length(0, 1, closed=1) == pytest.approx(expected, abs=1e-4)


def test_a_row_of_equal_disks_is_passed_along_their_common_tangent():
    for bearing in np.arange(16) * math.pi / 64:
        x, y = math.cos(bearing), math.sin(bearing)
        disks = [ash.Disk(km * x, km * y, 10) for km in (20, 35, 70, 100)]
        length = among([(0, 0), (120 * x, 120 * y)], *disks).length(0, 1, closed=0b1111)
        least, most = (80 + round_a_disk(km, 20, 20, math.pi, False) for km in (10, 10 * WIDER))
        assert least <= length <= most


def test_a_site_that_closed_areas_surround_has_no_way_in_or_out():
    disks = [ash.Disk(x, y, 8) for x, y in [(10, 0), (0, 10), (-10, 0), (0, -10)]]
    roads = among([(0, 0), (50, 0), (0, 1)], *disks)
    assert roads.length(0, 1, 0b1111) == roads.length(1, 0, 0b1111) == math.inf
    assert (roads.length(0, 2, 0b1111), roads.length(0, 1, 0b1110)) == (1, 50)
    assert 50 < roads.length(0, 1, 0b1011) < math.inf


def test_a_way_round_touches_other_areas_than_the_straight_way():
    disks = ash.Disk(50, 5, 20), ash.Disk(50, -18, 5), ash.Disk(25, 2, 3)
    roads = among([(0, 0), (100, 0)], *disks)
    assert [roads.areas_on(0, 1, closed) for closed in (0, 0b001, 0b010)] == [0b101, 0b010, 0b101]


def test_a_disk_of_more_than_a_hemisphere_is_in_nobody_s_way():
    roads = among([(170, 0), (-170, 5), (0, 0)], ash.Disk(0, 0, 15_000), sphere=True)
    assert roads.lengths(0, np.arange(3), closed=1).tolist() == [0, roads.length(0, 1), math.inf]


def test_areas_hold_the_depots_in_their_footprints_and_those_by_ids_have_no_shape():
    network, square = line(3), ash.Polygon([(-1, 4), (1, 4), (1, 6), (-1, 6)])
    depots = [Depot("north", place=(0, 5)), Depot("south", place=(0, -5)), Depot("west", place=(-5, 0))]
    areas = [(0, square), (0, ash.Disk(0, -6, 1)), (0b10, None), (network.of_kind("both"), None)]
    roads = TravelDistances(network, depots, Travel(), areas)
    north, south, west = roads.sites
    assert [roads.areas_on(site, west) for site in (north, south, 1, 2)] == [0b1001, 0b1010, 0b1100, 0b1000]
    assert roads.length(north, 0, 0b1) == roads.length(0, south, 0b10) == math.inf
    assert roads.length(south, west, 0b1000) == math.inf
    assert (roads.length(0, 2, 0b111), roads.length(north, north, 0b1111)) == (2, 0)
