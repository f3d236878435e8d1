"""A problem after the exact simplifications, and the way back from an answer to what is left."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from orbitlift.exact import planner
from orbitlift.exact.context import Strategy
from orbitlift.exact.problem import Answer, Beliefs, Problem
from orbitlift.exact.reduce.fix import FIX
from orbitlift.exact.reduce.merge import MERGE
from orbitlift.exact.reduce.prune import PRUNE
from orbitlift.exact.step import Cost, Step
from orbitlift.graph.arrays import Array
from orbitlift.runtime.budget import Budget


@dataclass(frozen=True, eq=False)
class _Rest(Step):
    """Stands where a solver would, and gives the answer that it was last handed."""

    problem: Problem
    handed: list[Answer[Any]] = field(default_factory=list)
    name = "rest"

    @property
    def cost(self) -> Cost:
        return Cost(0)

    def describe(self) -> str:
        return "estimate"

    def run(self, budget: Budget) -> Answer[Any]:
        return self.handed.pop()


class Simplified:
    """`problem` has the same total as the one that was given."""

    def __init__(self, problem: Problem, budget: Budget | None) -> None:
        """Without a budget, nothing is simplified."""
        self._rest = _Rest(problem)
        self._root: Step = self._rest
        if budget:
            rest = Strategy(lambda problem, context: _Rest(problem), bytes_per_term=0, plain=True)
            root = planner.plan(problem, budget, [FIX, MERGE, PRUNE, rest])
            *_, (_, last) = root.outline()
            if isinstance(last, _Rest):
                self._root, self._rest = root, last

    @property
    def problem(self) -> Problem:
        return self._rest.problem

    def state(self, state: Array, rng: np.random.Generator) -> Array:
        draw = self._lifted(Answer(0.0, draw=lambda *_: state[None])).draw
        assert draw
        return draw(1, rng, Budget.of())[0]

    def marginals(self, flat: Array) -> Array:
        beliefs = self._lifted(Answer(0.0, Beliefs(flat))).beliefs
        assert beliefs
        return beliefs.variables

    def _lifted(self, answer: Answer[Any]) -> Answer[Any]:
        self._rest.handed.append(answer)
        return self._root.run(Budget.of())
