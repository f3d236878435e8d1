"""Maximizes a log-likelihood, and tells a true maximum from what only looks like one.

L-BFGS goes first, since a Hessian costs a gradient for each weight. Where that stalls, Newton's
method in a trust region goes on until little is left to gain. That also happens on the way to an
infinite weight, where the likelihood levels off. So it is then weighed many Newton steps further
on: past a true maximum it has fallen. Last, the information must be of full rank. A direction in
which it vanishes even at zero weights is one that no data could decide.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import optimize

from orbitlift.errors import InputError, LimitError
from orbitlift.graph.arrays import Array
from orbitlift.learning.likelihood import Likelihood, Slope
from orbitlift.runtime.budget import Progress

_NEAR, _CONVERGED = 1e-4, 1e-9  # Newton decrements: squared distances, in standard errors
_FLAT = 1e-5  # the variance of a count; one that can vary in the data has far more
_SHORT = 3e-5  # a change of the weights that leaves the standard errors as they are
_FURTHER = 20  # Newton steps
_MOST_ITERATIONS, _MOST_LAST_STEPS = 200, 6
_NAMED = 5  # features in one message


@dataclass(frozen=True)
class Optimum:
    weights: Array
    errors: Array
    log_likelihood: float


@dataclass(frozen=True, eq=False)
class _Point:
    """With the prior, if there is one."""

    weights: Array
    value: float
    gradient: Array
    information: Array

    @property
    def step(self) -> Array:
        """Newton's, uphill also where the curvature vanishes or has the wrong sign."""
        sizes, axes = np.linalg.eigh(self.information)
        return axes @ (self.gradient @ axes / abs(sizes).clip(_FLAT / 100))

    @property
    def decrement(self) -> float:
        return float(self.gradient @ self.step)

    @property
    def is_near(self) -> bool:
        return self.decrement < _NEAR and np.linalg.eigvalsh(self.information)[0] > -_FLAT


class Maximizer:
    def __init__(
        self, likelihood: Likelihood, names: Sequence[str], precisions: Array, progress: Progress
    ) -> None:
        """`precisions` has each weight's inverse prior variance, or zero."""
        self._likelihood, self._names, self._precisions = likelihood, names, precisions
        self._progress, self._evaluations = progress, 0
        self._slope_at = lru_cache(4)(self._evaluated)

    def run(self, start: Array) -> Optimum:
        zero = np.zeros(len(start))
        if start.any() and self._slope(start).value < self._slope(zero).value:
            start = zero
        point = self._newton(self._quasi_newton(start))
        if not self._precisions.any() and point.decrement > _CONVERGED and point.is_near:
            further = self._slope(point.weights + _FURTHER * point.step).value
            if further > point.value:
                raise self._undetermined(point.step)
        for _ in range(_MOST_LAST_STEPS):
            sizes, axes = np.linalg.eigh(point.information)
            if abs(sizes[0]) < _FLAT and not self._precisions.any():
                flat = axes[:, abs(sizes) < _FLAT]
                raise self._undetermined(flat @ (point.weights @ flat))
            if point.decrement < _CONVERGED and abs(point.step).max() < _SHORT and sizes[0] > 0:
                weights, errors = point.weights + point.step, np.sqrt(np.square(axes) @ (1 / sizes))
                return Optimum(weights, errors, point.value + self._penalty(point.weights))
            point = self._point(point.weights + point.step)
        raise LimitError("the fit did not converge; try other starting weights, or --prior")

    def _penalty(self, weights: Array) -> float:
        return float(self._precisions @ weights**2 / 2)

    def _evaluated(self, key: bytes) -> Slope:
        slope = self._likelihood.slope(weights := np.frombuffer(key))
        self._evaluations += 1
        self._progress(f"step {self._evaluations}: log-likelihood {slope.value:.10g}", None)
        gradient = slope.gradient - self._precisions * weights
        return replace(slope, value=slope.value - self._penalty(weights), gradient=gradient)

    def _slope(self, weights: Array) -> Slope:
        """With the prior, if there is one."""
        return self._slope_at(weights.tobytes())

    def _point(self, weights: Array) -> _Point:
        slope = self._slope(weights)
        information = self._likelihood.information(slope) + np.diag(self._precisions)
        return _Point(weights, slope.value, slope.gradient, information)

    def _quasi_newton(self, start: Array) -> Array:
        scales = self._likelihood.spreads

        def loss(shift: Array) -> tuple[float, Array]:
            slope = self._slope(start + shift / scales)
            return -slope.value, -slope.gradient / scales

        options = {"gtol": 1e-6, "ftol": 1e-13, "maxiter": 5 * _MOST_ITERATIONS, "maxcor": 30}
        found = optimize.minimize(loss, 0 * start, jac=True, method="L-BFGS-B", options=options)
        return start + found.x / scales

    def _newton(self, start: Array) -> _Point:
        scales = self._likelihood.spreads

        @lru_cache(4)
        def cached(key: bytes) -> _Point:
            return self._point(start + np.frombuffer(key) / scales)

        def at(shift: Array) -> _Point:
            return cached(shift.tobytes())

        def stop_if_near(intermediate_result: Any) -> None:
            if at(intermediate_result.x).is_near:
                raise StopIteration

        if (first := at(zero := np.zeros(len(start)))).is_near:
            return first
        # A ridge keeps it from wandering where rounding is all the curvature that there is.
        ridge, reach = _FLAT / 10 * np.eye(len(start)), float(np.linalg.norm(scales))
        found = optimize.minimize(
            lambda x: -at(x).value,
            zero,
            jac=lambda x: -at(x).gradient / scales,
            hess=lambda x: (at(x).information + ridge) / np.outer(scales, scales),
            method="trust-exact",
            callback=stop_if_near,
            options={
                "gtol": 0,
                "maxiter": _MOST_ITERATIONS,
                "initial_trust_radius": min(float(np.linalg.norm(first.step * scales)) + 1, reach),
                "max_trust_radius": 4 * reach,
            },
        )
        return at(found.x)

    def _undetermined(self, direction: Array) -> InputError:
        """Says why the likelihood does not fall along `direction`."""
        information = self._point(np.zeros(len(direction))).information
        sizes, axes = np.linalg.eigh(information)
        if abs(sizes).min() > _FLAT:
            ends = [
                f"{self._names[k]} goes to {'+' if direction[k] > 0 else '-'}infinity"
                for k in self._named(direction)
            ]
            return InputError(
                "there is no finite optimum: the data grow ever likelier as the weight of "
                f"{' and that of '.join(ends)}; --prior SIGMA (prior= in Python) keeps it finite"
            )
        moved = axes[:, abs(sizes).argmin()] * np.sqrt(np.diag(information).clip(1))
        names = [self._names[k] for k in self._named(moved)]
        if len(names) == 1:
            return InputError(
                f"the data say nothing of the weight of {names[0]}: its count is the same in "
                f"every possible state, or rests on unknown values alone; drop it, or use --prior"
            )
        return InputError(
            f"the weights of {' and '.join(names)} cannot be told apart: a change in one can be "
            f"made up by the others; drop one, or use --prior"
        )

    def _named(self, direction: Array) -> list[int]:
        largest = np.argsort(-abs(direction), kind="stable")[:_NAMED]
        return sorted(int(k) for k in largest if abs(direction[k]) > 0.01 * abs(direction).max())
