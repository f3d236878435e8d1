"""Rewrites factors on two-valued variables as weighted clauses and a constant."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from orbitlift.formats.expansion import spelled_out, without_at_most_one
from orbitlift.model.arrays import Array, flat_rows
from orbitlift.model.factors import Counts, Factors, Tables


@dataclass
class Clauses:
    """A clause that holds adds its weight to the log weight. An infinite weight is hard."""

    groups: list[tuple[Array, Array]] = field(default_factory=list)
    """Rows of DIMACS literals, and a weight for each row."""
    constants: list[float] = field(default_factory=list)
    """Kept apart, since huge ones cancel and must not take the small ones with them."""

    def __len__(self) -> int:
        return sum(len(weights) for _, weights in self.groups)

    def add(self, factors: Iterable[Factors], cards: Array) -> None:
        for group in factors:
            if isinstance(group, Tables):
                self._add_tables(group)
            else:
                rest = [self._add_junctions(part) for part in without_at_most_one(group)]
                self.add(spelled_out(rest, cards), cards)

    def exclude(self, scopes: Array, values: Array, weights: Array) -> None:
        """Adds the clauses that fail only where `scopes` take `values`."""
        kept = weights != 0
        if kept.any():
            self.groups.append((((scopes + 1) * (1 - 2 * values))[kept], weights[kept]))
        self.constants += (-weights[weights < np.inf]).tolist()

    def _add_tables(self, group: Tables) -> None:
        """One clause for each entry below its table's largest."""
        weights = flat_rows(group.weights)
        top = weights.max(axis=1)
        top[top == -np.inf] = 0
        self.constants += top[group.which].tolist()
        rows, cells = np.nonzero((weights < top[:, None])[group.which])
        values = cells[:, None] >> np.arange(len(group.shape))[::-1] & 1
        which = group.which[rows]
        self.exclude(group.scopes[rows], values, top[which] - weights[which, cells])

    def _add_junctions(self, group: Counts) -> Counts:
        """Adds the factors with one weight everywhere but in one state, and returns the rest."""
        if not group.scopes.shape[1]:
            return group
        for value, weights in ((0, group.weights), (1, group.weights[:, ::-1])):
            chosen = (weights[:, 1:] == weights[:, -1:]).all(axis=1)[group.which]
            part, group = group.take(chosen), group.take(~chosen)
            state = part.values ^ 1 ^ value
            odd, usual = weights[part.which, 0], weights[part.which, -1]
            forced = usual == -np.inf
            self.constants += np.where(forced, odd, usual).tolist()
            self.exclude(part.scopes[~forced], state[~forced], usual[~forced] - odd[~forced])
            units = part.scopes[forced].reshape(-1, 1)
            self.exclude(units, state[forced].reshape(-1, 1) ^ 1, np.full(len(units), np.inf))
        return group
