"""Which plans are beyond the limits, and what to tell the user of them."""

from __future__ import annotations

import math

from orbitlift.errors import LimitError
from orbitlift.exact.context import Context
from orbitlift.exact.step import Cost, Step
from orbitlift.runtime.budget import PATIENCE, Budget, format_size, format_time

_ADVICE = "Raise the limit, or use `sample` for an approximate answer"
_CLUSTER_WORKERS = 1000  # a cluster may grow, so its size when planning says little
_ROUGHNESS = 4  # how far over the time limit an estimate may be, and still be worth a try
_WORTH_A_BOUND = 10  # seconds; a sum in pieces that stops early still gives a lower bound
_LEAST_SHARE = 0.01  # of such a sum that a longer time limit must allow


class Refusal(LimitError):
    """A problem is out of reach by one strategy, or by all. `cost` is what it would take."""

    def __init__(self, message: str, cost: Cost | None = None) -> None:
        super().__init__(message)
        self.cost = cost or Cost(math.inf, math.inf)


def allows(cost: Cost, context: Context) -> bool:
    return cost.memory <= context.budget.memory and cost.seconds <= _most_seconds(cost, context)


def _most_seconds(cost: Cost, context: Context) -> float:
    budget = context.budget
    workers = 1 if not cost.parallel else _CLUSTER_WORKERS if budget.scheduler else budget.jobs
    if context.patience is not None:
        return context.patience
    if budget.seconds is None:
        return PATIENCE * workers
    if cost.guess or (cost.parallel and budget.seconds <= _WORTH_A_BOUND):
        return math.inf
    return workers * budget.seconds / _LEAST_SHARE if cost.parallel else _ROUGHNESS * budget.seconds


def out_of_reach(step: Step, context: Context) -> Refusal:
    budget, cost = context.budget, step.cost
    if cost.memory == math.inf:
        need = "tables of more than two billion cells"
    elif cost.memory > budget.memory:
        need = f"about {format_size(cost.memory)}, and the limit is {format_size(budget.memory)}"
    else:
        limit = context.patience or budget.seconds or PATIENCE
        need = f"about {format_time(cost.seconds)}, and the limit is {format_time(limit)}"
    return Refusal(
        f"exact inference is out of reach. The best plan is to {_hardest_path(step)}. "
        f"That needs {need}. {_ADVICE}",
        cost,
    )


def no_room(needed: float, budget: Budget) -> Refusal:
    return Refusal(
        f"exact inference is out of reach. Planning for a model this large needs about "
        f"{format_size(needed)}, and the limit is {format_size(budget.memory)}. {_ADVICE}",
        Cost(needed, needed),  # of several, the one that needs least is shown
    )


def _hardest_path(step: Step) -> str:
    if not step.children:
        return step.describe()
    hardest = max(step.children, key=lambda child: (child.cost.seconds, child.cost.memory))
    return f"{step.describe()}, and then {_hardest_path(hardest)}"
