"""The techniques that the planner tries, from the quickest to propose to the slowest."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from pkgutil import resolve_name

from orbitlift.exact.context import Strategy


class Strategies:
    """Strategies by module and name. Each is imported at its turn, which few small models reach."""

    def __init__(self, *names: str) -> None:
        self.names = names

    def __iter__(self) -> Iterator[Strategy]:
        return (resolve_name(f"orbitlift.exact.{name}") for name in self.names)


_SIMPLIFICATIONS = "reduce.fix:FIX", "reduce.merge:MERGE", "reduce.prune:EARLY_PRUNE"
_OUTSIDE = "offer:OUTSIDE"

STRATEGIES = Strategies(
    "solve.individuals.proposal:EARLY_INDIVIDUALS",
    *_SIMPLIFICATIONS,
    "reduce.split:EARLY_SPLIT",
    _OUTSIDE,
    "reduce.peel:PEEL",
    "solve.elimination:ELIMINATION",
    "reduce.prune:PRUNE",
    "reduce.split:SPLIT",
    "solve.flawless:FLAWLESS",
    "reduce.ancestors:ANCESTORS",
    "reduce.parity:PARITY",
    "reduce.gauge:GAUGE",
    "reduce.counting.strategy:COUNTING",
    "solve.individuals.proposal:INDIVIDUALS",
    "reduce.one_hot:ONE_HOT",
    "solve.elimination:COMPACTED_ELIMINATION",
    "reduce.exactly_one:EXACTLY_ONE",
    "solve.search:SEARCH",
    "solve.cutsets:ORBITS",
)

METHODS: dict[str, Iterable[Strategy]] = {
    "auto": STRATEGIES,
    "native": Strategies(*(name for name in STRATEGIES.names if name != _OUTSIDE)),
    "orbits": Strategies(*_SIMPLIFICATIONS, "solve.cutsets:WHOLE_ORBITS"),
    "elimination": Strategies(
        *_SIMPLIFICATIONS,
        "solve.elimination:ELIMINATION",
        "solve.elimination:COMPACTED_ELIMINATION",
    ),
    "search": Strategies(*_SIMPLIFICATIONS, "solve.search:FORCED_SEARCH"),
}

PLANNED = "auto", "native"
"""The other methods force one step, and are named for that alone."""
