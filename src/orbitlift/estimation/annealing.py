"""Annealing runs from a relaxed model to the true one, as pieces for threads and Dask.

Gibbs sweeps cannot cross a zero, so on the way the difference's zeros and huge penalties are mild
ones. The rest of them is paid at the end: a run that ends in an impossible state weighs nothing.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from orbitlift import _native
from orbitlift.graph.arrays import Array, flat_rows, ints, row_tops
from orbitlift.graph.cliques import compact
from orbitlift.graph.factors import Model
from orbitlift.graph.native import HoldsNative, native_model
from orbitlift.runtime.budget import Budget

PIECE_SECONDS = 0.1
_SECONDS_PER_TERM, _SECONDS_PER_VALUE = 1e-9, 1.2e-8  # of a sweep; the first is for each value too


@dataclass(frozen=True, eq=False)
class Path(HoldsNative):
    base: Model
    mild: Model
    rest: Model
    """The true model is the product of all three."""

    @classmethod
    def between(cls, base: Model, difference: Model, penalty: float) -> Path:
        """On the way, no factor of the difference falls more than `penalty` below its largest."""
        mild, rest = [], []
        for batch in difference.factors:
            rows = flat_rows(batch.weights)
            tops = row_tops(rows)
            raised = np.maximum(rows, tops - penalty).reshape(batch.weights.shape)
            mild.append(replace(batch, weights=raised))
            steep: Any = (rows < tops - penalty).any(axis=1)
            rest.append(replace(batch, weights=batch.weights - raised).take(steep[batch.which]))
        return cls(compact(base), difference.having(mild), Model(base.cards).having(rest))

    @cached_property
    def sweep_seconds(self) -> float:
        cards, degrees = self.base.cards, self.base.degrees + self.mild.degrees
        return float(cards @ (_SECONDS_PER_TERM * degrees + _SECONDS_PER_VALUE))

    def run(
        self, starts: Array, betas: Array, seed: int, budget: Budget
    ) -> tuple[Array, Array, Array]:
        """The last states, the runs' log importance weights, and scores that rank those states."""
        states, logs, last = _native.sampling.anneal(
            *self._native, betas, seed, ints(starts), budget.poll
        )
        rest = self.rest.log_weights(states)
        return states, logs + rest, last + rest

    @cached_property
    def _native(self) -> tuple[_native.model.Model, _native.model.Model]:
        return native_model(self.base), native_model(self.mild)
