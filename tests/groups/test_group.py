"""Groups and orbits against enumeration, SymPy and bliss."""

import itertools
import math
from collections import Counter

import igraph
import networkx as nx
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from sympy.combinatorics import Permutation, PermutationGroup

import orbitlift as ol
from orbitlift import _native
from orbitlift.graph.arrays import ints
from tests.brute_force import Sketch
from tests.random_models import seeds, shuffled, sketches


def points_of(graph, values):
    pairs = [(v, x) for v in graph.variables for x in graph.values(v)]
    return pairs if values else list(graph.variables)


def as_sympy(graph, group, values):
    index = {point: i for i, point in enumerate(points_of(graph, values))}
    generators = [[[index[p] for p in cycle] for cycle in cycles] for cycles in group.generators]
    return PermutationGroup([Permutation(g, size=len(index)) for g in generators or [[]]])


def apply(element, state, values):
    if values:
        return dict(element[pair] for pair in state.items())
    return {element[v]: x for v, x in state.items()}


@settings(max_examples=25)
@given(sketches(most_states=256), st.booleans(), seeds)
def test_the_group_keeps_weights_and_its_orbits_cover_the_states(sketch, values, seed):
    graph, states = sketch.graph(), sketch.solve().states
    group = ol.symmetry(graph, values=values)
    assert group.order == as_sympy(graph, group, values).order()
    assert group.order == ol.symmetry(shuffled(graph, seed), values=values).order

    element, sizes = group.random_element(seed), Counter()
    for state in (dict(enumerate(row)) for row in states.tolist()):
        image, canonical = apply(element, state, values), group.canonical(state)
        assert graph.log_weight(image) == pytest.approx(graph.log_weight(state))
        assert group.canonical(image) == canonical == group.canonical(canonical)
        sizes[tuple(canonical.values())] += 1

    orbits = list(ol.orbits(graph, values=values, include_impossible=True))
    assert {tuple(group.canonical(o.representative).values()): o.size for o in orbits} == sizes
    assert len(orbits) == len(sizes)
    assert group.orbit_size(orbits[-1].representative) == orbits[-1].size
    for orbit in orbits:
        assert orbit.log_weight == pytest.approx(graph.log_weight(orbit.representative))
    possible = sum(orbit.log_weight > -math.inf for orbit in orbits)
    assert ol.orbits(graph, values=values).count() == possible


@given(sketches().map(Sketch.graph))
def test_the_number_of_orbits_obeys_burnsides_lemma(graph):
    group = ol.symmetry(graph)
    assume(group.order <= 2000)
    cards = [len(graph.values(v)) for v in graph.variables]
    fixed = sum(
        math.prod(cards[cycle[0]] for cycle in element.full_cyclic_form)
        for element in as_sympy(graph, group, False).elements
    )
    assert ol.orbits(graph, include_impossible=True).count() * group.order == fixed


def shrikhande():
    steps = [(0, 1), (1, 0), (1, 1)]
    cells = itertools.product(range(4), repeat=2)
    return nx.Graph(((a, b), ((a + x) % 4, (b + y) % 4)) for a, b in cells for x, y in steps)


def rook(n):
    return nx.cartesian_product(nx.complete_graph(n), nx.complete_graph(n))


def chang():
    """The line graph of K8, switched on a perfect matching: its parameters, a smaller group."""
    graph, matching = nx.line_graph(nx.complete_graph(8)), [(0, 1), (2, 3), (4, 5), (6, 7)]
    for a, b in itertools.product(matching, set(graph) - set(matching)):
        (graph.remove_edge if graph.has_edge(a, b) else graph.add_edge)(a, b)
    return graph


HARD_GRAPHS = {
    "shrikhande": shrikhande(),
    "rook": rook(4),
    "chang": chang(),
    "paley": nx.paley_graph(29).to_undirected(),
    "mixed": nx.disjoint_union_all([shrikhande(), rook(4), shrikhande(), rook(4)]),
    "cycles": nx.disjoint_union_all(map(nx.cycle_graph, [3, 3, 4, 6, 6, 7])),
    "cubic": nx.random_regular_graph(3, 30, seed=1),
}


def kernel_form(graph, colours, order):
    """The kernel's group order and canonical graph, with vertex i renamed to `order[i]`."""
    edges = np.column_stack([order[np.array(graph.get_edgelist())], np.zeros((graph.ecount(), 2))])
    native = _native.groups.Graph(ints(colours[np.argsort(order)]), ints(edges))
    group = _native.groups.StateGroup(native, ints([1] * len(order)), True)
    group.stabilize(ints([]), lambda: None)
    form = native.induced(native.canonical_order(lambda: None)).arrays()
    return math.prod(group.chain()), [array.tolist() for array in form]


@pytest.mark.parametrize("name", HARD_GRAPHS)
def test_the_kernel_agrees_with_bliss_where_refinement_fails(name):
    graph, rng = igraph.Graph.from_networkx(HARD_GRAPHS[name]), np.random.default_rng(0)
    n, seen = graph.vcount(), []
    for marked in [0, 1, 1, 2, 2, 2, 2, 3, 3, 3]:
        colours = (rng.permutation(n) < marked).astype(int)
        order, form = kernel_form(graph, colours, np.arange(n))
        assert order == graph.count_automorphisms(color=colours.tolist())
        assert kernel_form(graph, colours, rng.permutation(n)) == (order, form)
        for other, other_form in seen:
            same = graph.isomorphic_bliss(graph, color1=colours.tolist(), color2=other.tolist())
            assert (form == other_form) == same
        seen.append((colours, form))


@pytest.mark.parametrize(
    "graph",
    [shrikhande(), nx.disjoint_union_all(map(nx.cycle_graph, [3, 3, 6])), nx.petersen_graph()],
)
def test_orbit_sizes_add_up_where_invariants_tie(graph):
    orbits = ol.orbits(ol.models.ising(graph, field=0.1))
    assert sum(orbit.size for orbit in orbits) == 2 ** len(graph)


def test_hard_constraints_prune_the_walk_on_many_variables():
    orbits = list(ol.orbits(ol.models.pigeonhole(12, 12)))
    assert (len(orbits), sum(orbit.size for orbit in orbits)) == (272, 13**12)


def test_random_elements_are_uniform():
    """Each of 72 counts is 100 on average; by Chernoff, any leaves 40 to 180 once in 10^6 runs."""
    group = ol.symmetry(ol.models.ising(nx.disjoint_union_all([nx.cycle_graph(3)] * 2)))
    rng = np.random.default_rng(0)
    counts = Counter(tuple(group.random_element(rng).values()) for _ in range(7200))
    assert len(counts) == group.order == 72
    assert 40 < min(counts.values()) <= max(counts.values()) < 180


def test_a_table_that_only_rotations_keep():
    graph, table = ol.FactorGraph(), np.ones((3, 3, 3))
    table[0, 1, 2] = table[1, 2, 0] = table[2, 0, 1] = 2
    graph.add_variables(["a", "b", "c"], 3)
    graph.add_factor(["a", "b", "c"], table)
    assert ol.symmetry(graph).order == 3


def test_observed_variables_stay_in_place():
    group = ol.symmetry(ol.models.pairwise(5), {3: 1})
    assert (group.order, group.variable_orbits) == (6, [[0], [1, 2, 4], [3]])
    with pytest.raises(ol.InputError, match="evidence"):
        group.canonical(dict.fromkeys(range(5), 0))


def test_large_groups_need_no_dense_generators():
    assert ol.symmetry(ol.models.smokers(40)).order == math.factorial(40) ** 2
