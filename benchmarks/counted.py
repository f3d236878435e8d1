"""Models of individuals whose relations are counted."""

import numpy as np

import orbitlift as ol

INFLUENCE = np.log([[[2, 2], [2, 2]], [[2, 2], [1, 2]]]) / 10
"""For a friendship, whether the one smokes, and whether the other does."""


def no_isolated(nodes: int) -> ol.FactorGraph:
    return _counted(_edges(nodes), least=1, most=nodes)


def regular(nodes: int) -> ol.FactorGraph:
    return _counted(_edges(nodes), least=3, most=3)


def no_empty_line(side: int) -> ol.FactorGraph:
    cells = np.arange(side * side).reshape(side, side)
    return _counted(np.vstack([cells, cells.T]), least=1, most=side)


def derangements(size: int) -> ol.FactorGraph:
    cells = np.zeros((size, size), int)
    cells[~np.eye(size, dtype=bool)] = np.arange(size * (size - 1))
    return _counted(np.vstack([_off_diagonal(cells), _off_diagonal(cells.T)]), least=1, most=1)


def some_friend(people: int) -> ol.FactorGraph:
    friends = np.arange(people * (people - 1)).reshape(people, -1)
    return _smokers(_counted(friends, least=1, most=people), friends)


def desk_mates(people: int) -> ol.FactorGraph:
    return _smokers(_counted(_edges(people), least=1, most=1), _edges(people))


def _edges(nodes: int) -> np.ndarray:
    """A row for each node, with a variable for its edge to each other one."""
    edges = np.zeros((nodes, nodes), int)
    edges[np.triu_indices(nodes, 1)] = np.arange(nodes * (nodes - 1) // 2)
    return _off_diagonal(edges + edges.T)


def _off_diagonal(square: np.ndarray) -> np.ndarray:
    return square[~np.eye(len(square), dtype=bool)].reshape(len(square), -1)


def _counted(rows: np.ndarray, least: int, most: int) -> ol.FactorGraph:
    model, counts = ol.FactorGraph(), np.arange(rows.shape[1] + 1)
    model.add_variables(range(rows.max() + 1))
    model.add_count_factors(rows, [1] * rows.shape[1], (least <= counts) & (counts <= most))
    return model


def _smokers(model: ol.FactorGraph, friends: np.ndarray) -> ol.FactorGraph:
    smokes = len(model.variables) + np.arange(len(friends))
    model.add_variables(range(smokes[0], smokes[-1] + 1))
    model.add_factors(smokes[:, None], [0, -0.2], log=True)
    ones, others = (_off_diagonal(each) for each in np.meshgrid(smokes, smokes, indexing="ij"))
    scopes = np.stack([friends, ones, others], axis=-1).reshape(-1, 3)
    model.add_factors(scopes, INFLUENCE, log=True)
    return model
