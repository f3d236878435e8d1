"""Building a model, and the simplifications that must leave its distribution alone."""

import copy
import itertools
import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import orbitlift as ol
from orbitlift.graph.cliques import compact
from orbitlift.graph.condition import condition
from orbitlift.graph.factor_graph import model_of, naming_of
from orbitlift.graph.normalize import normalize
from tests.brute_force import Sketch
from tests.random_models import observed, seeds, sketches


@given(observed(sketches()), st.booleans(), st.booleans())
def test_simplification_keeps_every_weight(case, propagate, values):
    sketch, evidence = case
    graph = sketch.graph()
    conditioned = condition(model_of(graph), naming_of(graph).encode(evidence), propagate)
    left = Sketch.of(compact(conditioned.model, values)).solve()
    assert left.logs == pytest.approx(sketch.log_weights(conditioned.expand(left.states)))
    assert left.count == sketch.solve(evidence).count


@given(
    seeds,
    st.sampled_from([[[1, 2], [2, 5]], [[3, 3], [3, 0]], 1 - np.eye(3), 1 + np.diag([1, 2, 0])]),
)
def test_compacting_cliques_keeps_weights_and_symmetry(seed, table):
    network, graph = nx.gnp_random_graph(7, 0.8, seed), ol.FactorGraph()
    network.remove_edges_from([(0, v) for v in range(seed % 7)])
    graph.add_variables(range(7), len(table))
    graph.add_factors(list(network.edges), table)
    before, after = model_of(graph), compact(normalize(model_of(graph)))
    assert Sketch.of(after).solve().logs == pytest.approx(Sketch.of(before).solve().logs)
    assert ol.symmetry(graph).order == len(list(nx.vf2pp_all_isomorphisms(network, network)))


def test_pairwise_exclusions_become_at_most_one_constraints():
    edges, graph = list(itertools.combinations(range(8), 2)), ol.FactorGraph()
    graph.add_variables(edges)
    graph.add_clauses(
        [p for p in itertools.combinations(edges, 2) if set(p[0]) & set(p[1])], [0, 0]
    )
    assert [batch.scopes.shape for batch in compact(normalize(model_of(graph))).factors] == [(8, 7)]


def test_a_table_and_its_transpose_are_stored_once():
    graph, table = ol.FactorGraph(), np.array([[1, 2], [3, 4]])
    graph.add_variables(range(4))
    graph.add_factor([0, 1], table)
    graph.add_factor([3, 2], table.T)
    (tables,) = normalize(model_of(graph)).factors
    assert len(tables.weights) == 1


def test_clauses_count_repeated_literals_once_and_tautologies_always():
    graph = ol.FactorGraph()
    graph.add_variables(["a", "b"], ["no", "yes"])
    graph.add_clause([("a", "yes"), ("a", "yes"), ("b", "no")], 2)
    graph.add_clause([("a", "yes"), ("a", "no")], 1)
    assert graph.log_weight({"a": "yes", "b": "yes"}) == 3
    assert graph.log_weight({"a": "no", "b": "yes"}) == 1


def test_results_do_not_change_when_the_model_grows():
    graph = ol.models.pairwise(3)
    plan = ol.plan(graph)
    graph.add_variable("late")
    assert (plan.count(), len(plan.marginals()), ol.count(graph)) == (8, 3, 16)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda g: g.add_variable(1), "already a variable named 1"),
        (lambda g: g.add_variables(range(-2, 1)), "already a variable named 0"),
        (lambda g: g.add_variables(["x", "x"]), "twice"),
        (lambda g: g.add_variable([1]), "hashable"),
        (lambda g: g.add_variable("x", 0), "0 values"),
        (lambda g: g.add_variable("x", "aa"), "distinct values"),
        (lambda g: g.add_factor([0, 5], np.ones((2, 2))), "unknown variable 5"),
        (lambda g: g.add_factor([0, 0], np.ones((2, 2))), "twice in one scope"),
        (lambda g: g.add_factor([0, 1], [1, 2, 3]), "shape"),
        (lambda g: g.add_factor([0], [1, -2]), "negative"),
        (lambda g: g.add_factor([0], [1, math.nan]), "NaN"),
        (lambda g: g.add_factor([0], [1, math.inf], log=True), "infinite"),
        (lambda g: g.add_factors([[0], [0, 1]], [1, 2]), "same length"),
        (lambda g: g.add_factors(np.array([0, 1]), [1, 2]), "one row"),
        (lambda g: g.add_clause({0: 2}), "no value 2"),
        (lambda g: g.add_clause({0: 1}, math.nan), "weight"),
        (lambda g: g.add_count_factor({0: 1, 1: 1}, [1, 2]), "3 weights"),
        (lambda g: g.log_weight({0: 1}), "no value to 1"),
    ],
)
def test_bad_input_names_its_cause_and_changes_nothing(change, cause):
    graph = ol.FactorGraph()
    graph.add_variables(range(3))
    with pytest.raises(ol.InputError, match=cause):
        change(graph)
    assert repr(graph) == "<FactorGraph: 3 variables, 0 factors>"


def test_a_copy_has_factors_and_variables_of_its_own():
    graph = ol.models.pairwise(3)
    other = copy.copy(graph)
    other.add_variable("more")
    other.add_factor([0], [1, 0])
    assert (ol.count(graph), len(graph.variables), len(other.variables)) == (8, 3, 4)


@pytest.mark.parametrize("kind", [np.int8, np.uint8, np.int16, np.uint64])
def test_scopes_may_have_any_integer_type(kind):
    low = 0 if np.issubdtype(kind, np.unsignedinteger) else -100
    graph = ol.FactorGraph()
    graph.add_variables(range(-100, 101))
    graph.add_factors(np.array([[low, 100]], kind), [[0, 1], [0, 0]])
    marginals = ol.marginals(graph)
    assert (marginals[low].tolist(), marginals[100].tolist()) == ([1, 0], [0, 1])


@given(st.lists(st.one_of(st.integers(-9, 9), st.builds(range, *[st.integers(-9, 9)] * 2))))
def test_names_added_step_by_step_are_found_and_never_repeat(steps):
    graph, cards = ol.FactorGraph(), {}
    for card, step in enumerate(steps, 1):
        names = step if isinstance(step, range) else [step]
        if cards.keys() & set(names):
            with pytest.raises(ol.InputError, match="already a variable"):
                graph.add_variables(names, card)
        else:
            graph.add_variables(names, card)
            cards |= dict.fromkeys(names, card)
        assert model_of(graph).cards.tolist() == list(cards.values())
    assert {n: len(graph.values(n)) for n in range(-10, 11) if n in graph.variables} == cards


def test_a_model_built_factor_by_factor_is_held_in_few_batches():
    graph = ol.FactorGraph()
    graph.add_variable(0)
    for name in range(1, 1000):
        graph.add_variable(name)
        graph.add_factor([name - 1, name], [[2, 1], [1, 2]])
    assert len(model_of(graph).factors) == 1
    assert ol.log_partition(graph) == pytest.approx(np.log(2) + 999 * np.log(3))
