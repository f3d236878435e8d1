"""UAI models and evidence, and libDAI's files, which differ in the order of their entries."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import orbitlift as ol
from orbitlift.graph.factor_graph import model_of
from tests.formats.support import SAMPLES, as_file, log_table, parse, table


@st.composite
def plain_models(draw):
    cards = draw(st.lists(st.integers(1, 3), min_size=1, max_size=4))
    scope = st.lists(st.integers(0, len(cards) - 1), unique=True)
    rng = np.random.default_rng(draw(st.integers(0, 99)))
    scopes = [[v] for v in range(len(cards))] + draw(st.lists(scope, max_size=6))
    return cards, [(s, rng.choice([0, 1, 2.5, 3], [cards[v] for v in s])) for s in scopes]


def product_of(cards, factors):
    operands = [part for scope, weights in factors for part in (weights, scope)]
    return np.einsum(*operands, list(range(len(cards))))


@given(plain_models())
def test_the_last_variable_changes_fastest_in_uai(model):
    cards, factors = model
    tokens = ["BAYES", len(cards), *cards, len(factors)]
    tokens += [token for scope, _ in factors for token in (len(scope), *scope)]
    tokens += [token for _, weights in factors for token in (weights.size, *np.ravel(weights))]
    read = parse(" ".join(map(str, tokens)), "uai")
    assert read.variables == range(len(cards))
    np.testing.assert_allclose(table(read), product_of(cards, factors))


@given(plain_models(), st.integers(1, 3))
def test_the_first_variable_changes_fastest_in_libdai(model, gap):
    cards, factors = model
    tokens = [len(factors)]
    for scope, weights in factors:
        entries = [(i, w) for i, w in enumerate(np.ravel(weights, order="F")) if w]
        tokens += [len(scope), *(4 + gap * v for v in scope), *np.shape(weights), len(entries)]
        tokens += [token for entry in reversed(entries) for token in entry]
    read = parse("\n".join(map(str, tokens)), "fg")
    assert read.variables == [4 + gap * v for v in range(len(cards))]
    np.testing.assert_allclose(table(read), product_of(cards, factors))


def test_equal_factors_both_count_and_share_one_table():
    model = parse("MARKOV 1 2 2 1 0 1 0 2 0 3 2 0 3", "uai")
    np.testing.assert_allclose(table(model), [0, 9])
    assert [len(batch.weights) for batch in model_of(model).factors] == [1]


def test_constants_comments_and_variables_in_no_factor():
    model = parse("C note\n# more\nmarkov 2 3 1 # sizes\nc scopes\n1 0\n1 7", "uai")
    np.testing.assert_allclose(table(model), [[7], [7], [7]])


def test_logs_are_kept_however_large():
    assert log_table(parse(SAMPLES["lg"], "lg")).tolist() == [[-1.5, 900], [-math.inf, 0]]


def test_a_scope_may_hold_many_one_valued_variables():
    scope = " ".join(map(str, range(100)))
    model = parse(f"MARKOV 100 {'1 ' * 99} 2 1 100 {scope} 2 3 5", "uai")
    assert model.log_weight(dict.fromkeys(range(99), 0) | {99: 1}) == pytest.approx(math.log(5))


ONE_TABLE = "MARKOV\n2\n2 2\n1\n2 0 1\n"


@pytest.mark.parametrize(
    ("format", "content", "line", "cause"),
    [
        ("uai", "", 1, "empty"),
        ("uai", "\nMRF 1 2 0", 2, "MARKOV or BAYES"),
        ("uai", "MARKOV\n123456789012345 2", 2, "too short"),
        ("uai", "MARKOV 1\n0 0", 2, "number of values"),
        ("uai", "MARKOV 1 2 1e30\n1 0", 2, "cut short"),
        ("uai", "MARKOV 1 2 1\n1 1\n2 1 1", 2, "variable from 0 to 0"),
        ("uai", "MARKOV 1 2 1\n2 0 0\n4 1 1 1 1", 2, "twice"),
        ("uai", ONE_TABLE + "3\n1 2 3", 6, "needs 4"),
        ("uai", ONE_TABLE + "4\n1 2 3\n\n", 6, "cut short"),
        ("uai", ONE_TABLE + "4\n1 2 3 4\n5", 8, "follows the last table"),
        ("uai", ONE_TABLE + "4\n1 -2 3 4", 7, "negative"),
        ("uai", ONE_TABLE + "4\n1 NaN 3 4", 7, "NaN"),
        ("uai", ONE_TABLE + "4\n1 0,5 3 4", 7, "decimal comma"),
        ("uai", ONE_TABLE + "4\n1 1e-999 3 4", 7, "would be zero"),
        ("uai", ONE_TABLE + "4\n1 1e999 3 4", 7, "infinite"),
        ("lg", ONE_TABLE + "4\n1 inf 3 4", 7, "infinite"),
        ("lg", ONE_TABLE + "4\n1 1e308 3 4", 7, "infinite"),
        ("fg", "// people\ndomain Person 9\n", 1, "Forclift"),
        ("fg", "1\n1 0 2\n5\n0 1", 3, "too short"),
        ("fg", "1\n1 0 2 1\n2 1", 3, "index from 0 to 1"),
        ("fg", "1\n1 0 2 1\n1 -1", 3, "negative"),
        ("fg", "1\n1 0 2 2\n1 3\n1 4", 3, "two different values"),
        ("fg", "2\n1 0 2 0\n1 0 3 0", 3, "2 before"),
    ],
)
def test_a_fault_is_reported_with_its_line(format, content, line, cause):
    with pytest.raises(ol.InputError, match=f"line {line}: .*{cause}"):
        parse(content, format)


@pytest.mark.parametrize(
    ("format", "content"),
    [("uai", "MARKOV 1 2000000000 0"), ("fg", "1 3 0 1 2 9999 9999 9999 0")],
)
def test_a_small_file_cannot_ask_for_huge_arrays(format, content):
    with pytest.raises(ol.LimitError, match="over the limit"):
        parse(content, format)


def evidence(content, format="uai"):
    return ol.read_evidence(as_file(content), parse(SAMPLES[format], format))


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("", {}),
        ("0\n", {}),
        ("1\n0\n", {}),
        ("1 1 2", {1: 2}),
        ("1\n1 1 2", {1: 2}),
        ("1\n2 1 2 0 1", {1: 2, 0: 1}),
        ("2\n0 1\n2 1", {0: 1, 2: 1}),
    ],
)
def test_both_forms_of_evidence(content, expected):
    assert evidence(content) == expected


def test_evidence_goes_by_number_or_else_by_position():
    assert evidence("1 9 1", "fg") == {9: 1}
    assert evidence("1 1 2", "bif") == {"Lamp": "bright"}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("2\n1 0 1\n1 0 0", "2 samples"),
        ("2\n0\n1 2 1", "2 samples"),
        ("3 0 1 1 1", "need 6 numbers"),
        ("1 3 0", "unknown variable 3"),
        ("1 0 2", "no value 2"),
        ("2 0 0 0 1", "two different values"),
        ("1 0 0.5", "whole number"),
    ],
)
def test_bad_evidence(content, cause):
    with pytest.raises(ol.InputError, match=cause):
        evidence(content)


def test_numbers_after_no_evidence_are_left_with_a_note():
    with pytest.warns(UserWarning, match="observes 0 variables"):
        assert ol.read_evidence(as_file("0\n1 1 2"), parse(SAMPLES["uai"], "uai")) == {}
