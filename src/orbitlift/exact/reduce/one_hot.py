"""Many values that meet only through their loads, taken one value at a time.

A complete Potts model compacts to one count factor for each colour. With an indicator for each
variable and value, and a counter that lets exactly one of a variable's hold, it is a table with
rows and columns. The step for individuals can fill that column by column, and then needs to
remember only how many variables are still without a value.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from orbitlift.exact.context import Context, Strategy
from orbitlift.exact.problem import Answer, Beliefs, Problem
from orbitlift.exact.solve.individuals.proposal import INDIVIDUALS
from orbitlift.exact.step import Reduction
from orbitlift.graph.arrays import Array, ints, runs, starts
from orbitlift.graph.factors import CountFactors, Factors, Model, TableFactors
from orbitlift.graph.normalize import normalize
from orbitlift.runtime.budget import Budget
from orbitlift.runtime.display import counted

_FEWEST_VALUES = 4  # with fewer, there are no more tallies than this way has states


@dataclass(frozen=True, eq=False)
class OneHot(Reduction):
    cards: Array
    name = "one-hot"

    def describe(self) -> str:
        return f"give each value of {counted(len(self.cards), 'variable')} an indicator"

    def run(self, budget: Budget) -> Answer[Any]:
        return self.child.run(budget).lifted(lambda it: Beliefs(it.variables[1::2]), self._states)

    def _states(self, indicators: Array, rng: np.random.Generator) -> Array:
        literals = np.nonzero(indicators)[1].reshape(len(indicators), len(self.cards))
        return ints(literals - starts(self.cards)[:-1])


def _accepts(problem: Problem) -> bool:
    return not problem.joints and problem.model.cards.max(initial=0) >= _FEWEST_VALUES


def _propose(problem: Problem, context: Context) -> OneHot | None:
    model = problem.model
    if not model.counts or any(len(batch.shape) > 1 for batch in model.tables):
        return None
    indicators = context.once("indicators", model, lambda: _indicators(model))
    child = INDIVIDUALS.propose(problem.on(indicators), context)
    return OneHot(child, model.cards) if child else None


def _indicators(model: Model) -> Model:
    first, semiring, factors = starts(model.cards), model.semiring, list[Factors]()
    for counts in model.counts:
        literals = ints(first[counts.scopes] + counts.values)
        factors.append(replace(counts, scopes=literals, values=np.ones_like(literals)))
    for tables in model.tables:
        for value, weights in enumerate(tables.weights.T):
            pairs = np.column_stack([semiring.ones(len(weights)), weights])
            factors.append(TableFactors(pairs, tables.which, ints(first[tables.scopes] + value)))
    for variables in runs(model.cards):
        counts_ = np.arange(model.cards[variables[0]] + 1)
        literals = first[variables, None] + counts_[:-1]
        factors.append(CountFactors.sharing(semiring.where(counts_ == 1), literals, 1))
    return normalize(replace(model, cards=np.full(first[-1], 2, np.int32)).having(factors))


ONE_HOT = Strategy(_propose, _accepts, 300, compacted=True)
