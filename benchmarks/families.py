"""The benchmark's models, and the shuffled ground factors that every solver gets of them."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

import orbitlift as ol
from orbitlift.graph.edge_lists import row_pairs
from orbitlift.graph.factor_graph import model_of

Family = Callable[[int], ol.FactorGraph]


@dataclass(frozen=True)
class Ground:
    """Domain sizes, and each table of log weights with the scopes that it lies on."""

    cards: list[int]
    tables: list[tuple[np.ndarray, np.ndarray]]
    counts: list[tuple[np.ndarray, np.ndarray]]
    """Likewise, the log weight for each number of a scope's variables that are 1."""

    def factors(self) -> list[tuple[np.ndarray, list[int]]]:
        return [(table, scope) for table, scopes in self.tables for scope in scopes.tolist()]

    def log_weight(self, state: list[int]) -> float:
        values = np.array(state)
        return float(sum(table[tuple(values[scopes].T)].sum() for table, scopes in self.tables))


def ground(family: Family, size: int) -> Ground:
    """Variables and scopes come in a random order, so that no solver gets a hint."""
    model, rng = model_of(family(size)), np.random.default_rng(0)
    names = rng.permutation(model.size).astype(np.int32)
    tables, counts = [], []
    for batch in model.factors:
        for which in np.unique(batch.which):
            scopes = names[batch.scopes[rng.permutation(np.flatnonzero(batch.which == which))]]
            if batch in model.tables:
                tables.append((batch.weights[which], scopes))
            else:
                counts.append((batch.weights[which], rng.permuted(scopes, axis=1)))
    return Ground(model.cards[np.argsort(names)].tolist(), tables, counts)


def two_holes(pigeons: int) -> ol.FactorGraph:
    return ol.models.pigeonhole(pigeons, 2)


def square_holes(pigeons: int) -> ol.FactorGraph:
    return ol.models.pigeonhole(pigeons, pigeons)


def rewarded_two_holes(pigeons: int) -> ol.FactorGraph:
    """At best, about half of the pigeons are seated."""
    return _rewarded(two_holes(pigeons), pigeons / 2 + 0.5)


def rewarded_square_holes(pigeons: int) -> ol.FactorGraph:
    """At best, each pigeon has a hole to itself."""
    return _rewarded(square_holes(pigeons), 3)


def contrary_smokers(people: int) -> ol.FactorGraph:
    """At best, half of the people smoke."""
    return ol.models.smokers(people, friend=-0.1)


def frustrated_triangles(nodes: int) -> ol.FactorGraph:
    """Edges gain and triangles cost."""
    return ol.models.triangles(nodes, edge=0.5, triangle=-0.6)


def rook(side: int, columns: int | None = None) -> ol.FactorGraph:
    """Spins on a board, which would rather differ within each row and column."""
    return ol.models.ising(_rook_edges(side, columns or side), coupling=-0.1, field=0.05)


def latin_squares(order: int) -> ol.FactorGraph:
    return ol.models.potts(_rook_edges(order, order), order, coupling=-math.inf)


def grid(side: int, values: int = 2) -> ol.FactorGraph:
    cells = np.arange(side * side).reshape(side, side)
    edges = [(a, b) for line in [*cells, *cells.T] for a, b in np.c_[line[:-1], line[1:]].tolist()]
    return _random_tables(side * side, edges, values)


def sparse(nodes: int, values: int = 2) -> ol.FactorGraph:
    """A ring and a random matching, so that degrees are at most three."""
    ring = np.c_[np.arange(nodes), np.roll(np.arange(nodes), 1)]
    matching = np.random.default_rng(nodes).permutation(nodes).reshape(-1, 2)
    return _random_tables(nodes, np.unique(np.sort([*ring, *matching]), axis=0).tolist(), values)


def _rook_edges(rows: int, columns: int) -> list:
    cells = np.arange(rows * columns, dtype=np.int32).reshape(rows, columns)
    return [*row_pairs(cells).tolist(), *row_pairs(cells.T).tolist()]


def _rewarded(model: ol.FactorGraph, reward: float) -> ol.FactorGraph:
    model.add_factors([[name] for name in model.variables], [0, reward], log=True)
    return model


def _random_tables(size: int, edges: list, values: int) -> ol.FactorGraph:
    model, rng = ol.FactorGraph(), np.random.default_rng(size)
    model.add_variables(range(size), values)
    for edge in edges:
        model.add_factor(edge, rng.uniform(0.5, 2, (values, values)))
    return model
