"""Routes: those of crews between sites (start with `ways`), and the `cost_grid` of a new cable."""
