"""Outside solvers against our own steps, where nothing tells beforehand which will finish.

They share the cores in turns. Each entrant has a handicap and a weight, and the next turn goes to
the one with the least handicap + time spent / weight. An outside solver is paused between its
turns, unless there is a core to spare for it. Our own turns go to planning, which tries out search
and looks for better orders. If that yields a plan whose cost is no guess, the rivals get a share of
that cost, and then the plan is run. So a race takes little longer than the best plan would alone.
"""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, replace
from typing import Any

from orbitlift.errors import LimitError
from orbitlift.exact.choice import Choice
from orbitlift.exact.problem import Answer
from orbitlift.exact.refusals import Refusal, allows, findings, out_of_reach
from orbitlift.exact.step import UNKNOWN, Cost, Effort, Rival, Step
from orbitlift.runtime.budget import PATIENCE, Budget, format_time
from orbitlift.runtime.child import Child, ChildError, rest

_TURN = 0.25  # seconds
_LATER_HANDICAP, _LATER_WEIGHT = 4.0, 0.2  # of the rivals after the first
_OWN_HANDICAP, _OWN_WEIGHT = 0.3, 0.15
_RIVALS_SHARE = 0.3  # of a sure plan's time
_OVERRUN = 4  # times its estimate, after which a sure plan is put back in the race


@dataclass(frozen=True, eq=False)
class Race(Step):
    choice: Choice
    rivals: tuple[Rival, ...]
    ran: list[Step] = field(default_factory=list)
    """The rivals that started in the latest run, and then the winner."""
    name = "race"

    @property
    def cost(self) -> Cost:
        own = self.choice.steps and allows(self.choice.cost, self.choice.context)
        return self.choice.cost if own else UNKNOWN

    @property
    def children(self) -> Sequence[Step]:
        return self.ran or [*self.rivals, *([self.choice] if self.choice.steps else [])]

    def describe(self) -> str:
        return "take the first of these to finish"

    def outline(self, depth: int = 0) -> Iterator[tuple[int, Step]]:
        alone = len(self.children) == 1
        return self.children[0].outline(depth) if alone else super().outline(depth)

    def run(self, budget: Budget) -> Answer[Any]:
        with ExitStack() as children:
            entrants = [_Entrant(rival, children) for rival in self.rivals]
            for later in entrants[1:]:
                later.handicap, later.weight = _LATER_HANDICAP, _LATER_WEIGHT
            winner, answer = _Heat(self.choice, entrants, budget).run()
        others = [it.rival for it in entrants if it.spent and it.rival is not winner]
        self.ran[:] = [*others, winner]
        return answer


@dataclass(eq=False)
class _Entrant:
    rival: Rival
    children: ExitStack
    handicap: float = 0
    weight: float = 1
    child: Child | None = None
    failure: str | None = None
    earlier: float = 0
    """The seconds of its finished turns."""
    since: float | None = None
    """When its present turn began."""

    @property
    def spent(self) -> float:
        return self.earlier + (0 if self.since is None else time.monotonic() - self.since)

    @property
    def due(self) -> float:
        return self.handicap + self.spent / self.weight

    @property
    def has_ended(self) -> bool:
        return self.child is not None and self.child.has_ended()

    def go(self, budget: Budget) -> None:
        if self.since is None:
            self.since = time.monotonic()
            try:
                self.child = self.child or self.children.enter_context(self.rival.start(budget))
                self.child.resume()
            except ChildError as error:
                self._fail(error)

    def pause(self) -> None:
        self.earlier, self.since = self.spent, None
        if self.child:
            self.child.pause()

    def answer(self, budget: Budget) -> Answer[Any] | None:
        try:
            return (
                self.rival.answer(self.child.outcome(budget))
                if self.child and self.has_ended
                else None
            )
        except ChildError as error:
            self._fail(error)
            return None

    def report(self) -> str:
        outcome = self.failure or f"did not finish in {format_time(self.spent)}"
        return f"- {self.rival.name}: {outcome if self.spent else 'had no turn'}"

    def _fail(self, error: ChildError) -> None:
        self.pause()
        self.failure, self.child = str(error), None


class _InterruptedError(Exception):
    """Ends a turn of our own. No step may take it for a limit."""


@dataclass(eq=False)
class _Heat:
    """One run of a race."""

    choice: Choice
    entrants: list[_Entrant]
    budget: Budget
    own_spent: float = 0
    distrust: float = 1
    """What the estimate of the sure plan is multiplied by, once that has overrun it."""
    answered: tuple[Step, Answer[Any]] | None = None

    def run(self) -> tuple[Step, Answer[Any]]:
        budget = self.budget
        try:
            while self._alive and not self.answered:
                if budget.seconds is None and budget.elapsed > PATIENCE and not self._sure:
                    raise self._refusal()
                with suppress(_InterruptedError):
                    self._take_turn()
                self._collect()
        except LimitError as error:
            if budget.remaining > 0:
                raise
            lines = [str(error), *findings(self.choice.steps), *self._reports]
            raise LimitError("\n".join(lines)) from None
        if self.answered:
            return self.answered
        if not self.choice.steps:
            raise self._refusal()
        step = self.choice.settled(budget, self._reports)
        return step, step.run(budget)

    @property
    def _alive(self) -> list[_Entrant]:
        return [entrant for entrant in self.entrants if not entrant.failure]

    @property
    def _reports(self) -> tuple[str, ...]:
        return tuple(entrant.report() for entrant in self.entrants)

    @property
    def _sure(self) -> Step | None:
        """The best step, if it is within the limits and its cost is no guess."""
        steps = [it for it in self.choice.steps if not it.cost.guess or not it.cost.seconds]
        allowed = (step for step in steps if allows(step.cost, self.choice.context))
        best = min(allowed, key=lambda step: step.cost.seconds, default=None)
        return best if self.distrust < math.inf else None

    def _refusal(self) -> Refusal:
        return out_of_reach(self.choice.steps, self.choice.context, self._reports)

    def _take_turn(self) -> None:
        spare, sure = self.budget.jobs - 1, self._sure
        free, sharing = self._alive[:spare], self._alive[spare:]
        due = min(sharing, key=lambda entrant: entrant.due, default=None)
        if sure and self._is_time_for(sure.cost):
            self._let_run([] if sure.cost.parallel else free)
            self._attempt(sure) if self.own_spent else self._plan()
        elif self.choice.steps and (
            not due or _OWN_HANDICAP + self.own_spent / _OWN_WEIGHT < due.due
        ):
            self._let_run(free)
            self._plan()
        else:
            self._let_run([*free, *([due] if due else [])])
            self._wait(min(_TURN, _RIVALS_SHARE * sure.cost.seconds if sure else math.inf))

    def _is_time_for(self, cost: Cost) -> bool:
        budget, spent = self.budget, sum(entrant.spent for entrant in self.entrants)
        seconds = self.distrust * cost.seconds / (budget.jobs if cost.parallel else 1)
        limit = budget.seconds or math.inf
        if seconds > 1.5 * limit:  # a sum in pieces still gives a bound
            return cost.parallel and budget.remaining < 0.05 * limit
        if budget.jobs > 1 and not cost.parallel and self.distrust == 1:
            return True
        return spent >= _RIVALS_SHARE * seconds or budget.remaining < min(2 * seconds, 0.85 * limit)

    def _let_run(self, running: list[_Entrant]) -> None:
        for entrant in self._alive:
            entrant.go(self.budget) if entrant in running else entrant.pause()

    def _watched(self, seconds: float = math.inf) -> Budget:
        """The budget of a turn, which ends after `seconds` or when a rival has answered."""
        end = time.monotonic() + seconds

        def watch() -> None:
            if time.monotonic() > end or any(entrant.has_ended for entrant in self.entrants):
                raise _InterruptedError

        return replace(self.budget, watch=watch)

    def _collect(self) -> None:
        for entrant in self._alive:
            if not self.answered and (answer := entrant.answer(self.budget)):
                self.answered = entrant.rival, answer

    def _wait(self, seconds: float) -> None:
        names = " and ".join(it.rival.name for it in self.entrants if it.since is not None)
        self.budget.report(f"running {names}")
        turn = self._watched(seconds)
        while True:
            rest(turn)

    def _plan(self) -> None:
        seconds, began = max(2 * _TURN, self.own_spent / 3), time.monotonic()
        try:
            self.choice = self.choice.refine(Effort(seconds, math.inf, self._watched()))
        finally:
            self.own_spent += max(time.monotonic() - began, seconds)
        if not self._sure:
            rest(self.budget)  # there may have been nothing left to try

    def _attempt(self, step: Step) -> None:
        seconds, began = _OVERRUN * self.distrust * step.cost.seconds + 1, time.monotonic()
        try:
            self.answered = step, step.run(self._watched(seconds))
        except LimitError:
            self.budget.poll()
            self.distrust = math.inf  # it outgrew the memory
        finally:
            if time.monotonic() > began + seconds:
                self.distrust *= _OVERRUN
