"""Each family's weights, against its definition written out with loops."""

import math
from itertools import combinations, product

import igraph
import networkx
import numpy as np
import pytest

import orbitlift as ol
from orbitlift import models


def assert_weights(model, definition):
    names = list(model.variables)
    states = list(product(*map(model.values, names)))
    for values in states[:: 1 + 2 * (len(states) // 600)]:
        state = dict(zip(names, values, strict=True))
        assert model.log_weight(state) == pytest.approx(definition(state))


@pytest.mark.parametrize("n", [1, 2, 5])
def test_pairwise(n):
    def definition(x):
        pairs = (0.2 if x[a] == x[b] else 0.3 for a, b in combinations(range(n), 2))
        return math.log(math.prod(pairs) * (1 + x[0]))

    assert_weights(models.pairwise(n), definition)


@pytest.mark.parametrize("hard", [True, False])
@pytest.mark.parametrize(("n", "m"), [(1, 1), (3, 2), (2, 4)])
def test_pigeonhole(n, m, hard):
    def definition(x):
        seats = np.array([[x[f"In({i},{j})"] for j in range(m)] for i in range(n)])
        if hard and seats.sum(axis=1).max() > 1:
            return -math.inf
        return 2 * sum(math.comb(n, 2) - math.comb(k, 2) for k in seats.sum(axis=0))

    assert_weights((models.pigeonhole if hard else models.quantum_pigeonhole)(n, m), definition)


@pytest.mark.parametrize("people", [["A"], ["A", "B", "C"]])
def test_smokers(people):
    def definition(x):
        cancer = sum(not x[f"Smokes({a})"] or x[f"Cancer({a})"] for a in people)
        friend = sum(
            not (x[f"Friends({a},{b})"] and x[f"Smokes({a})"]) or x[f"Smokes({b})"]
            for a, b in product(people, repeat=2)
        )
        return 0.02 * friend + 1.5 * cancer

    assert_weights(models.smokers(people), definition)


@pytest.mark.parametrize("n", [1, 2, 5])
def test_triangles(n):
    def definition(x):
        triples = combinations(range(n), 3)
        closed = sum(all(x[f"Edge({a},{b})"] for a, b in combinations(t, 2)) for t in triples)
        return 0.3 * closed - 0.5 * sum(x.values())

    assert_weights(models.triangles(n), definition)


EDGES = [(7, 2), (2, 4), (4, 4), (2, 7)]  # with a loop and a repeated edge


@pytest.mark.parametrize("edges", [EDGES, np.array(EDGES)])
def test_ising_takes_a_coupling_per_edge_and_a_field_per_node(edges):
    couplings, fields = [1, -2, 3, 0.5], {2: 0.1, 4: 0, 7: -0.3}

    def definition(x):
        bonds = sum(j * x[a] * x[b] for j, (a, b) in zip(couplings, EDGES, strict=True))
        return bonds + sum(h * x[node] for node, h in fields.items())

    assert_weights(models.ising(edges, coupling=couplings, field=[*fields.values()]), definition)


def test_potts():
    def definition(x):
        return 0.7 * sum(x[a] == x[b] for a, b in EDGES) + sum(c / 2 for c in x.values())

    assert_weights(models.potts(EDGES, 3, coupling=0.7, field=[0, 0.5, 1]), definition)


def test_graph_objects_keep_their_names_and_isolated_nodes():
    from_networkx = networkx.MultiGraph([("a", "b"), ("a", "b")])
    from_networkx.add_node("c")
    from_igraph = igraph.Graph(3, [(0, 1), (0, 1)], vertex_attrs={"name": list("abc")})
    for graph in (from_networkx, from_igraph):
        model = models.potts(graph, 2)
        assert model.variables == list("abc")
        assert_weights(model, lambda x: 2 * (x["a"] == x["b"]))


def test_proper_colourings_of_the_petersen_graph():
    assert ol.count(models.potts(networkx.petersen_graph(), 3, coupling=-math.inf)) == 120


@pytest.mark.parametrize(
    "build",
    [
        lambda: models.pairwise(0),
        lambda: models.pairwise(2.5),
        lambda: models.pigeonhole(2, 2, weight=math.nan),
        lambda: models.ising(5),
        lambda: models.ising("ring"),
        lambda: models.ising([(1, 2, 3)]),
        lambda: models.ising([([1], [2])]),
        lambda: models.ising([(1, 2)], coupling=[1, 2]),
        lambda: models.ising([(1, 2)], field=-math.inf),
        lambda: models.potts([(1, 2)], 3, field=[1, 2]),
        lambda: models.smokers(["A", "A"]),
        lambda: models.triangles(3, edge="x"),
    ],
)
def test_bad_arguments(build):
    with pytest.raises(ol.InputError):
        build()


@pytest.mark.parametrize("family", [models.pairwise, models.smokers, models.triangles])
def test_a_model_too_large_for_memory_is_refused(family):
    with pytest.raises(ol.LimitError, match="memory"):
        family(10**9)
