"""Random networks for the tests of travel."""

import numpy as np

import aftershock as ash


def place_of(sphere, x, y):
    """On the sphere, a square of 100 km becomes one of 20° across the date line."""
    return (float((x / 5 + 350) % 360 - 180), float(y / 5 + 45)) if sphere else (float(x), float(y))


def scattered(nodes, links, seed=0, sphere=False, whole=False):
    """It has loops, parallel links and bent routes. With `whole` coordinates and lengths, many trips tie."""
    rng = np.random.default_rng(seed)
    xy = rng.integers(0, 11, (nodes, 2)) * 10 if whole else rng.uniform(0, 100, (nodes, 2))
    axes = ("lon", "lat") if sphere else ("x", "y")
    sites = [ash.Node(n, **dict(zip(axes, place_of(sphere, *at), strict=True))) for n, at in enumerate(xy)]
    lines = []
    for number in range(links):
        start = int(rng.integers(nodes))
        end = int(rng.choice(np.argsort(np.hypot(*(xy - xy[start]).T))[:8]))
        bends = xy[start] + rng.uniform(-5, 5, (0 if whole else rng.integers(3), 2))
        path, length = [place_of(sphere, *at) for at in bends], int(rng.integers(4)) if whole else None
        lines.append(ash.Link(f"e{number}", (start, end), path=path, length=length))
    return ash.Network(sites, lines)
