"""The likelihood, its gradient and its information against brute force, through each step."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.special import logsumexp

from orbitlift.exact.reduce import split
from orbitlift.exact.reduce.counting.strategy import COUNTING
from orbitlift.exact.solve.elimination import ELIMINATION
from orbitlift.exact.strategies import METHODS, Strategies
from orbitlift.graph.factor_graph import model_of
from orbitlift.learning import family
from orbitlift.learning.likelihood import Likelihood
from orbitlift.runtime.budget import Budget
from tests.brute_force import Sketch, all_states
from tests.exact.populations import populations
from tests.random_models import formulas, networks, seeds, sketches, with_paired_variables

STEPS = {
    "elimination": ("solve.elimination:ELIMINATION", sketches()),
    "orbits": ("solve.cutsets:WHOLE_ORBITS", sketches()),
    "search": ("solve.search:FORCED_SEARCH", sketches()),
    "counting": ("reduce.counting.strategy:COUNTING", sketches()),
    "peel": ("reduce.peel:PEEL", sketches()),
    "split": ("reduce.split:SPLIT", sketches()),
    "merge": ("reduce.merge:MERGE", with_paired_variables(sketches())),
    "prune": ("reduce.prune:PRUNE", formulas()),
    "parity": ("reduce.parity:PARITY", formulas()),
    "exactly-one": ("reduce.exactly_one:EXACTLY_ONE", formulas()),
    "individuals": (
        "solve.individuals.proposal:INDIVIDUALS",
        populations("none", 5, "own weights"),
    ),
}


def parted(sketch):
    """Its zeros, and its other weights as three features. Equal tables go to the same one."""
    hard, features, owners = Sketch(sketch.cards), [Sketch(sketch.cards) for _ in range(3)], {}
    for kind in ("tables", "counts"):
        for scope, logs in getattr(sketch, kind):
            owner = owners.setdefault(np.sort(logs, None).tobytes(), len(owners) % 3)
            getattr(hard, kind).append((scope, np.where(logs > -np.inf, 0, logs)))
            getattr(features[owner], kind).append((scope, np.where(logs > -np.inf, logs, 0)))
    return hard, features


def moments(hard, features, weights, row):
    states = all_states(hard.cards)
    states = states[((states == row) | (row < 0)).all(axis=1)]
    counts = np.array([feature.log_weights(states) for feature in features])
    logs = hard.log_weights(states) + weights @ counts
    chances = np.exp(logs - logsumexp(logs))
    centred = counts - (means := counts @ chances)[:, None]
    return logsumexp(logs), means, centred * chances @ centred.T


def check(sketch, seed, missing):
    (hard, features), rng = parted(sketch), np.random.default_rng(seed)
    truth = sketch.solve()
    assume(truth.count > 1)
    observed = truth.states[rng.choice(np.flatnonzero(truth.logs > -np.inf))]
    observed, nothing = (
        np.where(rng.random(len(observed)) < missing, -1, observed),
        np.full(len(observed), -1),
    )
    likelihood = Likelihood(3, Budget.of(jobs=1))
    models = [model_of(feature.graph()) for feature in features]
    likelihood.add(model_of(hard.graph()), models, observed[None], nothing[None], ["the case"])
    likelihood.plan()
    for weights in (rng.normal(size=3), np.array([0.0, 0.5, 0.5])):
        seen, whole = (moments(hard, features, weights, row) for row in (observed, nothing))
        likelihood.expansion(weights)  # fits the axes of the differences to these weights
        value, gradient, information = likelihood.expansion(weights)
        assert value == pytest.approx(seen[0] - whole[0], abs=1e-9) == likelihood.value(weights)
        assert (
            gradient == pytest.approx(seen[1] - whole[1], abs=1e-4) == likelihood.slope(weights)[1]
        )
        assert information == pytest.approx(whole[2] - seen[2], rel=1e-3, abs=1e-4)
    return likelihood


@pytest.mark.parametrize("step", STEPS)
@settings(max_examples=5)
@given(st.data(), seeds)
def test_differences_equal_brute_force_through_each_step(step, data, seed):
    (strategy,), proposed = Strategies(STEPS[step][0]), []

    def propose(problem, context):
        proposed.append(context.depth == 1 and strategy.propose(problem, context))
        return proposed[-1] or None

    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(
            METHODS, "native", [replace(strategy, propose=propose, decisive=True), ELIMINATION]
        )
        patch.setattr("orbitlift.exact.reduce.simplification._FEWEST_VARIABLES", 0)
        patch.setattr(split, "_NARROW", 1.0)
        check(data.draw(STEPS[step][1]), seed, missing=0)
    assume(sum(map(bool, proposed)) > 10)


@pytest.mark.parametrize("first", [ELIMINATION, COUNTING], ids=["elimination", "counting"])
@settings(max_examples=15)
@given(st.one_of(sketches(), networks()), seeds)
def test_joint_marginals_and_missing_values_equal_brute_force(first, sketch, seed):
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(METHODS, "native", [replace(first, decisive=True), ELIMINATION])
        patch.setattr(family, "_FEW_FEATURES", 0)
        likelihood = check(sketch, seed, missing=0.4)
    assume(any(term.family._tables for term in likelihood._varying()))
