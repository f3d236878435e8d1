"""The public queries, under every method."""

import math

import numpy as np
import pytest
from hypothesis import assume, given, settings

import orbitlift as ol
from tests.random_models import observed, seeds, shuffled, sketches

METHODS = ["auto", "orbits", "elimination", "search"]


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=40)
@given(observed(sketches()), seeds)
def test_queries_equal_brute_force_in_any_order(method, case, seed):
    sketch, evidence = case
    graph, truth = sketch.graph(), sketch.solve(evidence)
    plan = ol.plan(shuffled(graph, seed), evidence, method=method)
    assert plan.count() == truth.count
    assert plan.log_partition() == pytest.approx(truth.log_z, abs=1e-10)
    if not truth.count:
        for query in (plan.marginals, plan.mpe, lambda: plan.probability({0: 0})):
            with pytest.raises(ol.ZeroWeightError):
                query()
        return
    assert method in ("auto", plan.method)
    marginals, best = plan.marginals(), plan.mpe()
    for v in graph.variables:
        assert marginals[v] == pytest.approx(truth.joint([v]), abs=1e-10)
    assert plan.probability({0: 0}) == pytest.approx(truth.joint([0])[0], abs=1e-10)
    (weight,) = sketch.log_weights(np.array([[best.state[v] for v in graph.variables]]))
    assert best.log_weight == pytest.approx(truth.logs.max()) == weight
    assert evidence.items() <= best.state.items()


@given(observed(sketches(most_states=512)))
def test_an_invariant_predicate_equals_brute_force(case):
    sketch, evidence = case
    truth = sketch.solve(evidence)
    assume(truth.count)
    found = ol.probability(sketch.graph(), lambda state: sum(state.values()) % 3 == 0, evidence)
    assert found == pytest.approx(truth.chances[truth.states.sum(axis=1) % 3 == 0].sum(), abs=1e-10)


@pytest.mark.parametrize("graph", [ol.models.pairwise(6), ol.models.triangles(4)])
def test_a_predicate_that_is_not_invariant_is_refused(graph):
    with pytest.raises(ol.InputError, match="not invariant"):
        ol.probability(graph, lambda state: state[graph.variables[2]])


@pytest.mark.parametrize("method", METHODS)
def test_a_model_without_variables_weighs_its_constant(method):
    graph = ol.FactorGraph()
    graph.add_factor([], 5)
    plan = ol.plan(graph, method=method)
    assert plan.log_partition() == pytest.approx(math.log(5))
    assert (plan.count(), dict(plan.marginals()), plan.mpe().state) == (1, {}, {})


@pytest.mark.parametrize("method", METHODS)
def test_zero_unary_weights_leave_the_other_marginals_right(method):
    graph = ol.FactorGraph()
    graph.add_variables(["a", "b"], 3)
    graph.add_factor(["a"], [0, 1, 3])
    graph.add_factor(["a", "b"], np.eye(3) + 1)
    assert ol.marginals(graph, method=method)["b"] == pytest.approx(np.array([4, 5, 7]) / 16)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"evidence": {"x": 0}}, "unknown variable 'x'"),
        ({"evidence": {0: 7}}, "no value 7"),
        ({"evidence": [0]}, "mapping"),
        ({"method": "magic"}, "unknown method"),
        ({"time_limit": 0}, "time limit"),
        ({"memory_limit": "lots"}, "memory limit"),
        ({"jobs": 0}, "jobs"),
    ],
)
def test_bad_arguments_name_their_cause(options, cause):
    with pytest.raises(ol.InputError, match=cause):
        ol.log_partition(ol.models.pairwise(3), **options)
