"""Limits hold while a job is planned, not only while it runs."""

import subprocess
import sys

import pytest

import orbitlift as ol
from orbitlift.runtime.budget import Budget

MEASURE = """
import re, networkx as nx, orbitlift as ol
model = {model}
plan = ol.plan(model, memory_limit="{limit}M")
def megabytes(key):
    return int(re.search(key + r":\\s+(\\d+)", open("/proc/self/status").read())[1]) / 1024
before = megabytes("VmRSS")
try:
    plan.method
except ol.LimitError:
    pass
print(megabytes("VmHWM") - before)
"""
GRID = "ol.FactorGraph(); g = nx.grid_2d_graph(18, 150); model.add_variables(g); "
GRID += "model.add_clauses(list(g.edges), [0, 0])"


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize(
    ("model", "limit"),
    [("ol.models.smokers(900)", 100), ("ol.models.smokers(700)", 130), (GRID, 200)],
    ids=["refused", "planned", "grid"],
)
def test_planning_keeps_the_memory_limit(model, limit):
    code = MEASURE.format(model=model, limit=limit)
    assert float(subprocess.check_output([sys.executable, "-c", code])) < limit


@pytest.mark.parametrize("method", ["auto", "elimination", "search", "orbits"])
def test_a_wide_clause_obeys_the_time_limit(method, monkeypatch):
    graph = ol.FactorGraph()
    graph.add_variables(range(20_000))
    graph.add_clause(dict.fromkeys(range(20_000), 1))
    if method == "auto":
        assert ol.count(graph) == 2**20_000 - 1
    polls = iter(range(10**9))
    monkeypatch.setattr(Budget, "elapsed", property(lambda _: next(polls)))
    with pytest.raises(ol.LimitError, match="time limit"):
        ol.count(graph, method=method, time_limit=4)
