"""The plan that users see: it answers each query through the tree of steps that suits it."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from orbitlift.budget import Budget, format_size, format_time
from orbitlift.display import counted, html_text, scientific
from orbitlift.errors import InputError, LimitError, ZeroWeightError
from orbitlift.exact import predicate
from orbitlift.exact.planner import METHODS, plan_model
from orbitlift.exact.step import Goal, Step
from orbitlift.groups.listing import checked_walk, symmetric_form
from orbitlift.model.arrays import Array, literals_of, starts
from orbitlift.model.condition import Conditioned, condition
from orbitlift.model.factor_graph import FactorGraph, copies_of, model_of, naming_of
from orbitlift.model.naming import Naming
from orbitlift.model.scales import Scale, log_ratio, require_precision
from orbitlift.model.semiring import COUNT, MAX, SUM, Semiring
from orbitlift.results import BestState, Marginals

Query = Mapping[Any, Any] | Callable[[dict[Any, Any]], Any]
Only = Hashable | Iterable[Hashable] | None

_TOTAL, _STATES, _MARGINALS = Goal(), Goal(states=True), Goal(marginals=True)


class Plan:
    """How exact inference goes about a model, given its evidence. `plan` makes one.

    It can answer any number of queries, and each has the whole time limit. The steps for a kind
    of query are chosen when first needed. Printing and the attributes describe those of the
    latest query, or of `log_partition` before any.
    """

    def __init__(
        self, graph: FactorGraph, evidence: Mapping[Any, Any] | None, method: str, budget: Budget
    ) -> None:
        if method not in METHODS:
            raise InputError(f"unknown method {method!r}; the methods are {', '.join(METHODS)}")
        self._naming, self._model, self._copies = (
            naming_of(graph),
            model_of(graph),
            copies_of(graph),
        )
        self._observed = self._naming.encode(evidence)
        self._method, self._limits = method, budget
        self._conditioned: dict[bool, Conditioned] = {}
        self._trees: dict[tuple[str, Goal], tuple[Conditioned, Step]] = {}
        self._latest = SUM, _TOTAL
        self._total: tuple[float, Scale] | None = None

    @property
    def method(self) -> str:
        """The names of the steps, from the first to the last, joined by `+`."""
        return "+".join(dict.fromkeys(step.name for _, step in _rows(self._shown()[1])))

    @property
    def seconds(self) -> float:
        """The estimated time on one thread."""
        return float(self._shown()[1].cost.seconds)

    @property
    def memory(self) -> float:
        """The estimated peak of memory, in bytes, beside the model's own."""
        return float(self._shown()[1].cost.memory)

    def log_partition(self) -> float:
        """The natural log of the total weight of the states that agree with the evidence."""
        return log_ratio(*self._rescaled_total(), 0.0, Scale())

    def probability(self, query: Query) -> float:
        """The probability of observations, or of a predicate that is constant on orbits."""
        return math.exp(self.log_probability(query))

    def log_probability(self, query: Query) -> float:
        """The natural log of `probability`, which never underflows."""
        if callable(query):
            return self._log_probability_of(query)
        wanted, started = self._naming.encode(query), self._limits.restarted()
        whole, scale = self._rescaled_total()
        if whole == -math.inf:
            raise ZeroWeightError
        if ((wanted >= 0) & (self._observed >= 0) & (wanted != self._observed)).any():
            return -math.inf
        part = condition(self._model, np.maximum(wanted, self._observed))
        try:
            log_part = plan_model(part.model, started, self._method, goal=_TOTAL).total(started)
        except LimitError as error:
            error.share_done = error.log_z_lower_bound = None  # they are not about Z
            raise
        return min(log_ratio(float(log_part), part.scale, whole, scale), 0.0)

    def marginals(self, *, only: Only = None) -> Marginals:
        """Every variable's distribution, or `only` some variables' and predicates'."""
        chosen = None if only is None else self._naming.only(self._names_in(only))
        with self._job() as budget:
            conditioned, step = self._tree(SUM, _MARGINALS, budget)
            if conditioned.scale.is_lossy:
                require_precision(conditioned.scale.error(step.total(budget)))
            flat = conditioned.expand_marginals(step.marginals(budget).variables, self._model.cards)
        cards = self._model.cards
        if len(cards):
            flat /= np.repeat(np.add.reduceat(flat, starts(cards)[:-1]), cards)
        if chosen is None:
            return Marginals(self._naming, flat)
        return Marginals(Naming(chosen[0]), flat[literals_of(chosen[1], cards)])

    def _names_in(self, only: Any) -> Iterable[Hashable]:
        several = isinstance(only, Iterable) and not isinstance(only, str)
        return only if several and only not in self._naming.names else [only]

    def mpe(self) -> BestState:
        """A most probable state, given the evidence."""
        with self._job() as budget:
            conditioned, step = self._tree(MAX, _STATES, budget)
            (best,) = step.draw(1, np.random.default_rng(0), budget)
        if (scale := conditioned.scale).is_lossy:
            error = scale.error(float(conditioned.model.log_weights(best)))
            require_precision(error, scale.resolution)
        state = conditioned.expand(best)
        return BestState(self._naming.decode(state), float(self._model.log_weights(state)))

    def count(self) -> int:
        """The number of states of non-zero weight that agree with the evidence."""
        with self._job() as budget:
            return self._copies * int(self._tree(COUNT, _TOTAL, budget)[1].total(budget))

    def __str__(self) -> str:
        conditioned, root = self._shown()
        model, free = self._model, conditioned.model
        brute_force = free.log_states + math.log(1e-8)
        lines = [
            f"{counted(model.size, 'variable')} and {counted(model.factor_count, 'factor')}; "
            f"after evidence and simplification, {free.size:,} and {free.factor_count:,}",
            f"brute force: {scientific(free.log_states, 3)} states, "
            + (format_time(math.exp(brute_force)) if brute_force < 600 else "no end in sight"),
            f"this plan: about {format_time(self.seconds)} and {format_size(self.memory)}",
        ]
        for depth, step in _rows(root):
            cost = format_time(step.cost.seconds)
            lines.append(f"{'  ' * depth}- {step.name}: {step.describe()} [{cost}]")
        return "\n".join(lines)

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return html_text("Plan", str(self))

    def _rescaled_total(self) -> tuple[float, Scale]:
        if self._total is None:
            with self._job() as budget:
                conditioned, step = self._tree(SUM, _TOTAL, budget)
                self._total = float(step.total(budget)), conditioned.scale
        return self._total

    def _shown(self) -> tuple[Conditioned, Step]:
        return self._tree(*self._latest, self._limits.restarted())

    def _tree(self, semiring: Semiring, goal: Goal, budget: Budget) -> tuple[Conditioned, Step]:
        if semiring.exact not in self._conditioned:
            model = self._model.over(COUNT) if semiring.exact else self._model
            self._conditioned[semiring.exact] = condition(model, self._observed)
        if (key := (semiring.name, goal)) not in self._trees:
            conditioned = self._conditioned[semiring.exact]
            model = replace(conditioned.model, semiring=semiring)
            self._trees[key] = conditioned, plan_model(model, budget, self._method, goal=goal)
        self._latest = semiring, goal
        return self._trees[key]

    def _log_probability_of(self, holds: Callable[[dict[Any, Any]], Any]) -> float:
        budget = self._limits.restarted()
        conditioned, encoding = symmetric_form(self._naming, self._model, self._observed)
        walk = checked_walk(conditioned.model, encoding, False, 5e-5, budget)[0]

        def on_state(state: Array) -> bool:
            return bool(holds(self._naming.decode(conditioned.expand(state))))

        return predicate.log_probability(walk, conditioned.scale, on_state, budget)

    @contextmanager
    def _job(self) -> Iterator[Budget]:
        """Starts the clock, and tells in the error's message how far a stopped orbit sum came."""
        try:
            yield self._limits.restarted()
        except LimitError as error:
            if error.share_done is not None:
                note = (
                    f"The whole sum was estimated at {format_time(self.seconds)} on one core, and "
                )
                note += f"about {100 * error.share_done:.2g}% of it was done"
                if error.log_z_lower_bound is not None:
                    note += f", giving a lower bound: log Z >= {error.log_z_lower_bound:.10g}"
                error.args = (f"{error}. {note}",)
            raise


def _rows(step: Step, depth: int = 0) -> Iterator[tuple[int, Step]]:
    yield depth, step
    for child in step.children:
        yield from _rows(child, depth + 1)
