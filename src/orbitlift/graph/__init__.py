"""Models: the public factor graph, its array form, and simplification."""
