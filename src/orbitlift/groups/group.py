"""The symmetry group that users see, in their own names."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from orbitlift.display import brief, counted, html_table, listing
from orbitlift.errors import InputError
from orbitlift.groups.encoding import Encoding, point_orbits
from orbitlift.groups.generators import bliss_group, cycles, with_twins
from orbitlift.model.arrays import Array, ints, runs, starts
from orbitlift.model.condition import Conditioned
from orbitlift.model.variables import Variables


def _no_limit() -> None:
    """A group's questions are quick, and only Ctrl-C stops them."""


class Group:
    """Permutations that keep the weight of every state. `symmetry` makes one.

    Its points are variable names or, with symmetry of values, (name, value) pairs. Observed
    variables stay in place. A state is a mapping from every variable's name to its value.
    """

    def __init__(self, variables: Variables, conditioned: Conditioned, encoding: Encoding) -> None:
        self._variables, self._conditioned, self._encoding = variables, conditioned, encoding
        self._native = encoding.state_group()

    @property
    def order(self) -> int:
        """The number of elements."""
        return self._presentation[0]

    @property
    def generators(self) -> list[list[tuple[Any, ...]]]:
        """Elements whose products give all others, each as a list of cycles."""
        points = self._points
        return [
            [tuple(points[point] for point in cycle) for cycle in cycles(moves)]
            for moves in self._presentation[1]
        ]

    @property
    def variable_orbits(self) -> list[list[Hashable]]:
        """The sets of variables that the group maps to each other."""
        free, orbits = self._conditioned.free, point_orbits(self._native)
        if self._encoding.values and len(free):
            orbits = np.minimum.reduceat(orbits, starts(self._encoding.cards)[:-1])
        labels = -1 - np.arange(len(self._variables))
        labels[free] = orbits
        names = list(self._variables)
        return [[names[v] for v in orbit] for orbit in sorted(map(list, runs(labels)))]

    def canonical(self, state: Mapping[Any, Any]) -> dict[Any, Any]:
        """The member of the state's orbit that stands for it, whichever member is given."""
        member = self._native.copy().canonical_state(self._free_part(state), _no_limit)
        return self._variables.decode(self._conditioned.expand(member))

    def stabilizer(self, state: Mapping[Any, Any]) -> Group:
        """The subgroup that leaves the state as it is."""
        return Group(
            self._variables, self._conditioned, self._encoding.fixing(self._free_part(state))
        )

    def orbit_size(self, state: Mapping[Any, Any]) -> int:
        """The number of states that the group maps this one to."""
        return self.order // self.stabilizer(state).order

    def random_element(self, rng: np.random.Generator | int | None = None) -> dict[Any, Any]:
        """An exactly uniform element, as a mapping from each point to its image."""
        seed = int(np.random.default_rng(rng).integers(2**63))
        (variables,), (values,) = self._native.random_elements(1, seed)
        cards, images = self._encoding.cards, variables
        if self._encoding.values:
            images = np.repeat(starts(cards)[variables], cards) + values
        moved = zip(self._points, (self._points[image] for image in images.tolist()), strict=True)
        return {point: point for point in self._named(np.arange(len(self._variables)))} | dict(
            moved
        )

    def __repr__(self) -> str:
        orbits = counted(len(self.variable_orbits), "variable orbit")
        return f"<Group: order {brief(self.order)}, {orbits}>"

    def _repr_html_(self) -> str:
        orbits = self.variable_orbits
        rows = ((counted(len(orbit), "variable"), listing(orbit)) for orbit in orbits)
        return html_table(repr(self).strip("<>"), rows, len(orbits))

    @cached_property
    def _presentation(self) -> tuple[int, list[Array]]:
        native, classes = self._native, self._native.twin_classes()
        found = bliss_group(native.quotient(), int(classes.max()) + 1) if native.chain() else None
        order, generators = found or (math.prod(native.chain()), native.generators())
        return with_twins(order, generators, classes)

    @cached_property
    def _points(self) -> list[Any]:
        return self._named(self._conditioned.free)

    def _named(self, positions: Array) -> list[Any]:
        names = list(self._variables)
        if not self._encoding.values:
            return [names[v] for v in positions.tolist()]
        return [
            (names[v], value) for v in positions.tolist() for value in self._variables.values(v)
        ]

    def _free_part(self, state: Mapping[Any, Any]) -> Array:
        full, fixed = self._variables.encode_state(state), self._conditioned.fixed
        if len(clashes := np.flatnonzero((fixed >= 0) & (full != fixed))):
            raise InputError(
                f"the state and the evidence differ on {self._variables[clashes[0]]!r}"
            )
        return ints(full[self._conditioned.free])
