"""Hands a model to the native code."""

import numpy as np

from orbitlift import _native
from orbitlift.model.arrays import flat_rows, ints
from orbitlift.model.factors import Counts, Model


def native_model(model: Model) -> _native.model.Model:
    """The factors of `model` as log weights, without its constant.

    Of a model in the counting semiring, only the zeros carry over.
    """
    logs = model.support() if model.semiring.exact else model
    groups = [
        (
            np.ascontiguousarray(flat_rows(group.weights)),
            ints(group.which),
            ints(group.scopes),
            ints(group.values) if isinstance(group, Counts) else None,
        )
        for group in logs.factors
    ]
    return _native.model.Model(ints(model.cards), groups)
