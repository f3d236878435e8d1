"""Graphs on the command line: a name such as `grid:3x4`, or a file of edges."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from orbitlift.errors import InputError
from orbitlift.formats.edges import read_edges
from orbitlift.formats.text import load
from orbitlift.graphs import Graph, pairs, reserve_rows, row_pairs
from orbitlift.model.arrays import Array, ints


def _cells(*shape: int) -> Array:
    reserve_rows(math.prod(shape) * len(shape), 2)
    return np.arange(math.prod(shape), dtype=np.int32).reshape(shape)


def _lattice(*shape: int, wrap: bool = False) -> Graph:
    cells, edges = _cells(*shape), []
    for axis, size in enumerate(shape):
        steps = np.arange(size if wrap and size > 2 else size - 1)
        ends = cells.take(steps, axis).ravel(), cells.take((steps + 1) % size, axis).ravel()
        edges.append(np.column_stack(ends))
    return Graph(range(cells.size), np.concatenate(edges))


def _hypercube(dimension: int) -> Graph:
    return _lattice(*[2] * min(dimension, 64))  # 64 is already refused for its size


def _rook(rows: int, columns: int) -> Graph:
    cells = _cells(rows, columns)
    return Graph(range(cells.size), np.concatenate([row_pairs(cells), row_pairs(cells.T)]))


def _bipartite(left: int, right: int) -> Graph:
    a, b = np.divmod(_cells(left, right).ravel(), right)
    return Graph(range(left + right), np.column_stack([a, left + b]))


def _petersen() -> Graph:
    steps = [(0, 0, 1), (0, 5, 0), (5, 5, 2)]  # the outer ring, the spokes and the inner star
    return Graph(range(10), ints([(a + i, b + (i + k) % 5) for a, b, k in steps for i in range(5)]))


_NAMED: dict[str, tuple[str, Callable[..., Graph]]] = {
    "complete": (":N", lambda n: Graph(range(n), pairs(n))),
    "ring": (":N", lambda n: _lattice(n, wrap=True)),
    "path": (":N", _lattice),
    "star": (":N", lambda leaves: _bipartite(1, leaves)),
    "hypercube": (":N", _hypercube),
    "grid": (":NxN", _lattice),
    "torus": (":NxN", lambda rows, columns: _lattice(rows, columns, wrap=True)),
    "rook": (":NxN", _rook),
    "bipartite": (":NxN", _bipartite),
    "petersen": ("", _petersen),
}
_SIZE = r"[1-9][0-9]{0,8}"


def parse_graph(text: str) -> Graph:
    name, colon, sizes = text.lower().partition(":")
    if name in _NAMED:
        form, build = _NAMED[name]
        if re.sub(_SIZE, "N", colon + sizes) == form:
            return build(*map(int, re.findall(_SIZE, sizes)))
    if text == "-" or Path(text).exists():
        return read_edges(load(text))
    forms = ", ".join(name + form for name, (form, _) in _NAMED.items())
    raise InputError(f"{text} is neither a file nor one of {forms}, with each N at least 1")
