"""Rewrites a model as plain tables, which is all that other tools know."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from orbitlift.model.arrays import distinct_rows, runs
from orbitlift.model.factors import Counts, Model, Tables


def as_tables(model: Model) -> list[Tables]:
    return model.tables + [t for group in model.counts for t in _spell_out(group, model)]


def _spell_out(group: Counts, model: Model) -> Iterator[Tables]:
    _, kinds = distinct_rows(np.hstack([model.cards[group.scopes], group.values]))
    for rows in runs(kinds):
        part = group.take(rows)
        held = np.zeros((), np.int8)
        for size, value in zip(model.cards[part.scopes[0]], part.values[0], strict=True):
            held = held[..., None] + (np.arange(size) == value)
        used, which = np.unique(part.which, return_inverse=True)
        yield Tables(part.weights[used][:, held], which, part.scopes)
