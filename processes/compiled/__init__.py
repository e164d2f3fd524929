"""The compiled engine: an event loop in Numba over flat arrays. Start with `engine` and `event_loop`."""
