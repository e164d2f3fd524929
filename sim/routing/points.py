"""Points as three coordinates each in a flat array, and straight travel between them."""

import math

import numpy as np

from aftershock.sim.core.geometry import EARTH_RADIUS_KM, Surface, Vector, squared_chord
from aftershock.sim.core.jit import Floats, inner_kernel
from aftershock.sim.core.structs import Struct
from aftershock.sim.networks.network import Network


class SitePoints(Struct):
    coordinates: Floats
    sphere: bool
    detour: float


@inner_kernel
def point(coordinates: Floats, number: int) -> Vector:
    at = np.uint64(3 * number)  # An unsigned index needs no test for counting from the end.
    return coordinates[at], coordinates[at + np.uint64(1)], coordinates[at + np.uint64(2)]


@inner_kernel
def length_of_chord(points: SitePoints, square: float) -> float:
    """The km to travel between points with this squared chord."""
    if points.sphere:
        return 2 * EARTH_RADIUS_KM * math.asin(min(math.sqrt(square) / 2, 1.0)) * points.detour
    return math.sqrt(square) * points.detour


@inner_kernel
def chord_of_length(points: SitePoints, length: float) -> float:
    """The reverse of `length_of_chord`, but for rounding."""
    chord = length / points.detour
    if points.sphere:
        chord = 2 * math.sin(min(chord / EARTH_RADIUS_KM, math.pi) / 2)
    return chord * chord


@inner_kernel
def straight_length(points: SitePoints, start: int, end: int) -> float:
    coordinates = points.coordinates
    return length_of_chord(points, squared_chord(point(coordinates, start), point(coordinates, end)))


def middles(network: Network) -> Floats:
    """The point of each node, and that half way along the route of each link."""
    legs, owners = network.outline
    counts = np.bincount(owners)
    firsts, found = np.cumsum(counts) - counts, np.empty((network.size, 3))
    for count in np.unique(counts):
        alike = np.flatnonzero(counts == count)
        found[alike] = _half_way(network.get_surface(), legs[firsts[alike, None] + np.arange(count)])
    return found


def _half_way(surface: Surface, routes: Floats) -> Floats:
    """The middles of routes that have the same number of legs."""
    km = surface.distances(routes[:, :, 0], routes[:, :, 1])
    reached = np.cumsum(km, axis=1)
    beyond = reached - reached[:, -1:] / 2
    middle = np.arange(len(routes)), (beyond < 0).sum(axis=1)
    legs, km, beyond = routes[middle], km[middle][:, None], beyond[middle][:, None]
    safe_km = np.where(km > 0, km, 1.0)
    weights, angles = np.hstack([beyond / safe_km, 1 - beyond / safe_km]), safe_km / EARTH_RADIUS_KM
    if surface is Surface.SPHERE:
        weights = np.sin(weights * angles) / np.sin(angles)
    between = weights[:, :1] * legs[:, 0] + weights[:, 1:] * legs[:, 1]
    return np.asarray(np.where(km > 0, between, legs[:, 0]))
