"""A step of a plan: one technique, fitted to one problem.

A step is written once for all semirings and queries. It never changes: `refine` gives a new one.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

from orbitlift.exact.problem import Answer
from orbitlift.graph.semiring import Weigh
from orbitlift.runtime.budget import Budget


@dataclass(frozen=True)
class Cost:
    """An estimate, for one thread."""

    seconds: float
    memory: float = 0
    draw_seconds: float = 0
    parallel: bool = False
    """Whether the work falls into pieces that any number of workers can share."""
    guess: bool = False
    """Whether the time was extrapolated from a trial, and may be far off."""

    def __add__(self, other: Cost) -> Cost:
        """One job after the other. The longer one says what kind of cost the whole is."""
        return replace(
            self if self.seconds > other.seconds else other,
            seconds=self.seconds + other.seconds,
            memory=max(self.memory, other.memory),
            draw_seconds=self.draw_seconds + other.draw_seconds,
        )


UNKNOWN = Cost(math.inf, guess=True)


@dataclass(frozen=True)
class Effort:
    """What may be spent on bettering a step or its estimate."""

    seconds: float
    to_beat: float
    """The seconds of the best plan whose cost is no guess."""
    budget: Budget


class Step(ABC):
    name: ClassVar[str]

    @property
    @abstractmethod
    def cost(self) -> Cost:
        """Of the step and all below it."""

    @property
    def children(self) -> Sequence[Step]:
        return ()

    @abstractmethod
    def describe(self) -> str:
        """What the step does, for a reader who knows no group theory."""

    def refine(self, effort: Effort) -> Step:
        """A step for the same problem that is cheaper, or whose cost is better known."""
        return self

    def reweighed(self, weigh: Weigh) -> Step:
        """A step that was planned on symbols, ready to run on their values."""
        raise NotImplementedError

    @abstractmethod
    def run(self, budget: Budget) -> Answer[Any]: ...

    def outline(self, depth: int = 0) -> Iterator[tuple[int, Step]]:
        """This step and all below it, each after its depth."""
        yield depth, self
        for child in self.children:
            yield from child.outline(depth + 1)


@dataclass(frozen=True, eq=False)
class Reduction(Step):
    """A step that leaves one smaller problem. Unless it says otherwise, its own work is slight."""

    child: Step

    @property
    def children(self) -> Sequence[Step]:
        return [self.child]

    @property
    def cost(self) -> Cost:
        return self.child.cost

    def refine(self, effort: Effort) -> Step:
        return replace(self, child=self.child.refine(effort))

    def reweighed(self, weigh: Weigh) -> Step:
        """What the step did to the weights is in the child's symbols."""
        return replace(self, child=self.child.reweighed(weigh))

    def run(self, budget: Budget) -> Answer[Any]:
        """A step that changes the variables must lift this answer back to them."""
        return self.child.run(budget)


@dataclass(frozen=True, eq=False)
class Branching(Step):
    """A step that leaves several smaller problems, which are solved one after the other."""

    steps: tuple[Step, ...]

    @property
    def children(self) -> Sequence[Step]:
        return self.steps

    @property
    def cost(self) -> Cost:
        return sum((step.cost for step in self.steps), Cost(0))

    def refine(self, effort: Effort) -> Step:
        """The steps that take a good share of the time share the effort."""
        least = self.cost.seconds / (2 * len(self.steps))
        slow = [step for step in self.steps if step.cost.seconds >= least]
        each = replace(effort, seconds=effort.seconds / len(slow))
        return replace(self, steps=tuple(s.refine(each) if s in slow else s for s in self.steps))
