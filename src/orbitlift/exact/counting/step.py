"""Replaces each family of interchangeable blocks by one variable, its tally, and eliminates.

The tallies of n blocks are polynomial in n, and so is the work.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from orbitlift.budget import Budget
from orbitlift.display import brief, counted
from orbitlift.exact.counting.families import Family, find_families
from orbitlift.exact.counting.joints import Joints
from orbitlift.exact.counting.reduction import reduced
from orbitlift.exact.counting.tallies import Tallies
from orbitlift.exact.counting.terms import Layout, Terms, find_terms
from orbitlift.exact.eliminate import Eliminate, Elimination
from orbitlift.exact.step import Beliefs, Cost, Goal, Step
from orbitlift.groups.encoding import Encoding
from orbitlift.model.arrays import Array, starts
from orbitlift.model.factors import Model

_MOST_TALLIES = 2e8
_SECONDS_PER_CELL = 1e-8


@dataclass(frozen=True, eq=False)
class Count:
    model: Model
    families: list[Family]
    tallies: list[Tallies]
    others: Array
    joints: Joints
    child: Eliminate
    own_cost: Cost
    name = "counting"

    @classmethod
    def plan(cls, model: Model, encoding: Encoding, goal: Goal, budget: Budget) -> Count | None:
        families = find_families(model, encoding, budget)
        while families:
            layout = Layout(model.size, families)
            if terms := find_terms(model, families, layout):
                return cls._reduce(model, families, layout, terms, goal, budget)
            families = families[: len(families) // 2]
        return None

    @classmethod
    def _reduce(
        cls,
        model: Model,
        families: list[Family],
        layout: Layout,
        terms: Terms,
        goal: Goal,
        budget: Budget,
    ) -> Count | None:
        tallies = [Tallies(len(f.blocks), terms.alike_states(i, f)) for i, f in enumerate(families)]
        slow = 8 + model.log_states / 50 if model.semiring.exact else 1
        memory = slow * sum(tally.count * (12 * tally.states + 40) for tally in tallies)
        if memory > budget.memory or max(tally.count for tally in tallies) > _MOST_TALLIES:
            return None
        blueprint, cells = reduced(model, layout, terms, tallies)
        joints = Joints.plan(goal.joints, model.cards, families, tallies, layout)
        elimination = Elimination.plan(blueprint, replace(goal, joints=joints.scopes), budget)
        if len(layout.others) < model.size / 2:
            elimination = elimination.improved(budget)
        child = Eliminate(elimination, model.constant)
        cost = Cost(slow * cells * _SECONDS_PER_CELL, memory, 5e-8 * model.size)
        return cls(model, families, tallies, layout.others, joints, child, cost)

    @property
    def children(self) -> list[Step]:
        return [self.child]

    @property
    def cost(self) -> Cost:
        return replace(
            self.own_cost + self.child.cost, memory=self.own_cost.memory + self.child.cost.memory
        )

    def describe(self) -> str:
        sets = []
        for family, tally in zip(self.families[:3], self.tallies, strict=False):
            blocks, size = family.blocks.shape
            what = "variables" if size == 1 else f"blocks of {size} variables"
            renamed = ", values renamed" * (len(tally.classes) < tally.states)
            sets.append(
                f"{blocks:,} interchangeable {what} ({brief(int(tally.count))} tallies{renamed})"
            )
        if len(self.families) > 3:
            sets.append(counted(len(self.families) - 3, "more such set"))
        return "count how many take each value, among " + "; ".join(sets)

    def total(self, budget: Budget) -> Any:
        return self.child.total(budget)

    def marginals(self, budget: Budget) -> Beliefs:
        cards, below = self.model.cards, self.child.marginals(budget)
        *of_tallies, rest = np.split(
            below.variables, starts([int(t.count) for t in self.tallies])[1:]
        )
        first, flat = starts(cards), np.empty(cards.sum())
        flat[np.repeat(np.isin(np.arange(len(cards)), self.others), cards)] = rest
        for family, tally, beliefs in zip(self.families, self.tallies, of_tallies, strict=True):
            chances = tally.chances(beliefs, 1)
            for variables, values in zip(family.blocks.T, family.states.T, strict=True):
                card = cards[variables[0]]
                flat[first[variables, None] + np.arange(card)] = np.bincount(values, chances, card)
        return Beliefs(flat, self.joints.answer(below.joints))

    def draw(self, count: int, rng: np.random.Generator, budget: Budget) -> Array:
        below, states = (
            self.child.draw(count, rng, budget),
            np.empty((count, self.model.size), np.int32),
        )
        states[:, self.others] = below[:, len(self.families) :]
        for family, tally, chosen in zip(self.families, self.tallies, below.T, strict=False):
            states[:, family.blocks] = family.states[tally.arrange(chosen, rng)]
        return states
