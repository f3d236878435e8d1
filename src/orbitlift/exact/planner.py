"""Chooses the steps for a model: estimates each candidate, and takes the cheapest.

Looking for a candidate takes time too, so the planner stops looking once the best plan so far
would finish in little more than that.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from orbitlift import _native
from orbitlift.budget import PATIENCE, Budget, format_size, format_time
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

METHODS = ("auto", "orbits", "elimination", "search")

_DENSE = 40  # pair factors per variable; past this, some table must have over 2**40 cells
_PROBE_SECONDS = 4.0  # what search gets to prove itself when nothing else can finish


def plan_model(
    model: Model,
    budget: Budget,
    method: str = "auto",
    patience: float | None = None,
    goal: Goal = Goal(backward=True),  # noqa: B008
) -> Step:
    """A plan for a normalized model. `patience` is the most seconds that it may be estimated at."""
    budget.report("planning")
    planner = _Planner(budget, patience)
    if model.constant == model.semiring.zero:
        step: Step = Eliminate.plan(model.having(()), goal, budget)
    elif method == "elimination":
        step = planner.cheapest(planner.eliminations(model, compact(model), goal))
    elif method == "orbits":
        step = OrbitSum.over(compact(model), np.arange(model.size), goal, budget).estimated(budget)
    elif method == "search":
        step = Search.probe(compact(model), goal, planner.probe_seconds(math.inf), budget)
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
        look = _look(model)
        found: list[Step] = []
        for step in self._candidates(model, goal, whole, found):
            found += [step] if step else []
            if found and self._seconds(self.cheapest(found)) < 5 * look:
                break
        return self.cheapest(found)

    def _candidates(
        self, model: Model, goal: Goal, whole: bool, found: list[Step]
    ) -> Iterator[Step | None]:
        """Plans, from the quickest to find to the slowest. The caller keeps them in `found`."""
        budget, large = self.budget, model.size > 2000
        if large and not self.peeled:
            yield self._peel(model, goal)
        if _pairs_per_variable(model) < _DENSE:
            yield Eliminate.plan(model, goal, budget)
        if whole and not goal.joints:
            split = Split.plan(model, lambda part: self.solve(part, goal, whole=False), budget)
            yield split
            if split:
                return
        if not large and not self.peeled:
            yield self._peel(model, goal)
        compacted = compact(model)
        encoding = encode(compacted)
        symmetric = _may_have_symmetry(encoding)
        if symmetric:
            yield Count.plan(compacted, encoding, goal, budget)
        if not found or compacted.factor_count < model.factor_count:
            yield Eliminate.plan(compacted, goal, budget)
        if self.peeled:
            return
        if symmetric and self._seconds(self.cheapest(found)) > 0.05 + 3e-6 * compacted.terms:
            yield plan_orbit_sum(
                compacted, encoding, goal, self._seconds(self.cheapest(found)), budget
            )
        seconds = self.probe_seconds(self._seconds(self.cheapest(found)))
        if seconds > _look(compacted) and Search.fits(compacted):
            # Without constraints or symmetry, search is only a slower way to eliminate.
            if (
                symmetric
                or compacted.has_zeros
                or _may_have_symmetry(encode(compacted, values=True))
            ):
                yield Search.probe(compacted, goal, seconds, budget)

    def _peel(self, model: Model, goal: Goal) -> Step | None:
        return Peel.plan(model, goal, replace(self, peeled=True).solve)

    def eliminations(self, model: Model, compacted: Model, goal: Goal) -> list[Step]:
        models = [model] if _pairs_per_variable(model) < _DENSE else []
        models += [compacted] if compacted is not model or not models else []
        return [Eliminate.plan(each, goal, self.budget) for each in models]

    def probe_seconds(self, to_beat: float) -> float:
        """How long search may try, given the best estimate among the other steps."""
        return min(to_beat / 12, _PROBE_SECONDS, (self.patience or math.inf) / 4)

    def cheapest(self, steps: list[Step]) -> Step:
        return min(steps, key=lambda step: (self._seconds(step), step.cost.seconds))

    def _seconds(self, step: Step) -> float:
        return step.cost.seconds if step.cost.memory <= self.budget.memory else math.inf

    def check(self, step: Step) -> None:
        """Refuses a plan that is beyond the limits."""
        budget, cost = self.budget, step.cost
        if self.patience is not None:
            limit = allowed = self.patience
        elif budget.seconds is None:
            limit = PATIENCE
            allowed = limit * (1000 if budget.scheduler else budget.jobs)
        else:
            # Estimates are rough, and an orbit sum that stops early still gives a bound.
            limit = budget.seconds
            allowed = limit * budget.jobs * (100 if isinstance(step, OrbitSum) else 4)
            if _searches(step) or (
                isinstance(step, OrbitSum) and (limit <= 10 or budget.scheduler)
            ):
                allowed = math.inf
        if cost.seconds <= allowed and cost.memory <= budget.memory:
            return
        if cost.memory == math.inf:
            need = f"tables of billions of cells, and over {format_time(cost.seconds)}"
        elif cost.memory > budget.memory:
            need = f"about {format_size(cost.memory)}, over the memory limit of {format_size(budget.memory)}"
        else:
            need = f"about {format_time(cost.seconds)}, over the time limit of {format_time(limit)}"
        raise LimitError(
            f"exact inference is out of reach: the best plan ({_hardest(step).describe()}) needs "
            f"{need}; raise the limit, or use `sample` for an approximate answer"
        )


def _look(model: Model) -> float:
    """About the seconds that looking for one more candidate takes."""
    return 0.002 + 2e-7 * model.terms


def _pairs_per_variable(model: Model) -> float:
    pairs = sum(len(group.which) for group in model.tables if len(group.shape) == 2)
    return pairs / max(model.size, 1)


def _may_have_symmetry(encoding: Encoding) -> bool:
    """Whether refinement leaves some points with others like them."""
    graph = encoding.graph()
    size = int(encoding.cards.sum()) if encoding.values else len(encoding.cards)
    return size - len(np.unique(_native.groups.Partition(graph).cells(size))) >= 2


def _searches(step: Step) -> bool:
    return isinstance(step, Search) or any(map(_searches, step.children))


def _hardest(step: Step) -> Step:
    if isinstance(step, Count) or not step.children:
        return step
    return _hardest(max(step.children, key=lambda child: (child.cost.seconds, child.cost.memory)))
