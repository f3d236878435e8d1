"""Chooses the variables whose orbits are worth visiting.

Singling out a variable splits the others into cells that the remaining symmetry keeps. For a
random graph, singling out an edge leaves the graph on all other nodes as the largest cell: far
fewer orbits than the whole, and a remainder that elimination handles.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from orbitlift import _native
from orbitlift.budget import Budget
from orbitlift.exact.orbit_sum import OrbitSum
from orbitlift.exact.step import Goal
from orbitlift.groups.encoding import Encoding
from orbitlift.model.arrays import Array
from orbitlift.model.factors import Model

_DEPTH, _MOST_CELLS, _MOST_ESTIMATES = 3, 3, 2
_HOPELESS = 1e6  # seconds; if the most promising cutset takes this long, so do the others


def plan_orbit_sum(
    model: Model, encoding: Encoding, goal: Goal, to_beat: float, budget: Budget
) -> OrbitSum | None:
    """The cheapest orbit sum found, if any may take less than `to_beat` seconds."""
    cutsets = {cutset.tobytes(): cutset for cutset in _cutsets(model, encoding)}
    steps = [OrbitSum.over(model, cutset, goal, budget) for cutset in cutsets.values()]
    steps = [step for step in steps if step.cost.memory <= budget.memory]
    steps.sort(
        key=lambda step: step.walk.fewest_orbits() * step.cost.seconds / step.estimate.orbits
    )
    best = None
    for step in steps[:_MOST_ESTIMATES]:
        if step.cost.seconds < to_beat:
            step = step.estimated(budget)
            if step.cost.seconds < to_beat:
                best, to_beat = step, step.cost.seconds
            if step.cost.seconds > _HOPELESS:
                break
    return best


def _cutsets(model: Model, encoding: Encoding) -> Iterator[Array]:
    """All variables, and the few most connected cells after singling out up to two variables."""
    yield np.arange(model.size)
    graph, degrees = encoding.graph(), model.degrees
    partition = _native.groups.Partition(graph)
    for _ in range(_DEPTH):
        cells = partition.cells(model.size)
        (alike,) = np.nonzero(np.bincount(cells)[cells] > 1)
        if not len(alike):
            return
        weight = np.bincount(cells, degrees)
        heaviest = np.argsort(-weight, kind="stable")[:_MOST_CELLS]
        for count in range(1, len(heaviest) + 1):
            yield np.flatnonzero(np.isin(cells, heaviest[:count]))
        partition.individualize(int(alike[weight[cells[alike]].argmax()]))
