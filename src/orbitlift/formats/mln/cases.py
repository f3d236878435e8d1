"""Sorts a formula's groundings into a few cases, by which of its terms are equal.

Within a case, groundings differ only by a renaming of constants. So a case is simplified once, on
symbols that stand for distinct constants, and arrays then give each symbol's constant in each
grounding. A domain's symbols are 0, 1, ...: first the constants that the formula names, then the
values of its free variables, then the rest of the domain, which only quantifiers reach.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from orbitlift.model.arrays import Array, ints


@dataclass(frozen=True)
class Role:
    """What one domain is to one formula."""

    size: int
    named: list[int]
    """The places of the constants that the formula names."""
    free: int
    """How many of the formula's free variables range over it."""
    quantified: bool

    def count_cases(self) -> int:
        ways = [1]  # by the number of unnamed constants in use
        for _ in range(self.free):
            kept = [way * (len(self.named) + used) for used, way in enumerate(ways)]
            ways = [a + b for a, b in zip([*kept, 0], [0, *ways], strict=True)]
            del ways[self.size - len(self.named) + 1 :]
        return sum(ways)

    def cases(self) -> list[tuple[int, ...]]:
        """The symbols of the free variables in each case."""
        cases: list[tuple[int, ...]] = [()]
        for _ in range(self.free):
            cases = [(*case, symbol) for case in cases for symbol in self._next_symbols(case)]
        return cases

    def count_groundings(self, case: tuple[int, ...]) -> int:
        return math.perm(self.size - len(self.named), self._used(case) - len(self.named))

    def groundings(self, case: tuple[int, ...]) -> Array:
        """A row for each grounding in a case, with the place of each symbol's constant."""
        rows = ints([self.named]).reshape(1, len(self.named))
        for _ in range(len(self.named), self._used(case)):
            unused = self._unused(rows)
            longer = np.empty((*unused.shape, rows.shape[1] + 1), np.int32)
            longer[..., :-1], longer[..., -1] = rows[:, None], unused
            rows = longer.reshape(-1, longer.shape[-1])
        return np.hstack([rows, self._unused(rows)]) if self.quantified else rows

    def _used(self, case: tuple[int, ...]) -> int:
        return max(len(self.named), max(case, default=-1) + 1)

    def _next_symbols(self, case: tuple[int, ...]) -> range:
        return range(min(self._used(case) + 1, self.size))

    def _unused(self, rows: Array) -> Array:
        """The places that each row leaves out, in order."""
        unused = np.ones((len(rows), self.size), bool)
        np.put_along_axis(unused, rows, False, axis=1)
        places = np.broadcast_to(np.arange(self.size, dtype=np.int32), unused.shape)
        return places[unused].reshape(len(rows), self.size - rows.shape[1])
