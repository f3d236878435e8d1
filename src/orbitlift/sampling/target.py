"""The distribution that chains draw from, in the forms that they need."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from orbitlift import _native
from orbitlift.budget import Budget
from orbitlift.groups.encoding import Encoding, encode
from orbitlift.model.cliques import compact
from orbitlift.model.factors import Model
from orbitlift.model.native import native_model
from orbitlift.sampling.options import Rates
from orbitlift.sampling.shares import LiteralOrbits


class Target:
    """A conditioned model. Each form is built when it is first used, once in each process."""

    def __init__(self, model: Model, values: bool) -> None:
        self.model, self.values = compact(model, values), values
        self._whole_group: _native.groups.StateGroup | None = None

    def __getstate__(self) -> dict[str, Any]:
        kept = {name: getattr(self, name) for name in ("model", "values", "orbits")}
        return {**kept, "_whole_group": None}

    @cached_property
    def native(self) -> _native.model.Model:
        return native_model(self.model)

    @cached_property
    def encoding(self) -> Encoding:
        return encode(self.model, self.values)

    @cached_property
    def orbits(self) -> LiteralOrbits:
        labels = self.encoding.literal_orbits() if self.model.size else np.zeros(0, int)
        return LiteralOrbits(self.model.cards, labels)

    def group_for(self, rates: Rates, budget: Budget) -> _native.groups.StateGroup | None:
        """The model's group, if one of the kernels needs it."""
        if rates.keys() <= {"sweep", "repair"}:
            return None
        if self._whole_group is None:
            self._whole_group = self.encoding.state_group(budget.poll)
        return self._whole_group


def value_type(cards: Any) -> np.dtype[Any]:
    """The smallest signed integer type that holds every value."""
    return np.min_scalar_type(-int(np.max(cards, initial=1)))
