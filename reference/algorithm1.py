"""Algorithm 1 of Holtzen, Millstein and Van den Broeck (UAI 2019), in plain Python on bliss."""

import math
from collections import deque
from collections.abc import Callable, Iterator

import igraph
import numpy as np

import orbitlift as ol
from orbitlift.graph.factor_graph import model_of
from reference.encoding import colored_graph


def orbits(model: ol.FactorGraph) -> Iterator[tuple[list[int], int]]:
    """One state of each orbit and the orbit's size, breadth first from the all-false state."""
    size = len(model.variables)
    graph, factor_colours = colored_graph(model_of(model))
    order = graph.count_automorphisms(color=[0] * size + factor_colours)
    seen, frontier = set(), deque([[0] * size])
    while frontier:
        state = frontier.popleft()
        graph.vs["color"] = colours = state + factor_colours
        relabelled = graph.permute_vertices(graph.canonical_permutation(color=colours))
        form = tuple(relabelled.vs["color"]), tuple(sorted(relabelled.get_edgelist()))
        if form in seen:
            continue
        seen.add(form)
        yield state, order // graph.count_automorphisms(color=colours)
        # Expansion pruning: one augmentation for each variable orbit of the stabilizer.
        moves = [(v, g[v]) for g in graph.automorphism_group(color=colours) for v in range(size)]
        for variable, *_ in igraph.Graph(size, moves).connected_components():
            if not state[variable]:
                frontier.append([*state[:variable], 1, *state[variable + 1 :]])


def exact_lifted_inference(
    model: ol.FactorGraph, evidence: Callable[[list[int]], bool] = lambda state: True
) -> tuple[float, float]:
    """The probability of a predicate that is constant on orbits, and log Z."""
    arrays, log_p, log_z = model_of(model), -math.inf, -math.inf
    for state, size in orbits(model):
        log_mass = math.log(size) + arrays.log_weights(np.array(state))
        if evidence(state):
            log_p = np.logaddexp(log_p, log_mass)
        log_z = np.logaddexp(log_z, log_mass)
    return math.exp(log_p - log_z), float(log_z)
