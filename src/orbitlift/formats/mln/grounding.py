"""Grounds a network, with Python work for each case of a rule and array work for the rest."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from orbitlift.errors import InputError
from orbitlift.formats import limits
from orbitlift.formats.mln.cases import Role
from orbitlift.formats.mln.formulas import (
    Literal,
    Variable,
    bound_variables,
    constraints,
    free_variables,
    leaves,
)
from orbitlift.formats.mln.instances import Instance, expanded_length
from orbitlift.formats.mln.network import Network, Rule
from orbitlift.formats.mln.shapes import shapes_of
from orbitlift.model.arrays import Array, ints
from orbitlift.model.factors import Counts, Factors
from orbitlift.model.variables import Atoms, Variables

_BYTES_PER_LITERAL = 20
"""A scope, a value, and the arrays that they are made from."""


@dataclass(frozen=True)
class Job:
    """A rule, and what each domain is to it."""

    rule: Rule
    roles: dict[str, Role]
    free: list[Variable]
    """In the order of the domains in `roles`."""
    constants: dict[str, dict[str, int]]


class Grounder:
    """Numbers the atoms of a network whose domains are complete, and makes its factors."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.variables = Variables()
        self._first: dict[str, int] = {}
        self._literals = self._leaves = 0
        for name, predicate in network.predicates.items():
            with network.text.at_line(predicate.line):
                self._add_atoms(name)
        self.places = {
            name: {constant: place for place, constant in enumerate(constants)}
            for name, constants in network.domains.items()
        }

    def size(self, predicate: str) -> int:
        return math.prod(self._shape(predicate))

    def positions(self, predicate: str) -> Array:
        """The variables of a predicate's atoms, with an axis for each argument."""
        first = self._first[predicate]
        positions = np.arange(first, first + self.size(predicate), dtype=np.int32)
        return positions.reshape(self._shape(predicate))

    def factors(self) -> list[Factors]:
        """Checks the size of every rule, and only then grounds any."""
        text, jobs = self.network.text, []
        for rule in self.network.rules:
            with text.at_line(rule.line):
                parts = constraints(rule.formula) if rule.weight == math.inf else [rule.formula]
                jobs += [self._job(replace(rule, formula=part)) for part in parts]
        limits.reserve(_BYTES_PER_LITERAL * (self._literals + len(self.variables)), text.name)
        self._literals = 0
        factors: list[Factors] = list(self._exactly_ones())
        for job in jobs:
            with text.at_line(job.rule.line):
                for case in product(*(role.cases() for role in job.roles.values())):
                    factors += self._ground(job, case)
        return factors

    def _shape(self, predicate: str) -> list[int]:
        return [len(self.network.domains[d]) for d in self.network.predicates[predicate].domains]

    def _add_atoms(self, name: str) -> None:
        domains = {d: self.network.domains[d] for d in self.network.predicates[name].domains}
        if empty := [domain for domain, constants in domains.items() if not constants]:
            raise InputError(
                f"the domain {empty[0]} has no constants; list them, as in "
                f"`{empty[0]} = {{A, B}}`, or give a .db file that holds some"
            )
        limits.check(len(self.variables) + self.size(name), limits.MOST_VARIABLES, "ground atoms")
        self._first[name] = len(self.variables)
        arguments = (domains[domain] for domain in self.network.predicates[name].domains)
        self.variables.add(Atoms(name, *arguments), (False, True))

    def _exactly_ones(self) -> Iterator[Counts]:
        for name, predicate in self.network.predicates.items():
            if unique := predicate.unique:
                width = math.prod(self._shape(name)[axis] for axis in unique)
                scopes = np.moveaxis(self.positions(name), unique, range(-len(unique), 0))
                weights = np.where(np.arange(width + 1) == 1, 0.0, -np.inf)
                yield Counts.sharing(weights, scopes.reshape(-1, width), 1)

    def _job(self, rule: Rule) -> Job:
        domain_of = self.network.domain_of
        free, constants = free_variables(rule.formula), self._named_constants(rule)
        limits.check(len(free), limits.MOST_AXES, "free variables in one formula")
        quantified = {domain_of.get(variable) for variable in bound_variables(rule.formula)}
        members = {domain: [v for v in free if domain_of[v] == domain] for domain in constants}
        roles = {
            domain: Role(
                len(self.places[domain]),
                [self.places[domain][constant] for constant in named],
                len(members[domain]),
                domain in quantified,
            )
            for domain, named in constants.items()
        }
        length = expanded_length(self.network, rule.formula)
        self._count_literals(length * math.prod(role.size**role.free for role in roles.values()))
        self._leaves += length * math.prod(role.count_cases() for role in roles.values())
        limits.check(self._leaves, limits.MOST_LEAVES, "literals in the cases of the formulas")
        return Job(rule, roles, [v for part in members.values() for v in part], constants)

    def _named_constants(self, rule: Rule) -> dict[str, dict[str, int]]:
        """For each domain of a rule, the symbols of the constants that the rule names."""
        named: dict[str, dict[str, int]] = {}
        for leaf in leaves(rule.formula):
            if isinstance(leaf, Literal):
                domains = self.network.predicates[leaf.predicate].domains
            else:
                typed = [self.network.domain_of[t] for t in leaf.terms if isinstance(t, Variable)]
                domains = tuple(typed[:1] * 2)
            for term, domain in zip(leaf.terms, domains, strict=False):
                symbols = named.setdefault(domain, {})
                if isinstance(term, str):
                    if term not in self.places[domain]:
                        raise InputError(f"the constant {term} is not in the domain {domain}")
                    symbols.setdefault(term, len(symbols))
        return named

    def _count_literals(self, more: int) -> None:
        self._literals += more
        limits.check(self._literals, limits.MOST_GROUND_LITERALS, "literals of ground formulas")

    def _ground(self, job: Job, case: tuple[tuple[int, ...], ...]) -> Iterator[Factors]:
        symbols = dict(zip(job.free, (symbol for part in case for symbol in part), strict=True))
        instance = Instance(self.network, job.constants, symbols)
        shapes = shapes_of(instance.of(job.rule.formula), job.rule.weight)
        parts = list(zip(job.roles.values(), case, strict=True))
        count = math.prod(role.count_groundings(part) for role, part in parts)
        literals = count * sum(len(shape.atoms) for shape in shapes)
        self._count_literals(literals)
        limits.reserve(_BYTES_PER_LITERAL * literals, self.network.text.name)
        places = dict(zip(job.roles, (role.groundings(part) for role, part in parts), strict=True))
        atoms = self._atoms(instance, places).reshape(count, len(instance.atoms))
        for shape in shapes:
            whole = len(shape.atoms) == len(instance.atoms)
            yield shape.on(atoms if whole else atoms[:, shape.atoms])

    def _atoms(self, instance: Instance, places: dict[str, Array]) -> Array:
        """The variable of each atom (the last axis) in each grounding (an axis per domain)."""
        members: dict[str, dict[int, tuple[int, ...]]] = {}
        for (predicate, symbols), atom in instance.atoms.items():
            members.setdefault(predicate, {})[atom] = symbols
        atoms = np.empty((*map(len, places.values()), len(instance.atoms)), np.int32)
        for predicate, listed in members.items():
            domains = self.network.predicates[predicate].domains
            index = np.zeros(len(listed), np.int32)
            for domain, column in zip(domains, ints(list(listed.values())).T, strict=True):
                others = [axis for axis, other in enumerate(places) if other != domain]
                argument = np.expand_dims(places[domain][:, column], others)
                index = index * len(self.places[domain]) + argument
            atoms[..., list(listed)] = index + self._first[predicate]
        return atoms
