"""Sums over one state from each orbit: of all variables, as in the paper, or of a cutset.

Each orbit counts as its size times its representative's weight. What lies outside a cutset is
eliminated, for many representatives at once.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from orbitlift.budget import Budget
from orbitlift.display import counted, scientific
from orbitlift.errors import LimitError, ZeroWeightError
from orbitlift.exact.counters import Blueprint
from orbitlift.exact.eliminate import Elimination
from orbitlift.exact.step import Beliefs, Cost, Goal, new_seed
from orbitlift.groups.encoding import Encoding, encode
from orbitlift.groups.walk import Batch, Estimate, Stretch, Walk
from orbitlift.model.arrays import Array, ints, spans, starts
from orbitlift.model.factors import Model
from orbitlift.model.native import HoldsNative
from orbitlift.model.semiring import MAX, SUM
from orbitlift.parallel import run_all

_PIECE_SECONDS = 0.15


@dataclass(frozen=True)
class Piece:
    """What a part of the walk came to."""

    total: Any
    visited: int
    marginals: Array | None = None


@dataclass(frozen=True, eq=False)
class OrbitSum(HoldsNative):
    model: Model
    """With the cutset's variables first."""
    variables: Array
    """Their numbers in the model that was planned for."""
    walk: Walk
    rest: Elimination | None
    estimate: Estimate
    name = "orbits"
    children = ()

    @classmethod
    def over(cls, model: Model, cutset: Array, goal: Goal, budget: Budget) -> OrbitSum:
        """The sum over the orbits of `cutset`, with only a quick and hopeful estimate."""
        size = len(cutset)
        variables = np.concatenate([cutset, np.setdiff1d(np.arange(model.size), cutset)])
        model = replace(model.restrict(variables), constant=model.constant)
        walk = Walk(
            model.restrict(np.arange(size)), replace(encode(model), cards=model.cards[:size])
        )
        orbits, rest = 1.0 if model.has_zeros else walk.fewest_orbits(), None
        if size < model.size:
            outside = model.having(g.take(g.scopes.max(axis=1) >= size) for g in model.factors)
            rest = Elimination.plan(Blueprint.of(outside), goal, budget, size, max(orbits, 32))
        return cls(model, variables, walk, rest, Estimate(orbits, 2e-6 * orbits))

    def estimated(self, budget: Budget) -> OrbitSum:
        return replace(self, estimate=self.walk.estimate(budget))

    def improved(self, budget: Budget) -> OrbitSum:
        rest = self.rest and replace(self.rest, repeats=max(self.estimate.orbits, 32))
        return replace(self, rest=rest and rest.improved(budget))

    @property
    def cost(self) -> Cost:
        each = self.rest.cost if self.rest else Cost(0)
        seconds = self.estimate.seconds + self.estimate.orbits * each.seconds
        return Cost(seconds, 4 * each.memory + 2**22, each.seconds + 1e-7 * self.model.size)

    def describe(self) -> str:
        size, order = self.walk.model.size, scientific(self.walk.group.log_order(), 3)
        text = (
            f"visit one state from each of about {self.estimate.orbits:.2g} orbits of "
            f"{counted(size, 'variable')} ({order} symmetries)"
        )
        if self.rest:
            text += (
                f"; in each, sum out the other {self.model.size - size:,} (width {self.rest.width})"
            )
        return text

    def total(self, budget: Budget) -> Any:
        totals: Array = np.array(
            [piece.total for _, piece in self._pieces(budget)], self.model.semiring.dtype
        )
        return self.model.semiring.multiply(self.model.semiring.add_up(totals), self.model.constant)

    def marginals(self, budget: Budget) -> Beliefs:
        cards = self.model.cards
        flat, log_total = np.zeros(cards.sum()), -np.inf
        for _, piece in self._run(_marginal_piece, budget):
            if piece.marginals is not None:
                log_total = np.logaddexp(log_total, piece.total)
                flat += (piece.marginals - flat) * np.exp(piece.total - log_total)
        if log_total + self.model.constant == -np.inf:
            raise ZeroWeightError
        # A representative stands for its whole orbit, in which a variable takes each one's part.
        orbits = self._encoding.literal_orbits()
        flat = (np.bincount(orbits, flat) / np.bincount(orbits))[orbits]
        back = np.argsort(self.variables)
        return Beliefs(flat[spans(starts(cards)[back], cards[back])])

    def draw(self, count: int, rng: np.random.Generator, budget: Budget) -> Array:
        pieces = self._pieces(budget)
        shares = np.bincount(
            self.choose(np.array([piece.total for _, piece in pieces]), count, rng)
        )
        tasks = [(pieces[i][0], shares[i], new_seed(rng)) for i in np.flatnonzero(shares)]
        empty = np.zeros((0, self.model.size), np.int32)
        states = rng.permutation(
            np.concatenate([empty, *run_all(_draw_piece, self, tasks, budget)])
        )
        images, _ = self._encoding.state_group(budget.poll).random_elements(count, new_seed(rng))
        return np.take_along_axis(states, images, 1)[:, np.argsort(self.variables)]

    def weigh(self, stretch: Stretch, budget: Budget) -> tuple[Batch, Array]:
        """The next orbits, and what each adds to the total."""
        semiring = self.model.semiring
        most = _PIECE_SECONDS / self.rest.cost.seconds if self.rest else math.inf
        batch = self.walk.run_stretch(stretch, budget, min(most, 2**15), semiring.exact)
        if semiring.exact:
            terms = np.array(self.walk.sizes(batch), object)
        else:
            terms = batch.log_weights + (0 if semiring is MAX else batch.log_sizes)
        if self.rest:
            terms = semiring.times(
                terms, np.array(self.rest.totals(batch.states, budget), semiring.dtype)
            )
        return batch, terms

    def choose(self, logs: Array, count: int, rng: np.random.Generator) -> Array:
        if logs.max() + self.model.constant == -np.inf:
            raise ZeroWeightError
        if self.model.semiring is MAX:
            return np.full(count, logs.argmax())
        weights = np.exp(logs - logs.max())
        return rng.choice(len(logs), count, p=weights / weights.sum())

    @cached_property
    def _encoding(self) -> Encoding:
        """The same group, acting on all variables."""
        return encode(self.model, marks=ints(np.arange(self.model.size) < self.walk.model.size))

    def _pieces(self, budget: Budget) -> list[tuple[Stretch, Piece]]:
        """Each piece's total, in an order that no timing affects. Draws walk the chosen again."""
        if not self._done:
            self._done.extend(
                sorted(self._run(_total_piece, budget), key=lambda done: done[0].name)
            )
        return self._done

    @cached_property
    def _done(self) -> list[tuple[Stretch, Piece]]:
        return []

    def _run(self, function: Any, budget: Budget) -> Iterator[tuple[Stretch, Piece]]:
        visited, log_total, share = 0, -np.inf, 0.0
        try:
            for stretch, piece in self.walk.pieces(function, self, budget):
                visited += piece.visited
                share = min(visited / self.estimate.orbits, 0.99)
                if self.model.semiring is SUM:
                    log_total = np.logaddexp(log_total, piece.total)
                budget.report("summing over orbits", share)
                yield stretch, piece
        except LimitError as error:
            error.share_done = share
            if self.model.semiring is SUM:
                error.log_z_lower_bound = float(log_total + self.model.constant)
            raise


def _add_up(step: OrbitSum, terms: Array) -> Any:
    semiring = step.model.semiring
    return semiring.add_up(terms) if len(terms) else semiring.zero


def _total_piece(step: OrbitSum, stretch: Stretch, budget: Budget) -> tuple[Piece, Array]:
    batch, terms = step.weigh(stretch, budget)
    return Piece(_add_up(step, terms), batch.visited), batch.candidates


def _marginal_piece(step: OrbitSum, stretch: Stretch, budget: Budget) -> tuple[Piece, Array]:
    batch, terms = step.weigh(stretch, budget)
    total, flat = _add_up(step, terms), None
    if total > -np.inf:
        states, shares = batch.states[terms > -np.inf], np.exp(terms[terms > -np.inf] - total)
        first = starts(step.walk.model.cards)
        flat = np.bincount(
            (first[:-1] + states).ravel(), np.repeat(shares, states.shape[1]), first[-1]
        )
        if step.rest:
            flat = np.concatenate([flat, step.rest.beliefs(states, shares, budget).variables])
    return Piece(total, batch.visited, flat), batch.candidates


def _draw_piece(step: OrbitSum, task: tuple[Stretch, int, int], budget: Budget) -> Array:
    stretch, count, seed = task
    rng = np.random.default_rng(seed)
    batch, terms = step.weigh(stretch, budget)
    states = batch.states[step.choose(terms, count, rng)]
    return step.rest.complete(states, rng, budget)[:, : step.model.size] if step.rest else states
