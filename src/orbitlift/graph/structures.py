"""Keeps what depends on a model's structure alone, for models that differ only in their weights."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from orbitlift.graph.factors import Model

Found = TypeVar("Found")

Structures = dict[Hashable, Any]

_MOST_KEPT = 32


def reused(
    structures: Structures | None, what: str, model: Model, make: Callable[[], Found]
) -> Found:
    """Calls `make` unless it has been called for a model with the same scopes and shared tables."""
    if structures is None:
        return make()
    key = what, contents(model, weights=False)
    if (found := structures.get(key)) is None:
        if len(structures) >= _MOST_KEPT:
            structures.clear()
        found = structures[key] = make()
    return found


def contents(model: Model, weights: bool = True) -> Hashable:
    """Equal for models whose arrays are, whatever their constants."""
    arrays = [model.cards]
    for batch in model.factors:
        arrays += (array for name, array in vars(batch).items() if weights or name != "weights")
    return tuple((array.shape, array.tobytes()) for array in arrays)
