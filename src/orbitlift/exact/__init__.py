"""Exact inference: the planner, and one module for each step that it can choose."""
