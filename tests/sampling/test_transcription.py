"""The plain Python orbit jump, which the benchmark measures against, draws from its model."""

from itertools import islice

import numpy as np

import orbitlift as ol
from reference.orbit_jump import orbit_jump
from tests.sampling.small_models import all_states, probabilities


def test_the_transcription_finds_the_mean_number_of_edges():
    model = ol.models.triangles(4, edge=-1.5, triangle=0.5)
    chain = orbit_jump(model, dict.fromkeys(model.variables, False), np.random.default_rng(1), 2)
    exact = probabilities(model) @ all_states(model).sum(axis=1)
    assert abs(np.sum(list(islice(chain, 1000)), axis=1).mean() - exact) < 0.3
