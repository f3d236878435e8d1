"""The native orbit sum agrees with the plain transcription of the paper's Algorithm 1."""

import igraph
import pytest

import orbitlift as ol
from reference import algorithm1

MODELS = {
    "pairwise": ol.models.pairwise(7),
    "pigeonhole": ol.models.pigeonhole(5, 2),
    "three holes": ol.models.pigeonhole(4, 3),
    "quantum": ol.models.quantum_pigeonhole(4, 2),
    "triangles": ol.models.triangles(5),
    "Petersen": ol.models.potts(igraph.Graph.Famous("Petersen"), 2, field=[0, 0.3]),
    "no symmetry": ol.models.potts([(0, 1), (1, 2), (2, 3)], 2, coupling=[0.1, 0.2, 0.3]),
}


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_the_orbit_sum_agrees_with_the_transcription(model):
    chance, log_z = algorithm1.exact_lifted_inference(model, lambda state: sum(state) == 2)
    plan = ol.plan(model, method="orbits")
    assert plan.log_partition() == pytest.approx(log_z, rel=1e-12)
    assert plan.probability(lambda state: sum(state.values()) == 2) == pytest.approx(chance)


@pytest.mark.parametrize("name", MODELS)
def test_both_find_the_same_orbits(name):
    model = MODELS[name]
    group = ol.symmetry(model)

    def key(values):
        return tuple(group.canonical(dict(zip(model.variables, values, strict=True))).values())

    def named(state):
        return [model.values(v)[x] for v, x in zip(model.variables, state, strict=True)]

    plain = [(key(named(state)), size) for state, size in algorithm1.orbits(model)]
    native = ol.orbits(model, include_impossible=True)
    assert sorted(plain) == sorted((key(o.representative.values()), o.size) for o in native)
