"""Inference on discrete factor graphs that finds a model's symmetry and uses it.

>>> import orbitlift as ol
>>> model = ol.models.pigeonhole(30, 2)
>>> ol.count(model) == 3**30
True
"""

import importlib
from typing import TYPE_CHECKING

__version__ = "0.1.0"

__all__ = [
    "BestState",
    "FactorGraph",
    "Group",
    "InputError",
    "LimitError",
    "Marginals",
    "Orbit",
    "OrbitliftError",
    "Plan",
    "Samples",
    "ZeroWeightError",
    "count",
    "draw",
    "from_pgmpy",
    "log_partition",
    "marginals",
    "mixing",
    "models",
    "mpe",
    "orbits",
    "plan",
    "probability",
    "read",
    "read_evidence",
    "sample",
    "symmetry",
    "to_pgmpy",
    "write",
]

# A name is imported when it is first used, so that a short command pays only for what it needs.
_HOMES = {
    "drawing": "draw",
    "errors": "InputError LimitError OrbitliftError ZeroWeightError",
    "formats": "read read_evidence write",
    "formats.pgmpy": "from_pgmpy to_pgmpy",
    "groups.group": "Group",
    "model.factor_graph": "FactorGraph",
    "planning": "Plan",
    "queries": "count log_partition marginals mpe orbits plan probability symmetry",
    "results": "BestState Marginals Orbit",
    "sampling": "Samples mixing sample",
}

if TYPE_CHECKING:
    from orbitlift import models
    from orbitlift.drawing import draw
    from orbitlift.errors import InputError, LimitError, OrbitliftError, ZeroWeightError
    from orbitlift.formats import read, read_evidence, write
    from orbitlift.formats.pgmpy import from_pgmpy, to_pgmpy
    from orbitlift.groups.group import Group
    from orbitlift.model.factor_graph import FactorGraph
    from orbitlift.planning import Plan
    from orbitlift.queries import (
        count,
        log_partition,
        marginals,
        mpe,
        orbits,
        plan,
        probability,
        symmetry,
    )
    from orbitlift.results import BestState, Marginals, Orbit
    from orbitlift.sampling import Samples, mixing, sample
else:

    def __getattr__(name):
        if name == "models":
            return importlib.import_module("orbitlift.models")
        for home, names in _HOMES.items():
            if name in names.split():
                globals()[name] = getattr(importlib.import_module(f"orbitlift.{home}"), name)
                return globals()[name]
        raise AttributeError(f"module 'orbitlift' has no attribute {name!r}")

    def __dir__():
        return [*__all__, "__version__"]
