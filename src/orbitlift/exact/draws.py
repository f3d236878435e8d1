"""Choices from tables of log weights, for steps that extend a state."""

from __future__ import annotations

import numpy as np

from orbitlift.graph.arrays import Array
from orbitlift.graph.semiring import MAX, Semiring, log_sum


def conditional(logs: Array) -> Array:
    """Probabilities along the last axis, or zeros where nothing is possible."""
    totals = log_sum(logs)[..., None]
    return np.exp(logs - np.where(totals == -np.inf, 0, totals))


def choose(semiring: Semiring, logs: Array, rows: Array, rng: np.random.Generator) -> Array:
    """For each entry of `rows`, a random column of that row or, when maximizing, a best one."""
    if semiring is MAX:
        return logs.argmax(axis=1)[rows]
    probabilities, (height, width) = conditional(logs), logs.shape
    # One search through all rows laid end to end.
    edges = probabilities.cumsum(axis=1).clip(max=1) + np.arange(height)[:, None]
    columns = np.searchsorted(edges.ravel(), rows + rng.random(rows.shape), "right") - rows * width
    last_possible = width - 1 - (probabilities[:, ::-1] > 0).argmax(axis=1)
    return np.minimum(columns, last_possible[rows])
