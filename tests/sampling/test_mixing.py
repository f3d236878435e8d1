"""The exact matrices, against brute force and against figures found by enumeration."""

import numpy as np
import pytest

import orbitlift as ol
from tests.sampling.small_models import (
    MODELS,
    curie_weiss,
    probabilities,
    seated_pigeons,
    variable_symmetries,
)

KERNELS = [("gibbs", 1), ("lifted", 1), ("mixed", 2), *(("orbit-jump", k) for k in (1, 2, 7))]


@pytest.mark.parametrize("values", [False, True])
@pytest.mark.parametrize("name", MODELS)
def test_every_kernel_leaves_the_target_stationary(name, values):
    model = MODELS[name]()
    target = probabilities(model)
    for method, steps in KERNELS:
        chain = ol.mixing(model, method=method, burnside_steps=steps, values=values)
        assert chain.matrix.min() >= 0
        np.testing.assert_allclose(chain.matrix.sum(axis=1), 1)
        np.testing.assert_allclose(chain.stationary, target, atol=1e-14)
        np.testing.assert_allclose(target @ chain.matrix, target, atol=1e-14)
    chain = ol.mixing(model, method="burnside", values=values)
    np.testing.assert_allclose(chain.stationary @ chain.matrix, chain.stationary, atol=1e-14)
    assert ((chain.stationary > 0) == (target > 0)).all()


@pytest.mark.parametrize("name", ["triangles", "flippable", "twins", "potts"])
def test_the_burnside_matrix_follows_its_definition(name):
    model = MODELS[name]()
    group = variable_symmetries(model)
    size = len(group[0])
    fixed = [np.flatnonzero(image == np.arange(size)) for image in group]
    expected = np.zeros((size, size))
    for state in range(size):
        stabilizer = [states for states in fixed if state in states]
        for states in stabilizer:
            expected[state, states] += 1 / len(stabilizer) / len(states)
    chain = ol.mixing(model, method="burnside")
    np.testing.assert_allclose(chain.matrix, expected, atol=1e-14)
    assert chain.orbit_count * len(group) == sum(map(len, fixed))


def quantum_with_the_hard_models_group():
    """A negligible weight on each pigeon's pair of holes stops the holes permuting apart."""
    model = ol.models.quantum_pigeonhole(5, 2)
    model.add_factors([(f"In({p},0)", f"In({p},1)") for p in range(5)], [1, 1, 1, 1 + 1e-12])
    return model


PIGEONS = {
    "hard": lambda: ol.models.pigeonhole(5, 2),
    "quantum": quantum_with_the_hard_models_group,
    "seated": lambda: seated_pigeons(5, 2),
}


@pytest.mark.parametrize(
    ("name", "seats", "method", "distances"),
    [
        ("hard", (True, True), "lifted", [1, 1, 1]),
        ("hard", (True, True), "orbit-jump", [0.842388, 0.321012, 0.018647]),
        ("hard", (False, False), "lifted", [0.741370, 0.077293, 0.000011]),
        ("hard", (False, False), "orbit-jump", [0.842388, 0.321131, 0.018613]),
        ("quantum", (True, True), "lifted", [1, 0.623024, 0.000225]),
        ("quantum", (True, True), "orbit-jump", [0.764857, 0.190851, 0.005670]),
        ("seated", (True, False), "lifted", [0.999999, 0.999999, 0.999999]),
        ("seated", (True, False), "orbit-jump", [0.961516, 0.733139, 0.219559]),
    ],
)
def test_total_variation_of_five_pigeons(name, seats, method, distances):
    model = PIGEONS[name]()
    chain, times = ol.mixing(model, method=method), [1, 10, 50]
    curve = chain.total_variation(dict(zip(model.variables, seats * 5, strict=True)), 50)
    np.testing.assert_allclose(curve[times], distances, atol=6e-7)
    np.testing.assert_allclose(chain.bound(50)[times], [0.970588, 0.741908, 0.224777], atol=6e-7)


def test_each_hole_of_the_quantum_model_permutes_its_own_pigeons():
    chain = ol.mixing(ol.models.quantum_pigeonhole(5, 2), method="lifted")
    assert chain.orbit_count == 6 * 7 // 2  # unordered pairs of loads from 0 to 5


def test_symmetry_of_values_joins_orbits():
    model = MODELS["flippable"]()
    assert [ol.mixing(model, values=values).orbit_count for values in (False, True)] == [6, 4]


def test_evidence_is_conditioned_on():
    model = MODELS["pigeonhole"]()
    chain = ol.mixing(model, {"In(0,0)": True})
    target = probabilities(model)[32:]
    assert (chain.states[:, 0] == 1).all()
    np.testing.assert_allclose(target @ chain.matrix, target, atol=1e-14)
    start = dict.fromkeys(model.variables[1:], False)
    assert chain.total_variation(start, 400)[-1] < 1e-6
    everything = ol.mixing(model, {"In(0,0)": True, **start}, method="mixed")
    assert everything.matrix.tolist() == [[1]]


def test_refusals():
    with pytest.raises(ol.LimitError, match="states"):
        ol.mixing(ol.models.pigeonhole(20, 2))
    with pytest.raises(ol.LimitError, match="symmetry"):
        ol.mixing(curie_weiss(9, 1, 0.1))
    with pytest.raises(ol.InputError, match="unknown method"):
        ol.mixing(MODELS["twins"](), method="exact")
    with pytest.raises(ol.ZeroWeightError):
        ol.mixing(MODELS["pigeonhole"](), {"In(0,0)": True, "In(0,1)": True})
