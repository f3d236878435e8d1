"""The smaller model that counting leaves, with a tally in place of each family.

Variable f is the tally of family f, and the variables outside all families follow.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial, reduce
from itertools import combinations_with_replacement, groupby, product
from typing import Any

import numpy as np

from orbitlift.exact.reduce.counting.terms import Interaction, Layout, Terms, Total
from orbitlift.exact.solve.lazy_tables import Addends, LazyTables
from orbitlift.exact.tallies import Tallies
from orbitlift.graph.arrays import Array, ints
from orbitlift.graph.factors import Model
from orbitlift.graph.semiring import MAX, Semiring

_ONE = np.zeros(1, np.int32)


def tally_model(
    model: Model, layout: Layout, terms: Terms, tallies: list[Tallies]
) -> tuple[LazyTables, float]:
    """The smaller model, and about how many cells making its tables will touch."""
    semiring, number = model.semiring, layout.number
    cards = ints([*(tally.count for tally in tallies), *model.cards[layout.others]])
    outside = model.restrict(layout.others)
    shifted = (replace(batch, scopes=batch.scopes + len(tallies)) for batch in outside.factors)
    tables = LazyTables.of(replace(outside, cards=cards).having(shifted))

    # Terms on one tally alone are many and long, so they are multiplied as they are made.
    alone = [[partial(_multiplicities, tally, semiring)] for tally in tallies]
    cells = sum(3 * tally.count * tally.states for tally in tallies)
    for term in terms.interactions:
        scope = [*dict.fromkeys(term.families), *number[list(term.others)]]
        make = partial(_interaction_table, term, tallies, semiring)
        passes = math.prod(tallies[family].states for family in term.families)
        cells += passes * cards[scope].prod(dtype=float)
        if len(scope) == 1:
            alone[scope[0]].append(make)
        else:
            tables.add(np.array([scope]), partial(_product, [make], semiring))
    for total in terms.totals:
        cells += sum(tallies[family].count for family in total.amounts)
        if len(total.amounts) == 1 and not total.others:
            (family,) = total.amounts
            alone[family].append(partial(_total_table, total, family, tallies[family]))
        else:
            tables.add_sums(_addends(total, tallies, number, cards), total.weights[None], _ONE)
    for family, makers in enumerate(alone):
        tables.add(np.array([[family]]), partial(_product, makers, semiring))
    return tables, cells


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


def _addends(total: Total, tallies: list[Tallies], number: Array, cards: Array) -> list[Addends]:
    amounts = {family: _held(each, tallies[family]) for family, each in total.amounts.items()}
    amounts |= {number[v]: ints(np.arange(cards[number[v]]) == value) for v, value in total.others}
    return [Addends.alike(np.array([[variable]]), each) for variable, each in amounts.items()]
