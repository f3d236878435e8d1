"""Models beyond brute force: the planner's choices, its refusals, and closed formulas."""

import itertools
import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings

import orbitlift as ol
from orbitlift.exact import planner
from tests.strategies import relational_model, seeds, shuffled


def assert_same_answers(plan, oracle):
    assert plan.log_partition() == pytest.approx(oracle.log_partition(), abs=1e-9)
    assert plan.count() == oracle.count()
    if oracle.count():
        expected = oracle.marginals()
        for name, marginal in plan.marginals().items():
            assert marginal == pytest.approx(expected[name], abs=1e-9)
        assert plan.mpe().log_weight == pytest.approx(oracle.mpe().log_weight)


def lifted_first(self, steps):
    """Stands in for the planner's choice, since on small models elimination would always win."""
    return min(steps, key=lambda step: ["peel", "split", "counting"].count(step.name) == 0)


@settings(max_examples=25)
@given(seeds)
def test_lifted_plans_equal_elimination_on_relational_models(seed):
    graph, evidence = relational_model(seed)
    oracle = ol.plan(graph, evidence, method="elimination")
    oracle.count(), oracle.log_partition()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(planner._Planner, "cheapest", lifted_first)
        patch.setattr(planner, "_look", lambda model: 0)
        patch.setattr(planner._Planner, "_trials", lambda *arguments: ())
        assert_same_answers(ol.plan(shuffled(graph, seed), evidence), oracle)


@pytest.mark.parametrize("seed", range(3))
def test_search_hands_narrow_remainders_to_elimination(seed):
    rng, graph = np.random.default_rng(seed), ol.FactorGraph()
    graph.add_variables(range(48), 2 + seed % 2)
    for edge in nx.random_regular_graph(3, 48, seed).edges:
        graph.add_factor(
            edge, rng.choice([0, 1, 1, 1, 1, 2, 2, 3], (2 + seed % 2,) * 2) + np.eye(2 + seed % 2)
        )
    graph.add_count_factor(dict.fromkeys(range(9), 1), np.arange(10) % 3)
    assert_same_answers(ol.plan(graph, method="search"), ol.plan(graph, method="elimination"))


def exactly_one(cells, groups):
    """A formula of pairwise exclusions and wide clauses, with every third variable negated."""
    graph, true = ol.FactorGraph(), {cell: int(i % 3 > 0) for i, cell in enumerate(cells)}
    graph.add_variables(cells)
    for group in groups:
        graph.add_clause({cell: true[cell] for cell in group})
        for pair in itertools.combinations(group, 2):
            graph.add_clause({cell: 1 - true[cell] for cell in pair})
    return graph


def test_perfect_matchings():
    edges = list(itertools.combinations(range(16), 2))
    plan = ol.plan(exactly_one(edges, ([e for e in edges if v in e] for v in range(16))))
    assert plan.count() == math.prod(range(1, 16, 2))
    assert plan.marginals()[edges[1]][1] == pytest.approx(1 / 15)


def test_latin_squares():
    cells = list(itertools.product(range(5), repeat=3))
    lines = (
        [c for c in cells if np.delete(c, axis).tolist() == list(rest)]
        for axis in range(3)
        for rest in itertools.product(range(5), repeat=2)
    )
    assert ol.count(exactly_one(cells, lines)) == 161280


def test_friends_and_smokers_is_peeled_and_counted():
    plan = ol.plan(ol.models.smokers(60), {"Smokes(0)": True, "Friends(1,2)": True})
    marginals = plan.marginals()
    assert plan.method == "peel+counting+elimination"
    assert "57 interchangeable" in str(plan)
    for name in ("Friends(0,5)", "Friends(7,5)", "Friends(2,1)", "Cancer(2)"):
        assert marginals[name][1] == pytest.approx(plan.probability({name: True}), abs=1e-9)


def test_soft_factors_leave_every_state_to_count():
    assert ol.count(ol.models.smokers(200)) == 2**40400


def test_interchangeable_colours_take_a_sum_over_partitions():
    plan = ol.plan(ol.models.potts(nx.complete_graph(30), 10, coupling=math.log(1.1)))
    boxes = np.polynomial.Polynomial(
        [1.1 ** math.comb(k, 2) / math.factorial(k) for k in range(31)]
    )
    assert plan.log_partition() == pytest.approx(
        math.log((boxes**10).coef[30] * math.factorial(30))
    )
    assert "3,590 tallies, values renamed" in str(plan)


def test_equal_components_are_solved_once():
    one = nx.complete_multipartite_graph(9, 9, 9)
    plan = ol.plan(ol.models.ising(nx.disjoint_union_all([one] * 30), coupling=0.1, field=0.2))
    single = ol.log_partition(ol.models.ising(one, coupling=0.1, field=0.2), method="elimination")
    assert plan.log_partition() == pytest.approx(30 * single)
    assert "30 independent parts of 1 kind" in str(plan)


def test_a_cutset_of_the_triangle_model_equals_its_whole_orbit_sum():
    graph = ol.models.triangles(8)
    assert ol.log_partition(graph, memory_limit="20M") == pytest.approx(
        ol.log_partition(graph, method="orbits")
    )


def test_a_long_chain_of_many_valued_variables_takes_little_memory():
    chain = ol.models.potts(nx.path_graph(2000), 5, coupling=1.0)
    assert ol.log_partition(chain, memory_limit="10M") == pytest.approx(
        math.log(5) + 1999 * math.log(4 + math.e)
    )


@pytest.mark.parametrize(("size", "limits"), [(70, {}), (24, {"memory_limit": "1M"})])
def test_a_hopeless_model_is_refused_with_a_pointer_to_sampling(size, limits):
    couplings = np.random.default_rng(0).normal(size=math.comb(size, 2))
    glass = ol.models.ising(nx.complete_graph(size), coupling=couplings, field=0.1)
    with pytest.raises(ol.LimitError, match=r"out of reach.*`sample`"):
        ol.log_partition(glass, **limits)


def test_too_many_orbits_are_refused_with_the_estimate():
    with pytest.raises(ol.LimitError, match=r"e\+\d\d orbits"):
        ol.log_partition(ol.models.triangles(14), method="orbits")
