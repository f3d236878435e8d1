"""Conversion and BIF, against pgmpy's own answers."""

import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pgmpy import models
from pgmpy.factors.discrete import DiscreteFactor
from pgmpy.inference import VariableElimination
from pgmpy.readwrite import BIFWriter, UAIWriter

import orbitlift as ol
from tests.formats.support import SAMPLES, assert_same_weights, graphs, parse, table


def random_network(seed):
    states = {f"X_{i}": 2 + i % 2 for i in range(5)}
    return models.DiscreteBayesianNetwork.get_random(
        n_nodes=5, edge_prob=0.6, node_names=list(states), n_states=states, seed=seed
    )


def assert_same_marginals(graph, network):
    joint, inference = table(graph), VariableElimination(network)
    for axis, name in enumerate(graph.variables):
        ours = np.moveaxis(joint, axis, 0).reshape(joint.shape[axis], -1).sum(axis=1)
        theirs = inference.query([name], show_progress=False).values
        np.testing.assert_allclose(ours / ours.sum(), theirs / theirs.sum(), atol=1e-12)


@pytest.mark.parametrize("seed", range(4))
def test_bayesian_networks_both_ways_and_through_bif(seed):
    network = random_network(seed)
    graph = ol.from_pgmpy(network)
    assert_same_marginals(graph, network)
    back = ol.to_pgmpy(graph, kind="bayesian")
    assert back.check_model()
    assert set(back.edges) == set(network.edges)
    assert_same_marginals(graph, back)
    for cpd in network.cpds:
        cpd.state_names = {name: [f"s{i}" for i in own] for name, own in cpd.state_names.items()}
        cpd.store_state_names(cpd.variables, cpd.cardinality, cpd.state_names)
    assert_same_marginals(parse(str(BIFWriter(network)), "bif"), network)


@settings(max_examples=30)
@given(graphs(), st.sampled_from(["markov", "factor_graph"]))
def test_undirected_models_keep_their_weights(graph, kind):
    network = ol.to_pgmpy(graph, kind=kind)
    assert network.check_model()
    assert network.get_partition_function() == pytest.approx(table(graph).sum(), rel=1e-9, abs=0)
    assert_same_weights(ol.from_pgmpy(network), graph)


def test_equal_factors_both_count_in_both_directions():
    network = models.DiscreteMarkovNetwork([("a", "b")])
    network.add_factors(*(DiscreteFactor(["a", "b"], [2, 2], [1, 2, 3, 4]) for _ in range(2)))
    graph = ol.from_pgmpy(network)
    np.testing.assert_allclose(table(graph), [[1, 4], [9, 16]])
    assert_same_marginals(graph, ol.to_pgmpy(graph))


def test_values_are_matched_by_name():
    network = models.DiscreteMarkovNetwork()
    network.add_node("a")
    for values in (["no", "yes"], ["yes", "no"]):
        network.add_factors(DiscreteFactor(["a"], [2], [1, 5], {"a": values}))
    graph = ol.from_pgmpy(network)
    assert graph.values("a") == ("no", "yes")
    np.testing.assert_allclose(table(graph), [5, 5])


def test_what_cannot_be_converted():
    with pytest.raises(ol.InputError, match="not dict"):
        ol.from_pgmpy({})
    with pytest.raises(ol.InputError, match="no conditional distribution"):
        ol.from_pgmpy(models.DiscreteBayesianNetwork([("a", "b")]))
    with pytest.raises(ol.InputError, match="not a Bayesian network"):
        ol.to_pgmpy(parse(SAMPLES["uai"], "uai"), kind="bayesian")
    with pytest.raises(ol.InputError, match="do not fit a float"):
        ol.to_pgmpy(parse(SAMPLES["lg"], "lg"))


def test_a_missing_extra_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "pgmpy.models", None)
    with pytest.raises(ol.InputError, match=r"pip install .*\[pgmpy\]"):
        ol.to_pgmpy(parse(SAMPLES["bif"], "bif"))


@pytest.mark.parametrize("seed", range(4))
def test_a_uai_file_saved_by_pgmpy_is_read_in_its_layout(seed):
    network = random_network(seed)
    with pytest.warns(UserWarning, match="saved by pgmpy"):
        graph = parse(str(UAIWriter(network)), "uai")
    ours, inference = ol.marginals(graph), VariableElimination(network)
    names = sorted(network.nodes, key=lambda name: (network.get_cardinality(name), name))
    for number, name in enumerate(names):
        np.testing.assert_allclose(
            ours[number], inference.query([name], show_progress=False).values
        )


def test_bayes_tables_that_add_up_in_no_layout_earn_a_note():
    with pytest.warns(UserWarning, match="not all of its rows add up to 1"):
        graph = parse("BAYES 2 2 2 1 2 0 1 4 0.1 0.2 0.3 0.4", "uai")
    np.testing.assert_allclose(table(graph), [[0.1, 0.2], [0.3, 0.4]])
