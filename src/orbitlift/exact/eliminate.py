"""Variable elimination, which needs independence and no symmetry."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from orbitlift import _native
from orbitlift.budget import Budget
from orbitlift.display import counted
from orbitlift.errors import ZeroWeightError
from orbitlift.exact.counters import Blueprint
from orbitlift.exact.step import Beliefs, Cost, Goal, new_seed
from orbitlift.model.arrays import Array, ints, starts
from orbitlift.model.factors import Model
from orbitlift.model.native import HoldsNative, native_model
from orbitlift.model.semiring import MAX

_MOST_CELLS = 2.0**31 - 1
_QUICK_WORK, _THOROUGH_WORK = 1e5, 6e7
_SECONDS_PER_CELL = 6e-10
_SECONDS_PER_FACTOR = 1e-6
_COUNTING = 12  # times as slow as sums, and four times as large


@dataclass(frozen=True, eq=False)
class Elimination(HoldsNative):
    """Sums out all of a model's variables but the first `given`, for many states of those."""

    blueprint: Blueprint
    goal: Goal
    given: int
    repeats: float
    order: Array
    lanes: int
    width: int
    cost: Cost
    """For one given state. If no order fits, its memory is infinite and its time a floor."""

    @classmethod
    def plan(
        cls, blueprint: Blueprint, goal: Goal, budget: Budget, given: int = 0, repeats: float = 1
    ) -> Elimination:
        """With an order that is quick to find, for about `repeats` given states."""
        blueprint = replace(blueprint, scopes=[*blueprint.scopes], makers=[*blueprint.makers])
        cards = np.concatenate(blueprint.cards)
        for scopes in goal.joints:
            blueprint.add(scopes, partial(_ones, cards[scopes[0]], len(scopes)))
        blank = cls(blueprint, goal, given, repeats, np.zeros(0), 1, 0, Cost(math.inf))
        return blank._ordered(_QUICK_WORK, budget)

    def improved(self, budget: Budget) -> Elimination:
        """With the best order that a small share of the elimination's own time can find."""
        worthwhile = self.cost.seconds * self.repeats > 0.02 + 1e-4 * len(self.order)
        return self._ordered(_THOROUGH_WORK, budget) if worthwhile else self

    @property
    def size(self) -> int:
        """The number of the model's own variables, which the counters follow."""
        return len(self.blueprint.cards[0])

    def _ordered(self, work: float, budget: Budget) -> Elimination:
        skeleton, exact = self.blueprint.skeleton(), self.blueprint.semiring.exact
        native, given = native_model(skeleton), self.given
        order, cells = _native.elimination.find_order(
            native, given, _MOST_CELLS, self.repeats, work, budget.poll
        )
        if len(order) < skeleton.size - given:
            cost = Cost(4 * _SECONDS_PER_CELL * cells, math.inf)
            return replace(self, order=order, width=int(math.log2(cells)), cost=cost)
        lanes = int(np.clip(min(self.repeats, 2**20 / (cells + 1)), 1, 32)) if given else 1
        schedule = _native.elimination.Schedule(native, order, given, lanes)
        slow = _COUNTING if exact else 3 if self.goal.marginals else 1
        overhead = _SECONDS_PER_FACTOR * (skeleton.factor_count + skeleton.size)
        kept = schedule.all_cells if self.goal.backward or given else 0
        cost = Cost(
            (slow * _SECONDS_PER_CELL * schedule.work + overhead / (4 if given else 1)) / lanes,
            (32 if exact else 8) * (kept + schedule.peak_cells + 3 * _input_cells(skeleton)),
            5e-8 * skeleton.size,
        )
        return replace(self, order=order, lanes=lanes, width=schedule.width, cost=cost)

    def totals(self, states: Array, budget: Budget) -> Any:
        schedule, integers = self._prepared
        if self.blueprint.semiring.exact:
            return schedule.counts(states, integers, budget.poll)
        return schedule.log_totals(states, self.blueprint.semiring is MAX, budget.poll)

    def beliefs(self, states: Array, shares: Array, budget: Budget) -> Beliefs:
        """The marginals of the summed variables, mixed over given states that are all possible."""
        cards, asked = np.concatenate(self.blueprint.cards), self.goal.joints
        flat, log_total = self._prepared[0].marginals(
            states, shares, sum(map(len, asked)), budget.poll
        )
        if log_total == -np.inf:
            raise ZeroWeightError
        sizes = [len(scopes) * cards[scopes[0]].prod() for scopes in asked]
        own, *joints, _ = np.split(flat, starts([cards[self.given :].sum(), *sizes])[1:])
        tables = [
            joint.reshape(len(scopes), -1) for joint, scopes in zip(joints, asked, strict=True)
        ]
        return Beliefs(own[: cards[self.given : self.size].sum()], tables)

    def complete(self, states: Array, rng: np.random.Generator, budget: Budget) -> Array:
        """Each given state with a best or a random rest, counters included."""
        maximize = self.blueprint.semiring is MAX
        return self._prepared[0].complete(states, maximize, new_seed(rng), budget.poll)

    @cached_property
    def model(self) -> Model:
        return self.blueprint.build()

    @cached_property
    def _prepared(self) -> tuple[_native.elimination.Schedule, list[int]]:
        model, integers = self.model, list[int]()
        if model.semiring.exact:
            # Native models hold floats, so they get each integer's place in a list.
            indexed = []
            for group in model.factors:
                places = len(integers) + np.arange(group.weights.size, dtype=float)
                indexed.append(replace(group, weights=places.reshape(group.weights.shape)))
                integers += group.weights.ravel().tolist()
            model = Model(model.cards, tuple(indexed))
        native = native_model(model)
        return _native.elimination.Schedule(
            native, ints(self.order), self.given, self.lanes
        ), integers


def _ones(shape: Array, count: int) -> tuple[Array, Array]:
    """Tables that change nothing, and whose beliefs are the joint marginals of their scopes."""
    return np.zeros((1, *shape)), np.zeros(count, np.int32)


def _input_cells(skeleton: Model) -> float:
    """The cells of one table from each group: a floor on what building the tables takes."""
    return sum(skeleton.cards[g.scopes[0]].prod(dtype=float) for g in skeleton.factors)


@dataclass(frozen=True)
class Eliminate:
    """The step that sums out every variable, one at a time."""

    elimination: Elimination
    constant: Any
    name = "elimination"
    children = ()

    @classmethod
    def plan(cls, model: Model, goal: Goal, budget: Budget) -> Eliminate:
        return cls(Elimination.plan(Blueprint.of(model), goal, budget), model.constant)

    def improved(self, budget: Budget) -> Eliminate:
        return replace(self, elimination=self.elimination.improved(budget))

    @property
    def cost(self) -> Cost:
        return self.elimination.cost

    def describe(self) -> str:
        bound = "over " if self.cost.memory == math.inf else ""
        return (
            f"sum out {counted(self.elimination.size, 'variable')} one at a time "
            f"(width {bound}{self.elimination.width})"
        )

    def total(self, budget: Budget) -> Any:
        budget.report("eliminating variables")
        (total,) = self.elimination.totals(_nothing_given(1), budget)
        return self.elimination.blueprint.semiring.multiply(total, self.constant)

    def marginals(self, budget: Budget) -> Beliefs:
        budget.report("eliminating variables")
        if self.constant == -np.inf:
            raise ZeroWeightError
        return self.elimination.beliefs(_nothing_given(1), np.ones(1), budget)

    def draw(self, count: int, rng: np.random.Generator, budget: Budget) -> Array:
        states = self.elimination.complete(_nothing_given(count), rng, budget)
        if (self.elimination.model.log_weights(states[:1]) + self.constant == -np.inf).any():
            raise ZeroWeightError
        return states[:, : self.elimination.size]


def _nothing_given(count: int) -> Array:
    return np.zeros((count, 0), np.int32)
