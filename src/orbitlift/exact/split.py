"""Independent parts are solved apart, and equal parts once."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from orbitlift import _native
from orbitlift.budget import Budget
from orbitlift.display import counted
from orbitlift.errors import LimitError
from orbitlift.exact.counters import Blueprint
from orbitlift.exact.step import Beliefs, Cost, Step
from orbitlift.groups.encoding import encode
from orbitlift.model.arrays import Array, ints, runs, spans, starts
from orbitlift.model.factors import Model
from orbitlift.model.native import native_model
from orbitlift.model.normalize import normalize

_NARROW = 2.0**12  # parts whose tables stay this small are eliminated together


@dataclass(frozen=True)
class Part:
    copies: Array
    """The variables of each copy, one copy to a row, in the order of the step's own."""
    step: Step


@dataclass(frozen=True)
class Split:
    model: Model
    parts: Sequence[Part]
    name = "split"

    @classmethod
    def plan(cls, model: Model, solve: Callable[[Model], Step], budget: Budget) -> Split | None:
        """None if there is nothing to gain from splitting."""
        component = _native.structure.find_components(native_model(model))
        if not component.any() or model.constant == model.semiring.zero:
            return None
        wide = _wide_components(model, component, budget)
        if not wide.any():
            return None
        (rest,) = np.nonzero(~wide[component])
        kinds = _equal_components(model, component, wide, budget) + [rest[None]] * (len(rest) > 0)
        return cls(model, [Part(c, solve(normalize(model.restrict(c[0])))) for c in kinds])

    @property
    def children(self) -> list[Step]:
        return [part.step for part in self.parts]

    @property
    def cost(self) -> Cost:
        total = Cost(0)
        for part in self.parts:
            own = part.step.cost
            total += Cost(own.seconds, own.memory, own.draw_seconds * len(part.copies))
        return total

    def describe(self) -> str:
        parts = counted(sum(len(part.copies) for part in self.parts), "independent part")
        return f"{parts} of {counted(len(self.parts), 'kind')}; solve one of each kind"

    def total(self, budget: Budget) -> Any:
        semiring = self.model.semiring
        try:
            totals = [semiring.power(p.step.total(budget), len(p.copies)) for p in self.parts]
        except LimitError as error:
            error.share_done = error.log_z_lower_bound = None  # they hold for one part only
            raise
        return semiring.multiply(self.model.constant, *totals)

    def marginals(self, budget: Budget) -> Beliefs:
        cards = self.model.cards
        first, flat = starts(cards), np.empty(cards.sum())
        for part in self.parts:
            variables = part.copies.ravel()
            own = part.step.marginals(budget).variables
            flat[spans(first[variables], cards[variables])] = np.tile(own, len(part.copies))
        return Beliefs(flat)

    def draw(self, count: int, rng: np.random.Generator, budget: Budget) -> Array:
        states = np.empty((count, self.model.size), np.int32)
        for part in self.parts:
            draws = part.step.draw(count * len(part.copies), rng, budget)
            states[:, part.copies] = draws.reshape(count, *part.copies.shape)
        return states


def _wide_components(model: Model, component: Array, budget: Budget) -> Array:
    """For each component, whether eliminating it takes large tables."""
    skeleton = Blueprint.of(model).skeleton()
    native = native_model(skeleton)
    order, _ = _native.elimination.find_order(native, 0, _NARROW, 0, 0, budget.poll)
    joined = _native.structure.find_components(native)  # with the counters
    stuck = np.bincount(joined) > np.bincount(joined[order], minlength=joined.max() + 1)
    return np.bincount(component, stuck[joined[: model.size]]) > 0


def _equal_components(model: Model, component: Array, wide: Array, budget: Budget) -> list[Array]:
    """The wide components by isomorphism, each kind as rows of corresponding variables."""
    encoding = encode(model)
    graph = encoding.graph()
    owner = np.resize(component, len(encoding.colours))
    hubs = encoding.edges[encoding.edges[:, 0] >= model.size]
    owner[hubs[:, 0]] = component[hubs[:, 1]]
    members = [vertices for vertices in runs(owner) if wide[owner[vertices[0]]]]
    rough = [np.sort(encoding.colours[vertices]).tobytes() for vertices in members]
    alike, kinds = Counter(rough), defaultdict(list)
    for vertices, colours in zip(members, rough, strict=True):
        key = [colours]
        if alike[colours] > 1:
            vertices = vertices[graph.induced(ints(vertices)).canonical_order(budget.poll)]
            key += [array.tobytes() for array in graph.induced(ints(vertices)).arrays()]
        kinds[tuple(key)].append(vertices[vertices < model.size])
    return [np.array(copies) for copies in kinds.values()]
