"""The techniques that the planner tries, from the quickest to propose to the slowest."""

from __future__ import annotations

from collections.abc import Iterator
from pkgutil import resolve_name

from orbitlift.exact.context import Strategy


class Strategies:
    """Strategies by module and name. Each is imported at its turn, which few small models reach."""

    def __init__(self, *names: str) -> None:
        self._names = names

    def __iter__(self) -> Iterator[Strategy]:
        return (resolve_name(f"orbitlift.exact.{name}") for name in self._names)


STRATEGIES = Strategies(
    "solve.individuals.proposal:EARLY_INDIVIDUALS",
    "reduce.peel:PEEL",
    "solve.elimination:ELIMINATION",
    "reduce.merge:MERGE",
    "reduce.split:SPLIT",
    "reduce.gauge:GAUGE",
    "reduce.counting.strategy:COUNTING",
    "solve.individuals.proposal:INDIVIDUALS",
    "reduce.one_hot:ONE_HOT",
    "solve.elimination:COMPACTED_ELIMINATION",
    "solve.search:SEARCH",
    "solve.cutsets:ORBITS",
)

METHODS = {
    "auto": STRATEGIES,
    "orbits": Strategies("solve.cutsets:WHOLE_ORBITS"),
    "elimination": Strategies(
        "solve.elimination:ELIMINATION", "solve.elimination:COMPACTED_ELIMINATION"
    ),
    "search": Strategies("solve.search:FORCED_SEARCH"),
}
