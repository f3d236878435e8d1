"""Brute force, which shares no arithmetic with the package."""

import itertools
import math
from dataclasses import dataclass, field

import numpy as np
import pytest

import orbitlift as ol
from orbitlift.graph.factors import CountFactors


def all_states(cards):
    states = list(itertools.product(*map(range, cards)))
    return np.array(states, np.int32).reshape(len(states), len(cards))


@dataclass
class Sketch:
    """A model on the variables 0, 1, ... as plain lists of log weights."""

    cards: list
    tables: list = field(default_factory=list)
    """Pairs of a scope and a table."""
    counts: list = field(default_factory=list)
    """Pairs of literals, and the weight for each number of them that hold."""

    @classmethod
    def of(cls, model):
        """From the package's array form."""
        sketch = cls(model.cards.tolist(), [([], np.array(model.constant))])
        for batch in model.factors:
            for row, scope in enumerate(batch.scopes.tolist()):
                weights = np.array(batch.weights[batch.which[row]])
                if isinstance(batch, CountFactors):
                    literals = list(zip(scope, batch.values[row].tolist(), strict=True))
                    sketch.counts.append((literals, weights))
                else:
                    sketch.tables.append((scope, weights))
        return sketch

    def graph(self):
        graph = ol.FactorGraph()
        for name, card in enumerate(self.cards):
            graph.add_variable(name, card)
        for scope, table in self.tables:
            graph.add_factor(scope, table, log=True)
        for literals, weights in self.counts:
            graph.add_count_factor(literals, weights, log=True)
        return graph

    def log_weights(self, states):
        logs = np.zeros(len(states))
        for scope, table in self.tables:
            logs += table[tuple(states[:, v] for v in scope)]
        for literals, weights in self.counts:
            logs += weights[sum(states[:, v] == value for v, value in literals)]
        return logs

    def solve(self, evidence=None):
        states = all_states(self.cards)
        for name, value in (evidence or {}).items():
            states = states[states[:, name] == value]
        return Truth(self.cards, states, self.log_weights(states))


@dataclass
class Truth:
    cards: list
    states: np.ndarray
    logs: np.ndarray

    @property
    def count(self):
        return int(np.isfinite(self.logs).sum())

    @property
    def log_z(self):
        return np.logaddexp.reduce(self.logs)

    @property
    def chances(self):
        return np.exp(self.logs - self.log_z)

    @property
    def marginals(self):
        """Each variable's, end to end."""
        return np.concatenate([self.joint([v]) for v in range(len(self.cards))])

    def joint(self, scope):
        shape = [self.cards[v] for v in scope]
        cells = np.ravel_multi_index([self.states[:, v] for v in scope], shape)
        return np.bincount(cells, self.chances, math.prod(shape))


def assert_draws_follow(draws, cards, chances):
    """Checks each state's frequency, and that of each half of a fixed split of the states.

    By Bernstein's inequality, a right sampler fails one comparison less than once in 10^10 runs.
    """
    seen = np.bincount(np.ravel_multi_index(draws.T, cards), minlength=len(chances))
    assert not seen[chances == 0].any()
    events = np.vstack(
        [all_states(cards).T == 0, np.random.default_rng(0).random((8, len(seen))) < 0.5]
    )
    counts, expected = (np.concatenate([x, events @ x]) for x in (seen, len(draws) * chances))
    variance = (expected * (1 - expected / len(draws))).clip(0)
    assert (abs(counts - expected) <= np.sqrt(48 * variance) + 16).all()


def assert_same_answers(plan, oracle):
    assert plan.log_partition() == pytest.approx(oracle.log_partition(), abs=1e-9)
    assert plan.count() == oracle.count()
    if oracle.count():
        expected = oracle.marginals()
        for name, marginal in plan.marginals().items():
            assert marginal == pytest.approx(expected[name], abs=1e-9)
        assert plan.mpe().log_weight == pytest.approx(oracle.mpe().log_weight)
