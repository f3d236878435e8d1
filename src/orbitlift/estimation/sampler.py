"""Annealed importance sampling from each relaxed model, with most time for the one that does best.

A run gets more sweeps until its weights are about even. Runs of different lengths or starts are
never pooled, so each pool is a plain average of independent draws. Importance sampling that misses
a mode errs on the low side. A pool is therefore not believed if it lies well below the certain
lower bound, or below what another pool has shown.
"""

from __future__ import annotations

import math
import time
from dataclasses import dataclass

import numpy as np

from orbitlift.estimation.annealing import PIECE_SECONDS, Path
from orbitlift.estimation.importance import Weighted
from orbitlift.estimation.knowledge import Knowledge, Pieces, Start
from orbitlift.exact.problem import new_seed
from orbitlift.graph.arrays import Array
from orbitlift.runtime.budget import Budget
from orbitlift.runtime.display import counted
from orbitlift.runtime.workers import run_all

_PENALTY = 16.0  # what a zero costs on the way
_FEWEST_RUNS = 24  # to judge a length by
_RUNS_TO_AFFORD = 300  # of a greater length, in the time left
_EVEN_ENOUGH = 0.5  # effective draws for each run
_OTHERS_SHARE = 0.1  # of the leader's time, for each start that is behind
_SURE = 5  # standard errors
_UNLIKELY = 10  # an unbiased estimate is above the total by this, in logs, once in 22,000 times
_SHORTEST_ROUND, _LONGEST_ROUND = 0.01, 1.5  # seconds
_MOST_RUNS, _MOST_VALUES = 4e6, 2**23  # in one pool, and of the states in one round


@dataclass(frozen=True, eq=False)
class Pool:
    description: str
    sweeps: int
    draws: Weighted
    seconds: float

    def describe(self) -> str:
        runs, sweeps = counted(len(self.draws.logs), "annealing run"), counted(self.sweeps, "sweep")
        return f"{runs} of {sweeps}, from the model with {self.description}"

    @property
    def log_total(self) -> float:
        return self.draws.log_mean

    @property
    def floor(self) -> float:
        """What the total is all but sure to reach."""
        return self.log_total - (_SURE * self.draws.error if self.draws.is_even else _UNLIKELY)


class _Annealer:
    """The runs from one start."""

    def __init__(self, start: Start) -> None:
        self.start, self.path = start, Path.between(start.model, start.difference, _PENALTY)
        self.sweeps, self.spent = 1, 0.0
        self.pool: Pool | None = None
        self.pace = 3 * self.path.sweep_seconds
        """The seconds for each run, with all workers."""

    def advance(self, known: Knowledge, seconds: float) -> Pool:
        began, budget, size = time.monotonic(), known.budget, known.model.size
        most = max(min(_MOST_VALUES, budget.memory / 100) // size, 1)
        count = int(min(max(seconds / self.pace, budget.jobs), most))
        each = min(PIECE_SECONDS / (self.sweeps + 2) / self.path.sweep_seconds, count / budget.jobs)
        starts = np.array_split(
            self.start.draw(count, known.rng, budget), math.ceil(count / max(each, 1))
        )
        tasks = [
            (rows, self.sweeps, known.problem.marginals, new_seed(known.rng)) for rows in starts
        ]
        parts, bests, scores = zip(*run_all(_anneal, self.path, tasks, budget), strict=True)
        known.consider(bests[np.argmax(scores)])
        draws = [Weighted(part.logs + self.start.log_total, part.sums) for part in parts]
        seconds = time.monotonic() - began
        self.spent, self.pace = self.spent + seconds, seconds / count
        if self.pool and self.pool.sweeps == self.sweeps:
            draws, seconds = [self.pool.draws, *draws], seconds + self.pool.seconds
        self.pool = Pool(self.start.description, self.sweeps, Weighted.joined(draws), seconds)
        self._lengthen(self.pool.draws, known.seconds_left)
        return self.pool

    def _lengthen(self, draws: Weighted, seconds_left: float) -> None:
        """The variance of the log weights falls about as fast as the sweeps grow."""
        count, possible = len(draws.logs), draws.logs[draws.logs > -np.inf]
        uneven = draws.effective < _EVEN_ENOUGH * count
        if count >= _FEWEST_RUNS and uneven and self.path.mild.factors:
            wanted = np.clip(3 * possible.var(), 2, 8) if len(possible) > 1 else 4
            growth = min(wanted, seconds_left / (_RUNS_TO_AFFORD * self.pace))
            if growth >= 2:
                self.sweeps, self.pace = int(growth * self.sweeps), growth * self.pace


def _anneal(
    path: Path, task: tuple[Array, int, bool, int], budget: Budget
) -> tuple[Weighted, Array, float]:
    starts, sweeps, marginals, seed = task
    betas = (np.arange(1, sweeps + 1) / sweeps) ** (2 if path.rest.factors else 1)
    states, logs, scores = path.run(starts, betas, seed, budget)
    draws = Weighted.of(logs, states, path.base.cards if marginals else None)
    return draws, states[scores.argmax()], scores.max()


class Sampler:
    def __init__(self, known: Knowledge) -> None:
        self._known = known
        self._pools: dict[tuple[str, int], Pool] = {}

    def result(self) -> tuple[Pool | None, bool]:
        """The pool to go by, and whether its errors can be trusted."""
        pools = [pool for pool in self._pools.values() if pool.log_total > -math.inf]
        if trusted := self._trusted(pools):
            return max(trusted, key=lambda pool: pool.draws.effective), True
        return max(pools, key=_promise, default=None), False

    def sample(self, known: Knowledge) -> Pieces:
        annealers: dict[str, _Annealer] = {}
        while all(len(pool.draws.logs) < _MOST_RUNS for pool in self._pools.values()):
            spent = sum(pool.seconds for pool in self._pools.values())
            seconds = min(max(spent / 4, _SHORTEST_ROUND), _LONGEST_ROUND, known.seconds_left / 2)
            yield max(seconds, _SHORTEST_ROUND)
            for kind, start in known.starts.items():
                if kind not in annealers or annealers[kind].start is not start:
                    annealers[kind] = _Annealer(start)
            if annealers:
                annealer = self._next(list(annealers.values()))
                seconds = min(seconds, known.seconds_left / 2, max(annealer.spent, _SHORTEST_ROUND))
                pool = annealer.advance(known, seconds)
                self._pools[pool.description, pool.sweeps] = pool

    def _next(self, annealers: list[_Annealer]) -> _Annealer:
        if fresh := [annealer for annealer in annealers if not annealer.pool]:
            return fresh[-1]
        trusted = self._trusted(list(self._pools.values()))

        def merit(annealer: _Annealer) -> tuple[float, ...]:
            pool = annealer.pool
            assert pool
            return (
                (1, pool.draws.effective / pool.seconds)
                if pool in trusted
                else (0, *_promise(pool))
            )

        leader = max(annealers, key=merit)
        return min(annealers, key=lambda it: it.spent / (1 if it is leader else _OTHERS_SHARE))

    def _trusted(self, pools: list[Pool]) -> list[Pool]:
        known = self._known
        floor = max([known.lower.value, *(pool.floor for pool in pools)]) - 2 * known.slack
        even = (pool for pool in pools if pool.draws.is_even)
        return [
            pool
            for pool in even
            if floor <= pool.log_total + _SURE * pool.draws.error
            and pool.floor <= known.upper.value
        ]


def _promise(pool: Pool) -> tuple[float, float]:
    """The typical log weight, which comes closer to the total as the runs get better."""
    return float(np.quantile(pool.draws.logs, 0.5, method="lower")), pool.log_total
