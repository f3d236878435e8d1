"""Closed atoms have names and no variables, and auxiliary variables have no names."""

import copy
import math
import pickle
from itertools import product

import numpy as np
import pytest

import orbitlift as ol
from orbitlift.formats.reading import read_with_evidence
from orbitlift.graph import naming
from orbitlift.graph.factor_graph import model_of, naming_of
from tests.formats.support import as_file, parse

FLU = "*Knows(p, p)\nIll(p)\n0.8 Knows(x, y) ^ Ill(x) => Ill(y)\n"
FACTS = "Knows(Al, Bea) Knows(Al, Cem)\n"
KNOWN = {"Knows(Al,Bea)": True, "Knows(Al,Cem)": True}
Z = math.exp(0.8 * 9) * (4 + (1 + math.exp(-0.8)) ** 2)


@pytest.fixture(params=["listed", "too many to list"])
def flu(request, monkeypatch):
    if request.param != "listed":
        monkeypatch.setattr(naming, "MOST_LISTED", 0)
    return ol.read(as_file(FLU), format="mln", database=as_file(FACTS))


def test_a_closed_atom_can_be_looked_up_everywhere(flu):
    closed = "Knows(Bea,Al)"
    assert len(flu.variables) == 12 and flu.values(closed) == (False, True)
    assert ol.log_partition(flu, KNOWN | {closed: False}) == pytest.approx(math.log(Z))
    assert ol.log_partition(flu, {closed: True, "Knows(Al,Al)": False}) == -math.inf
    assert ol.probability(flu, {closed: True}, KNOWN) == 0
    assert ol.marginals(flu, KNOWN)[closed].tolist() == [1, 0]
    assert ol.marginals(flu, only=closed).to_numpy().tolist() == [1, 0]
    best = ol.mpe(flu, KNOWN)
    assert best.state[closed] is False and best.state.get(closed) is False
    assert flu.log_weight(best.state) == pytest.approx(7.2) == best.log_weight
    assert flu.log_weight(best.state | {closed: True}) == -math.inf
    for method in ("exact", "mixed"):
        samples = ol.sample(flu, KNOWN, method=method, draws=300, seed=1, start=best.state)
        assert not samples[closed].any() and samples.marginals()[closed].tolist() == [1, 0]
        assert samples.to_numpy().shape == (4, 300, len(best.state))
    assert ol.symmetry(flu, KNOWN).canonical(best.state)[closed] is False
    assert sum(orbit.size for orbit in ol.orbits(flu, KNOWN)) == 8


def test_results_list_the_closed_atoms_while_they_are_few(flu):
    marginals = ol.marginals(flu, KNOWN)
    assert len(marginals) == (12 if naming.MOST_LISTED else 5)
    assert marginals.to_numpy().tolist() == np.concatenate(list(marginals.values())).tolist()
    assert list(ol.mpe(flu, KNOWN).state) == list(marginals)
    assert sum(map(len, ol.symmetry(flu, KNOWN).variable_orbits)) == len(marginals)


def test_a_closed_model_can_grow_and_be_written(flu, tmp_path):
    before = copy.copy(flu)
    flu.add_variable("season", 3)
    flu.add_factor(["Knows(Al,Al)", "season", "Knows(Bea,Al)"], np.arange(1, 13).reshape(2, 3, 2))
    flu.add_clause({"Knows(Al,Al)": True, "Knows(Cem,Al)": True, "Ill(Bea)": False}, 0)
    assert ol.marginals(flu)["season"] == pytest.approx(np.array([1, 3, 5]) / 9)
    assert ol.log_partition(before, KNOWN) == pytest.approx(math.log(Z))
    ol.write(flu, tmp_path / "m.uai")
    written = ol.read(tmp_path / "m.uai")
    assert len(written.variables) == 13
    assert ol.log_partition(written, {1: 1, 2: 1}) == pytest.approx(math.log(9 * Z))


def test_the_work_follows_the_facts():
    papers, program = 20_000, "*Cites(p, p)\n*Wrote(a, p)\nGood(p)\n"
    program += "0.5 Cites(x, y) ^ Good(x) => Good(y)\n1 Cites(x, y) v Cites(y, x)\n"
    program += "0.25 (EXIST z Wrote(z, x) ^ Wrote(z, y)) => Cites(x, y)\n"
    program += "2 Good(x) => EXIST y Cites(x, y) ^ !Good(y)"
    facts = "".join(f"Cites({p}, {p + 1}) Wrote({p}, {p})\n" for p in range(0, papers, 2))
    contents = read_with_evidence(as_file(program), as_file(facts), format="mln")
    assert len(contents.model.variables) > 5e8 > 1e6 > model_of(contents.model).terms
    pair = sum(
        math.exp(-0.5 * (a > b) + 2 * (not a or not b) + 2 * (not b))
        for a, b in product([0, 1], repeat=2)
    )
    settled = 0.5 * papers**2 + papers + 0.25 * (papers**2 - papers / 2)
    log_z = ol.log_partition(contents.model, contents.evidence)
    assert log_z == pytest.approx(settled + papers / 2 * math.log(pair), rel=1e-13)


def test_exactly_one_in_a_closed_world():
    def count(facts):
        program = as_file("d = {1, 2, 3}\n*Sits(p, d!)")
        return ol.count(ol.read(program, format="mln", database=as_file(facts)))

    assert count("?Sits(Al, 1) ?Sits(Al, 3) ?Sits(Bea, 2)") == 2
    assert ol.count(parse("p = {Al}\nd = {1, 2}\n*Sits(p, d!)", "mln")) == 0


@pytest.fixture(scope="module")
def wide():
    model = parse("p = {1, ..., 24}\nA(p)\nB(p)\nC(p)\nEXIST y A(y) ^ B(y).", "mln")
    assert len(naming_of(model).auxiliaries) == 24
    return model


def test_auxiliary_variables_never_show(wide):
    names = list(wide.variables)
    assert len(names) == 72 and "72 variables" in repr(wide)
    assert ol.count(wide) == (4**24 - 3**24) * 2**24
    marginals = ol.marginals(wide)
    assert list(marginals) == names and marginals.to_numpy().shape == (144,)
    assert marginals["A(1)"][0] == pytest.approx(2 * (4**23 - 3**23) / (4**24 - 3**24))
    assert list(ol.mpe(wide).state) == names
    assert wide.log_weight(dict.fromkeys(names, False)) == -math.inf
    samples = ol.sample(wide, draws=5, seed=0)
    assert list(samples.to_pandas()) == names and samples.to_numpy().shape[2] == 72
    assert list(next(iter(ol.orbits(wide))).representative) == names
    with pytest.raises(ol.InputError, match="zero weight"):
        ol.orbits(wide, include_impossible=True)


@pytest.mark.parametrize("values", [False, True])
def test_the_group_acts_on_the_named_variables(values):
    model = parse("p = {1, ..., 24}\nA(p)\nB(p)\nEXIST y A(y) ^ B(y).\nEXIST y A(y) ^ B(y).", "mln")
    group = pickle.loads(pickle.dumps(ol.symmetry(model, values=values)))
    assert group.order == math.factorial(24) * 2**24
    assert group.variable_orbits == [list(model.variables)]
    points = {(name, x) for name in model.variables for x in (False, True)}
    points = points if values else set(model.variables)
    assert {point for cycles in group.generators for cycle in cycles for point in cycle} <= points
    element = group.random_element(0)
    assert set(element) == set(element.values()) == points


def test_auxiliary_variables_are_written_last_with_a_note(wide, tmp_path):
    with pytest.warns(UserWarning, match="24 auxiliary variables"):
        ol.write(wide, tmp_path / "m.cnf")
    assert ol.count(ol.read(tmp_path / "m.cnf"), {1: 0}) == ol.count(wide, {"A(1)": False})
