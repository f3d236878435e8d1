"""The names of a model's variables and of their values."""

from __future__ import annotations

import math
import operator
from bisect import bisect_right
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from itertools import chain, product
from typing import Any

import numpy as np

from orbitlift.errors import InputError
from orbitlift.model.arrays import Array, ints

MOST_VARIABLES = 2**30


class Atoms(Sequence[str]):
    """The names `P(a,b)` of a predicate's ground atoms, made on demand.

    The last argument changes fastest.
    """

    def __init__(self, predicate: str, *domains: Iterable[object]) -> None:
        self.predicate = predicate
        self.domains = [[str(constant) for constant in domain] for domain in domains]
        self._places = [{constant: i for i, constant in enumerate(d)} for d in self.domains]

    def __len__(self) -> int:
        return math.prod(map(len, self.domains))

    def __iter__(self) -> Iterator[str]:
        return map(self._name, product(*self.domains))

    def __getitem__(self, index: Any) -> Any:
        places = np.unravel_index(range(len(self))[index], [len(d) for d in self.domains])
        return self._name([domain[i] for domain, i in zip(self.domains, places, strict=True)])

    def _name(self, arguments: Sequence[str]) -> str:
        return f"{self.predicate}({','.join(arguments)})" if arguments else self.predicate

    def find(self, name: object) -> int | None:
        if not self.domains:
            return 0 if name == self.predicate else None
        head = f"{self.predicate}("
        if not (isinstance(name, str) and name.startswith(head) and name.endswith(")")):
            return None
        pieces, index = name[len(head) : -1].split(","), 0
        for places in self._places:
            argument = pieces.pop(0) if pieces else ""
            while pieces and argument not in places and argument.count('"') % 2:
                argument += "," + pieces.pop(0)  # a quoted constant may hold commas
            place = places.get(argument, places.get(argument.strip()))
            if place is None:
                return None
            index = index * len(places) + place
        return None if pieces else index


class Variables(Sequence[Hashable]):
    """Variable names in order. Ranges and atoms are never spelled out, so millions are cheap."""

    def __init__(self) -> None:
        self._runs: list[Sequence[Hashable]] = []
        self._values: list[Sequence[Hashable] | Array] = []
        self._starts = [0]
        self._listed: dict[Hashable, int] = {}
        self._unlisted: list[tuple[int, range | Atoms]] = []
        self._cards: Array = np.zeros(0, np.int32)

    def add(self, names: Iterable[Hashable], values: Sequence[Hashable] | Array) -> None:
        """Appends variables that share `values`, or that have an array's numbers of values."""
        lazy = isinstance(names, Atoms) or (isinstance(names, range) and names.step == 1)
        run: Any = names if lazy else list(names)
        if len(self) + len(run) > MOST_VARIABLES:
            raise InputError(f"a model holds at most {MOST_VARIABLES:,} variables")
        self._check_new(run)
        if lazy:
            self._unlisted.append((len(self), run))
        else:
            self._listed.update(zip(run, range(len(self), len(self) + len(run)), strict=True))
        self._runs.append(run)
        self._values.append(values)
        self._starts.append(len(self) + len(run))

    def _check_new(self, run: Sequence[Hashable]) -> None:
        if isinstance(run, list):
            try:
                if len(set(run)) < len(run):
                    raise InputError("the same variable name is given twice")
            except TypeError as error:
                raise InputError(f"a variable's name must be hashable: {error}") from None
            taken = [name for name in run if self.find(name) is not None]
        else:
            firsts = [other[0] for _, other in self._unlisted if len(other)]
            taken = [name for name in chain(self._listed, firsts) if _place(run, name) is not None]
            taken += [run[0]] if len(run) and self.find(run[0]) is not None else []
        if taken:
            raise InputError(f"there is already a variable named {taken[0]!r}")

    def copy(self) -> Variables:
        other = Variables()
        other.__dict__ = {key: value.copy() for key, value in vars(self).items()}
        return other

    def __len__(self) -> int:
        return self._starts[-1]

    def __iter__(self) -> Iterator[Hashable]:
        return chain.from_iterable(self._runs)

    def __contains__(self, name: object) -> bool:
        return self.find(name) is not None

    def __getitem__(self, index: Any) -> Any:
        position = range(len(self))[index]
        if isinstance(position, range):
            return [self[i] for i in position]
        run = bisect_right(self._starts, position) - 1
        return self._runs[run][position - self._starts[run]]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and list(self) == list(other)

    def __repr__(self) -> str:
        return repr(self[:20])[:-1] + (", ...]" if len(self) > 20 else "]")

    @property
    def cards(self) -> Array:
        """Each variable's number of values."""
        if len(self._cards) < len(self):
            first = bisect_right(self._starts, len(self._cards)) - 1
            added = [
                values if isinstance(values, np.ndarray) else np.full(len(run), len(values))
                for run, values in zip(self._runs[first:], self._values[first:], strict=True)
            ]
            self._cards = ints(np.concatenate([self._cards, *added]))
        return self._cards

    def find(self, name: Any) -> int | None:
        """The position of the variable called `name`, if there is one."""
        if isinstance(name, Hashable) and name in self._listed:
            return self._listed[name]
        for start, run in self._unlisted:
            if (place := _place(run, name)) is not None:
                return start + place
        return None

    def position(self, name: Hashable) -> int:
        position = self.find(name)
        if position is None:
            raise InputError(f"unknown variable {name!r}")
        return position

    def positions(self, scopes: Any) -> Array:
        """The positions of a two-dimensional array or nested list of names."""
        if isinstance(scopes, np.ndarray) and scopes.dtype.kind in "iu" and scopes.size:
            low, high = int(scopes.min()), int(scopes.max())
            for start, run in self._unlisted:
                if isinstance(run, range) and low in run and high in run:
                    return ints(scopes - scopes.dtype.type(low)) + (start + low - run.start)
            names, inverse = np.unique(scopes, return_inverse=True)
            return ints([self.position(name) for name in names.tolist()])[inverse]
        rows = [[self.position(name) for name in scope] for scope in scopes]
        if len(set(map(len, rows))) > 1:
            raise InputError("scopes that are added together must have the same length")
        return ints(rows)

    def values(self, position: int) -> Sequence[Hashable]:
        """The values of the variable at `position`."""
        run = bisect_right(self._starts, position) - 1
        values = self._values[run]
        if isinstance(values, np.ndarray):
            return range(values[position - self._starts[run]])
        return values

    def value_index(self, position: int, value: Any) -> int:
        values = self.values(position)
        try:
            return values.index(value.item() if isinstance(value, np.generic) else value)
        except ValueError:
            shown = ", ".join(map(repr, values[:12])) + (", ..." if len(values) > 12 else "")
            raise InputError(
                f"variable {self[position]!r} has no value {value!r}; its values are {shown}"
            ) from None

    def encode(self, assignment: Mapping[Any, Any] | None) -> Array:
        """Each variable's value as a number, or -1 where `assignment` gives none."""
        state = np.full(len(self), -1, np.int32)
        if assignment is not None and not isinstance(assignment, Mapping):
            raise InputError(f"expected a mapping from names to values, not {assignment!r}")
        for name, value in (assignment or {}).items():
            position = self.position(name)
            state[position] = self.value_index(position, value)
        return state

    def encode_state(self, state: Mapping[Any, Any]) -> Array:
        """Like `encode`, for an assignment that must cover every variable."""
        encoded = self.encode(state)
        if (encoded < 0).any():
            raise InputError(f"the state gives no value to {self[int(encoded.argmin())]!r}")
        return encoded

    def decode(self, state: Array) -> dict[Any, Any]:
        """The assignment by name that a row of value numbers stands for."""
        indices, decoded = state.tolist(), dict[Any, Any]()
        for start, run, values in zip(self._starts, self._runs, self._values, strict=False):
            part = indices[start : start + len(run)]
            named = part if isinstance(values, np.ndarray | range) else [values[i] for i in part]
            decoded.update(zip(run, named, strict=True))
        return decoded


def _place(run: Sequence[Hashable], name: Any) -> int | None:
    if isinstance(run, Atoms):
        return run.find(name)
    try:
        return run.index(operator.index(name))
    except (TypeError, ValueError):
        return None
