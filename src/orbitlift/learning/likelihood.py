"""The log-likelihood of data, as a sum of log partition functions.

Each case adds the log Z of the states that agree with its data, and takes away that of the states
that agree with what is given. Where all is observed, the first is linear in the weights. Cases that
leave the same model share it, so each shape of world is planned and solved once.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from orbitlift.errors import ZeroWeightError
from orbitlift.graph.arrays import Array
from orbitlift.graph.condition import condition, fixed_at
from orbitlift.graph.factors import Model
from orbitlift.graph.normalize import normalize
from orbitlift.graph.structures import contents
from orbitlift.learning.family import Family
from orbitlift.runtime.budget import Budget


@dataclass(eq=False)
class _Term:
    family: Family
    features: Array
    """The numbers of those that vary in it."""
    times: float = 0


class Likelihood:
    def __init__(self, size: int, budget: Budget) -> None:
        self._budget, self._terms = budget, dict[Hashable, _Term]()
        self._constant, self._counts = 0.0, np.zeros(size)

    def add(
        self,
        fixed: Model,
        features: Sequence[Model],
        observed: Array,
        given: Array,
        names: Sequence[str],
    ) -> None:
        """Cases on one model, each with a name. A row has each variable's value, or -1."""
        complete = (observed >= 0).all(axis=1)
        logs = fixed.log_weights(observed[complete])
        if (logs == -np.inf).any():
            raise _impossible(names[np.flatnonzero(complete)[logs.argmin()]])
        self._constant += logs.sum()
        self._counts += [feature.log_weights(observed[complete]).sum() for feature in features]
        for rows, sign, places in (
            (observed, 1, np.flatnonzero(~complete)),
            (given, -1, np.arange(len(given))),
        ):
            distinct, firsts, times = np.unique(
                rows[places], axis=0, return_index=True, return_counts=True
            )
            for row, first, count in zip(distinct, places[firsts], times, strict=True):
                self._add_total(fixed, features, row, sign * int(count), names[first])

    def plan(self) -> None:
        for term in self._varying():
            term.family.plan(self._budget)

    def value(self, weights: Array) -> float:
        totals = (
            it.times * it.family.log_z(weights[it.features], self._budget) for it in self._varying()
        )
        return float(self._constant + self._counts @ weights + sum(totals))

    def slope(self, weights: Array) -> tuple[float, Array]:
        """The value, and the observed less the expected count of each feature."""
        value, gradient = self._constant + self._counts @ weights, self._counts.copy()
        for term in self._varying():
            log_z, means = term.family.slope(weights[term.features], self._budget)
            value += term.times * log_z
            gradient[term.features] += term.times * means
        return float(value), gradient

    def expansion(self, weights: Array, rough: bool = False) -> tuple[float, Array, Array]:
        """The value, the gradient and the observed information, which is minus the Hessian."""
        value, gradient = self._constant + self._counts @ weights, self._counts.copy()
        information = np.zeros((len(weights),) * 2)
        for term in self._varying():
            moments = term.family.moments(weights[term.features], self._budget, rough)
            value += term.times * moments.log_z
            gradient[term.features] += term.times * moments.means
            information[np.ix_(term.features, term.features)] -= term.times * moments.covariance
        return float(value), gradient, information

    @property
    def spreads(self) -> Array:
        """About the standard deviation of each feature's count in all the data."""
        variances = np.zeros(len(self._counts))
        for term in self._varying():
            variances[term.features] += abs(term.times * np.diag(term.family.covariance))
        return np.sqrt(variances).clip(1)

    def _varying(self) -> Iterator[_Term]:
        return (term for term in self._terms.values() if term.times)

    def _add_total(
        self, fixed: Model, features: Sequence[Model], values: Array, times: int, name: str
    ) -> None:
        poll = self._budget.poll
        given = condition(fixed, values, poll=poll)
        if given.model.constant == -np.inf:
            raise _impossible(name)
        rest = normalize(fixed_at(fixed, given.fixed), poll=poll)  # with no huge weight rescaled
        parts = [normalize(fixed_at(feature, given.fixed), poll=poll) for feature in features]
        self._constant += times * rest.constant
        self._counts += [times * part.constant for part in parts]
        (varying,) = np.nonzero([bool(part.factors) for part in parts])
        models = [replace(model, constant=0.0) for model in (rest, *(parts[k] for k in varying))]
        if rest.size:
            key = varying.tobytes(), *map(contents, models)
            if key not in self._terms:
                self._terms[key] = _Term(Family(models[0], models[1:]), varying)
            self._terms[key].times += times


def _impossible(name: str) -> ZeroWeightError:
    return ZeroWeightError(f"no state that agrees with {name} meets the hard constraints")
