"""Exact inference: the planner, the reductions in `reduce`, and the solvers in `solve`."""
