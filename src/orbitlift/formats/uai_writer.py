"""Writes the UAI competition's format, with weights or with their logs."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from orbitlift.errors import InputError
from orbitlift.formats.expansion import as_tables
from orbitlift.formats.printing import BATCH, integer_lines
from orbitlift.model.arrays import Array, flat_rows
from orbitlift.model.factors import Model, Tables

_LARGEST_LOG = 708.0
"""Beyond it, a weight overflows or loses digits."""


def uai_text(model: Model, log: bool = False) -> Iterator[str]:
    groups = as_tables(model)
    if not log:
        check_range(groups, "write a .LG file, which holds their logs")
    yield f"MARKOV\n{model.size}\n{' '.join(map(str, model.cards.tolist()))}\n"
    yield f"{sum(len(group.which) for group in groups)}\n"
    for group in groups:
        yield from integer_lines(group.scopes, before=f"{len(group.shape)} ")
    for group in groups:
        yield from _tables(group, log)


def check_range(groups: list[Tables], advice: str) -> None:
    for group in groups:
        logs = group.weights[np.isfinite(group.weights)]
        if np.abs(logs).max(initial=0) > _LARGEST_LOG:
            extreme = logs[np.abs(logs).argmax()]
            raise InputError(f"weights such as exp({extreme:g}) do not fit a float; {advice}")


def _tables(group: Tables, log: bool) -> Iterator[str]:
    weights = flat_rows(group.weights)
    cells = weights.shape[1]
    step = math.ceil(BATCH / cells)
    for start in range(0, len(group.which), step):
        used, which = np.unique(group.which[start : start + step], return_inverse=True)
        levels, entries = np.unique(weights[used], return_inverse=True)
        words = np.array(list(map(repr, levels.tolist())) if log else _spell(levels), object)
        rows = words[entries].reshape(len(used), cells).tolist()
        tables = np.array([f"\n{cells}\n{' '.join(row)}\n" for row in rows], object)
        yield "".join(tables[which])


def _spell(logs: Array) -> list[str]:
    """Prefers 3 to 3.0000000000000004, where both have the same log."""
    weights = np.exp(logs).tolist()
    short = [f"{weight:.14g}" for weight in weights]
    with np.errstate(divide="ignore"):
        same = (np.log(np.array(short, float)) == logs).tolist()
    return [word if ok else repr(w) for word, ok, w in zip(short, same, weights, strict=True)]
