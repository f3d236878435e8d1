"""Models small enough for exact matrices, and brute-force facts about them."""

from itertools import combinations, permutations, product

import numpy as np

import orbitlift as ol

RING = [(0, 1), (1, 2), (2, 3), (3, 0)]


def seated_pigeons(pigeons: int, holes: int) -> ol.FactorGraph:
    """Each pigeon is in exactly one hole, so no single variable can change."""
    model = ol.models.pigeonhole(pigeons, holes)
    for pigeon in range(pigeons):
        model.add_clause({f"In({pigeon},{hole})": True for hole in range(holes)})
    return model


def assignments(size: int, tilt: float = 0) -> ol.FactorGraph:
    """Permutation matrices. A tilt gives each cell its own weight, and leaves no symmetry."""
    model = ol.FactorGraph()
    model.add_variables(range(size * size))
    cells = np.arange(size * size).reshape(size, size)
    exactly_one = [0, 1] + [0] * (size - 1)
    model.add_count_factors(np.vstack([cells, cells.T]), [1] * size, exactly_one)
    for cell in range(size * size if tilt else 0):
        model.add_factor([cell], [0, tilt * np.sin(cell * cell)], log=True)
    return model


def one_way_ring() -> ol.FactorGraph:
    model = ol.FactorGraph()
    model.add_variables(range(3), 3)
    model.add_factors([(0, 1), (1, 2), (2, 0)], [[1, 2, 0], [5, 1, 3], [2, 4, 1]])
    return model


def mixed_domains() -> ol.FactorGraph:
    """Constraints that tie variables with different numbers of values."""
    model = ol.FactorGraph()
    model.add_variable("hub", 4)
    model.add_variables(["a", "b"])
    model.add_variable("tail", 3)
    model.add_factors([("hub", "a"), ("hub", "b")], [[1, 0], [2, 1], [0, 3], [0, 1]])
    model.add_factor(["a", "b", "tail"], [[[1, 0, 0], [0, 2, 1]], [[0, 2, 1], [0, 0, 2]]])
    return model


def curie_weiss(spins: int, strength: float, field: float = 0) -> ol.FactorGraph:
    edges = list(combinations(range(spins), 2))
    return ol.models.ising(edges, coupling=strength / spins, field=field)


MODELS = {
    "pigeonhole": lambda: ol.models.pigeonhole(3, 2, weight=0.7),
    "seated": lambda: seated_pigeons(3, 2),
    "triangles": lambda: ol.models.triangles(4, triangle=1.0),
    "flippable": lambda: ol.models.ising(RING, coupling=0.6),
    "twins": lambda: curie_weiss(5, 2.0, 0.1),
    "potts": lambda: ol.models.potts([(0, 1), (1, 2), (2, 0)], 3, coupling=0.8),
    "colourings": lambda: ol.models.potts(RING, 3, coupling=-np.inf),
    "one-way": one_way_ring,
    "mixed-domains": mixed_domains,
}


def named(model: ol.FactorGraph, row) -> dict:
    return {name: model.values(name)[i] for name, i in zip(model.variables, row, strict=True)}


def all_states(model: ol.FactorGraph) -> np.ndarray:
    return np.array(list(product(*(range(len(model.values(v))) for v in model.variables))))


def probabilities(model: ol.FactorGraph) -> np.ndarray:
    weights = np.exp([model.log_weight(named(model, row)) for row in all_states(model)])
    return weights / weights.sum()


def state_numbers(model: ol.FactorGraph, rows: np.ndarray) -> np.ndarray:
    cards = [len(model.values(name)) for name in model.variables]
    return np.ravel_multi_index(tuple(np.moveaxis(rows, -1, 0)), cards)


def variable_symmetries(model: ol.FactorGraph) -> list[np.ndarray]:
    """Each permutation of the variables that keeps all weights, as a permutation of the states."""
    states, weights = all_states(model), probabilities(model)
    cards = states.max(axis=0)
    orders = (list(order) for order in permutations(range(len(cards))))
    images = (state_numbers(model, states[:, o]) for o in orders if (cards[o] == cards).all())
    return [image for image in images if np.allclose(weights[image], weights)]
