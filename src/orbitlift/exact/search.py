"""Search with a symmetric cache, for constraints and for symmetry that appears after branching.

Nothing predicts its cost well. So planning lets it run for a while, and extrapolates from its
pace if it has not finished. What it found in that time stays in its cache.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from orbitlift import _native
from orbitlift.budget import PATIENCE, Budget, format_time
from orbitlift.display import counted
from orbitlift.errors import LimitError, ZeroWeightError
from orbitlift.exact.step import Beliefs, Cost, Goal, new_seed
from orbitlift.groups.encoding import Encoding, oriented
from orbitlift.model.arrays import Array, codes, distinct, flat_rows, starts
from orbitlift.model.axes import cells_unlike, usual_weights
from orbitlift.model.cliques import compact
from orbitlift.model.factors import Counts, Model
from orbitlift.model.native import SECONDS_PER_WORK, native_model

_SOLVERS = {
    "sum": _native.search.SumSolver,
    "max": _native.search.MaxSolver,
    "count": _native.search.CountSolver,
}
_MOST_LITERALS = 2e7
_BYTES_PER_SECOND = 5e7
_MOST_STAGES = 300
_WITNESS_SECONDS = 5.0
_STEEPEST = 100.0  # a usual weight further below the top would cost digits to add back


class Search:
    name = "search"
    children = ()

    @staticmethod
    def fits(model: Model) -> bool:
        """Whether the model is small enough once each cell of its tables is a factor."""
        cells = sum(tables.scopes.size * math.prod(tables.shape) for tables in model.tables)
        return cells + model.terms <= _MOST_LITERALS

    def __init__(self, model: Model, encoding: Encoding, goal: Goal, budget: Budget) -> None:
        if not self.fits(model):
            raise LimitError("the model's tables are too large for search; try another method")
        counts, weights = _as_counts(model)
        self.model, self._goal = model, goal
        self._constant = model.constant if model.semiring.exact else counts.constant
        self._solver: Any = _SOLVERS[model.semiring.name](
            native_model(counts), weights, _stages(encoding), goal.marginals, 0.8 * budget.memory
        )
        self.cost = Cost(math.inf)
        self._found: Any = None
        self._spent, self._draw_seconds = 0.0, 1e-7 * counts.terms * math.sqrt(model.size)

    def probe(self, seconds: float, budget: Budget) -> Search:
        """Searches on for about `seconds`, measured in work so that every run plans alike."""
        shares: list[float] = []
        while self._found is None and len(shares) < 2:
            try:
                self._run(seconds / 2, budget.poll)
            except LimitError:
                budget.poll()
                return self  # too deep, which leaves the other steps their chance
            shares.append(self._solver.progress() if self._found is None else 1)
        left = 0.0
        if self._found is None:
            pace = max(shares[1] - shares[0], 1e-30) / (seconds / 2)
            left = 2 * self._spent + (1 - shares[1]) / pace
        memory = min(_BYTES_PER_SECOND * (self._spent + left), budget.memory)
        self.cost = Cost(left, memory, self._draw_seconds)
        return self

    def describe(self) -> str:
        variables = counted(self.model.size, "variable")
        text = f"branch on {variables}, and solve remainders that look alike once"
        return text + " (the trial run finished)" * (self._found is not None)

    def total(self, budget: Budget) -> Any:
        if self._found is None:
            self._run(math.inf, _Watch(self._solver, budget).poll)
        return self.model.semiring.multiply(self._found, self._constant)

    def marginals(self, budget: Budget) -> Beliefs:
        self._require_possible(budget)
        return Beliefs(self._marginals.copy())

    def draw(self, count: int, rng: np.random.Generator, budget: Budget) -> Array:
        self._require_possible(budget)
        with _depth_limited():
            return self._solver.draw(count, self.model.size, new_seed(rng), budget.poll)

    def _run(self, seconds: float, poll: Callable[[], None]) -> None:
        with _depth_limited():
            self._found, work = self._solver.total(seconds / SECONDS_PER_WORK, poll)
        self._spent += work * SECONDS_PER_WORK
        if self._found is not None and self._goal.marginals:
            self._marginals = self._solver.marginals()
        if self._found is not None and not self._goal.states:
            self._solver = None  # only draws need the cache again

    def _require_possible(self, budget: Budget) -> None:
        if self.total(budget) == -np.inf:
            raise ZeroWeightError


@contextmanager
def _depth_limited() -> Iterator[None]:
    """The native search raises this rather than overflow its stack."""
    try:
        yield
    except ValueError as error:
        raise LimitError(f"{error}; try another method, or `sample`") from None


@dataclass
class _Watch:
    """Reports a search's progress and, if no time limit is set, stops one that has stalled."""

    solver: Any
    budget: Budget
    checked_at: float = 5.0
    share: float = 0.0

    def poll(self) -> None:
        budget, share = self.budget, self.solver.progress()
        budget.poll()
        budget.report("searching", share)
        if budget.seconds is None and budget.elapsed > 2 * self.checked_at:
            left = (1 - share) * self.checked_at / max(share - self.share, 1e-30)
            if left > 10 * PATIENCE:
                raise LimitError(
                    f"search would need some {format_time(left)} more at its present pace; "
                    "set a time limit to let it go on, or use `sample` for an approximate answer"
                )
            self.checked_at, self.share = budget.elapsed, share


def find_state(model: Model, seed: int, budget: Budget) -> Array:
    """A random state of non-zero weight, from no particular distribution."""
    counts, weights = _as_counts(compact(model).support())
    work = (budget.seconds or _WITNESS_SECONDS) / SECONDS_PER_WORK
    settled, state = _native.search.find_witness(
        native_model(counts), weights, work, seed, budget.poll
    )
    if not settled:
        raise LimitError(
            "no state of non-zero weight was found; give a start state, or a longer time limit"
        )
    if state is None or counts.constant == -np.inf:
        raise ZeroWeightError
    return state


def _stages(encoding: Encoding) -> Array:
    """An order of branching that uses up the model's symmetry as slowly as it can.

    It singles out a variable of the smallest cell, again and again. Those that this also singles
    out form one stage. A Latin square is thus filled row by row, and the open rows stay alike.
    """
    graph, size = encoding.graph(), len(encoding.cards)
    partition, stages = _native.groups.Partition(graph), np.zeros(size, np.int32)
    for _ in range(_MOST_STAGES):
        cells = partition.cells(size)
        sizes = np.bincount(cells)[cells]
        (alike,) = np.nonzero(sizes > 1)
        if not len(alike):
            break
        stages[alike] += 1
        partition.individualize(int(alike[sizes[alike].argmin()]))
    return stages


def _as_counts(model: Model) -> tuple[Model, Array]:
    """The model as count factors and a log weight for each literal.

    A table becomes its usual weight, and one conjunction for each cell that differs from that.
    """
    model = model.support() if model.semiring.exact else model
    first = starts(model.cards)
    weights, factors, constants = np.zeros(first[-1]), model.counts, []
    for tables in model.tables:
        if len(tables.shape) == 1:
            np.add.at(
                weights,
                first[tables.scopes] + np.arange(tables.shape[0]),
                tables.weights[tables.which],
            )
            continue
        usual, top = usual_weights(tables.weights), flat_rows(tables.weights).max(axis=1)
        usual = np.where(usual < top - _STEEPEST, top, usual)
        usual[usual == -np.inf] = 0
        cells = cells_unlike(tables, usual)
        excess = cells.weights - usual[tables.which[cells.factor]]
        examples, which = distinct(codes(excess))
        conjunctions = np.pad(excess[examples, None], ((0, 0), (len(tables.shape), 0)))
        factors.append(Counts(conjunctions, which, cells.scopes, cells.values))
        constants += usual[tables.which].tolist()
    return model.having((oriented(group, model.cards)[0] for group in factors), *constants), weights
