"""Model counters, which learn clauses: tididi and Ganak. They give totals only."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np

from orbitlift.exact.problem import Answer, Problem
from orbitlift.exact.solve.conjunctions import most_literals
from orbitlift.exact.solve.outside import calls
from orbitlift.exact.solve.outside.cnf import Cnf
from orbitlift.exact.solve.outside.rival import Rival
from orbitlift.graph.arrays import flat_rows
from orbitlift.graph.factors import Model
from orbitlift.runtime.child import ChildError
from orbitlift.runtime.display import counted

_MOST_LITERALS = 2e7
_STEEPEST = 300  # a log weight, which a double must hold with room for scaling


class Count(Rival):
    @cached_property
    def _cnf(self) -> Cnf:
        cnf = Cnf.of(self.problem.model, self.problem.hidden)
        if max(map(abs, cnf.weights.values()), default=0) > _STEEPEST:
            raise ChildError("cannot hold weights of this size")
        return cnf

    def describe(self) -> str:
        return f"give {counted(self.problem.model.size, 'variable')} to this outside model counter"

    def answer(self, result: Any) -> Answer[Any]:
        model, cnf = self.problem.model, self._cnf
        if not (result < math.inf and (cnf.weights or result >= 0)):
            raise ChildError(f"gave {result} for a total")
        if model.semiring.exact:
            return Answer(result * model.constant if min(cnf.constants) == 0 else 0)
        log = result if cnf.weights else math.log(result) if result else -math.inf
        return Answer(math.fsum([log, *cnf.constants]))


class Tididi(Count):
    name, module = "tididi", "tididi_cnf"

    def call(self, memory: float) -> tuple[Any, ...]:
        cnf = self._cnf
        # Version 0.1.2 loses a factor of two for some shown variables that no clause holds.
        assert cnf.shown is None
        return calls.tididi, cnf.size, cnf.clauses, cnf.weights, memory


class Ganak(Count):
    name, module = "ganak", "pyganak"

    def call(self, memory: float) -> tuple[Any, ...]:
        cnf = self._cnf
        return calls.ganak, cnf.size, cnf.clauses, cnf.weights, cnf.shown


def counters_for(problem: Problem) -> list[Rival]:
    if problem.hidden is not None:
        return [Ganak(problem)]
    return [Tididi(problem), Ganak(problem)] if _suits_a_counter(problem.model) else []


def _suits_a_counter(model: Model) -> bool:
    """Clause learning needs constraints: at least half of the factors that join variables."""
    hard = soft = 0
    for batch in model.factors:
        if batch.scopes.shape[1] > 1:
            zeros = (flat_rows(batch.weights) == model.semiring.zero).any(axis=1)[batch.which]
            hard, soft = hard + zeros.sum(), soft + (~zeros).sum()
    size = most_literals(model) + np.square(model.cards, dtype=float).sum()
    return bool(hard > 0 and hard >= soft and size < _MOST_LITERALS)
