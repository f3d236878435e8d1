"""The techniques that the planner tries, from the quickest to propose to the slowest."""

from dataclasses import replace

from orbitlift.exact.reduce.counting.strategy import COUNTING
from orbitlift.exact.reduce.peel import PEEL
from orbitlift.exact.reduce.split import SPLIT
from orbitlift.exact.solve.cutsets import ORBITS, WHOLE_ORBITS
from orbitlift.exact.solve.elimination import ELIMINATION
from orbitlift.exact.solve.search import FORCED_SEARCH, SEARCH

COMPACTED_ELIMINATION = replace(ELIMINATION, compacted=True)

STRATEGIES = [
    PEEL,
    ELIMINATION,
    SPLIT,
    COUNTING,
    COMPACTED_ELIMINATION,
    SEARCH,
    ORBITS,
]

METHODS = {
    "auto": STRATEGIES,
    "orbits": [WHOLE_ORBITS],
    "elimination": [ELIMINATION, COMPACTED_ELIMINATION],
    "search": [FORCED_SEARCH],
}
