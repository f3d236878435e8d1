"""Eliminates the small groups of variables that hang on a few others, a whole orbit at a time.

In friends-and-smokers these are the friendships, and what is left is a clique. Equal groups share
one computation, so their tables are exactly equal and the symmetry of the rest survives.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from orbitlift import _native
from orbitlift.budget import Budget
from orbitlift.display import counted
from orbitlift.exact.step import Beliefs, Cost, Goal, Step
from orbitlift.model.arrays import Array, grid, ints, starts
from orbitlift.model.factors import Model, Tables
from orbitlift.model.native import native_model
from orbitlift.model.normalize import normalize
from orbitlift.model.semiring import MAX

_MOST_DEGREE, _MOST_CELLS, _MOST_PATTERNS = 64, 2**14, 1000


@dataclass(frozen=True)
class Satellites:
    """Groups of variables with the same factors."""

    inner: Array
    outer: Array
    """The variables that each group hangs on."""
    weights: Array
    """A row for each joint value of the outer variables, a column for each of the inner."""


@dataclass(frozen=True)
class Peel:
    model: Model
    groups: list[Satellites]
    kept: Array
    child: Step
    name = "peel"

    @classmethod
    def plan(cls, model: Model, goal: Goal, solve: Callable[[Model, Goal], Step]) -> Peel | None:
        groups = _find_satellites(model)
        if not groups:
            return None
        stays = np.ones(model.size, bool)
        for group in groups:
            stays[group.inner] = False
        (kept,), number = np.nonzero(stays), ints(np.cumsum(stays) - 1)
        messages = []
        for group in groups:
            table = model.semiring.add_up(group.weights).reshape(model.cards[group.outer[0]])
            messages.append(Tables.sharing(table, number[group.outer]))
        rest = model.restrict(kept)
        rest = normalize(rest.having([*rest.factors, *messages], model.constant))
        joints = [m.scopes for m in messages if goal.marginals and len(m.shape) > 1]
        return cls(model, groups, kept, solve(rest, replace(goal, joints=joints)))

    @property
    def children(self) -> list[Step]:
        return [self.child]

    @property
    def cost(self) -> Cost:
        return (
            Cost(2e-8 * self.model.size, 60 * self.model.terms, 5e-8 * self.model.size)
            + self.child.cost
        )

    def describe(self) -> str:
        peeled = counted(self.model.size - len(self.kept), "variable")
        return f"sum out {peeled} with few neighbours, in {counted(len(self.groups), 'pattern')}"

    def total(self, budget: Budget) -> Any:
        return self.child.total(budget)

    def marginals(self, budget: Budget) -> Beliefs:
        cards, below = self.model.cards, self.child.marginals(budget)
        first, flat, joints = starts(cards), np.empty(cards.sum()), iter(below.joints)
        flat[np.repeat(np.isin(np.arange(len(cards)), self.kept), cards)] = below.variables
        for group in self.groups:
            if group.outer.shape[1] > 1:
                outer = next(joints)
            elif group.outer.shape[1] == 1:
                outer = flat[first[group.outer] + np.arange(len(group.weights))]
            else:
                outer = np.ones((1, 1))
            shape = cards[group.inner[0]]
            given = self._conditional(group).reshape(-1, *shape)
            for axis, variables in enumerate(group.inner.T):
                own = given.sum(axis=tuple(a + 1 for a in range(len(shape)) if a != axis))
                flat[first[variables, None] + np.arange(shape[axis])] = outer @ own
        return Beliefs(flat)

    def draw(self, count: int, rng: np.random.Generator, budget: Budget) -> Array:
        cards, states = self.model.cards, np.empty((count, self.model.size), np.int32)
        states[:, self.kept] = self.child.draw(count, rng, budget)
        for group in self.groups:
            row = np.zeros((count, len(group.outer)), np.int64)
            for variables in group.outer.T:
                row = row * cards[variables[0]] + states[:, variables]
            if self.model.semiring is MAX:
                column = group.weights.argmax(axis=1)[row]
            else:
                column = _draw_columns(self._conditional(group), row, rng)
            states[:, group.inner] = grid(cards[group.inner[0]])[column]
        return states

    def _conditional(self, group: Satellites) -> Array:
        totals = self.model.semiring.add_up(group.weights)
        return np.exp(group.weights - np.where(totals == -np.inf, 0, totals)[:, None])


def _find_satellites(model: Model) -> list[Satellites]:
    """Calls light the variables below the widest gap in degree, and groups those."""
    histogram = np.bincount(model.degrees)
    (degrees,) = np.nonzero(histogram)
    enough = histogram.cumsum()[degrees[:-1]] >= model.size / 4
    gaps = degrees[1:] / degrees[:-1].clip(1) * (enough & (degrees[:-1] <= _MOST_DEGREE))
    if gaps.max(initial=0) < 2 and model.factors:
        return []
    light = int(degrees[gaps.argmax()]) if model.factors else 0
    found = _native.structure.find_satellites(
        native_model(model), light, _MOST_CELLS, _MOST_PATTERNS
    )
    firsts, groups = starts([len(group.which) for group in model.factors]), []
    for inner, rows, factors in found:
        variables = np.roll(rows[0], -inner)  # the outer ones first
        owners = np.searchsorted(firsts, factors, side="right") - 1
        own = [model.factors[g].take([f - firsts[g]]) for g, f in zip(owners, factors, strict=True)]
        weights = model.within(variables, own).weights_at(grid(model.cards[variables]))
        columns = model.cards[rows[0, :inner]].prod()
        groups.append(Satellites(rows[:, :inner], rows[:, inner:], weights.reshape(-1, columns)))
    return groups


def _draw_columns(probabilities: Array, rows: Array, rng: np.random.Generator) -> Array:
    """A random column for each entry of `rows`, by one search through all rows laid end to end."""
    height, width = probabilities.shape
    edges = probabilities.cumsum(axis=1).clip(max=1) + np.arange(height)[:, None]
    columns = np.searchsorted(edges.ravel(), rows + rng.random(rows.shape), "right") - rows * width
    last_possible = width - 1 - (probabilities[:, ::-1] > 0).argmax(axis=1)
    return np.minimum(columns, last_possible[rows])
