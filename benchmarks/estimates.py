"""The error of `estimate` and the width of its bounds against time, beside plain annealing.

The models' Z is known by other means: one integral, and the determinant of Kac and Ward.
"""

import itertools
import math
import statistics
import time
import warnings
from collections.abc import Callable

import numpy as np

import orbitlift as ol
from benchmarks.harness import FULL_CAP, OUTPUT, ROOT, Bench, figure, table
from benchmarks.solvers import load_orbitlift
from orbitlift.estimation.annealing import Path
from orbitlift.graph.factor_graph import model_of
from orbitlift.graph.factors import Model
from orbitlift.graph.semiring import log_sum
from orbitlift.runtime.budget import Budget

SEEDS = 3
PLAIN_RUNS = 100  # plain annealing spends the rest of its time on the length of its runs
SHARES = 1 / 120, 1 / 30, 1 / 8, 1 / 2  # of the cap


def crowd(size: int = 200) -> tuple[ol.FactorGraph, float]:
    """Spins i and j are coupled by a[i] a[j], and the a's differ by up to 2%."""
    a, field = math.sqrt(1.5 / size) * np.random.default_rng(0).uniform(0.98, 1.02, size), 0.003
    pairs = np.array(list(itertools.combinations(range(size), 2)))
    x = np.linspace(-60, 60, 2401)
    terms = np.log(2 * np.cosh(field + np.outer(x, a))).sum(axis=1) - x**2 / 2
    log_z = log_sum(terms) + math.log((x[1] - x[0]) / math.sqrt(2 * math.pi)) - a @ a / 2
    return ol.models.ising(pairs.tolist(), coupling=a[pairs].prod(axis=1), field=field), log_z


def planar_glass(side: int = 32) -> tuple[ol.FactorGraph, float]:
    places = np.add.outer(np.arange(side), 1j * np.arange(side)).ravel()
    edges = np.argwhere(np.triu(abs(places[:, None] - places) == 1))
    couplings = np.random.default_rng(0).uniform(-1, 1, len(edges))
    tails, heads = np.concatenate([edges, edges[:, ::-1]]).T
    steps = places[heads] - places[tails]
    follows = (heads[:, None] == tails) & (tails[:, None] != heads)
    walk = follows * np.sqrt(steps / steps[:, None]) * np.tanh(np.tile(couplings, 2))
    loops = np.linalg.slogdet(np.eye(len(walk)) - walk)[1] / 2
    log_z = side**2 * math.log(2) + np.log(np.cosh(couplings)).sum() + loops
    return ol.models.ising(edges.tolist(), coupling=couplings), log_z


MODELS = {"200 nearly alike spins": crowd, "planar spin glass, 32 x 32": planar_glass}


def ours(graph: ol.FactorGraph, seconds: float, seed: int) -> Callable:
    load_orbitlift()
    warnings.simplefilter("ignore")

    def solve() -> list[float]:
        found = ol.estimate(graph, time_limit=seconds, seed=seed, jobs=1)
        return [found.log_z, found.log_z_lower, found.log_z_upper]

    return solve


def plain(graph: ol.FactorGraph, seconds: float, seed: int) -> Callable:
    """From uniform states, with the same native sweeps."""
    model, rng = model_of(graph), np.random.default_rng(seed)
    path = Path.between(Model(model.cards), model, math.inf)

    def run(runs: int, sweeps: int) -> list[float]:
        starts = rng.integers(model.cards, size=(runs, model.size))
        logs = path.run(starts, np.arange(1, sweeps + 1) / sweeps, seed, Budget.of())[1]
        return [log_sum(logs) - math.log(runs) + model.log_states]

    run(1, 1)
    began = time.perf_counter()
    run(2, 200)
    sweeps = int(seconds / PLAIN_RUNS / ((time.perf_counter() - began) / 400))
    return lambda: run(PLAIN_RUNS, max(sweeps, 1))


def _point(
    bench: Bench, title: str, job: Callable, graph: ol.FactorGraph, log_z: float, seconds: float
) -> list[float]:
    """The mean time, the root mean square error, and the mean width of the bounds."""
    label = f"{title}, {job.__name__}, {seconds:g} s"
    results = [bench.measure(label, job, graph, seconds, seed) for seed in range(SEEDS)]
    if any(result.failure for result in results):
        bench.faults.append(f"FAILURE on {label}")
        return [seconds, math.nan, math.nan]
    values, *bounds = np.array([result.answer for result in results], float).T
    if bounds and not ((bounds[0] <= log_z) & (log_z <= bounds[1])).all():
        bench.faults.append(f"MISMATCH on {label}: {log_z} is outside the bounds")
    error, width = (
        math.sqrt(np.square(values - log_z).mean()),
        np.ptp(bounds, axis=0).mean() if bounds else math.nan,
    )
    return [statistics.mean(result.seconds for result in results), error, width]


def run(bench: Bench) -> str:
    from benchmarks.plot import plot_errors

    curves, rows = {}, []
    for title, make in MODELS.items():
        graph, log_z = make()
        curves[title] = [
            np.array(
                [_point(bench, title, job, graph, log_z, share * bench.cap) for share in SHARES]
            )
            for job in (ours, plain)
        ]
        for share, own, other in zip(SHARES, *curves[title], strict=True):
            rows.append(
                [title, f"{figure(share * bench.cap)} s", *map(figure, [own[1], own[2], other[1]])]
            )
    folder = ROOT / "docs/figures" if bench.cap == FULL_CAP else OUTPUT
    plot_errors(curves).savefig(folder / "estimates.svg")
    return table(
        ["Model", "Time", "Error in log Z", "Width of the bounds", "Error of plain annealing"], rows
    )
