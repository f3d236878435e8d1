"""What the simplifications share: when they are tried, and the step of a substitution."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from orbitlift.exact.context import Context, Strategy
from orbitlift.exact.problem import Answer, Beliefs, Problem
from orbitlift.exact.step import Reduction, Step
from orbitlift.graph.substitution import Substitution
from orbitlift.runtime.budget import Budget

_FEWEST_VARIABLES = 12  # any solver is done with fewer before a simplification would be
_DEEPEST = 40  # reductions; each may open the way for another, but ever fewer variables go


def simplification(propose: Callable[[Problem, Context], Step | None]) -> Strategy:
    """A strategy whose smaller problem is never harder, so that nothing else need be tried."""

    def unless_deep(problem: Problem, context: Context) -> Step | None:
        return propose(problem, context) if context.depth < _DEEPEST else None

    def accepts(problem: Problem) -> bool:
        return not problem.joints and problem.model.size >= _FEWEST_VARIABLES

    return Strategy(unless_deep, accepts, decisive=True)


@dataclass(frozen=True, eq=False)
class Substitute(Reduction):
    substitution: Substitution

    @classmethod
    def propose(
        cls,
        problem: Problem,
        context: Context,
        find: Callable[[], Substitution | None],
        quick: bool = False,
    ) -> Step | None:
        model, only = problem.model, None
        found = context.once(cls.name, model, find)
        if found is None:
            return None
        smaller = context.once(
            (cls.name, "model"), model, lambda: found.apply(model, context.budget.poll)
        )
        if smaller is None:
            return None
        if problem.only is not None:
            only = np.bincount(found.source[problem.only], minlength=smaller.size) > 0
        return cls(context.plan(problem.on(smaller, only), quick=quick), found)

    def run(self, budget: Budget) -> Answer[Any]:
        return self.child.run(budget).lifted(
            lambda below: Beliefs(self.substitution.old_marginals(below.variables)),
            lambda below, rng: self.substitution.old_states(below),
        )
