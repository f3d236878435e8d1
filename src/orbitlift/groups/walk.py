"""One state from each orbit, generated natively in pieces that can run apart."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from orbitlift import _native
from orbitlift.budget import Budget
from orbitlift.groups.encoding import Encoding, point_orbits
from orbitlift.model.arrays import Array, ints, runs, starts
from orbitlift.model.factors import Counts, Model
from orbitlift.model.native import SECONDS_PER_WORK, HoldsNative, native_model
from orbitlift.parallel import run_stack

Found = TypeVar("Found")

_PIECE_WORK, _SAMPLING_WORK = 20_000_000, 25_000_000


@dataclass(frozen=True)
class Batch:
    """Orbits, and the candidates from which the walk goes on."""

    states: Array
    log_weights: Array
    """Of each representative, without the model's constant."""
    log_sizes: Array
    stabilizer_orders: list[int]
    candidates: Array
    visited: int
    """Counts the orbits of zero weight that lay on the way too."""
    work: int


@dataclass(frozen=True)
class Stretch:
    """Where a piece of the walk begins. Its name is the path to it in the tree of pieces."""

    name: str
    candidates: Array

    @property
    def length(self) -> float:
        """The first pieces are short, to fan out fast, and later ones long, to travel cheaply."""
        return min(2 ** len(self.name) / 8, 3)


@dataclass(frozen=True)
class Estimate:
    orbits: float
    seconds: float


@dataclass(frozen=True, eq=False)
class Walk(HoldsNative):
    """The orbits of a model's states under the group of `encoding`, which permutes variables."""

    model: Model
    encoding: Encoding
    impossible: bool = False
    """Whether orbits of zero weight are wanted too."""

    @cached_property
    def group(self) -> _native.groups.StateGroup:
        return self.encoding.state_group()

    @cached_property
    def _base(self) -> Array:
        return _base_state(self.model, point_orbits(self.group))

    @cached_property
    def _walk(self) -> _native.orbits.Walk:
        model = native_model(self.model)
        return _native.orbits.Walk(model, self.group, self._base, self.impossible)

    @property
    def root(self) -> Array:
        return ints([[*self._base, -1]])

    def run(
        self,
        candidates: Array,
        budget: Budget,
        most: int = 2**15,
        *,
        exact: bool = False,
        descend: bool = True,
        work: int = _PIECE_WORK,
    ) -> Batch:
        """Walks on from `candidates` for at most `most` orbits. `exact` prepares for `sizes`."""
        most = max(1, min(most, 2**22 // (self.model.size + 1)))
        return Batch(*self._walk.run(ints(candidates), most, work, descend, exact, budget.poll))

    def run_stretch(
        self, stretch: Stretch, budget: Budget, most: float = 2**15, exact: bool = False
    ) -> Batch:
        """One piece of the walk, which at length 1 has at most `most` orbits."""
        most, work = int(most * stretch.length), int(_PIECE_WORK * stretch.length)
        return self.run(stretch.candidates, budget, most, exact=exact, work=work)

    def sizes(self, batch: Batch) -> list[int]:
        """The exact number of states in each orbit of an exact batch."""
        order = math.prod(self.group.chain())
        sizes = [order // stabilizer for stabilizer in batch.stabilizer_orders]
        for members in runs(self.group.twin_classes()):
            left = np.full(len(sizes), len(members))
            for value in range(1, self.model.cards[members[0]] * (len(members) > 1)):
                taken = (batch.states[:, members] == value).sum(axis=1)
                ways = map(math.comb, left.tolist(), taken.tolist())
                sizes = [size * way for size, way in zip(sizes, ways, strict=True)]
                left -= taken
        return sizes

    def fewest_orbits(self) -> float:
        """A lower bound on the orbits of all states: no orbit is larger than the group."""
        return math.exp(min(max(self.model.log_states - self.group.log_order(), 0), 700))

    def estimate(self, budget: Budget) -> Estimate:
        """How many orbits the walk visits, and how long it takes on one thread."""
        start = self.run(self.root, budget, work=_PIECE_WORK // 20)
        pace = SECONDS_PER_WORK * start.work / start.visited
        if not len(start.candidates):
            return Estimate(start.visited, pace * start.visited)
        unpruned = self.impossible or not self.model.has_zeros
        orbits = 1.5 * self.fewest_orbits() if unpruned else 0
        if orbits < 1e5:
            beam = np.clip(
                _SAMPLING_WORK / 4 / start.work * start.visited / self.model.size, 24, 300
            )
            orbits = max(orbits, start.visited, self._sample_levels(int(beam), budget))
        return Estimate(orbits, pace * orbits)

    def _sample_levels(self, beam: int, budget: Budget) -> float:
        """Follows at most `beam` random orbits per level, each standing for those left out."""
        rng = np.random.default_rng(0)
        candidates, each, orbits, work, depth = self.root, 1.0, 0.0, 0, 0
        while len(candidates) and orbits < 1e15 and work < _SAMPLING_WORK:
            level = self.run(rng.permutation(candidates), budget, beam, descend=False)
            children = (level.candidates[:, :-1] != self._base).sum(axis=1) > depth
            each *= len(candidates) / (len(candidates) - np.count_nonzero(~children))
            candidates, orbits = level.candidates[children], orbits + each * level.visited
            work, depth = work + level.work, depth + 1
        # Lines that go deep are rare under constraints, and a sample tends to miss them.
        doubt = 100 if len(candidates) else min(each, 10) if self.model.has_zeros else 1
        return orbits * doubt

    def pieces(
        self,
        piece: Callable[[Any, Stretch, Budget], tuple[Found, Array]],
        shared: Any,
        budget: Budget,
    ) -> Iterator[tuple[Stretch, Found]]:
        """Covers the walk by calls of `piece`, which returns a result and the candidates it left.

        Those are dealt into two new pieces, so uneven subtrees still keep every worker busy.
        Yields each piece's stretch and result. Only their order depends on the workers.
        """
        waiting = [(first := Stretch("", self.root), first)]
        for stretch, (found, left) in run_stack(piece, shared, waiting, budget):
            for half in range(min(2, len(left))):
                waiting.append((rest := Stretch(f"{stretch.name}{half}", left[half::2]), rest))
            yield stretch, found


def _base_state(model: Model, orbits: Array) -> Array:
    """The state to start from: in each variable orbit, the value that zeros threaten least.

    The walk visits every state between the base and a possible one, so it should lie near them.
    """
    if not model.has_zeros:
        return np.zeros(model.size, np.int32)
    first = starts(model.cards)
    threat = np.zeros(first[-1])
    for group in model.factors:
        zero = group.weights == model.semiring.zero
        if isinstance(group, Counts):
            lean = zero @ np.linspace(-1, 1, zero.shape[1]) / zero.shape[1]
            np.add.at(threat, first[group.scopes] + group.values, lean[group.which, None])
            continue
        for axis, variables in enumerate(group.scopes.T, start=1):
            share = zero.mean(axis=tuple(a for a in range(1, zero.ndim) if a != axis))
            np.add.at(
                threat, first[variables, None] + np.arange(share.shape[1]), share[group.which]
            )
    leaders = np.unique(orbits, return_index=True)[1]
    return ints([threat[first[v] : first[v + 1]].round(9).argmin() for v in leaders])[orbits]
