"""Count factors as chains of small tables, for elimination.

A wide count factor never becomes one table. Its literals are added up one at a time in extra
variables, the counters, which stop counting once the weight can no longer change.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from orbitlift.model.arrays import Array, distinct_rows, ints, row_keys, runs
from orbitlift.model.factors import Counts, Model, Tables
from orbitlift.model.normalize import flip
from orbitlift.model.semiring import Semiring

_SMALL_TABLE = 256


@dataclass(frozen=True)
class Addend:
    """One variable of each of several sums: in sum i, value x adds `amounts[which[i], x]`."""

    variables: Array
    amounts: Array
    which: Array


@dataclass
class Blueprint:
    """A model of tables only. They are made on demand, so its cost can be judged first."""

    cards: list[Array]
    semiring: Semiring
    scopes: list[Array] = field(default_factory=list)
    makers: list[Callable[[], tuple[Array, Array]]] = field(default_factory=list)

    @classmethod
    def of(cls, model: Model) -> Blueprint:
        blueprint = cls([model.cards], model.semiring)
        blueprint.add_factors(model)
        return blueprint

    def add(self, scopes: Array, maker: Callable[[], tuple[Array, Array]]) -> None:
        """Adds tables. `maker` returns their distinct weights, and which each scope has."""
        self.scopes.append(ints(scopes))
        self.makers.append(maker)

    def add_factors(self, model: Model) -> None:
        for tables in model.tables:
            self.add(tables.scopes, partial(_pair, tables.weights, tables.which))
        for counts in model.counts:
            self._add_counts(counts, model.cards)

    def add_sums(self, addends: list[Addend], weights: Array, which: Array) -> None:
        """Adds factors that weigh `weights[which[i], s]` when the addends of sum i come to s."""
        scale = _Scale.of(weights, self.semiring)
        addends = sorted(addends, key=lambda addend: addend.amounts.shape[1], reverse=True)
        log_cells = sum(math.log(addend.amounts.shape[1]) for addend in addends)
        while len(addends) > 2:
            pair = addends[-2:]
            size = scale.size(sum(int(addend.amounts.max()) for addend in pair))
            log_pair = sum(math.log(addend.amounts.shape[1]) for addend in pair)
            if log_cells <= max(math.log(_SMALL_TABLE), log_pair + math.log(size)) + 1e-9:
                break
            counters = sum(map(len, self.cards)) + np.arange(len(which))
            self.cards.append(np.full(len(which), size, np.int32))
            scopes = np.column_stack([*(addend.variables for addend in pair), counters])
            self.add(scopes, partial(_link, pair, scale, size, self.semiring))
            addends[-2:] = [Addend(counters, np.arange(size)[None], np.zeros_like(which))]
            log_cells += math.log(size) - log_pair
        scopes = np.column_stack([addend.variables for addend in addends])
        self.add(scopes, partial(_weigh, addends, weights, which))

    def skeleton(self) -> Model:
        """The variables and scopes, with no weights worth the name."""
        empty = (Tables.sharing(np.zeros(1), scopes) for scopes in self.scopes)
        return Model(ints(np.concatenate(self.cards)), tuple(empty))

    def build(self) -> Model:
        tables = (Tables(*make(), s) for s, make in zip(self.scopes, self.makers, strict=True))
        cards = ints(np.concatenate(self.cards))
        return Model(cards, tuple(tables), self.semiring.one, self.semiring)

    def _add_counts(self, counts: Counts, cards: Array) -> None:
        shorter = _settled(counts.weights[:, ::-1]) < _settled(counts.weights)
        counts = flip(counts, shorter[counts.which] & (cards[counts.scopes] == 2).all(axis=1))
        kinds = np.column_stack([_settled(counts.weights)[counts.which], cards[counts.scopes]])
        for rows in runs(row_keys(kinds)):
            group = counts.take(rows)
            used, which = np.unique(group.which, return_inverse=True)
            addends = []
            for variables, values in zip(group.scopes.T, group.values.T, strict=True):
                counted, index = np.unique(values, return_inverse=True)
                amounts = counted[:, None] == np.arange(cards[variables[0]])
                addends.append(Addend(variables, amounts.astype(np.int32), index))
            self.add_sums(addends, group.weights[used], which)


def _settled(weights: Array) -> Array:
    """For each row, the count from which its weight stays the same."""
    changes = weights[:, 1:] != weights[:, :-1]
    return (changes * np.arange(1, weights.shape[1])).max(axis=1, initial=0)


@dataclass(frozen=True)
class _Scale:
    """What a counter must remember of a sum."""

    top: int
    parity: bool
    dead_end: bool
    """Whether sums from `top` on weigh zero, so that no counter needs a value for them."""

    @classmethod
    def of(cls, weights: Array, semiring: Semiring) -> _Scale:
        top = int(_settled(weights).max())
        parity = top > 1 and bool((weights[:, 2:] == weights[:, :-2]).all())
        return cls(top, parity, top > 0 and bool((weights[:, top] == semiring.zero).all()))

    def size(self, largest_sum: int) -> int:
        return 2 if self.parity else min(largest_sum, self.top - self.dead_end) + 1

    def fold(self, sums: Array) -> Array:
        return sums % 2 if self.parity else np.minimum(sums, self.top)


def _pair(weights: Array, which: Array) -> tuple[Array, Array]:
    return weights, which


def _sums(addends: list[Addend], rows: Array) -> Array:
    """For each chosen sum, a table of what each joint value of its addends comes to."""
    total = np.zeros((len(rows),) + (1,) * len(addends), np.int32)
    for axis, addend in enumerate(addends):
        others = [a + 1 for a in range(len(addends)) if a != axis]
        total = total + np.expand_dims(addend.amounts[addend.which[rows]], others)
    return total


def _link(pair: list[Addend], scale: _Scale, size: int, semiring: Semiring) -> tuple[Array, Array]:
    rows, which = distinct_rows(np.column_stack([addend.which for addend in pair]))
    return semiring.where(scale.fold(_sums(pair, rows))[..., None] == np.arange(size)), which


def _weigh(addends: list[Addend], weights: Array, which: Array) -> tuple[Array, Array]:
    rows, kinds = distinct_rows(np.column_stack([which, *(addend.which for addend in addends)]))
    sums = _sums(addends, rows).clip(max=weights.shape[1] - 1)
    return weights[which[rows].reshape(-1, *[1] * len(addends)), sums], kinds
