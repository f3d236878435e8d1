"""Replaces each family of interchangeable blocks by one variable, its tally, and eliminates.

The tallies of n blocks are polynomial in n, and so is the work. In the smaller model, variable f
is the tally of family f, and the variables outside all families follow.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial, reduce
from itertools import combinations_with_replacement, groupby, product
from typing import Any

import numpy as np

from orbitlift.budget import Budget
from orbitlift.display import brief, counted
from orbitlift.exact.counters import Addend, Blueprint
from orbitlift.exact.counting.families import Family, find_families
from orbitlift.exact.counting.joints import Joints
from orbitlift.exact.counting.tallies import Tallies
from orbitlift.exact.counting.terms import Interaction, Layout, Terms, Total, find_terms
from orbitlift.exact.eliminate import Eliminate, Elimination
from orbitlift.exact.step import Beliefs, Cost, Goal, Step
from orbitlift.groups.encoding import Encoding
from orbitlift.model.arrays import Array, ints, starts
from orbitlift.model.factors import Model
from orbitlift.model.semiring import MAX, Semiring

_MOST_TALLIES = 2e8
_SECONDS_PER_CELL = 1e-8
_ONE = np.zeros(1, np.int32)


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
        (others,) = np.nonzero(layout.family < 0)
        number = np.where(
            layout.family < 0, len(families) + np.cumsum(layout.family < 0) - 1, layout.family
        )
        cards = ints([*(tally.count for tally in tallies), *model.cards[others]])
        outside = model.restrict(others)
        shifted = (replace(group, scopes=group.scopes + len(families)) for group in outside.factors)
        blueprint = Blueprint.of(replace(outside, cards=cards).having(shifted))

        # Terms on one tally alone are many and long, so they are multiplied as they are made.
        alone = [[partial(_multiplicities, tally, model.semiring)] for tally in tallies]
        cells = sum(tally.count * tally.states * 3 for tally in tallies)
        for term in terms.interactions:
            scope = [*dict.fromkeys(term.families), *number[list(term.others)]]
            make = partial(_interaction_table, term, tallies, model.semiring)
            cells += cards[scope].prod(dtype=float) * math.prod(
                term.weights.shape[: len(term.families)]
            )
            if len(scope) == 1:
                alone[scope[0]].append(make)
            else:
                blueprint.add(np.array([scope]), partial(_product, [make], model.semiring))
        for total in terms.totals:
            cells += sum(tallies[family].count for family in total.amounts)
            if len(total.amounts) == 1 and not total.others:
                (family,) = total.amounts
                alone[family].append(partial(_total_table, total, family, tallies[family]))
            else:
                blueprint.add_sums(
                    _addends(total, tallies, number, cards), total.weights[None], _ONE
                )
        for family, makers in enumerate(alone):
            blueprint.add(np.array([[family]]), partial(_product, makers, model.semiring))

        joints = Joints.plan(goal.joints, model.cards, families, tallies, layout, number)
        elimination = Elimination.plan(blueprint, replace(goal, joints=joints.scopes), budget)
        elimination = elimination.improved(budget) if len(others) < model.size / 2 else elimination
        cost = Cost(slow * cells * _SECONDS_PER_CELL, memory, 5e-8 * model.size)
        return cls(
            model, families, tallies, others, joints, Eliminate(elimination, model.constant), cost
        )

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


def _product(makers: list[Any], semiring: Semiring) -> tuple[Array, Array]:
    return reduce(semiring.times, (make() for make in makers))[None], _ONE


def _multiplicities(tally: Tallies, semiring: Semiring) -> Array:
    """The best state's weight is that of one state, not of all with its tally."""
    return np.zeros(int(tally.count)) if semiring is MAX else tally.multiplicities(semiring)


def _interaction_table(term: Interaction, tallies: list[Tallies], semiring: Semiring) -> Array:
    """Each weight of the term, to the power of the number of sets of blocks that have it."""
    sizes = [(tallies[family], len(list(run))) for family, run in groupby(term.families)]
    others = term.weights.shape[len(term.families) :]
    table = semiring.ones([int(tally.count) for tally, _ in sizes] + list(others))
    for choice in product(*(combinations_with_replacement(range(t.states), r) for t, r in sizes)):
        weights = term.weights[sum(choice, ())]
        if np.any(weights != semiring.one):
            ways = [tally.subsets(states) for (tally, _), states in zip(sizes, choice, strict=True)]
            sets = reduce(np.multiply.outer, ways)
            semiring.times(
                table,
                semiring.power(weights, sets.reshape(sets.shape + (1,) * len(others))),
                out=table,
            )
    return table


def _held(amounts: Array, tally: Tallies) -> Array:
    """For each tally, how many of a count factor's literals hold within the family."""
    terms = (int(amounts[state]) * tally.loads[state] for state in np.flatnonzero(amounts))
    return sum(terms, np.zeros(int(tally.count), np.int32))


def _total_table(total: Total, family: int, tally: Tallies) -> Array:
    return total.weights[_held(total.amounts[family], tally)]


def _addends(total: Total, tallies: list[Tallies], number: Array, cards: Array) -> list[Addend]:
    amounts = {family: _held(each, tallies[family]) for family, each in total.amounts.items()}
    amounts |= {number[v]: ints(np.arange(cards[number[v]]) == value) for v, value in total.others}
    return [Addend(np.array([variable]), each[None], _ONE) for variable, each in amounts.items()]
