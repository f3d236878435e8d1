"""Exact fits on one thread, each to a world that is drawn from known weights."""

import importlib
import io
from collections.abc import Callable

import orbitlift as ol
from benchmarks.harness import Bench, figure, table
from benchmarks.solvers import load_orbitlift

SMOKERS = """p = {1, ..., 300}
Smokes(p)
Cancer(p)
Friends(p, p)
@ Smokes(x)
@ Cancer(x)
@ Friends(x, y)
@ Smokes(x) => Cancer(x)
@ Friends(x, y) ^ Smokes(x) => Smokes(y)
"""
GRAPH = "p = {1, ..., %d}\nE(p, p)\n!E(x, x).\nE(x, y) => E(y, x).\n@ E(x, y)\n@ %s\n"

FITS = {
    "friends-and-smokers, 300 people": (SMOKERS, [-0.5, -2, -4.5, 1.5, 0.3]),
    "edges and triangles, 10 nodes": (GRAPH % (10, "E(x, y) ^ E(y, z) ^ E(x, z)"), [-0.4, 0.04]),
    "edges and two-stars, 14 nodes": (GRAPH % (14, "E(x, y) ^ E(x, z) ^ y != z"), [-0.5, -0.02]),
}


def fit(network: str, weights: list[float]) -> Callable:
    """It starts from no weights. Its answer is the largest miss, in standard errors."""
    load_orbitlift()
    importlib.import_module("orbitlift.api.fits")
    model = ol.read(io.StringIO(network.replace("@", "%r") % tuple(weights)), format="mln")
    (state,) = ol.sample(model, method="exact", draws=1, chains=1, seed=0).to_numpy()[0]
    world = "\n".join(atom for atom, holds in zip(model.variables, state, strict=True) if holds)

    def solve() -> float:
        found = ol.fit(io.StringIO(network.replace("@", "")), io.StringIO(world), jobs=1)
        return float((abs(found.weights - weights) / found.standard_errors).max())

    return solve


def run(bench: Bench) -> str:
    rows = []
    for title, (network, weights) in FITS.items():
        result = bench.measure(title, fit, network, weights)
        rows.append([title, len(weights), result, "" if result.failure else figure(result.answer)])
    return table(["Fit", "Weights", "Time", "Largest miss, in standard errors"], rows)
