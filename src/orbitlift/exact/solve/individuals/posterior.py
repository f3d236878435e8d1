"""Marginals and draws of a model's own variables, from the weights of the tallies."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from orbitlift.exact.draws import choose, conditional
from orbitlift.exact.problem import Beliefs
from orbitlift.exact.solve.individuals.attributes import Attributes
from orbitlift.exact.solve.individuals.counters import Solved
from orbitlift.exact.solve.individuals.pairs import Pairs, Placed
from orbitlift.exact.solve.individuals.sweep import Sweep
from orbitlift.graph.arrays import Array, distinct_rows, flat_rows, grid, ints, starts
from orbitlift.graph.semiring import Semiring
from orbitlift.runtime.budget import Budget

_CERTAIN, _NEVER = 0, 1  # the first two rows of the options' chances


@dataclass(frozen=True)
class Posterior:
    attributes: Attributes
    semiring: Semiring
    sweep: Sweep
    weights: Array
    """Of each tally."""
    alive: Array
    """The tallies that `solved` is about."""
    solved: Solved | None

    @property
    def pairs(self) -> Pairs:
        return self.attributes.population.pairs

    def beliefs(self, budget: Budget) -> Beliefs:
        pairs, cards = self.pairs, self.pairs.dissection.model.cards
        first, flat = starts(cards), np.zeros(cards.sum())
        chances, mark = conditional(self.weights), self.sweep.first_mark
        singles = self.sweep.singles(chances, budget)
        anchor, state = np.nonzero((values := pairs.values) >= 0)
        literals = first[pairs.dissection.heavy[anchor]] + values[anchor, state]
        np.add.at(flat, literals, singles[mark[pairs.owner[anchor]] + state])

        links = [placed for placed in pairs.placed if placed.inner.size]
        options, rows_of = self._option_chances()
        if any(placed.heads[0] != pairs.nobody for placed in links):
            doubles = self.sweep.doubles(options * chances, budget)
        for placed in links:
            budget.poll()
            examples, which = distinct_rows(
                np.column_stack([mark[placed.tails], mark[placed.heads]])
            )
            tails, heads = placed.tails[examples], placed.heads[examples]
            own, theirs, _ = np.ix_(*map(np.arange, placed.weights.shape[:3]))
            marks = mark[tails, None, None, None] + own, mark[heads, None, None, None] + theirs
            if heads[0] == pairs.nobody:
                joint = singles[marks[0]]
            elif placed.relation in rows_of:
                classes = (
                    self._classes(tails[:, None, None], own[..., 0]),
                    self._classes(heads[:, None, None], theirs[..., 0]),
                )
                joint = doubles[rows_of[placed.relation][classes], *marks]
            else:
                joint = doubles[_CERTAIN, *marks]
            inner = flat_rows(joint) @ conditional(placed.weights).reshape(joint[0].size, -1)
            for variables, values in zip(
                placed.inner.T, grid(cards[placed.inner[0]]).T, strict=True
            ):
                card = np.arange(cards[variables[0]])
                flat[first[variables, None] + card] = (inner @ (values[:, None] == card))[which]
        return Beliefs(flat)

    def draw(self, count: int, rng: np.random.Generator, budget: Budget) -> Array:
        pairs, model = self.pairs, self.pairs.dissection.model
        tallies = choose(self.semiring, self.weights[None], np.zeros(count, np.int64), rng)
        states, drawn = self.sweep.draw(tallies, rng), np.empty((count, model.size), np.int32)
        anchors = np.arange(len(pairs.dissection.heavy))
        drawn[:, pairs.dissection.heavy] = pairs.values[anchors, states[:, pairs.owner[anchors]]]
        links = [placed for placed in pairs.placed if placed.inner.size]
        for placed, options in zip(
            links, self._draw_options(links, states, rng, budget), strict=True
        ):
            budget.poll()
            ends = states[:, placed.tails], states[:, placed.heads]
            rows = np.ravel_multi_index([*ends, options], placed.weights.shape[:3])
            logs = placed.weights.reshape(-1, placed.weights.shape[3])
            drawn[:, placed.inner] = grid(model.cards[placed.inner[0]])[
                choose(self.semiring, logs, rows, rng)
            ]
        return drawn

    def _classes(self, individuals: Array, states: Array) -> Array:
        return self.attributes.classes.number[self.attributes.population.kind[individuals], states]

    def _option_chances(self) -> tuple[Array, dict[int, Array]]:
        """Rows with the chance of an option, given each tally and the classes of a link's ends.

        For each relation that feeds, also the row of each tail's class, head's class and option.
        """
        uses: dict[tuple[int, int, int], dict[int, Array]] = defaultdict(dict)
        labelled = (
            zip(self.solved.counters.rules.labels, self.solved.uses, strict=True)
            if self.solved
            else ()
        )
        for ((end, _, _), own, theirs, option), used in labelled:
            views = [(own, theirs, option) if end.is_tail else (theirs, own, option)]
            if (mirror := self.pairs.relations[end.relation].mirror) is not None:
                views.append((theirs, own, mirror[option]))
            for tail, head, seen in views:
                each = uses[end.relation, tail, head]
                each[seen] = each.get(seen, 0) + used
        rows, size = (
            [np.ones(len(self.alive)), np.zeros(len(self.alive))],
            len(self.attributes.classes),
        )
        rows_of = {
            number: np.full((size, size, len(relation.options)), _NEVER)
            for number, relation in enumerate(self.pairs.relations)
            if relation.feeds
        }
        for (number, tail, head), each in uses.items():
            links = np.sum(list(each.values()), axis=0)
            for option, used in each.items():
                rows_of[number][tail, head, option] = len(rows)
                rows.append(used / np.where(links > 0, links, 1))
        chances = np.zeros((len(rows), len(self.weights)))
        chances[:, self.alive] = rows
        return chances, rows_of

    def _draw_options(
        self, links: list[Placed], states: Array, rng: np.random.Generator, budget: Budget
    ) -> list[Array]:
        """For each of `links`, a row of options for each row of states."""
        options = [np.zeros((len(states), len(placed.tails)), np.int32) for placed in links]
        if not self.solved:
            return options
        relations, size = self.pairs.relations, self.pairs.size
        labels = [
            (*task.end, task.copy, option)
            for task, _, _, option in self.solved.counters.rules.labels
        ]
        feeding = defaultdict(list)
        for placed, own in zip(links, options, strict=True):
            if relations[placed.relation].feeds:
                feeding[placed.relation, placed.copy].append((placed, own))
        chosen = np.empty((size, size), np.int32)
        for row, classes in enumerate(self._classes(np.arange(size), states)):
            label, movers, partners = self.solved.draw(classes, rng, budget).T
            relation, is_tail, copy, option = ints(labels).reshape(-1, 4)[label].T
            tails, heads = np.where(is_tail, [movers, partners], [partners, movers])
            for (number, which), wanted in feeding.items():
                these = (relation == number) & (copy == which)
                chosen[tails[these], heads[these]] = option[these]
                if (mirror := relations[number].mirror) is not None:
                    chosen[heads[these], tails[these]] = mirror[option[these]]
                for placed, own in wanted:
                    own[row] = chosen[placed.tails, placed.heads]
        return options
