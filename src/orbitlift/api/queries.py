"""The questions that users ask of a model.

`evidence` maps the names of observed variables to their values. The exact queries share the
options of `plan`.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, TypedDict, Unpack

from orbitlift.api.plans import Plan, Query
from orbitlift.api.results import BestState, Marginals, Only
from orbitlift.graph.factor_graph import FactorGraph
from orbitlift.runtime.budget import Budget, Progress
from orbitlift.runtime.workers import checked

Evidence = Mapping[Any, Any] | None


class Options(TypedDict, total=False):
    method: str
    time_limit: float | None
    memory_limit: float | str | None
    jobs: int | None
    scheduler: Any
    progress: Progress | None


def plan(
    model: FactorGraph,
    evidence: Evidence = None,
    *,
    method: str = "auto",
    time_limit: float | None = None,
    memory_limit: float | str | None = None,
    jobs: int | None = None,
    scheduler: Any = None,
    progress: Progress | None = None,
) -> Plan:
    """What exact inference would do and cost. The plan can answer several queries.

    Args:
        method: `auto`; `native`, which uses no outside solver; or `orbits`, `elimination` or
            `search` to force one step.
        time_limit: Seconds for each query. Without it, jobs estimated at over ten minutes are
            refused and others run to their end.
        memory_limit: Bytes, or a text such as `4G`. By default, most of what is free.
        jobs: The number of threads. By default, one per core.
        scheduler: A Dask client, or its scheduler's address, to run orbit sums and slices on.
        progress: Called now and then with what is being done and the share finished, or None.
    """
    budget = checked(Budget.of(time_limit, memory_limit, jobs, scheduler, progress))
    return Plan(model, evidence, method, budget)


def log_partition(
    model: FactorGraph, evidence: Evidence = None, **options: Unpack[Options]
) -> float:
    """The natural log of the total weight of the states that agree with the evidence."""
    return plan(model, evidence, **options).log_partition()


def probability(
    model: FactorGraph, query: Query, evidence: Evidence = None, **options: Unpack[Options]
) -> float:
    """The probability of `query`, given the evidence.

    A query is a mapping from names to values, or a predicate on states that is constant on the
    orbits of `symmetry(model, evidence)`. A predicate is checked against the group's generators.
    """
    return plan(model, evidence, **options).probability(query)


def marginals(
    model: FactorGraph, evidence: Evidence = None, *, only: Only = None, **options: Unpack[Options]
) -> Marginals:
    """Every variable's distribution, given the evidence.

    `only` picks some variables: it holds names, and predicates that stand for all their atoms.
    """
    return plan(model, evidence, **options).marginals(only=only)


def mpe(model: FactorGraph, evidence: Evidence = None, **options: Unpack[Options]) -> BestState:
    """A most probable state, given the evidence."""
    return plan(model, evidence, **options).mpe()


def count(model: FactorGraph, evidence: Evidence = None, **options: Unpack[Options]) -> int:
    """The exact number of states of non-zero weight that agree with the evidence."""
    return plan(model, evidence, **options).count()
