"""The models that one set of features gives for all weights, and their exact moments.

A state's log weight is that of a fixed model, plus each feature's weight times its count. Then the
gradient of log Z is the expected counts, and its Hessian is their covariance.

The steps are chosen once, for weights of which none is zero and no two are equal, and are then only
fitted to each new set of weights, with the orders and satellites that were found before. If they
give joint marginals at a fair price, those give the expected counts. Otherwise central differences
of log Z do, which every step can give. The covariance always comes from differences. They are taken
along the axes of the last covariance, each a small share of a standard deviation long, which keeps
some six digits however alike the features are.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from orbitlift.errors import LimitError, ZeroWeightError
from orbitlift.exact import planner
from orbitlift.exact.context import Context, Strategy
from orbitlift.exact.problem import Problem
from orbitlift.exact.refusals import Refusal
from orbitlift.exact.solve.elimination import ELIMINATION
from orbitlift.exact.step import Step
from orbitlift.exact.strategies import METHODS
from orbitlift.graph.arrays import Array, flat_rows, starts
from orbitlift.graph.factors import Factors, Model, TableFactors
from orbitlift.graph.normalize import normalize, pool, tabulate
from orbitlift.graph.structures import Structures
from orbitlift.runtime.budget import PATIENCE, Budget
from orbitlift.runtime.workers import run_all

_FEW_FEATURES = 3  # whose differences cost less than finding out about joint marginals would
_FEWEST_SUMS = 10  # that a fit takes
_MOST_CELLS = 256  # of a count factor whose joint marginal is asked for
_ROUNDING = 1e-15  # of log Z, relative to its size
_LONGEST_STEP = 0.02  # of the weights, along an axis on which the counts hardly vary
_WORTH_A_THREAD = 0.05  # seconds


@dataclass(frozen=True)
class Moments:
    log_z: float
    means: Array
    covariance: Array


class Family:
    """The features are normalized, and have no constant."""

    def __init__(self, fixed: Model, features: Sequence[Model]) -> None:
        self.fixed, self.features = fixed, features
        spreads = np.array([sum(map(_squared_ranges, it.factors)) / 4 for it in features])
        self.covariance = np.diag(spreads)
        """The latest; at first, what it would be if all factors were independent."""
        self._strategies: list[Strategy] = []
        self._tables: list[tuple[TableFactors, Array]] | None = None
        """If joint marginals are used: the features' tables by shape, and whose each one is."""
        self._structures: Structures = {}
        self._seconds = 0.0

    def at(self, weights: Array) -> Model:
        parts = map(scaled, self.features, weights.tolist())
        return self.fixed.having(
            [*self.fixed.factors, *(it for part in parts for it in part.factors)]
        )

    def plan(self, budget: Budget) -> None:
        """Raises `Refusal` if the models are beyond exact inference."""
        spread = np.sqrt(np.diag(self.covariance)).clip(1)
        model = normalize(self.at(np.random.default_rng(0).uniform(0.5, 1, len(spread)) / spread))
        allowed = budget.jobs * budget.remaining / _FEWEST_SUMS if budget.seconds else PATIENCE
        step, self._strategies = _chosen(Problem(model), budget, allowed)
        self._seconds = step.cost.seconds + Problem(model).pass_seconds
        if len(self.features) > _FEW_FEATURES and (tables := _pooled(self.features)):
            patience = len(self.features) * (self._seconds + Problem(model).good_enough)
            try:
                step, self._strategies = _chosen(_with_joints(model, tables), budget, patience)
                self._tables, self._seconds = tables, step.cost.seconds
            except Refusal:
                pass

    def log_z(self, weights: Array, budget: Budget) -> float:
        return self._solve(Problem(normalize(self.at(weights), poll=budget.poll)), budget).total

    def slope(self, weights: Array, budget: Budget) -> tuple[float, Array]:
        """log Z and the expected counts."""
        if self._tables is not None:
            return self._from_joints(weights, budget)
        log_z, axes, ups, downs = self._along_axes(weights, budget)
        return log_z, np.linalg.solve(axes, (ups - downs) / 2)

    def moments(self, weights: Array, budget: Budget, rough: bool) -> Moments:
        """A `rough` covariance has some three digits, and takes fewer sums."""
        if self._tables is not None:
            log_z, means = self._from_joints(weights, budget)
            axes = self._axes(log_z)
            found = self._each(Family._from_joints, [*(weights + axes), *(weights - axes)], budget)
            ups, downs = np.split(np.array([counts for _, counts in found]), 2)
            covariance = np.linalg.solve(axes, (ups - downs) / 2)
        else:
            log_z, axes, ups, downs = self._along_axes(weights, budget)
            means, bends = (
                np.linalg.solve(axes, (ups - downs) / 2),
                np.diag(ups + downs - 2 * log_z),
            )
            a, b = np.triu_indices(len(axes), 1)
            sides = [(1, ups)] if rough else [(1, ups), (-1, downs)]
            for sign, ends in sides:
                corners = self._each(Family.log_z, [*weights + sign * (axes[a] + axes[b])], budget)
                bends[a, b] += (np.array(corners) - ends[a] - ends[b] + log_z) / len(sides)
            bends[b, a] = bends[a, b]
            covariance = np.linalg.solve(axes, np.linalg.solve(axes, bends).T)
        self.covariance = (covariance + covariance.T) / 2
        return Moments(log_z, means, self.covariance)

    def _along_axes(self, weights: Array, budget: Budget) -> tuple[float, Array, Array, Array]:
        """log Z, the axes, and log Z at the two ends of each."""
        log_z = self.log_z(weights, budget)
        axes = self._axes(log_z)
        ends = self._each(Family.log_z, [*(weights + axes), *(weights - axes)], budget)
        return log_z, axes, np.array(ends[: len(axes)]), np.array(ends[len(axes) :])

    def _axes(self, log_z: float) -> Array:
        """One to a row. Their length balances the rounding of log Z against its higher terms."""
        share = (12 * _ROUNDING * (abs(log_z) + self.fixed.log_states + 100)) ** 0.25
        variances, directions = np.linalg.eigh(self.covariance)
        lengths = np.minimum(share / np.sqrt(abs(variances).clip(1e-30)), _LONGEST_STEP)
        return (directions * lengths).T

    def _each(self, function: Any, points: list[Array], budget: Budget) -> list[Any]:
        """On threads where that pays, each with its share of the memory."""
        jobs = min(budget.jobs, len(points))
        if jobs < 2 or self._seconds < _WORTH_A_THREAD:
            return [function(self, point, budget) for point in points]

        def alone(family: Family, point: Array, shared: Budget) -> Any:
            own = replace(shared, jobs=1, memory=shared.memory / jobs, watch=shared.poll)
            return function(family, point, own)

        try:
            return run_all(alone, self, points, replace(budget, jobs=jobs))
        except Refusal:
            self._seconds = 0
            return self._each(function, points, budget)

    def _from_joints(self, weights: Array, budget: Budget) -> tuple[float, Array]:
        assert self._tables is not None
        model = normalize(self.at(weights), poll=budget.poll)
        answer = self._solve(_with_joints(model, self._tables), budget)
        means, joints, first = (
            np.zeros(len(weights)),
            iter(answer.beliefs.joints),
            starts(model.cards),
        )
        for tables, owners in self._tables:
            if len(tables.shape) == 1:
                chances = answer.beliefs.variables[
                    first[tables.scopes] + np.arange(tables.shape[0])
                ]
            else:
                chances = next(joints)
            counts = (chances * flat_rows(tables.weights)[tables.which]).sum(axis=1)
            means += np.bincount(owners, counts, len(means))
        return answer.total, means

    def _solve(self, problem: Problem, budget: Budget) -> Any:
        try:
            step = planner.plan(problem, budget, self._strategies, structures=self._structures)
        except Refusal:  # these weights give the model another shape
            step = planner.plan(problem, budget, METHODS["native"])
        answer = step.run(budget)
        if answer.bounds:
            raise LimitError(answer.bounds.reason)
        if answer.total == -math.inf:
            raise ZeroWeightError("no state that agrees with the data meets the hard constraints")
        return answer


def scaled(feature: Model, weight: float) -> Model:
    return feature.having(replace(it, weights=weight * it.weights) for it in feature.factors)


def _chosen(problem: Problem, budget: Budget, patience: float) -> tuple[Step, list[Strategy]]:
    """The best step, and the strategies that its parts came from."""
    strategies, names = list(METHODS["native"]), dict[object, str]()

    def recorded(propose: Any, problem: Problem, context: Context) -> Step | None:
        if step := propose(problem, context):
            names[propose] = step.name
        return step

    proposers = {it.propose: partial(recorded, it.propose) for it in strategies}
    watched = [replace(it, propose=proposers[it.propose]) for it in strategies]
    step = planner.plan(problem, budget, watched, patience=patience)
    used = {each.name for _, each in step.outline()}
    return step, [it for it in strategies if it is ELIMINATION or names.get(it.propose) in used]


def _squared_ranges(factors: Factors) -> float:
    return float(np.square(np.ptp(flat_rows(factors.weights), axis=1))[factors.which].sum())


def _pooled(features: Sequence[Model]) -> list[tuple[TableFactors, Array]] | None:
    """None if some count factor is too wide for a table."""
    by_shape: dict[tuple[int, ...], list[tuple[TableFactors, int]]] = {}
    for number, feature in enumerate(features):
        tabulated = [
            it for counts in feature.counts for it in tabulate(counts, feature.cards, _MOST_CELLS)
        ]
        for batch in (*feature.tables, *tabulated):
            if not isinstance(batch, TableFactors):
                return None
            by_shape.setdefault(batch.shape, []).append((batch, number))
    return [
        (
            next(pool(batch for batch, _ in same)),
            np.concatenate([np.full(len(b.which), n) for b, n in same]),
        )
        for same in by_shape.values()
    ]


def _with_joints(model: Model, tables: list[tuple[TableFactors, Array]]) -> Problem:
    return Problem(
        model, marginals=True, joints=tuple(it.scopes for it, _ in tables if len(it.shape) > 1)
    )
