"""Chooses the steps for a model: estimates each candidate, and takes the cheapest.

Looking for a candidate takes time too, so the planner stops looking once the best plan so far
would finish in little more than that.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from orbitlift import _native
from orbitlift.budget import PATIENCE, Budget, format_size, format_time, free_memory
from orbitlift.errors import LimitError
from orbitlift.exact.counting.step import Count
from orbitlift.exact.cutsets import plan_orbit_sum
from orbitlift.exact.eliminate import Eliminate
from orbitlift.exact.orbit_sum import OrbitSum
from orbitlift.exact.peel import Peel
from orbitlift.exact.search import Search
from orbitlift.exact.split import Split
from orbitlift.exact.step import Goal, Step
from orbitlift.groups.encoding import Encoding, encode
from orbitlift.model.cliques import compact
from orbitlift.model.factors import Model

AnyStep = TypeVar("AnyStep", bound=Step)

METHODS = ("auto", "orbits", "elimination", "search")

_STATES = Goal(states=True)
_BYTES_PER_TERM = 80  # what planning takes at its peak
_DENSE = 40  # pair factors per variable; past this, some table must have over 2**40 cells
_HOPELESS = 1e7  # seconds; search gets no last trial past this estimate
_PROBE_SECONDS = 3.0  # what search gets to prove itself when nothing else can finish


def plan_model(
    model: Model,
    budget: Budget,
    method: str = "auto",
    patience: float | None = None,
    goal: Goal = _STATES,
) -> Step:
    """A plan for a normalized model. `patience` is the most seconds that it may be estimated at."""
    budget.report("planning")
    if model.terms > 10**6:
        replace(budget, memory=free_memory()).reserve(_BYTES_PER_TERM * model.terms, "planning")
    planner = _Planner(budget, patience)
    if model.constant == model.semiring.zero:
        step: Step = Eliminate.plan(model.having(()), goal, budget)
    elif method == "elimination":
        forms = [compact(model), model][: 1 + (_pairs_per_variable(model) < _DENSE)]
        step = planner.cheapest([Eliminate.plan(m, goal, budget) for m in forms]).improved(budget)
    elif method == "orbits":
        step = OrbitSum.over(compact(model), np.arange(model.size), goal, budget).estimated(budget)
    elif method == "search":
        model = compact(model)
        step = Search(model, encode(model), goal, budget).probe(_PROBE_SECONDS, budget)
    else:
        step = planner.solve(model, goal)
    planner.check(step)
    return step


@dataclass(frozen=True)
class _Planner:
    budget: Budget
    patience: float | None
    peeled: bool = False
    """Whether peeling came first. Its tables and questions suit only elimination and counting."""

    def solve(self, model: Model, goal: Goal, whole: bool = True) -> Step:
        """The cheapest plan. Unless `whole`, the model is one component or only narrow ones."""
        if model.constant == model.semiring.zero:
            return Eliminate.plan(model.having(()), goal, self.budget)
        found: list[Step] = []
        for step in self._candidates(model, goal, whole, found):
            found += [step] if step else []
            if found and self._seconds(self.cheapest(found)) < 10 * _look(model):
                break
        # A time limit admits search whatever its estimate, so it may be left as the only way.
        return self.cheapest([step for step in found if self._allows(step)] or found)

    def _candidates(
        self, model: Model, goal: Goal, whole: bool, found: list[Step]
    ) -> Iterator[Step | None]:
        """Plans, from the quickest to find to the slowest. The caller keeps them in `found`."""
        budget, large = self.budget, model.size > 2000
        dense = _pairs_per_variable(model) >= _DENSE
        model = compact(model) if dense else model
        if large:
            yield self._peel(model, goal)
        if not dense:
            yield Eliminate.plan(model, goal, budget)
        if whole and not goal.joints:
            split = Split.plan(model, lambda part: self._solve_part(part, goal, found), budget)
            yield split
            if split:
                return
        if not large:
            yield self._peel(model, goal)
        compacted = model if dense else compact(model)
        encoding = encode(compacted)
        symmetric = _may_have_symmetry(encoding)
        if symmetric:
            yield Count.plan(compacted, encoding, goal, budget)
        if dense or compacted.factor_count < model.factor_count:
            yield Eliminate.plan(compacted, goal, budget)
        if not self.peeled:
            yield from self._trials(compacted, encoding, symmetric, goal, found)
        elif isinstance(best := self.cheapest(found), Eliminate):
            yield best.improved(budget)

    def _solve_part(self, part: Model, goal: Goal, found: list[Step]) -> Step:
        step = self.solve(part, goal, whole=False)
        if not self.peeled and not any(map(self._allows, found)):
            self.check(step)  # one hopeless part is enough to refuse the whole
        return step

    def _trials(
        self, model: Model, encoding: Encoding, symmetric: bool, goal: Goal, found: list[Step]
    ) -> Iterator[Step | None]:
        """The candidates that must be tried out to be judged, in rounds of growing length."""
        budget, search, look = self.budget, None, _look(model)
        patience = self.patience or budget.seconds or math.inf

        def rival() -> Step:
            """The best plan but search, whose estimate is too rough to rule out another."""
            return self.cheapest([step for step in found if step is not search])

        def trial(most: float) -> float:
            share = 1 / 4 if model.has_zeros and symmetric else 1 / 25
            return min(most, share * self._seconds(rival()), patience / 4)

        # Without constraints or symmetry, search is only a slower way to eliminate.
        if trial(math.inf) > look and Search.fits(model):
            promising = symmetric or model.has_zeros or _may_have_symmetry(encode(model, True))
            search = Search(model, encoding, goal, budget) if promising else None
        if search:
            yield search.probe(trial(0.02 + 3 * look + 1.0 * model.has_zeros), budget)
        if symmetric and self._seconds(rival()) > 0.03 + 3e-4 * model.terms:
            yield plan_orbit_sum(model, encoding, goal, self._seconds(rival()), budget)
        if search and trial(math.inf) > 0.1:
            yield search.probe(trial(_PROBE_SECONDS / 3), budget)
        if isinstance(best := rival(), Eliminate | OrbitSum):
            yield best.improved(budget)
        if search and trial(math.inf) > 1 and search.cost.seconds < _HOPELESS:
            yield search.probe(trial(_PROBE_SECONDS), budget)

    def _peel(self, model: Model, goal: Goal) -> Step | None:
        return None if self.peeled else Peel.plan(model, goal, replace(self, peeled=True).solve)

    def cheapest(self, steps: list[AnyStep]) -> AnyStep:
        return min(steps, key=lambda step: (self._seconds(step), step.cost.seconds))

    def _seconds(self, step: Step) -> float:
        return step.cost.seconds if step.cost.memory <= self.budget.memory else math.inf

    def _allows(self, step: Step) -> bool:
        budget = self.budget
        workers = 1000 if budget.scheduler else budget.jobs
        parallel = isinstance(_hardest(step), OrbitSum)
        if self.patience is not None or budget.seconds is None:
            allowed = self.patience or PATIENCE * (workers if parallel else 1)
        elif isinstance(_hardest(step), Search):
            allowed = math.inf
        elif parallel:
            # An orbit sum that stops early still gives a bound, which is worth a few seconds.
            allowed = math.inf if budget.seconds <= 10 else 100 * workers * budget.seconds
        else:
            allowed = 4 * budget.seconds  # estimates are rough
        return step.cost.seconds <= allowed and step.cost.memory <= budget.memory

    def check(self, step: Step) -> None:
        """Refuses a plan that is beyond the limits."""
        if self._allows(step):
            return
        budget, cost = self.budget, step.cost
        limit = self.patience or budget.seconds or PATIENCE
        if cost.memory == math.inf:
            need = "tables of more than two billion cells"
        elif cost.memory > budget.memory:
            need = (
                f"about {format_size(cost.memory)}, and the limit is {format_size(budget.memory)}"
            )
        else:
            need = f"about {format_time(cost.seconds)}, and the limit is {format_time(limit)}"
        raise LimitError(
            f"exact inference is out of reach. The best plan is to {_hardest(step).describe()}. "
            f"That needs {need}. Raise the limit, or use `sample` for an approximate answer"
        )


def _look(model: Model) -> float:
    """About the seconds that looking for one more candidate takes."""
    return 0.001 + 7e-7 * max(model.terms, model.size)


def _pairs_per_variable(model: Model) -> float:
    pairs = sum(len(group.which) for group in model.tables if len(group.shape) == 2)
    return pairs / max(model.size, 1)


def _may_have_symmetry(encoding: Encoding) -> bool:
    """Whether refinement leaves some points with others like them."""
    graph = encoding.graph()
    size = int(encoding.cards.sum()) if encoding.values else len(encoding.cards)
    return size - len(np.unique(_native.groups.Partition(graph).cells(size))) >= 2


def _hardest(step: Step) -> Step:
    if isinstance(step, Count) or not step.children:
        return step
    return _hardest(max(step.children, key=lambda child: (child.cost.seconds, child.cost.memory)))
