"""Every step, forced, against brute force on every query."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import assume, given, settings

import orbitlift as ol
from orbitlift.budget import Budget
from orbitlift.exact import split
from orbitlift.exact.counting.step import Count
from orbitlift.exact.eliminate import Eliminate
from orbitlift.exact.orbit_sum import OrbitSum
from orbitlift.exact.peel import Peel
from orbitlift.exact.search import Search
from orbitlift.exact.step import Goal
from orbitlift.groups.encoding import encode
from orbitlift.model.arrays import starts
from orbitlift.model.cliques import compact
from orbitlift.model.factor_graph import model_of
from orbitlift.model.normalize import normalize
from orbitlift.model.semiring import COUNT, MAX, SUM
from tests.strategies import all_states, assert_draws_follow, models, seeds

BUDGET = Budget.of(jobs=1)


def eliminate(model, goal, rng=None):
    return Eliminate.plan(model, goal, BUDGET)


def eliminate_compacted(model, goal, rng):
    return eliminate(compact(model), goal)


def count(model, goal, rng=None):
    model = compact(model)
    return Count.plan(model, encode(model), goal, BUDGET)


def peel(model, goal, rng):
    return Peel.plan(model, goal, lambda rest, goal: count(rest, goal) or eliminate(rest, goal))


def cutset(model, goal, rng):
    chosen = np.flatnonzero(rng.random(model.size) < 0.6)
    return len(chosen) and OrbitSum.over(compact(model), chosen, goal, BUDGET).estimated(BUDGET)


def split_all(model, goal, rng):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(split, "_NARROW", 1.0)
        return split.Split.plan(model, lambda part: eliminate(part, goal), BUDGET)


def search(model, goal, rng):
    model = compact(model)
    return Search(model, encode(model), goal, BUDGET)


def search_with_tiny_cache(model, goal, rng):
    model = compact(model)
    return Search(model, encode(model), goal, Budget.of(memory_limit=1500)).probe(1e-5, BUDGET)


STEPS = [
    eliminate,
    eliminate_compacted,
    count,
    peel,
    cutset,
    search,
    search_with_tiny_cache,
    split_all,
]


def check_step(make, graph, seed):
    """Returns whether the step applied to the model."""
    original, rng = model_of(graph), np.random.default_rng(seed)
    states = all_states(original.cards)
    logs = original.log_weights(states)

    def planned(semiring, **goal):
        model = normalize(original.over(semiring))
        return model.constant != semiring.zero and make(model, Goal(**goal), rng)

    if counter := planned(COUNT):
        assert counter.total(BUDGET) == np.isfinite(logs).sum()
    step = planned(SUM, states=True, marginals=True)
    if not step:
        return False
    log_z = np.logaddexp.reduce(logs)
    assert step.total(BUDGET) == pytest.approx(log_z, abs=1e-10)
    if log_z == -math.inf:
        for query in (lambda: step.marginals(BUDGET), lambda: step.draw(1, rng, BUDGET)):
            with pytest.raises(ol.ZeroWeightError):
                query()
        return True
    chances = np.exp(logs - log_z)
    literals = (starts(original.cards)[:-1] + states).ravel()
    expected = np.bincount(literals, np.repeat(chances, original.size))
    assert step.marginals(BUDGET).variables == pytest.approx(expected, abs=1e-10)
    assert_draws_follow(step.draw(1200, rng, BUDGET), original.cards, chances)
    if maximizer := planned(MAX, states=True):
        assert original.log_weights(maximizer.draw(1, rng, BUDGET)[0]) == pytest.approx(logs.max())
    return True


@pytest.mark.parametrize("make", STEPS)
@settings(max_examples=40)
@given(graph=models(), seed=seeds)
def test_step_equals_brute_force(make, graph, seed):
    assume(check_step(make, graph, seed))


@pytest.mark.parametrize("make", STEPS[:-1])
@pytest.mark.parametrize(
    "graph",
    [ol.models.smokers(3), ol.models.pigeonhole(4, 3), ol.models.pairwise(9)],
    ids=["smokers", "pigeonhole", "pairwise"],
)
def test_step_on_built_in_models(make, graph):
    applied = check_step(make, graph, 0)
    assert applied or make in (peel, count)


@pytest.mark.parametrize("make", [eliminate_compacted, cutset, search])
def test_a_contradiction_that_only_compaction_finds(make):
    graph = ol.FactorGraph()
    graph.add_variables(range(5))
    graph.add_count_factor(dict.fromkeys(range(4), 1), [0, 0, 1, 1, 1])
    graph.add_clauses(itertools.combinations(range(4), 2), [0, 0])
    assert check_step(make, graph, 1)


def test_elimination_keeps_weights_beyond_the_range_of_floats():
    graph = ol.FactorGraph()
    graph.add_variables(range(3))
    graph.add_factors([[0, 1], [1, 2]], [[0, -math.inf], [-math.inf, 0]], log=True)
    graph.add_factor([0], [5000, 0], log=True)
    graph.add_factor([2], [0, 5000 + math.log(3)], log=True)
    assert ol.log_partition(graph, method="elimination") == pytest.approx(5000 + math.log(4))
    assert ol.marginals(graph, method="elimination")[1] == pytest.approx([0.25, 0.75])


@pytest.mark.parametrize(
    "allowed",
    [lambda k: k > 0, lambda k: k < 40, lambda k: k <= 1, lambda k: k % 2, lambda k: k == 7],
    ids=["clause", "nand", "at-most-one", "parity", "exactly-seven"],
)
def test_wide_count_factors_are_eliminated_through_counters(allowed):
    graph = ol.FactorGraph()
    graph.add_variables(range(40))
    graph.add_count_factor({v: v % 2 for v in range(40)}, [allowed(k) for k in range(41)])
    expected = sum(math.comb(40, k) for k in range(41) if allowed(k))
    assert ol.count(graph, method="elimination") == expected
    assert ol.log_partition(graph, method="elimination") == pytest.approx(math.log(expected))
