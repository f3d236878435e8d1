"""Tries the ways to see a model as individuals, and proposes the cheapest."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice

from orbitlift.exact.context import Context, Strategy
from orbitlift.exact.problem import Problem
from orbitlift.exact.solve.individuals.attributes import Attributes
from orbitlift.exact.solve.individuals.counters import Counters
from orbitlift.exact.solve.individuals.kinds import populations
from orbitlift.exact.solve.individuals.links import dissections
from orbitlift.exact.solve.individuals.pairs import MisfitError
from orbitlift.exact.solve.individuals.summation import Individuals
from orbitlift.runtime.budget import Budget

_MOST_TRIES = 6  # populations, each of which may take a few trials
_GOOD_ENOUGH = 10  # proposals


def propose(problem: Problem, context: Context) -> Individuals | None:
    model, budget = problem.model, context.budget
    found = context.once(
        ("individuals", model.semiring.name), model, lambda: _best(problem, budget)
    )
    return found and replace(found, problem=problem)


def _best(problem: Problem, budget: Budget) -> Individuals | None:
    steps = []
    for step in islice(_steps(problem, budget), _MOST_TRIES):
        steps.append(step)
        if step.cost.seconds < _GOOD_ENOUGH * problem.pass_seconds:
            break
    return min(
        steps, key=lambda it: (it.cost.memory > budget.memory, it.cost.seconds), default=None
    )


def _steps(problem: Problem, budget: Budget) -> Iterator[Individuals]:
    for dissection in dissections(problem.model, budget.poll):
        for population in populations(dissection, budget):
            with suppress(MisfitError):
                attributes, counters = Attributes.plan(population, budget), None
                if dissection.counters:
                    counters = Counters.plan(population, attributes.classes, budget)
                yield Individuals(problem, attributes, counters)


INDIVIDUALS = Strategy(propose, lambda problem: not problem.joints, 150, compacted=True)
