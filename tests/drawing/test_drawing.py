import re
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import orbitlift as ol
from orbitlift.drawing import diagram, layout


def texts(figure):
    svg = ElementTree.fromstring(figure._repr_svg_())
    return [node.text for node in svg.iter() if node.tag.endswith("}text")]


def test_colours_follow_orbits_and_tables():
    shown = diagram.ground(diagram.subject_of(ol.models.pairwise(4), None, {1: 0, 2: 1}, False))
    assert [variable.orbit for variable in shown.variables] == [0, 1, 1, 1]
    assert [variable.label for variable in shown.variables] == ["0", "1\n= 0", "2\n= 1", "3"]
    assert sorted(np.bincount([factor.table for factor in shown.factors])) == [1, 6]


def test_the_groundings_of_one_rule_share_a_square():
    model = ol.read(Path(__file__).parents[2] / "examples" / "office.mln")
    shown = diagram.quotient(diagram.subject_of(model, None, None, False))
    assert [factor.copies for factor in shown.factors if len(factor.scope) == 3] == [60 * 59]


def test_a_large_model_is_drawn_as_its_quotient():
    shown = texts(ol.draw(ol.models.pigeonhole(40, 3)))
    assert "120 variables" in shown
    assert {text[1:] for text in shown} >= {"2,340", "120"}  # pairs in a hole, and in a pigeon


def test_a_quotient_that_is_cut_says_so_and_keeps_neighbours_together():
    edges = [(i, i + 400) for i in range(400)]
    model = ol.models.ising(edges, field=np.arange(1, 801))
    shown = diagram.quotient(diagram.subject_of(model, None, None, False))
    assert "Only the 300 largest" in shown.key
    assert sum(len(factor.scope) == 2 for factor in shown.factors) == 150


def test_the_gallery_gives_sizes_and_probabilities():
    model = ol.models.ising([(0, 1), (1, 2), (2, 3), (3, 0)], coupling=0.3)
    captions = re.findall(
        r"(\d+) states?, P = (\S+)", " ".join(texts(ol.draw(model, view="orbits")))
    )
    assert sorted(int(size) for size, _ in captions) == [1, 1, 2, 4, 4, 4]
    assert sum(float(p) for _, p in captions) == pytest.approx(1, abs=0.005)


def test_names_stay_text():
    names = ["$x^$", "<script>&", "雨", "a\0b"]
    shown = texts(ol.draw(ol.models.ising([names[:2], names[2:]])))
    assert {*names[:3], r"a\x00b"} <= set(shown)


def test_boxes_do_not_overlap():
    shown = diagram.ground(diagram.subject_of(ol.models.pairwise(6), None, None, False))
    points = layout.arrange(shown, np.full((22, 2), 0.5), 0.4)
    assert (np.abs(points[:, None] - points).max(axis=2) + np.eye(22)).min() >= 0.5


@pytest.mark.parametrize("view", ["graph", "quotient", "orbits"])
@pytest.mark.parametrize("size", [0, 1, 3])
def test_models_without_factors(size, view):
    model = ol.FactorGraph()
    model.add_variables(range(size))
    assert any(text.startswith(f"{size} variable") for text in texts(ol.draw(model, view=view)))


def test_the_command_writes_both_kinds(run):
    Path("state.json").write_text('{"2": 1}')
    assert run("draw chain.uai -o m.PNG --observe 0=1").status == 0
    assert Path("m.PNG").read_bytes().startswith(b"\x89PNG")
    assert run("draw chain.uai -o m.svg --state state.json").status == 0
    assert ">= 1<" in Path("m.svg").read_text()


@pytest.mark.parametrize("view", ["graph", "orbits"])
def test_views_refuse_what_they_cannot_show(view):
    with pytest.raises(ol.LimitError, match="quotient"):
        ol.draw(ol.models.pairwise(60), view=view)


def test_a_missing_extra_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ol.InputError, match=r"\[draw\]"):
        ol.draw(ol.models.pairwise(2))
