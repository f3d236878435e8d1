"""The log-likelihood of data, as a sum of log partition functions.

Each case adds the log Z of the states that agree with its data, and takes away that of the states
that agree with what is given. Where all is observed, the first is linear in the weights. Cases that
leave the same model share it, so each shape of world is planned and solved once.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from orbitlift.errors import ZeroWeightError
from orbitlift.graph.arrays import Array, distinct_rows
from orbitlift.graph.condition import condition, fixed_at
from orbitlift.graph.factors import Model
from orbitlift.graph.normalize import normalize
from orbitlift.graph.scales import require_precision, without_tops
from orbitlift.learning.family import Family, Moments
from orbitlift.runtime.budget import Budget


@dataclass(frozen=True, eq=False)
class _Shape:
    """A model that some cases leave."""

    fixed: Model
    features: list[Model]
    numbers: Array
    """Of those features, which are all that vary in it."""


@dataclass(frozen=True)
class Slope:
    weights: Array
    value: float
    gradient: Array
    """The observed less the expected count of each feature."""
    moments: list[Moments]
    """Of each family."""


class Likelihood:
    """It is given its cases, plans, and can then be evaluated."""

    def __init__(self, size: int, budget: Budget) -> None:
        self._budget, self._has_huge_weights = budget, False
        self._constants, self._counts = list[float](), np.zeros(size)
        self._shapes, self._times = dict[Hashable, _Shape](), Counter[_Shape]()
        self.families: list[tuple[Family, Array, int]] = []
        """Each with the numbers of its features, and how often its log Z counts."""

    def add(
        self,
        fixed: Model,
        features: Sequence[Model],
        observed: Array,
        given: Array,
        names: Sequence[str],
    ) -> None:
        """Cases on one model, each with a name. A row has each variable's value, or -1."""
        self._has_huge_weights |= fixed.has_huge_weights
        fixed = without_tops(fixed)
        complete = (observed >= 0).all(axis=1)
        logs = fixed.log_weights(observed[complete])
        if (logs == -np.inf).any():
            raise _impossible(names[np.flatnonzero(complete)[logs.argmin()]])
        self._constants.append(logs.sum())
        self._counts += [feature.log_weights(observed[complete]).sum() for feature in features]
        for rows, sign, places in (
            (observed, 1, np.flatnonzero(~complete)),
            (given, -1, np.arange(len(given))),
        ):
            examples, which = distinct_rows(rows[places])
            for place, count in zip(places[examples], np.bincount(which).tolist(), strict=True):
                self._add_total(fixed, features, rows[place], sign * count, names[place])

    def plan(self) -> None:
        for shape, times in self._times.items():
            if not times:
                continue
            family = Family(shape.fixed, shape.features, self._budget)
            if shape.features:
                self.families.append((family, shape.numbers, times))
            else:
                self._constants.append(times * family.moments(np.zeros(0), self._budget).log_z)

    def slope(self, weights: Array) -> Slope:
        terms = [math.fsum(self._constants), float(self._counts @ weights)]
        gradient, found = self._counts.copy(), list[Moments]()
        for family, numbers, times in self.families:
            found.append(moments := family.moments(weights[numbers], self._budget))
            terms.append(times * moments.log_z)
            gradient[numbers] += times * moments.means
        if self._has_huge_weights:
            require_precision(np.finfo(float).eps * np.abs([*terms, *self._constants]).max())
        return Slope(weights, math.fsum(terms), gradient, found)

    def information(self, at: Slope) -> Array:
        """Minus the Hessian."""
        information = np.zeros((len(at.weights),) * 2)
        for (family, numbers, times), moments in zip(self.families, at.moments, strict=True):
            covariance = family.covariance(at.weights[numbers], moments, self._budget)
            information[np.ix_(numbers, numbers)] -= times * covariance
        return information

    @property
    def spreads(self) -> Array:
        """About the standard deviation of each feature's count in all the data."""
        variances = np.zeros(len(self._counts))
        for family, numbers, times in self.families:
            variances[numbers] += abs(times * np.diag(family.latest))
        return np.sqrt(variances).clip(1)

    def _add_total(
        self, fixed: Model, features: Sequence[Model], values: Array, times: int, name: str
    ) -> None:
        poll = self._budget.poll
        given = condition(fixed, values, poll=poll)
        if given.model.constant == -np.inf:
            raise _impossible(name)
        rest = normalize(fixed_at(fixed, given.fixed), poll=poll)  # with no huge weight rescaled
        parts = [normalize(fixed_at(feature, given.fixed), poll=poll) for feature in features]
        self._constants.append(times * rest.constant)
        self._counts += [times * part.constant for part in parts]
        (varying,) = np.nonzero([bool(part.factors) for part in parts])
        models = [replace(model, constant=0.0) for model in (rest, *(parts[k] for k in varying))]
        if rest.size:
            key = varying.tobytes(), *map(_contents, models)
            shape = self._shapes.setdefault(key, _Shape(models[0], models[1:], varying))
            self._times[shape] += times


def _contents(model: Model) -> Hashable:
    arrays = [model.cards, *(array for batch in model.factors for array in vars(batch).values())]
    return tuple((array.shape, array.tobytes()) for array in arrays)


def _impossible(name: str) -> ZeroWeightError:
    return ZeroWeightError(f"no state that agrees with {name} meets the hard constraints")
