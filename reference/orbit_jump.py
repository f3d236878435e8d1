"""Algorithm 2 of Holtzen, Millstein and Van den Broeck (UAI 2019), in plain Python on bliss.

It has the paper's scope: two-valued variables, and tables that are symmetric in their arguments.
"""

import math
from collections.abc import Iterator

import numpy as np

import orbitlift as ol
from orbitlift.graph.factor_graph import model_of, naming_of
from reference.encoding import colored_graph

SHUFFLES = 60


def orbit_jump(
    model: ol.FactorGraph, start: dict, rng: np.random.Generator, burnside_steps: int = 7
) -> Iterator[list[int]]:
    """Yields the state after each step, as a list of zeros and ones."""
    arrays = model_of(model)
    graph, factor_colours = colored_graph(arrays)

    def log_mass(state: list[int]) -> float:
        """The log of the weight times the orbit's size, less that of the group's order."""
        stabilizer_order = graph.count_automorphisms(color=state + factor_colours)
        return float(arrays.log_weights(np.array(state))) - math.log(stabilizer_order)

    state = naming_of(model).encode_state(start).tolist()
    mass = log_mass(state)
    while True:
        proposal = state
        for _ in range(burnside_steps):
            generators = graph.automorphism_group(color=proposal + factor_colours)
            element = _product_replacement([g[: len(state)] for g in generators], len(state), rng)
            proposal = _random_fixer(element, rng)
        proposed = log_mass(proposal)
        if math.log(1 - rng.random()) <= proposed - mass:
            state, mass = proposal, proposed
        yield state


def _product_replacement(generators: list, size: int, rng: np.random.Generator) -> np.ndarray:
    """A nearly uniform element of the group that `generators` generate."""
    element = np.arange(size)
    slots = [np.array(generator) for generator in generators] + [element] * 4
    for i, step in rng.integers([len(slots), len(slots) - 1], size=(SHUFFLES, 2)).tolist():
        slots[i] = slots[i][slots[(i + 1 + step) % len(slots)]]
        element = element[slots[i]]
    return element


def _random_fixer(element: np.ndarray, rng: np.random.Generator) -> list[int]:
    state = [-1] * len(element)
    for variable, value in enumerate(rng.integers(2, size=len(element)).tolist()):
        while state[variable] < 0:
            state[variable] = value
            variable = element[variable]
    return state
