"""Finds one state of non-zero weight."""

from __future__ import annotations

import numpy as np

from orbitlift import _native
from orbitlift.errors import LimitError, ZeroWeightError
from orbitlift.exact.solve.conjunctions import as_counts
from orbitlift.graph.arrays import Array
from orbitlift.graph.cliques import compact
from orbitlift.graph.factors import Model
from orbitlift.graph.native import SECONDS_PER_WORK, native_model
from orbitlift.runtime.budget import Budget

_WITNESS_SECONDS = 5.0  # without a time limit


def find_state(model: Model, seed: int, budget: Budget) -> Array:
    """A random state of non-zero weight, from no particular distribution."""
    counts, weights = as_counts(compact(model).support())
    work = (budget.seconds or _WITNESS_SECONDS) / SECONDS_PER_WORK
    settled, state = _native.search.find_witness(
        native_model(counts), weights, work, seed, budget.poll
    )
    if not settled:
        raise LimitError(
            "no state of non-zero weight was found; give a start state, or a longer time limit"
        )
    if state is None or counts.constant == -np.inf:
        raise ZeroWeightError
    return state
