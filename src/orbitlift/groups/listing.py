"""Lists a model's orbits for users."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from orbitlift.budget import PATIENCE, Budget, format_time
from orbitlift.errors import InputError, LimitError
from orbitlift.groups.encoding import Encoding, encode
from orbitlift.groups.value_orbits import value_orbits
from orbitlift.groups.walk import Stretch, Walk
from orbitlift.model.arrays import Array, ints
from orbitlift.model.cliques import compact
from orbitlift.model.condition import Conditioned, condition
from orbitlift.model.factors import Model
from orbitlift.model.naming import Naming
from orbitlift.results import Orbit


def symmetric_form(
    naming: Naming, model: Model, observed: Array, values: bool = False
) -> tuple[Conditioned, Encoding]:
    """The model whose group users are shown: only the evidence fixes variables."""
    conditioned = condition(model, observed, propagate=False)
    model = compact(conditioned.model, values)
    auxiliary = naming.is_auxiliary(conditioned.free)
    return replace(conditioned, model=model), encode(model, values, ints(auxiliary))


def checked_walk(
    model: Model, encoding: Encoding, impossible: bool, seconds_each: float, budget: Budget
) -> tuple[Walk, float]:
    """A walk and its estimated orbits. Refuses if those, at `seconds_each` more, take too long."""
    walk = Walk(model, encoding, impossible)
    estimate = walk.estimate(budget)
    seconds = estimate.seconds / budget.jobs + estimate.orbits * seconds_each
    if seconds > (4 * budget.seconds if budget.seconds else PATIENCE):
        raise LimitError(
            f"there are too many orbits: about {estimate.orbits:.2g}, which would take "
            f"{format_time(seconds)}; raise the time limit, or use `sample`"
        )
    return walk, estimate.orbits


class Orbits:
    """A model's orbits. Iterating generates them one by one, afresh each time."""

    def __init__(
        self,
        naming: Naming,
        model: Model,
        evidence: Mapping[Any, Any] | None,
        values: bool,
        impossible: bool,
        limits: Budget,
    ) -> None:
        if impossible and naming.auxiliaries:
            raise InputError("orbits of zero weight cannot be listed for formulas this wide")
        self._naming, self._model, self._limits = naming, model, limits
        self._form, self._encoding = symmetric_form(naming, model, naming.encode(evidence), values)
        self._values, self._impossible = values, impossible
        self._none = self._form.model.constant == -math.inf and not impossible

    def __iter__(self) -> Iterator[Orbit]:
        for state, size, log_weight in (
            () if self._none else self._generate(self._limits.restarted())
        ):
            state = self._form.expand(state)
            if self._form.scale.reach:  # the walk saw stand-ins for the huge weights
                log_weight = float(self._model.log_weights(state))
            yield Orbit(self._naming.decode(state), size, log_weight)

    def count(self) -> int:
        """The number of orbits, found much faster than by iterating."""
        if self._none or self._values:
            return sum(1 for _ in self)
        budget, total = self._limits.restarted(), 0
        walk, estimate = checked_walk(self._form.model, self._encoding, self._impossible, 0, budget)
        for _, found in walk.pieces(_count_piece, walk, budget):
            total += found
            budget.report("counting orbits", min(total / estimate, 0.99))
        return total

    def _generate(self, budget: Budget) -> Iterator[tuple[Array, int, float]]:
        model = self._form.model
        if self._values:
            for state, size in value_orbits(model, self._encoding, self._impossible, budget):
                yield state, size, float(model.log_weights(state))
            return
        walk, estimate = checked_walk(
            model, self._encoding, self._impossible, 0, replace(budget, jobs=1)
        )
        candidates, visited = walk.root, 0
        while len(candidates):
            budget.poll()
            budget.report("listing orbits", min(visited / estimate, 0.99))
            batch = walk.run(candidates, budget, most=1024, exact=True)
            log_weights = (batch.log_weights + model.constant).tolist()
            yield from zip(batch.states, walk.sizes(batch), log_weights, strict=True)
            candidates, visited = batch.candidates, visited + batch.visited


def _count_piece(walk: Walk, stretch: Stretch, budget: Budget) -> tuple[int, Array]:
    batch = walk.run_stretch(stretch, budget)
    return len(batch.states), batch.candidates
