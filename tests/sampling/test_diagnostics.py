"""Diagnostics against ArviZ's, and the warnings that follow from them."""

import math
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import orbitlift as ol
from orbitlift.sampling import monitor
from orbitlift.sampling.statistics import r_hat_and_ess, standard_errors
from tests.sampling.small_models import assignments, curie_weiss, seated_pigeons


@pytest.fixture(scope="module")
def arviz():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        return pytest.importorskip("arviz")


@given(
    chains=st.integers(2, 4),
    draws=st.integers(12, 300),
    memory=st.sampled_from([-0.7, 0, 0.5, 0.97]),
    offset=st.sampled_from([0, 2]),
    ties=st.booleans(),
    seed=st.integers(0, 1000),
)
def test_statistics_equal_those_of_arviz(arviz, chains, draws, memory, offset, ties, seed):
    series = np.random.default_rng(seed).normal(size=(chains, draws))
    for draw in range(1, draws):
        series[:, draw] += memory * series[:, draw - 1]
    series[0] += offset
    series = series.round() if ties else series
    expected = arviz.rhat(series, method="rank"), arviz.ess(series, method="bulk")
    np.testing.assert_allclose(r_hat_and_ess(series), expected, rtol=1e-7)
    error = standard_errors(series[..., None])
    np.testing.assert_allclose(error, arviz.mcse(series, method="mean"), rtol=1e-7)


def test_a_run_reports_what_arviz_finds_in_its_draws(arviz):
    model = ol.FactorGraph()
    model.add_variables(["a", "b"])
    model.add_factor(["a", "b"], [[9, 1], [2, 12]])
    samples = ol.sample(model, method="gibbs", seed=1)
    posterior = samples.to_arviz().posterior
    traced = [posterior["a"].values, posterior["b"].values]
    traced.append(np.array([[9.0, 1], [2, 12]])[tuple(traced)])
    assert samples.diagnostics.ess == pytest.approx(min(map(arviz.ess, traced)))
    assert samples.diagnostics.r_hat == pytest.approx(max(map(arviz.rhat, traced)))
    assert samples.standard_errors()["b"][1] == pytest.approx(arviz.mcse(traced[1]))


def complaints(model, **options):
    with pytest.warns(UserWarning) as caught:
        samples = ol.sample(model, seed=1, **options)
    assert tuple(str(warning.message) for warning in caught) == samples.diagnostics.warnings
    assert all(text in str(samples) for text in samples.diagnostics.warnings)
    return " ".join(samples.diagnostics.warnings)


def test_chains_in_different_modes_disagree():
    start = [dict.fromkeys(range(60), spin) for spin in (-1, 1)]
    assert "disagree" in complaints(curie_weiss(60, 2), method="lifted", chains=2, start=start)


@pytest.mark.parametrize("method", ["gibbs", "lifted", "orbit-jump"])
def test_chains_that_share_one_orbit_for_ever_are_caught(method):
    model = seated_pigeons(30, 4)
    start = {f"In({p},{h})": h == p % 4 for p in range(30) for h in range(4)}
    text = complaints(model, method=method, start=start, draws=50, warmup=0)
    assert "4 of 4 chains seem never to have left one orbit" in text


def test_one_stuck_pair_among_many_variables_is_named():
    model = ol.FactorGraph()
    model.add_variables(range(300))
    for variable, weight in enumerate(np.linspace(1, 2, 300)):
        model.add_factor([variable], [1, weight])
    model.add_factor([130, 131], [[1, 0], [0, 0.5]])
    start = [dict.fromkeys(range(300), value) for value in (0, 1)]
    assert "about variable 130 " in complaints(model, method="gibbs", chains=2, start=start)


def test_rare_moves_are_reported():
    model = ol.models.ising([(0, 1), (1, 2)], coupling=0.1, field=3.3)
    assert "barely moved" in complaints(model, method="gibbs")


def test_few_draws_are_reported():
    assert "too short" in complaints(curie_weiss(4, 1), method="gibbs", draws=3)
    assert "worth only about" in complaints(curie_weiss(4, 1), method="gibbs", draws=10)


def test_moving_among_states_that_look_alike_earns_no_warning():
    assert (
        ol.sample(assignments(4), method="mixed", draws=400, warmup=50, seed=1).diagnostics.warnings
        == ()
    )


def test_long_traces_are_thinned(monkeypatch):
    monkeypatch.setattr(monitor, "LONGEST_TRACE", 500)
    report = ol.sample(curie_weiss(4, 1), method="gibbs", draws=20_000, seed=1).diagnostics
    assert 1000 < report.ess < 3000
    assert math.isclose(report.r_hat, 1, abs_tol=0.02)
