"""The outside solvers against brute force, and how a race copes when they fail."""

import math
import signal
import subprocess
import sys
import time
from dataclasses import replace

import networkx as nx
import numpy as np
import psutil
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import orbitlift as ol
from orbitlift.exact import offer, planner
from orbitlift.exact.problem import Problem
from orbitlift.exact.solve.outside import rival
from orbitlift.exact.solve.outside.model_counters import Ganak, Tididi
from orbitlift.exact.solve.outside.optimizer import Optimize
from orbitlift.graph.factor_graph import model_of
from orbitlift.graph.normalize import normalize
from orbitlift.graph.semiring import INTEGERS, MAX, SUM
from orbitlift.runtime.budget import Budget
from tests.formats.support import parse
from tests.random_models import formulas, networks, seeds, sketches

BUDGET = Budget.of(jobs=1)
models = st.one_of(formulas(), sketches(), networks())
counters = pytest.mark.parametrize("counter", [Tididi, Ganak])


def problem_of(sketch, semiring):
    return Problem(normalize(model_of(sketch.graph()).over(semiring)))


@counters
@settings(max_examples=30)
@given(models)
def test_a_counter_equals_brute_force(counter, sketch):
    pytest.importorskip(counter.module)
    truth = sketch.solve()
    total = counter(problem_of(sketch, SUM)).run(BUDGET).total
    assert total == pytest.approx(truth.log_z, abs=1e-10)
    assert counter(problem_of(sketch, INTEGERS)).run(BUDGET).total == truth.count


@settings(max_examples=30)
@given(formulas(), seeds)
def test_a_projected_count_equals_brute_force(sketch, seed):
    pytest.importorskip(Ganak.module)
    hidden = np.random.default_rng(seed).random(len(sketch.cards)) < 0.6
    hidden[[scope[0] for scope, _ in sketch.tables]] = False
    hidden[[v for literals, logs in sketch.counts if logs[0] == 0 for v, _ in literals]] = False
    truth = sketch.solve()
    possible = np.isfinite(truth.logs)
    _, firsts = np.unique(truth.states[possible] * ~hidden, axis=0, return_index=True)
    totals = {SUM: np.logaddexp.reduce(truth.logs[possible][firsts]), INTEGERS: len(firsts)}
    for semiring, expected in totals.items():
        problem = replace(problem_of(sketch, semiring), hidden=hidden)
        assert Ganak(problem).run(BUDGET).total == pytest.approx(expected, abs=1e-10)


@counters
@pytest.mark.parametrize("log", [-40.0, 40.0])
@pytest.mark.parametrize("possible", [True, False])
def test_a_weighted_count_may_be_far_beyond_a_double(counter, log, possible):
    """All 120 variables must be true, which no single clause says."""
    pytest.importorskip(counter.module)
    graph = ol.FactorGraph()
    graph.add_variables(range(120))
    graph.add_factors(np.arange(120)[:, None], [0, log], log=True)
    for values in [(1, 1), (1, 0), (0, 1), *([] if possible else [(0, 0)])]:
        graph.add_clauses(np.arange(120).reshape(-1, 2), values)
    total = counter(Problem(model_of(graph))).run(BUDGET).total
    assert total == pytest.approx(120 * log if possible else -math.inf, abs=1e-9)


@settings(max_examples=40)
@given(models)
def test_toulbar2_equals_brute_force(sketch):
    pytest.importorskip("pytoulbar2")
    truth, answer = sketch.solve(), Optimize(problem_of(sketch, MAX)).run(BUDGET)
    assert answer.total == pytest.approx(truth.logs.max(), abs=1e-7)
    if truth.count:
        assert sketch.log_weights(answer.draw(1, None, BUDGET)) == pytest.approx([answer.total])


def random_formula(size, clauses):
    rng = np.random.default_rng(0)
    rows = [(rng.permutation(size)[:3] + 1) * rng.choice([-1, 1], 3) for _ in range(clauses)]
    return f"p cnf {size} {clauses}\n" + "".join(f"{a} {b} {c} 0\n" for a, b, c in rows)


@pytest.fixture
def always_race(monkeypatch):
    """Rivals go first even on a model that our own steps would finish at once."""
    monkeypatch.setattr(offer, "_SECONDS_TO_START", -math.inf)
    monkeypatch.setattr("orbitlift.exact.solve.outside.race._SHARE", 1e6)
    monkeypatch.setattr("orbitlift.exact.solve.search.SEARCH", planner.Strategy(lambda *_: None))


@pytest.fixture
def fake_counter(tmp_path, monkeypatch):
    """Puts a package in the place of both counters, which runs the given line when imported."""

    def install(line):
        for module in (Tididi.module, Ganak.module):
            (tmp_path / f"{module}.py").write_text(f"import os, time\n{line}\n")
            monkeypatch.delitem(sys.modules, module, raising=False)
        monkeypatch.syspath_prepend(tmp_path)

    return install


def children():
    return [it for it in psutil.Process().children() if "child_main" in " ".join(it.cmdline())]


def test_the_method_names_the_solver_that_ran(always_race):
    pytest.importorskip(Tididi.module)
    graph = parse(random_formula(24, 60), "cnf")
    raced, native = (ol.plan(graph, method=method, jobs=1) for method in ("auto", "native"))
    assert raced.count() == native.count()
    assert "tididi" in raced.method and "tididi" not in native.method


FAULTS = {
    "crashed": "os.kill(os.getpid(), 11)",
    "ran out of memory": "hoard = b'x' * 2**28; time.sleep(60)",
    "failed": "raise OSError('no such symbol')",
    "did not finish": "time.sleep(60)",
}


@pytest.mark.parametrize("jobs", [1, 2])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_solver_that_fails_leaves_the_job_to_our_own_steps(
    always_race, fake_counter, monkeypatch, fault, jobs
):
    fake_counter(FAULTS[fault])
    if fault == "did not finish":
        monkeypatch.setattr("orbitlift.exact.solve.outside.race._SHARE", 300)
    graph = parse(random_formula(24, 60), "cnf")
    plan = ol.plan(graph, memory_limit="200M", jobs=jobs)
    assert plan.count() == ol.count(graph, method="elimination")
    assert plan.method.endswith("elimination") and not children()


@pytest.mark.parametrize("fault", FAULTS)
def test_a_failure_is_reported_and_no_child_outlives_the_job(fake_counter, fault):
    fake_counter(FAULTS[fault])
    graph = parse(random_formula(24, 60) + "c p show 1 2 3 0", "cnf")
    with pytest.raises(ol.LimitError, match=f"ganak: {fault}"):
        ol.count(graph, memory_limit="200M", time_limit=1 if fault == "did not finish" else 60)
    assert not children()


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_no_child_outlives_the_command(fake_counter, tmp_path, stop):
    fake_counter("open('started', 'w').close(); time.sleep(60)")
    (tmp_path / "m.cnf").write_text(random_formula(24, 60) + "c p show 1 2 3 0")
    command = [sys.executable, "-m", "orbitlift", "count", "m.cnf"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL) as process:
        while not (tmp_path / "started").exists():
            assert process.poll() is None
            time.sleep(0.01)
        solvers = psutil.Process(process.pid).children()
        process.send_signal(stop)
    _, left = psutil.wait_procs(solvers, timeout=1)
    assert solvers and all(it.status() == psutil.STATUS_ZOMBIE for it in left)


def test_without_the_extra_a_refusal_points_to_it(monkeypatch):
    monkeypatch.setattr(rival, "find_spec", lambda module: None)
    monkeypatch.setattr("orbitlift.exact.choice._ROUNDS", ())
    network = nx.complete_graph(70)
    couplings = np.random.default_rng(0).normal(size=network.number_of_edges())
    with pytest.raises(ol.LimitError, match=r"might help.*\[solvers\]"):
        ol.mpe(ol.models.ising(network, coupling=couplings))
    with pytest.raises(ol.InputError, match=r"projected.*\[solvers\]"):
        ol.count(parse("p cnf 3 1\nc p show 1 0\n1 2 3 0", "cnf"))
