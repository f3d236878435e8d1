"""Chooses the steps for a problem: it proposes, refines and takes the cheapest.

Each strategy in turn proposes a step with an estimated cost. Then come rounds of growing effort,
in which the steps whose cost is a guess are tried out further, and the best of the others looks
for a better form of itself. All this takes time too, so the planner stops as soon as the best step
would finish in little more than one more proposal would. If an outside solver can take the
problem, the rounds are left to a race with it.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import partial

from orbitlift.exact.choice import Choice
from orbitlift.exact.context import Context, Findings, Strategy
from orbitlift.exact.problem import Problem
from orbitlift.exact.refusals import Refusal, allows, no_room, out_of_reach
from orbitlift.exact.solve.impossible import Impossible
from orbitlift.exact.step import Rival, Step
from orbitlift.exact.strategies import STRATEGIES
from orbitlift.runtime.budget import Budget

_BYTES_TO_COMPACT = 30  # for each unit of a problem's size
_OVERHEAD = 2**24  # bytes that planning may take under any limit, as the interpreter does
_SECONDS_TO_START, _PASSES_TO_START = 0.3, 100  # an outside solver, and to write its input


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
    candidates = _Candidates(Choice(problem, context))
    for strategy in strategies:
        if decided := candidates.ask(strategy):
            # Its own steps have been refined and admitted. Only their sum may be over a limit.
            if context.tentative or decided.cost.guess or allows(decided.cost, context):
                return decided
            raise out_of_reach([decided], context)
        if candidates.choice.is_good_enough:
            break
    return candidates.best()


@dataclass
class _Candidates:
    choice: Choice
    rivals: list[Rival] = field(default_factory=list)
    refusals: list[Refusal] = field(default_factory=list)
    hints: list[str] = field(default_factory=list)
    """Why outside solvers that might have helped are not among the rivals."""
    offered: dict[object, int] = field(default_factory=dict)
    """For each technique, the number of factors in the smallest form that it has seen."""

    def ask(self, strategy: Strategy) -> Step | None:
        """Takes a strategy's proposal, and returns it if that makes all others needless."""
        context, problem = self._context_for(strategy), self.choice.problem
        context.budget.poll()
        outer = self.choice.context
        may_race = not outer.tentative and outer.patience is None
        unwanted = (strategy.slow and outer.quick) or (strategy.outside and not may_race)
        if unwanted or not strategy.accepts(problem):
            return None
        if strategy.compacted or (problem.is_dense and not strategy.outside):
            if not self._has_room(_BYTES_TO_COMPACT, problem):
                return None
            problem = problem.on_some(context.compacted(problem.model))
        if problem.model.constant == problem.model.semiring.zero:
            return Impossible(problem.model.semiring)
        seen = self.offered.get(strategy.propose, math.inf) <= problem.model.factor_count
        if seen or not self._has_room(strategy.bytes_per_term, problem):
            return None
        self.offered[strategy.propose] = problem.model.factor_count
        try:
            step = strategy.propose(problem, context)
        except Refusal as refusal:
            if strategy.decisive:
                raise
            if strategy.outside:
                self.hints.append(str(refusal))
            else:
                self.refusals.append(refusal)
            return None
        if isinstance(step, Rival):
            self.rivals.append(step)
        elif step:
            self.choice = replace(self.choice, steps=(*self.choice.steps, step))
        return step if strategy.decisive else None

    def best(self) -> Step:
        choice, hints = self.choice, tuple(dict.fromkeys(self.hints))
        start = _SECONDS_TO_START + _PASSES_TO_START * choice.problem.pass_seconds
        if self.rivals and choice.sure_seconds > start and not choice.is_good_enough:
            from orbitlift.exact.race import Race

            return Race(choice, tuple(self.rivals))
        if not choice.steps:
            raise min(
                self.refusals, key=lambda it: it.cost.memory, default=Refusal(" ".join(hints))
            )
        return choice if choice.context.tentative else choice.settled(choice.context.budget, hints)

    def _context_for(self, strategy: Strategy) -> Context:
        outer = self.choice.context
        return replace(
            outer,
            to_beat=min(outer.to_beat, self.choice.sure_seconds),
            tentative=outer.tentative or not strategy.decisive,
            rivalled=outer.rivalled or bool(self.rivals),
        )

    def _has_room(self, bytes_per_term: float, problem: Problem) -> bool:
        needed, budget = bytes_per_term * problem.size, self.choice.context.budget
        if needed > max(budget.memory, _OVERHEAD):
            self.refusals.append(no_room(needed, budget))
            return False
        return True
