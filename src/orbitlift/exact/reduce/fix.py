"""Fixes the variables that another reduction has left with one possible value."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from orbitlift.exact.context import Context
from orbitlift.exact.problem import Answer, Beliefs, Problem
from orbitlift.exact.reduce.simplification import simplification
from orbitlift.exact.step import Reduction
from orbitlift.graph.arrays import Array
from orbitlift.graph.condition import Conditioned, propagated
from orbitlift.graph.scales import Scale
from orbitlift.runtime.budget import Budget
from orbitlift.runtime.display import counted


@dataclass(frozen=True, eq=False)
class Fix(Reduction):
    cards: Array
    conditioned: Conditioned
    name = "fix"

    def describe(self) -> str:
        fixed = len(self.cards) - self.conditioned.model.size
        return f"fix {counted(fixed, 'variable')} with one possible value"

    def run(self, budget: Budget) -> Answer[Any]:
        return self.child.run(budget).lifted(
            lambda below: Beliefs(self.conditioned.expand_marginals(below.variables, self.cards)),
            lambda below, rng: self.conditioned.expand(below),
        )


def _propose(problem: Problem, context: Context) -> Fix | None:
    model = problem.model
    if context.depth == 1 or not model.has_zeros:  # conditioning has seen to the first problem
        return None
    free = Conditioned(model, np.full(model.size, -1, np.int32), Scale())
    found = context.once("fixed", model, lambda: propagated(free, context.budget.poll))
    if found.model.size == model.size and found.model.constant != model.semiring.zero:
        return None
    return Fix(context.plan(problem.on_some(found.model, found.free)), model.cards, found)


FIX = simplification(_propose)
