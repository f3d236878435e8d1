"""The candidate steps for one problem, as a single step that stands for the best of them."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from orbitlift.exact.context import Context
from orbitlift.exact.problem import Answer, Problem
from orbitlift.exact.refusals import allows, out_of_reach
from orbitlift.exact.step import Cost, Effort, Step
from orbitlift.graph.semiring import Weigh
from orbitlift.runtime.budget import Budget

_ROUNDS = (1.0, 3.0)  # seconds for each step; a hopeless model is refused after their sum


@dataclass(frozen=True, eq=False)
class Choice(Step):
    problem: Problem
    context: Context
    steps: tuple[Step, ...] = ()

    @cached_property
    def best(self) -> Step:
        # A time limit admits a guess whatever its size, so that may be left as the only way.
        return min(self.steps, key=self._rank)

    @property
    def cost(self) -> Cost:
        return self.best.cost

    @property
    def sure_seconds(self) -> float:
        """Of the best step whose cost is no guess."""
        sure = (self._seconds(step) for step in self.steps if not step.cost.guess)
        return min(sure, default=math.inf)

    @property
    def is_good_enough(self) -> bool:
        return any(self._seconds(step) < self.problem.good_enough for step in self.steps)

    def describe(self) -> str:
        return self.best.describe()

    def outline(self, depth: int = 0) -> Iterator[tuple[int, Step]]:
        return self.best.outline(depth)

    def refine(self, effort: Effort) -> Choice:
        """Tries out the guesses further, and lets the quickest other step better itself."""
        guesses = [step for step in self.steps if step.cost.guess]
        sure = sorted((s for s in self.steps if not s.cost.guess), key=lambda s: s.cost.seconds)
        choice = self
        for step in sorted(guesses + sure[:1], key=lambda it: it.cost.seconds):
            if choice.is_good_enough:
                break
            better = step.refine(replace(effort, to_beat=min(effort.to_beat, choice.sure_seconds)))
            choice = replace(choice, steps=tuple(better if s is step else s for s in choice.steps))
        return choice

    def settled(self) -> Step:
        """The best step after rounds of growing effort. Raises `Refusal` if it is over a limit."""
        choice, context = self, self.context
        for seconds in _ROUNDS:
            choice = choice.refine(context.effort(seconds))
        if not allows(choice.cost, context):
            raise out_of_reach(choice.steps, context)
        return choice.best

    def reweighed(self, weigh: Weigh) -> Step:
        return self.best.reweighed(weigh)

    def run(self, budget: Budget) -> Answer[Any]:
        return self.best.run(budget)

    def _seconds(self, step: Step) -> float:
        return step.cost.seconds if step.cost.memory <= self.context.budget.memory else math.inf

    def _rank(self, step: Step) -> tuple[bool, float, float]:
        return not allows(step.cost, self.context), self._seconds(step), step.cost.seconds
