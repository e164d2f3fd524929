"""The index and the lattice against plain searches that use neither."""

import itertools

import numpy as np
import pytest
import shapely
from support.sample_files import DEGREE_KM, EQUATOR, damage

import aftershock as ash
from aftershock.sim.core.bitsets import unique_rows
from aftershock.sim.core.geometry import Surface, leg_distance, nearest_approach
from aftershock.sim.hazards import spatial_index
from aftershock.sim.hazards.ground_motion import Lattice

REGIONS = {"small": (10, 45, 3), "across 180°": (180, -20, 8), "polar": (0, 85, 4.9), "wide": (0, 0, 85)}


def scattered(random, region, count):
    lon, lat, size = region
    places = random.uniform(-size, size, (count, 2)) * [30 if lat > 80 else 1, 1] + [lon, lat]
    return np.column_stack([(places[:, 0] + 180) % 360 - 180, places[:, 1]])


def tangle(random, region, axes=("lon", "lat"), links=45):
    """More components than fit in one word."""
    places = scattered(random, region, 30).tolist()
    nodes = [ash.Node(f"n{n}", **dict(zip(axes, place, strict=True))) for n, place in enumerate(places)]
    ends = [(f"n{u}", f"n{v}") for u, v in random.integers(0, 30, (links, 2))]
    paths = [scattered(random, region, n % 4).tolist() for n in range(links)]
    return ash.Network(nodes, [ash.Link(f"e{n}", ends[n], path=paths[n]) for n in range(links)])


@pytest.fixture(params=["whole", "in tiles"])
def tiling(request, monkeypatch):
    if request.param == "in tiles":
        monkeypatch.setattr(spatial_index, "_LEGS_TO_A_TILE", 10)


@pytest.mark.usefixtures("tiling")
@pytest.mark.parametrize("name", REGIONS)
def test_disks_on_the_globe_hit_what_lies_within_their_radius(name, monkeypatch):
    monkeypatch.setattr(spatial_index, "_PLACES_TO_A_CELL", 2)
    monkeypatch.setattr(spatial_index, "_BATCH", 700)
    random = np.random.default_rng(1)
    network, centres = tangle(random, REGIONS[name]), scattered(random, REGIONS[name], 3000)
    km = random.exponential(REGIONS[name][2] * 15, 3000) * random.choice([0, 1, 1, 1, 30], 3000)
    outcomes = ash.Disks(*centres.T, km, 1).outcomes(network)
    for point, radius, state in zip(Surface.SPHERE.points(centres), km, outcomes.states, strict=True):
        near = np.flatnonzero(nearest_approach(point, *network.outline, True) <= radius)
        assert outcomes.sets[state] == sum(1 << int(component) for component in near)
    assert len(outcomes.sets) == len(set(outcomes.sets)) > 100


@pytest.mark.usefixtures("tiling")
def test_disks_on_the_plane_agree_with_shapely():
    random = np.random.default_rng(2)
    network, centres = tangle(random, (0, 0, 50), ("x", "y")), scattered(random, (0, 0, 60), 20_000)
    km = random.exponential(3, 20_000)
    outcomes = ash.Disks(*centres.T, km, 1, damages="links").outcomes(network)
    legs, owners = network.outline
    hits = np.array(outcomes.sets, dtype=object)[outcomes.states]
    for component in range(network.size):
        route = shapely.multilinestrings(legs[owners == component, :, :2])
        # The GEOS in Shapely 2.0.4 sets the invalid flag on a leg of no length, though its answer is sound.
        with np.errstate(invalid="ignore"):
            distances = shapely.distance(shapely.points(centres), route)
        assert np.isfinite(distances).all()
        expected = (distances <= km) & (component >= 30)
        assert ((hits >> component & 1) == expected).all()


@pytest.mark.usefixtures("tiling")
def test_moving_circles_hit_what_their_legs_come_near(monkeypatch):
    monkeypatch.setattr(spatial_index, "_PLACES_TO_A_CELL", 1)
    random = np.random.default_rng(3)
    network, starts = tangle(random, REGIONS["across 180°"]), scattered(random, (180, -20, 12), 400)
    legs = np.stack(
        [Surface.SPHERE.points(at) for at in (starts, starts + random.normal(0, 0.7, (400, 2)))], 1
    )
    for leg, hit in zip(
        legs, spatial_index.hits_of_tracks(network, legs, 40, np.arange(400), 400), strict=True
    ):
        near = {
            int(k) for other, k in zip(*network.outline, strict=True) if leg_distance(leg, other, True) <= 40
        }
        assert hit == sum(1 << component for component in near)


@pytest.mark.usefixtures("tiling")
@pytest.mark.parametrize("axes", [("lon", "lat"), ("x", "y")])
@pytest.mark.parametrize(("step", "degrees"), [(0.5, 1), (25, 0), (25, 2)])
def test_moving_circles_hit_short_links_and_miss_far_tiles(axes, step, degrees):
    random = np.random.default_rng(6)
    places = np.cumsum(random.normal([0.3, 0], 0.2, (100, 2)), axis=0).tolist()
    nodes = [ash.Node(n, **dict(zip(axes, place, strict=True))) for n, place in enumerate(places)]
    network = ash.Network(nodes, [ash.Link(f"e{n}", (n, n + 1)) for n in range(99)])
    sphere, starts = "lon" in axes, random.uniform([-10, -5], [40, 5], (60, 2))
    ends = starts + random.uniform(-step, step, (60, 2)) * [1, 0.2]
    legs = np.stack([network.surface.points(at) for at in (starts, ends)], 1)
    km = degrees * (DEGREE_KM if sphere else 1)
    expected = [0] * 30
    for number, leg in enumerate(legs):
        for other, component in zip(*network.outline, strict=True):
            expected[number % 30] |= int(leg_distance(leg, other, sphere) <= km) << int(component)
    assert any(expected)
    assert spatial_index.hits_of_tracks(network, legs, km, np.arange(60) % 30, 30) == expected
    far = network.surface.legs([(-120, 60), (-121, 60)])
    assert spatial_index.hits_of_tracks(network, far, km, np.zeros(1, dtype=int), 1) == [0]
    assert ash.Disks(-120, 60, 1, 1).outcomes(network).sets == [0]


def test_touching_is_being_hit():
    disks = ash.Disks(9, 0, [DEGREE_KM, DEGREE_KM - 1e-6, 2 * DEGREE_KM], [1, 2, 4])
    assert damage(disks) == {"a ab": 1, "a b ab bc": 4}


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        (([0, 1], 0, [1, -1], 1), "disk 2 cannot have the radius -1"),
        ((0, 0, 1, [1, np.nan]), "disk 2 cannot have the rate nan"),
        (([0, 1], [0, 1, 2], 1, 1), "as many of each"),
        ((35, 139, 1, 1), "swapped"),
        (([], [], [], []), "no disks"),
    ],
)
def test_unsound_disks_are_refused(columns, message):
    with pytest.raises(ash.ModelError, match=message):
        ash.Disks(*columns).outcomes(EQUATOR)


def test_distinct_rows_agree_with_numpy():
    rows = np.random.default_rng(4).integers(-2, 2, (5000, 3)) << 61
    found, numbers = unique_rows(rows)
    assert (found[numbers] == rows).all()
    assert len(found) == len(np.unique(rows, axis=0))


@pytest.mark.parametrize("west", [0.0, 179.9])
def test_a_route_crosses_the_cells_that_shapely_finds(west):
    """So near the equator and so short, an arc is straight in degrees."""
    random, lattice = np.random.default_rng(5), Lattice(west, -0.1, 0.02, 0.01)
    for ends in random.uniform([west, -0.1], [west + 0.2, 0.1], (25, 2, 2)):
        nodes = [ash.Node(n, lon=(lon + 180) % 360 - 180, lat=lat) for n, (lon, lat) in enumerate(ends)]
        crossed = lattice.cells_crossed(ash.Network(nodes, [ash.Link("link", (0, 1))]))
        expected = {
            lattice.cells(x, y).item()
            for x, y in itertools.product(range(10), range(20))
            if shapely.box(west + x / 50, y / 100 - 0.1, west + (x + 1) / 50, y / 100 - 0.09).intersects(
                shapely.LineString(ends)
            )
        }
        assert set(crossed[crossed[:, 1] == 2, 0].tolist()) == expected
