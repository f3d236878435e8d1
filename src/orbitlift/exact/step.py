"""What all steps of exact inference have in common.

A step is written once for all semirings: `total` is its forward pass, and `marginals` and `draw`
are its backward passes.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from orbitlift.budget import Budget
from orbitlift.model.arrays import Array


@dataclass(frozen=True)
class Cost:
    """An estimate, for one thread."""

    seconds: float
    memory: float = 0
    draw_seconds: float = 0

    def __add__(self, other: Cost) -> Cost:
        return Cost(
            self.seconds + other.seconds,
            max(self.memory, other.memory),
            self.draw_seconds + other.draw_seconds,
        )


@dataclass(frozen=True)
class Goal:
    """What a plan must give beside the total."""

    marginals: bool = False
    states: bool = False
    joints: Sequence[Array] = ()
    """Arrays of scopes, each of one shape, whose joint marginals an outer step needs."""

    @property
    def backward(self) -> bool:
        """Whether a backward pass follows, for which the forward pass must keep its tables."""
        return self.marginals or self.states


@dataclass(frozen=True)
class Beliefs:
    variables: Array
    """Each variable's marginal, end to end."""
    joints: list[Array] = field(default_factory=list)
    """For each array of scopes in the goal, a flat table per scope."""


class Step(Protocol):
    """A node of a plan. Its backward passes raise `ZeroWeightError` if nothing is possible."""

    @property
    def name(self) -> str: ...

    @property
    def children(self) -> Sequence[Step]: ...

    @property
    def cost(self) -> Cost:
        """Of the step and all below it."""

    def describe(self) -> str:
        """What the step does, for a reader who knows no group theory."""

    def total(self, budget: Budget) -> Any:
        """The sum of all weights in the model's semiring."""

    def marginals(self, budget: Budget) -> Beliefs: ...

    def draw(self, count: int, rng: np.random.Generator, budget: Budget) -> Array:
        """Independent draws, one to a row. When maximizing, each is a best state."""


def new_seed(rng: np.random.Generator) -> int:
    return int(rng.integers(2**63))
