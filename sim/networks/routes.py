"""The legs and the lengths of all the links of a network, worked out together."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from aftershock.sim.core.errors import ModelError
from aftershock.sim.core.geometry import EARTH_RADIUS_KM, Surface
from aftershock.sim.core.jit import Floats, Ints
from aftershock.sim.networks.components import Link


class LinkRoutes(NamedTuple):
    legs: Floats
    """The (start, end) points of every leg, link by link."""
    counts: Ints
    """How many legs each link has."""
    km: Floats
    """The length of each link along its legs."""


def trace_routes(surface: Surface, links: Sequence[Link], ends: Floats) -> LinkRoutes:
    """The routes of `links`, of which number i runs between the points `ends[i]`."""
    counts = np.array([len(link.path) + 1 for link in links], dtype=np.int64)
    firsts = counts.cumsum() - counts
    bends = surface.points(
        [surface.check_place(f"the path of link {link.id!r}", place) for link in links for place in link.path]
    )
    legs, km, longest = np.empty((counts.sum(), 2, 3)), np.empty(len(links)), np.empty(len(links))
    for count in np.unique(counts).tolist():
        alike = np.flatnonzero(counts == count)
        # Each earlier link has one bend fewer than it has legs.
        paths = bends[(firsts[alike] - alike)[:, None] + np.arange(count - 1)]
        points, gaps = _shorter_way(surface, ends[alike], paths)
        rows = firsts[alike, None] + np.arange(count)
        legs[rows, 0], legs[rows, 1] = points[:, :-1], points[:, 1:]
        km[alike], longest[alike] = gaps.sum(axis=1), gaps.max(axis=1)
    if surface is Surface.SPHERE and (is_opposite := longest > math.pi * EARTH_RADIUS_KM - 1e-3).any():
        link = links[int(is_opposite.argmax())]
        raise ModelError(f"link {link.id!r} joins opposite points of the globe; give it a path")
    return LinkRoutes(legs, counts, km)


def _shorter_way(surface: Surface, ends: Floats, paths: Floats) -> tuple[Floats, Floats]:
    """The points of each route and the km between them. A path may have been traced from either end."""
    points, gaps = _through(surface, ends, paths)
    if paths.shape[1] > 1:
        other_points, other_gaps = _through(surface, ends, paths[:, ::-1])
        is_reversed = other_gaps.sum(axis=1) < gaps.sum(axis=1)
        points[is_reversed], gaps[is_reversed] = other_points[is_reversed], other_gaps[is_reversed]
    return points, gaps


def _through(surface: Surface, ends: Floats, paths: Floats) -> tuple[Floats, Floats]:
    points = np.concatenate([ends[:, :1], paths, ends[:, 1:]], axis=1)
    return points, surface.distances(points[:, :-1], points[:, 1:])
