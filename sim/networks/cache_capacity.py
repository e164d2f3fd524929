"""How much a cache may hold when its keys are sets of components, which grow with the network."""

_MOST_ENTRIES = 100_000
_MOST_BYTES = 2**24


def cache_capacity(components: int) -> int:
    """The number of entries, such that one set for each takes no more than about 16 MiB."""
    return max(min(_MOST_ENTRIES, 8 * _MOST_BYTES // components), 1)
