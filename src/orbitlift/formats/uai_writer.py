"""Writes the UAI competition's format, with weights or with their logs."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from orbitlift.formats.expansion import as_tables, check_range, extreme_log, tidy
from orbitlift.formats.printing import BATCH, integer_lines, spell_weights
from orbitlift.model.arrays import row_keys, runs
from orbitlift.model.factors import Model, Tables


def uai_text(model: Model, log: bool = False) -> Iterator[str]:
    model = as_tables(model)
    groups = model.tables if model.has_huge_weights else tidy(model)  # merging would round
    if not log and extreme_log(groups) is not None:
        groups = model.tables  # apart, the factors may fit
        check_range(groups, "write a .LG file, which holds their logs")
    groups = [part for group in groups for part in _descending(group)]
    yield f"MARKOV\n{model.size}\n{' '.join(map(str, model.cards.tolist()))}\n"
    yield f"{sum(len(group.which) for group in groups)}\n"
    for group in groups:
        yield from integer_lines(group.scopes, before=f"{len(group.shape)} ")
    for group in groups:
        yield from _tables(group, log)


def _descending(group: Tables) -> Iterator[Tables]:
    """pyAgrum lets a scope's lowest variable change fastest, so it has to be the last."""
    orders = np.argsort(-group.scopes)
    for rows in runs(row_keys(orders)):
        axes = orders[rows[0]]
        weights = group.weights.transpose(0, *(axes + 1))
        yield Tables(weights, group.which[rows], group.scopes[rows][:, axes])


def _tables(group: Tables, log: bool) -> Iterator[str]:
    cells = math.prod(group.shape)
    step = math.ceil(BATCH / cells)
    for start in range(0, len(group.which), step):
        used, which = np.unique(group.which[start : start + step], return_inverse=True)
        levels, entries = np.unique(group.weights[used], return_inverse=True)
        words = np.array(list(map(repr, levels.tolist())) if log else spell_weights(levels), object)
        rows = words[entries].reshape(len(used), cells).tolist()
        tables = np.array([f"\n{cells}\n{' '.join(row)}\n" for row in rows], object)
        yield "".join(tables[which])
