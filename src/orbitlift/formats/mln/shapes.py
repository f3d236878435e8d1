"""Chooses the factors that stand for one ground formula.

Every log weight is zero, minus infinity or a whole multiple of the formula's weight, so factors
that are equal in theory are equal bit for bit.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from orbitlift.errors import LimitError
from orbitlift.formats import limits
from orbitlift.formats.mln.propositions import (
    Gate,
    Proposition,
    Term,
    TooLongError,
    atoms_of,
    failures,
    polynomial,
    split,
    truth_table,
)
from orbitlift.model.arrays import Array, ints
from orbitlift.model.factors import Counts, Factors, Tables

_SMALL_TABLE = 6
"""Atoms. Up to here a table is cheaper than several count factors."""


@dataclass(frozen=True)
class Shape:
    """A factor on a proposition's atoms: a count factor if it has `values`, or else a table."""

    atoms: Array
    weights: Array
    values: Array | None = None

    def on(self, scopes: Array) -> Factors:
        if self.values is None:
            return Tables.sharing(self.weights, scopes)
        return Counts.sharing(self.weights, scopes, self.values)


def shapes_of(proposition: Proposition, weight: float) -> list[Shape]:
    """Factors whose product is exp(weight) where `proposition` holds, and 1 elsewhere.

    For an infinite weight it is 1 and 0.
    """
    fails, holds = (-math.inf, 0.0) if weight == math.inf else (0.0, weight)
    gate = Gate(False, frozenset([proposition])) if isinstance(proposition, int) else proposition
    literals, inner = split(gate)
    if not inner:
        return [_junction(gate.every, literals, fails, holds)]
    atoms = sorted(atoms_of(gate))
    fits = len(atoms) <= limits.MOST_TABLE_ATOMS
    if len(atoms) > _SMALL_TABLE:
        try:
            return _expansion(gate, weight, 8 * len(atoms) + (0 if fits else 2**20))
        except TooLongError:
            pass
    if not fits:
        raise LimitError(
            f"a grounding of this formula ties {len(atoms):,} atoms together, and a table holds "
            f"{limits.MOST_TABLE_ATOMS}; give the body of its quantifier a predicate of its own, "
            "as in `Both(x, y) <=> R(x, y) ^ S(y).`"
        )
    return [Shape(ints(atoms), np.where(truth_table(gate, atoms), holds, fails))]


def _expansion(gate: Gate, weight: float, most: int) -> list[Shape]:
    if weight == math.inf:
        clauses = (frozenset(literal ^ 1 for literal in term) for term in failures(gate, most))
        return [_junction(False, clause, -math.inf, 0.0) for clause in clauses]
    terms = polynomial(gate, most).items()
    return [_junction(True, term, 0.0, times * weight) for term, times in terms]


def _junction(every: bool, term: Term, fails: float, holds: float) -> Shape:
    literals = np.sort(ints(list(term)))
    needed = len(term) if every else 1
    weights = np.where(np.arange(len(term) + 1) >= needed, holds, fails)
    if not term:
        return Shape(literals, weights.reshape(()))
    return Shape(literals >> 1, weights, literals & 1)
