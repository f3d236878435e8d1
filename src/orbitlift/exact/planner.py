"""Chooses the steps for a problem: it proposes, refines and takes the cheapest.

Each strategy in turn proposes a step with an estimated cost. Then come rounds of growing effort,
in which the steps whose cost is a guess are tried out further, and the best of the others looks
for a better form of itself. All this takes time too, so the planner stops as soon as the best step
would finish in little more than one more proposal would.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import partial

from orbitlift.exact.context import Context, Findings, Strategy
from orbitlift.exact.problem import Problem
from orbitlift.exact.refusals import Refusal, allows, no_room, out_of_reach
from orbitlift.exact.solve.impossible import Impossible
from orbitlift.exact.step import Step
from orbitlift.exact.strategies import STRATEGIES
from orbitlift.runtime.budget import Budget

_GOOD_ENOUGH = 10  # proposals; a step that takes no longer is run without looking further
_ROUNDS = (1.0, 3.0)  # seconds for each step; a hopeless model is refused after their sum
_BYTES_TO_COMPACT = 30  # for each unit of a problem's size
_OVERHEAD = 2**24  # bytes that planning may take under any limit, as the interpreter does


def plan(
    problem: Problem,
    budget: Budget,
    strategies: Iterable[Strategy] = STRATEGIES,
    *,
    patience: float | None = None,
    findings: Findings | None = None,
) -> Step:
    """The cheapest step. Raises `Refusal` if none is within the limits."""
    budget.report("planning")
    findings = {} if findings is None else findings
    return Context(budget, partial(choose, strategies), patience, findings=findings).plan(problem)


def choose(strategies: Iterable[Strategy], problem: Problem, context: Context) -> Step:
    candidates = _Candidates(problem, context)
    for strategy in strategies:
        if candidates.add(strategy) or candidates.are_good_enough():
            break
    for seconds in _ROUNDS:
        candidates.refine(seconds)
    return candidates.best()


@dataclass
class _Candidates:
    problem: Problem
    outer: Context
    steps: list[Step] = field(default_factory=list)
    refusals: list[Refusal] = field(default_factory=list)
    offered: dict[object, int] = field(default_factory=dict)
    """For each technique, the number of factors in the smallest form that it has seen."""

    @property
    def context(self) -> Context:
        sure = [self._seconds(step) for step in self.steps if not step.cost.guess]
        return replace(self.outer, to_beat=min([self.outer.to_beat, *sure]))

    def add(self, strategy: Strategy) -> bool:
        """Asks for a proposal, and returns whether that makes all later ones needless."""
        context, problem = self.context, self.problem
        context.budget.poll()
        if not strategy.accepts(problem):
            return False
        if strategy.compacted or problem.is_dense:
            if not self._has_room(_BYTES_TO_COMPACT, problem):
                return False
            problem = problem.on(context.compacted(problem.model))
        if problem.model.constant == problem.model.semiring.zero:
            self.steps = [Impossible(problem.model.semiring)]
            return True
        seen = self.offered.get(strategy.propose, math.inf) <= problem.model.factor_count
        if seen or not self._has_room(strategy.bytes_per_term, problem):
            return False
        self.offered[strategy.propose] = problem.model.factor_count
        try:
            step = strategy.propose(problem, context)
        except Refusal as refusal:
            self.refusals.append(refusal)
            return strategy.decisive
        self.steps += [step] if step else []
        return strategy.decisive and step is not None

    def are_good_enough(self) -> bool:
        least = min(map(self._seconds, self.steps), default=math.inf)
        return least < _GOOD_ENOUGH * self.problem.pass_seconds

    def refine(self, seconds: float) -> None:
        guesses = [step for step in self.steps if step.cost.guess]
        sure = sorted((step for step in self.steps if not step.cost.guess), key=self._rank)
        for step in guesses + sure[:1]:
            if not self.are_good_enough():
                self.steps[self.steps.index(step)] = step.refine(self.context.effort(seconds))

    def best(self) -> Step:
        # A time limit admits a guess whatever its size, so that may be left as the only way.
        if allowed := [step for step in self.steps if allows(step.cost, self.outer)]:
            return min(allowed, key=self._rank)
        refusals = [*self.refusals, *(out_of_reach(step, self.outer) for step in self.steps)]
        raise min(
            refusals, key=lambda it: (it.cost.memory > self.outer.budget.memory, it.cost.seconds)
        )

    def _has_room(self, bytes_per_term: float, problem: Problem) -> bool:
        needed, budget = bytes_per_term * problem.size, self.outer.budget
        if needed > max(budget.memory, _OVERHEAD):
            self.refusals.append(no_room(needed, budget))
            return False
        return True

    def _seconds(self, step: Step) -> float:
        return step.cost.seconds if step.cost.memory <= self.outer.budget.memory else math.inf

    def _rank(self, step: Step) -> tuple[float, float]:
        return self._seconds(step), step.cost.seconds
