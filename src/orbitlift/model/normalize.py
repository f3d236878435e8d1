"""The normal form of a model, in which equal things are stored equally.

A normalized model has one group of factors per shape and no two factors of one kind on the same
variables. Each table is stored once, up to the order of its axes, and no factor is constant.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from orbitlift.model.arrays import (
    Array,
    distinct_rows,
    flat_rows,
    grid,
    ints,
    row_keys,
    runs,
    scramble,
    starts,
)
from orbitlift.model.axes import canonical_axes
from orbitlift.model.factors import Counts, Factors, Model, Tables
from orbitlift.model.semiring import Semiring

Group = TypeVar("Group", Tables, Counts)

_NARROW = 2, 4096  # a count factor of at most this width and this many cells is a plain table


def normalize(model: Model, *, keep_constant_factors: bool = False) -> Model:
    """The same distribution in normal form."""
    semiring, cards = model.semiring, model.cards
    counts, tables = [], model.tables
    for group in pool(model.counts):
        parts = (
            tabulate(group, cards, _NARROW[1]) if group.scopes.shape[1] <= _NARROW[0] else [group]
        )
        counts += [part for part in parts if isinstance(part, Counts)]
        tables += [part for part in parts if isinstance(part, Tables)]
    factors: list[Factors] = [
        *(_orient(_merge(g, cards, semiring)) for g in pool(map(_sort_shape, tables))),
        *(_dedupe(_merge(g, cards, semiring)) for g in counts),
    ]
    kept, constants = [], []
    for each in factors:
        rows = flat_rows(each.weights)
        flat = (rows == rows[:, :1]).all(axis=1)
        if keep_constant_factors and each.scopes.shape[1]:
            flat[:] = False
        if flat.any():
            uses = np.bincount(each.which, minlength=len(rows))
            constants += semiring.power(rows[flat, 0], uses[flat]).tolist()
            each = _drop_unused(each.take(~flat[each.which]))
        kept.append(each)
    return model.having(kept, *constants)


def is_symmetry(model: Model, permutation: Array) -> bool:
    """Whether renaming each variable v to `permutation[v]` leaves a normalized model as it is."""
    moves = permutation != np.arange(model.size)
    if (model.cards[permutation] != model.cards).any():
        return False
    for group in model.factors:
        moved: Any = group.take(moves[group.scopes].any(axis=1))
        if len(moved.which):
            (both,) = pool([moved, replace(moved, scopes=ints(permutation)[moved.scopes])])
            both = _dedupe(_ascending(both, model.cards))
            keys = row_keys(np.column_stack([_identity(both), both.which]))
            before, after = np.sort(keys.reshape(2, -1))
            if (before != after).any():
                return False
    return True


def pool(groups: Iterable[Group]) -> Iterator[Group]:
    """Joins the groups that have one shape."""
    by_shape = defaultdict(list)
    for group in groups:
        by_shape[group.weights.shape[1:]].append(group)
    for _, same in sorted(by_shape.items()):
        if len(same) == 1:
            yield same[0]
            continue
        joined = {key: np.concatenate([getattr(g, key) for g in same]) for key in vars(same[0])}
        firsts = starts([len(g.weights) for g in same])[:-1]
        joined["which"] = ints(joined["which"] + np.repeat(firsts, [len(g.which) for g in same]))
        yield type(same[0])(**joined)


def tabulate(counts: Counts, cards: Array, most_cells: float) -> list[Factors]:
    """Turns those count factors that have few enough cells into tables."""
    shapes = cards[counts.scopes]
    small = np.log2(shapes).sum(axis=1) <= np.log2(most_cells) + 1e-9
    result: list[Factors] = [] if small.all() else [counts.take(~small)]
    counts, shapes = (counts, shapes) if small.all() else (counts.take(small), shapes[small])
    for rows in runs(row_keys(shapes)):
        group, shape = counts.take(rows), shapes[rows[0]]
        first, which = distinct_rows(np.column_stack([group.which, group.values]))
        hits = (grid(shape) == group.values[first, None]).sum(axis=-1)
        weights = group.weights[group.which[first, None], hits]
        result.append(Tables(weights.reshape(-1, *shape), which, group.scopes))
    return result


def flip(counts: Counts, rows: Array) -> Counts:
    """Restates the chosen factors, on two-valued variables, by their opposite literals."""
    if not rows.any():
        return counts
    weights = np.concatenate([counts.weights, counts.weights[:, ::-1]])
    which = ints(counts.which + rows * len(counts.weights))
    return _dedupe(Counts(weights, which, counts.scopes, counts.values ^ rows[:, None]))


def _drop_unused(group: Any) -> Any:
    used = np.bincount(group.which, minlength=len(group.weights)) > 0
    if used.all():
        return group
    return replace(group, weights=group.weights[used], which=ints(np.cumsum(used) - 1)[group.which])


def _dedupe(group: Any) -> Any:
    group = _drop_unused(group)
    if len(group.weights) < 2:
        return group
    first, number = distinct_rows(group.weights)
    return replace(group, weights=group.weights[first], which=number[group.which])


def _sort_shape(tables: Tables) -> Tables:
    axes = sorted(range(len(tables.shape)), key=tables.shape.__getitem__)
    if axes == sorted(axes):
        return tables
    weights = tables.weights.transpose(0, *(axis + 1 for axis in axes))
    return Tables(weights, tables.which, tables.scopes[:, axes])


def _transpose_each(weights: Array, axes: Array) -> Array:
    result = np.empty(weights.shape, weights.dtype)
    for rows in runs(row_keys(axes)):
        result[rows] = weights[rows].transpose(0, *(axes[rows[0]] + 1))
    return result


def _scope_hashes(scopes: Array) -> Array:
    """Equal for scopes with the same variables, and for others hardly ever."""
    rows = max(2**16 // max(scopes.shape[1], 1), 1)  # so that each part stays in the cache
    parts = np.split(scopes, range(rows, len(scopes), rows))
    return np.concatenate([scramble(p.T.astype(np.uint64, order="C")).sum(axis=0) for p in parts])


def _ascending(group: Any, cards: Array) -> Any:
    """Writes each factor in the one way that depends only on its variables' numbers."""
    if isinstance(group, Counts):
        order = np.argsort(group.scopes)
        scopes, values = (np.take_along_axis(a, order, 1) for a in (group.scopes, group.values))
        counts = replace(group, scopes=scopes, values=values)
        return flip(counts, (cards[scopes] == 2).all(axis=1) & (values[:, 0] == 0))
    if group.shape[:1] == group.shape[1:] != ():  # square, and common enough for a shortcut
        weights = np.concatenate([group.weights, group.weights.swapaxes(1, 2)])
        swapped = group.scopes[:, 0] > group.scopes[:, 1]
        which = ints(group.which + swapped * len(group.weights))
        ends = np.minimum(*group.scopes.T), np.maximum(*group.scopes.T)
        return Tables(weights, which, np.stack(ends).T)
    axes = np.argsort(np.array(group.shape, np.int64) * len(cards) + group.scopes)
    first, which = distinct_rows(np.column_stack([group.which, axes]))
    weights = _transpose_each(group.weights[group.which[first]], axes[first])
    return Tables(weights, which, np.take_along_axis(group.scopes, axes, 1))


def _identity(group: Factors) -> Array:
    """Rows that are equal for the factors, in ascending form, that can be merged."""
    return np.hstack([group.scopes, group.values]) if isinstance(group, Counts) else group.scopes


def _merge(group: Any, cards: Array, semiring: Semiring) -> Any:
    """Multiplies the factors that have the same variables. Constants are left to the caller."""
    keys = np.sort(_scope_hashes(group.scopes))
    if not group.scopes.size or (keys[1:] != keys[:-1]).all():
        return group
    group = _ascending(_dedupe(group), cards)
    first, owner = distinct_rows(_identity(group))
    ordered = np.sort(owner.astype(np.int64) << 32 | group.which) & 0xFFFFFFFF
    sizes = np.bincount(owner)
    begins, merged = starts(sizes), []
    for owners in runs(sizes):
        members = ordered[begins[owners, None] + np.arange(sizes[owners[0]])]
        examples, which = distinct_rows(members)
        weights = semiring.product(np.moveaxis(group.weights[members[examples]], 1, -1))
        merged.append(replace(group.take(first[owners]), weights=weights, which=which))
    return next(pool(merged))


def _orient(tables: Tables) -> Tables:
    tables = _dedupe(tables)
    axes = canonical_axes(tables.weights)
    if (axes == np.arange(len(tables.shape))).all():
        return tables
    scopes = np.take_along_axis(tables.scopes, axes.astype(np.int8)[tables.which], 1)
    return _dedupe(Tables(_transpose_each(tables.weights, axes), tables.which, scopes))
