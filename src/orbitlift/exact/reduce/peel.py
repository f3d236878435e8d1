"""Sums out the satellites: small sets of variables that hang on a few others.

In friends-and-smokers these are the friendships, and what is left is a clique. Satellites with the
same factors share one computation, so their tables are exactly equal and the symmetry of the rest
survives.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from orbitlift import _native
from orbitlift.exact.context import Context, Strategy
from orbitlift.exact.problem import Answer, Beliefs, Problem
from orbitlift.exact.step import Cost, Step
from orbitlift.graph.arrays import Array, grid, ints, literals_of, starts
from orbitlift.graph.factors import Model, TableFactors
from orbitlift.graph.native import native_model
from orbitlift.graph.normalize import normalize
from orbitlift.graph.semiring import MAX
from orbitlift.runtime.budget import Budget
from orbitlift.runtime.display import counted

_MOST_DEGREE = 64  # of a variable in a satellite
_MOST_CELLS = 2**14  # of the table on a satellite and what it hangs on
_MOST_PATTERNS = 1000  # each takes some Python work
_LEAST_SHARE = 1 / 4  # of the variables, which must be light for peeling to pay
_BYTES_PER_TERM = 60
_LEAST_GAP = 2  # the ratio of the degrees of heavy and light variables


@dataclass(frozen=True)
class Satellites:
    """Satellites with the same factors, one to a row."""

    inner: Array
    outer: Array
    """The variables that each hangs on."""
    weights: Array
    """A row for each joint value of the outer variables, a column for each of the inner."""


@dataclass(frozen=True)
class Peeling:
    patterns: list[Satellites]
    kept: Array
    rest: Model
    """On the kept variables, with a table in place of each satellite."""
    joints: tuple[Array, ...]
    """The scopes of those tables, where they have several variables."""


@dataclass(frozen=True, eq=False)
class Peel(Step):
    model: Model
    peeling: Peeling
    child: Step
    name = "peel"

    @property
    def children(self) -> list[Step]:
        return [self.child]

    @property
    def cost(self) -> Cost:
        size = self.model.size
        return Cost(2e-8 * size, _BYTES_PER_TERM * self.model.terms, 5e-8 * size) + self.child.cost

    def describe(self) -> str:
        peeled = counted(self.model.size - len(self.peeling.kept), "variable")
        patterns = counted(len(self.peeling.patterns), "pattern")
        return f"sum out {peeled} with few neighbours, in {patterns}"

    def run(self, budget: Budget) -> Answer[Any]:
        return self.child.run(budget).lifted(self._beliefs, self._states)

    def _beliefs(self, below: Beliefs) -> Beliefs:
        cards = self.model.cards
        first, flat, joints = starts(cards), np.empty(cards.sum()), iter(below.joints)
        flat[literals_of(self.peeling.kept, cards)] = below.variables
        for pattern in self.peeling.patterns:
            if pattern.outer.shape[1] > 1:
                outer = next(joints)
            elif pattern.outer.shape[1] == 1:
                outer = flat[first[pattern.outer] + np.arange(len(pattern.weights))]
            else:
                outer = np.ones((1, 1))
            shape = cards[pattern.inner[0]]
            given = self._conditional(pattern).reshape(-1, *shape)
            for axis, variables in enumerate(pattern.inner.T):
                own = given.sum(axis=tuple(a + 1 for a in range(len(shape)) if a != axis))
                flat[first[variables, None] + np.arange(shape[axis])] = outer @ own
        return Beliefs(flat)

    def _states(self, below: Array, rng: np.random.Generator) -> Array:
        cards, states = self.model.cards, np.empty((len(below), self.model.size), np.int32)
        states[:, self.peeling.kept] = below
        for pattern in self.peeling.patterns:
            row = np.zeros((len(below), len(pattern.outer)), np.int64)
            for variables in pattern.outer.T:
                row = row * cards[variables[0]] + states[:, variables]
            if self.model.semiring is MAX:
                column = pattern.weights.argmax(axis=1)[row]
            else:
                column = _draw_columns(self._conditional(pattern), row, rng)
            states[:, pattern.inner] = grid(cards[pattern.inner[0]])[column]
        return states

    def _conditional(self, pattern: Satellites) -> Array:
        totals = self.model.semiring.add_up(pattern.weights)
        return np.exp(pattern.weights - np.where(totals == -np.inf, 0, totals)[:, None])


def _propose(problem: Problem, context: Context) -> Peel | None:
    model = problem.model
    patterns = context.once("satellites", model, lambda: _find_satellites(model, context.budget))
    if not patterns:
        return None
    peeling = context.once(("peeled", model.semiring.name), model, lambda: _peel(model, patterns))
    joints = peeling.joints if problem.marginals else ()
    return Peel(model, peeling, context.plan(replace(problem, model=peeling.rest, joints=joints)))


def _peel(model: Model, patterns: list[Satellites]) -> Peeling:
    stays = np.ones(model.size, bool)
    for pattern in patterns:
        stays[pattern.inner] = False
    (kept,), number = np.nonzero(stays), ints(np.cumsum(stays) - 1)
    messages = []
    for pattern in patterns:
        table = model.semiring.add_up(pattern.weights).reshape(model.cards[pattern.outer[0]])
        messages.append(TableFactors.sharing(table, number[pattern.outer]))
    rest = model.restrict(kept)
    rest = normalize(rest.having([*rest.factors, *messages], model.constant))
    return Peeling(patterns, kept, rest, tuple(m.scopes for m in messages if len(m.shape) > 1))


def _find_satellites(model: Model, budget: Budget) -> list[Satellites]:
    """The small connected sets of light variables, sorted by their factors.

    In a relational model an individual's own variables are in a factor with everybody, and a
    relation's are in a few. So the degrees have a wide gap, and those below it are called light.
    Since that rule looks at degrees alone, every symmetry maps light variables to light ones.
    Native code then floods each connected set of light variables, and spells out its factors with
    the variables numbered as they are met. Sets with the same spelling have the same table, which
    is computed here from the first of them.
    """
    light = _highest_light_degree(model) if model.factors else 0
    if light is None:
        return []
    found = _native.structure.find_satellites(
        native_model(model), light, _MOST_CELLS, _MOST_PATTERNS, budget.poll
    )
    firsts, patterns = starts([len(batch.which) for batch in model.factors]), []
    for inner, rows, factors in found:
        variables = np.roll(rows[0], -inner)  # the outer ones first
        owners = np.searchsorted(firsts, factors, side="right") - 1
        own = [model.factors[b].take([f - firsts[b]]) for b, f in zip(owners, factors, strict=True)]
        weights = model.within(variables, own).weights_at(grid(model.cards[variables]))
        columns = model.cards[rows[0, :inner]].prod()
        patterns.append(Satellites(rows[:, :inner], rows[:, inner:], weights.reshape(-1, columns)))
    return patterns


def _highest_light_degree(model: Model) -> int | None:
    histogram = np.bincount(model.degrees)
    (degrees,) = np.nonzero(histogram)
    lower, upper = degrees[:-1], degrees[1:]
    enough = histogram.cumsum()[lower] >= _LEAST_SHARE * model.size
    gaps = np.where(enough & (lower <= _MOST_DEGREE), upper / lower.clip(1), 0)
    return int(lower[gaps.argmax()]) if gaps.max(initial=0) >= _LEAST_GAP else None


def _draw_columns(probabilities: Array, rows: Array, rng: np.random.Generator) -> Array:
    """A random column for each entry of `rows`, by one search through all rows laid end to end."""
    height, width = probabilities.shape
    edges = probabilities.cumsum(axis=1).clip(max=1) + np.arange(height)[:, None]
    columns = np.searchsorted(edges.ravel(), rows + rng.random(rows.shape), "right") - rows * width
    last_possible = width - 1 - (probabilities[:, ::-1] > 0).argmax(axis=1)
    return np.minimum(columns, last_possible[rows])


PEEL = Strategy(_propose, lambda problem: not problem.joints, _BYTES_PER_TERM)
