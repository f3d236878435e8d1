"""Edge lists as people type them and spreadsheets save them."""

import pytest

import orbitlift as ol
from orbitlift.formats.edges import read_edges
from orbitlift.formats.text import load
from tests.formats.support import as_file


def edges_of(content):
    graph = read_edges(load(as_file(content)))
    return [tuple(graph.nodes[end] for end in edge) for edge in graph.edges]


@pytest.mark.filterwarnings("ignore:.*only the nodes are read")
@pytest.mark.parametrize(
    "content",
    [
        "Zoé Al\nAl Bo\nBo Zoe\u0301",
        "sep=;\nZoé;Al\nAl;Bo\nBo;Zoé",
        "sep=|\nfrom|to\nZoé|Al\nAl|Bo\nBo|Zoé",
        "Friends in 2020\n\nsource,target\nZoé,Al\nAl,Bo\nBo,Zoé\n,",
        "Friends,,\n,,\nTARGET,Id,Source\nAl,1,Zoé\nBo,2,Al\nZoé,3,Bo",
        "target,source\nAl,Zoé\nBo,Al\ntarget,source\nZoé,Bo",
        '"Node 1"\t"Node 2"\tweight\nZoé\tAl\t1\nAl\tBo\t\nBo\tZoé\t0,5',
    ],
)
def test_the_same_triangle(content):
    assert edges_of(content) == [("Zoé", "Al"), ("Al", "Bo"), ("Bo", "Zoé")]


def test_unread_columns_and_a_possible_title_earn_notes():
    with pytest.warns(UserWarning, match="not 'weight'"):
        assert edges_of("source,target,weight\nNew York,Rome,2") == [("New York", "Rome")]
    with pytest.warns(UserWarning, match="line 1: 'Loner' is read as a node"):
        assert edges_of("Loner\na b\nb c") == [("a", "b"), ("b", "c")]


@pytest.mark.parametrize(
    ("content", "cause"), [("Al Bo\nbo Al", "two nodes"), ("1 2\n2 n/a", "most nodes are numbers")]
)
def test_a_likely_slip_earns_a_note(content, cause):
    with pytest.warns(UserWarning, match=cause):
        assert len(edges_of(content)) == 2


@pytest.mark.parametrize(
    ("content", "line"),
    [
        ("My friends\na,b\nb,c", 1),
        ("Friends,\na,b\nb,c", 1),
        ("left right\n1 2\n2 3", 1),
        ("a,b\nb,c,2", 2),
        ("source,target\na,b,c", 2),
    ],
)
def test_what_may_not_be_an_edge_is_refused(content, line):
    with pytest.raises(ol.InputError, match=f"line {line}: "):
        edges_of(content)
