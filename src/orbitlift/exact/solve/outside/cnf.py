"""A model as hard clauses and weights on literals, which is what model counters take."""

from __future__ import annotations

from dataclasses import dataclass, field
from itertools import combinations
from typing import Any

import numpy as np

from orbitlift.exact.solve.conjunctions import as_counts, with_only_conjunctions
from orbitlift.graph.arrays import Array, starts
from orbitlift.graph.factors import CountFactors, Model, is_clause


@dataclass
class Cnf:
    """Each state of the model extends to exactly one assignment of the formula's variables."""

    size: int
    constants: list[Any]
    clauses: list[list[int]] = field(default_factory=list)
    weights: dict[int, float] = field(default_factory=dict)
    """The log weight of a variable's true literal, against 0 for its false one."""
    shown: list[int] | None = None

    @classmethod
    def of(cls, model: Model, hidden: Array | None = None) -> Cnf:
        """A variable with two values stays one. Any other gets an indicator for each value."""
        counts, weights = as_counts(with_only_conjunctions(model))
        cards, first = counts.cards, starts(counts.cards)
        numbers = starts(np.where(cards == 2, 1, cards)) + 1
        literals = np.repeat(numbers[:-1] - first[:-1], cards) + np.arange(first[-1])
        binary = first[:-1][cards == 2]
        literals[binary], literals[binary + 1] = -literals[binary], literals[binary]
        cnf = cls(int(numbers[-1] - 1), [counts.constant])
        for v in np.flatnonzero(cards != 2):
            cnf._add_exactly_one(literals[first[v] : first[v + 1]].tolist())
        cnf._add_weights(literals, weights)
        for batch in counts.counts:
            cnf._add_junctions(batch, literals[first[batch.scopes] + batch.values])
        if hidden is not None:
            # What carries a weight depends on shown variables only, and so may be shown itself.
            own = np.repeat(~hidden, np.diff(numbers)[: len(hidden)])
            cnf.shown = sorted({*(np.flatnonzero(own) + 1).tolist(), *cnf.weights})
            if not cnf.shown:  # a counter would take that for no projection
                cnf.size += 1
                cnf.shown, cnf.clauses = [cnf.size], [*cnf.clauses, [cnf.size]]
        return cnf

    def _add_exactly_one(self, literals: list[int]) -> None:
        self.clauses += [literals, *([-a, -b] for a, b in combinations(literals, 2))]

    def _add_weights(self, literals: Array, logs: Array) -> None:
        self.clauses += (-literals[logs == -np.inf, None]).tolist()
        logs = np.where(logs == -np.inf, 0, logs)
        self.constants += logs[literals < 0].tolist()
        ratios = np.bincount(abs(literals), np.sign(literals) * logs)
        (weighted,) = np.nonzero(ratios)
        self.weights.update(zip(weighted.tolist(), ratios[weighted].tolist(), strict=True))

    def _add_junctions(self, batch: CountFactors, literals: Array) -> None:
        """Each factor has one weight if all its literals hold, or if none does, and one if not."""
        weights = batch.weights[batch.which]
        negated = is_clause(weights)
        literals = np.where(negated[:, None], -literals, literals)
        odd, usual = np.where(negated, weights[:, [0, -1]].T, weights[:, [-1, 0]].T)
        forced, forbidden = usual == -np.inf, odd == -np.inf
        self.constants += np.where(forced, odd, usual).tolist()
        self.clauses += literals[forced].reshape(-1, 1).tolist() + (-literals[forbidden]).tolist()
        soft = ~forced & ~forbidden & (odd != usual)
        for row, log in zip(
            literals[soft].tolist(), (odd[soft] - usual[soft]).tolist(), strict=True
        ):
            self.size += 1
            self.weights[self.size] = log
            self.clauses += [[self.size, *(-x for x in row)], *([-self.size, x] for x in row)]
