"""Symmetry: a model as a coloured graph, its group, and the orbits of its states."""
