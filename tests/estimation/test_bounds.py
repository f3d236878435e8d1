"""Each technique's bounds hold the brute-force value, after every piece of its work."""

import math
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from orbitlift.estimation import clusters, good_states, mini_buckets, neighbourhoods, ties
from orbitlift.estimation.knowledge import Knowledge
from orbitlift.exact.problem import Problem
from orbitlift.graph.factor_graph import model_of
from orbitlift.graph.normalize import normalize
from orbitlift.graph.semiring import MAX, SUM
from orbitlift.runtime.budget import Budget
from tests.brute_force import Sketch
from tests.random_models import formulas, networks, noisy, seeds, sketches

models = st.one_of(noisy(sketches()), formulas(), networks())
semirings = pytest.mark.parametrize("semiring", [SUM, MAX], ids=["sum", "max"])


class Checked(Knowledge):
    """Checks each bound as it comes, also one that is worse than an earlier one."""

    truth, sources = None, ()

    def at_least(self, value, source):
        assert self.truth is None or value - self.slack <= self.truth
        self.sources += (source,)
        super().at_least(value, source)

    def at_most(self, value, source):
        assert self.truth is None or value + self.slack >= self.truth
        self.sources += (source,)
        super().at_most(value, source)


def checked(sketch, semiring, seed=0):
    truth, model = sketch.solve(), normalize(model_of(sketch.graph()))
    assume(model.size and model.constant > -math.inf)
    problem = Problem(replace(model, semiring=semiring))
    known = Checked(problem, Budget.of(600, jobs=1), np.random.default_rng(seed))
    known.truth = truth.log_z if semiring is SUM else truth.logs.max()
    assert known.upper.value >= known.truth
    return known, truth


@semirings
@pytest.mark.parametrize(
    ("technique", "word"),
    [(ties.tie, "tied"), (clusters.cut, "cut"), (mini_buckets.bound, "of 4 cells")],
    ids=["ties", "clusters", "mini-buckets"],
)
@settings(max_examples=30)
@given(models)
def test_relaxations_bound_the_total(semiring, technique, word, sketch):
    known, _ = checked(sketch, semiring)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(mini_buckets, "_FIRST_CELLS", 4)
        list(islice(technique(known), 5))
    assume(any(word in source for source in known.sources))
    for start in known.starts.values():
        states = sketch.solve().states
        both = start.model.log_weights(states) + start.difference.log_weights(states)
        assert both == pytest.approx(sketch.log_weights(states), abs=1e-9)


@semirings
@settings(max_examples=30)
@given(models, seeds)
def test_neighbourhoods_of_a_possible_state_bound_the_total(semiring, sketch, seed):
    known, truth = checked(sketch, semiring, seed)
    list(good_states.find_possible(known))
    assert (known.state is None) == (known.upper.value == -math.inf) == (not truth.count)
    assume(truth.count)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(neighbourhoods, "_FIRST_CELLS", 4)
        list(islice(neighbourhoods.explore(known), 60))
    assert known.lower.value == pytest.approx(known.truth, abs=1e-8)


def test_nearly_equal_tables_are_tied_in_ever_more_classes():
    rng, sketch = np.random.default_rng(0), Sketch([2] * 16)
    sizes = rng.uniform(0.25, 0.35, 16)
    for a, b in zip(*np.triu_indices(16, 1), strict=True):
        sketch.tables.append(
            ([a, b], sizes[a] * sizes[b] * np.array([[1, -1], [-1, 1]]) + rng.random())
        )
    known = Knowledge(Problem(normalize(model_of(sketch.graph()))), Budget.of(600), rng)
    widths = [known.upper.value - known.lower.value for _ in islice(ties.tie(known), 6)]
    assert known.lower.value <= sketch.solve().log_z <= known.upper.value
    assert widths[2] < 1.5 and widths[-1] < widths[2] / 2
