"""Variables that must be equal become one, as the two atoms of a symmetric relation do."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from orbitlift.exact.context import Context, Strategy
from orbitlift.exact.problem import Answer, Beliefs, Problem
from orbitlift.exact.step import Reduction
from orbitlift.graph.arrays import Array, distinct, literals_of, row_keys, runs
from orbitlift.graph.factors import CountFactors, Factors, Model, TableFactors
from orbitlift.graph.native import components
from orbitlift.graph.normalize import normalize, tabulate
from orbitlift.runtime.budget import Budget, Poll
from orbitlift.runtime.display import counted

_MOST_CELLS = 4096  # of a count factor that comes to hold a variable twice, and so needs a table


@dataclass(frozen=True, eq=False)
class Merge(Reduction):
    number: Array
    """Each variable's in the smaller model."""
    cards: Array
    """Of the smaller model."""
    name = "merge"

    def describe(self) -> str:
        return f"drop {counted(len(self.number) - len(self.cards), 'variable')} equal to others"

    def run(self, budget: Budget) -> Answer[Any]:
        return self.child.run(budget).lifted(
            lambda below: Beliefs(below.variables[literals_of(self.number, self.cards)]),
            lambda below, rng: below[:, self.number],
        )


def _propose(problem: Problem, context: Context) -> Merge | None:
    model = problem.model
    found = context.once("merged", model, lambda: _merged(model, context.budget.poll))
    if found is None:
        return None
    number, smaller = found
    child = context.plan(problem.on(replace(smaller, semiring=model.semiring)))
    return Merge(child, number, smaller.cards)


def _merged(model: Model, poll: Poll) -> tuple[Array, Model] | None:
    pairs = []
    for tables in model.tables:
        if tables.shape[:1] == tables.shape[1:]:
            unequal = tables.weights[:, ~np.eye(tables.shape[0], dtype=bool)]
            pairs.append(tables.scopes[(unequal == model.semiring.zero).all(axis=1)[tables.which]])
    if not sum(map(len, pairs)):
        return None
    number, factors = components(model.size, pairs), list[Factors]()
    cards = model.cards[distinct(number)[0]]
    for batch in model.factors:
        poll()
        batch = replace(batch, scopes=number[batch.scopes])
        repeats = (np.diff(np.sort(batch.scopes)) == 0).any(axis=1)
        factors.append(batch.take(~repeats))
        batch = batch.take(repeats)
        for part in (
            tabulate(batch, cards, _MOST_CELLS) if isinstance(batch, CountFactors) else [batch]
        ):
            if isinstance(part, CountFactors):
                return None
            factors += _diagonals(part)
    return number, normalize(replace(model, cards=cards).having(factors), poll=poll)


def _diagonals(tables: TableFactors) -> Iterator[TableFactors]:
    """With each variable once in its scope."""
    firsts = (tables.scopes[:, :, None] == tables.scopes[:, None]).argmax(axis=2)
    for rows in runs(row_keys(firsts)):
        kept, axes = np.unique(firsts[rows[0]], return_inverse=True)
        cells = np.indices(np.array(tables.shape)[kept])[axes]
        yield TableFactors(
            tables.weights[:, *cells], tables.which[rows], tables.scopes[rows][:, kept]
        )


MERGE = Strategy(_propose, lambda problem: not problem.joints, decisive=True)
