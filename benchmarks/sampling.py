"""The speed of an orbit jump, and each kernel's effective samples per second and error.

Run it with `python -m benchmarks.sampling [--seconds S]`. Times are processor times of whole calls
to `sample` on one thread, with four chains: symmetry, warm-up and diagnostics are included.
"""

import argparse
import math
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

import orbitlift as ol
from reference.orbit_jump import orbit_jump

KERNELS = ["gibbs", "lifted", "orbit-jump", "mixed"]
MOST_DRAWS = 100_000  # the diagnostics thin longer chains


def curie_weiss(spins: int) -> ol.FactorGraph:
    """Two modes, of which the field makes one about twice as likely."""
    edges = np.transpose(np.triu_indices(spins, 1)).tolist()
    return ol.models.ising(edges, coupling=1.5 / spins, field=0.4 / spins)


def seated_pigeons(pigeons: int, holes: int) -> ol.FactorGraph:
    """Each pigeon is in exactly one hole."""
    model = ol.models.pigeonhole(pigeons, holes)
    model.add_clauses(np.reshape(model.variables[:], (pigeons, holes)).tolist(), [True] * holes)
    return model


MODELS: dict[str, Callable[[], ol.FactorGraph]] = {
    "Curie-Weiss, 1,000 spins": lambda: curie_weiss(1000),
    "pigeonhole, 20 x 2": lambda: ol.models.pigeonhole(20, 2),
    "quantum pigeonhole, 20 x 2": lambda: ol.models.quantum_pigeonhole(20, 2),
    "exactly one hole each, 20 x 2": lambda: seated_pigeons(20, 2),
    "triangles, 9 nodes": lambda: ol.models.triangles(9),
}


@dataclass(frozen=True)
class Score:
    """A kernel is correct if it warns of nothing and its marginals are within their errors."""

    ess_per_second: float
    error: float
    correct: bool


def timed(model: ol.FactorGraph, **options) -> tuple[ol.Samples, float]:
    start = time.process_time()
    with warnings.catch_warnings(action="ignore"):
        samples = ol.sample(model, seed=1, jobs=1, **options)
    return samples, time.process_time() - start


def score(model: ol.FactorGraph, method: str, exact: np.ndarray, seconds: float) -> Score:
    """Lengthens the run until it takes about `seconds` and fixed costs are a small part of it."""
    draws = 250
    samples, taken = timed(model, method=method, draws=draws, warmup=draws // 10)
    seconds = max(seconds, 8 * taken)
    while taken < 0.7 * seconds and draws < MOST_DRAWS:
        draws = min(int(draws * seconds / taken), MOST_DRAWS)
        samples, taken = timed(model, method=method, draws=draws, warmup=draws // 10)
    errors = abs(samples.marginals().to_numpy() - exact)
    within = (errors <= 5 * samples.standard_errors().to_numpy() + 1e-9).all()
    report = samples.diagnostics
    return Score(report.ess / taken, errors.max(), within and not report.warnings)


def compare_kernels(seconds: float) -> None:
    for name, build in MODELS.items():
        model = build()
        exact = ol.marginals(model).to_numpy()
        scores = {method: score(model, method, exact, seconds) for method in KERNELS}
        print(f"\n{name:<32}{'ESS/s':>10}{'error':>9}")
        for method, found in scores.items():
            note = "" if found.correct else "  not converged"
            print(f"  {method:<30}{found.ess_per_second:10,.0f}{found.error:9.4f}{note}")
        best = max((s.ess_per_second for s in scores.values() if s.correct), default=math.nan)
        print(f"  best correct kernel / mixed{best / scores['mixed'].ess_per_second:13.2f}")


def compare_with_transcription(steps: int = 20) -> None:
    model, rng = ol.models.pigeonhole(20, 2), np.random.default_rng(1)
    chain = orbit_jump(model, dict.fromkeys(model.variables, False), rng)
    next(chain)
    start = time.process_time()
    for _ in range(steps):
        next(chain)
    plain = (time.process_time() - start) / steps
    ours = timed(model, method="orbit-jump", chains=1, draws=10_000, warmup=0)[1] / 10_000
    print("One orbit jump of 7 Burnside steps, 20 pigeons in 2 holes")
    print(f"  plain Python on bliss {1e6 * plain:10,.0f} us")
    print(f"  orbitlift             {1e6 * ours:10,.1f} us, {plain / ours:,.0f} times as fast")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=4, help="for each kernel on each model")
    seconds = parser.parse_args().seconds
    compare_with_transcription()
    compare_kernels(seconds)


if __name__ == "__main__":
    main()
