"""Turns a formula into a proposition, once its free variables have symbols."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from orbitlift.formats.mln.formulas import (
    Equality,
    Equivalence,
    Formula,
    Junction,
    Literal,
    Quantified,
    Variable,
)
from orbitlift.formats.mln.network import Network
from orbitlift.formats.mln.propositions import FALSE, TRUE, Proposition, join, opposite


@dataclass
class Instance:
    network: Network
    constants: Mapping[str, Mapping[str, int]]
    """For each domain, the symbols of the constants that the formula names."""
    symbols: dict[Variable, int]
    atoms: dict[tuple[str, tuple[int, ...]], int] = field(default_factory=dict)
    """The number of each atom met so far, by its predicate and the symbols of its arguments."""

    def of(self, formula: Formula) -> Proposition:
        match formula:
            case Literal(predicate, terms, positive):
                domains = self.network.predicates[predicate].domains
                key = predicate, tuple(map(self._symbol, terms, domains))
                return 2 * self.atoms.setdefault(key, len(self.atoms)) + positive
            case Equality(terms, positive):
                return TRUE if self._equal(*terms) == positive else FALSE
            case Junction(every, parts):
                return join(every, map(self.of, parts))
            case Equivalence(parts):
                a, b = map(self.of, parts)
                return join(True, [join(False, [opposite(a), b]), join(False, [a, opposite(b)])])
            case Quantified(every, variable, body):
                symbols = range(reach(self.network, variable))
                return join(every, (self._with(variable, symbol, body) for symbol in symbols))

    def _with(self, variable: Variable, symbol: int, body: Formula) -> Proposition:
        self.symbols[variable] = symbol
        return self.of(body)

    def _symbol(self, term: Variable | str, domain: str) -> int:
        return self.symbols[term] if isinstance(term, Variable) else self.constants[domain][term]

    def _equal(self, left: Variable | str, right: Variable | str) -> bool:
        variable = left if isinstance(left, Variable) else right
        if not isinstance(variable, Variable):
            return left == right
        domain = self.network.domain_of[variable]
        return self._symbol(left, domain) == self._symbol(right, domain)


def reach(network: Network, variable: Variable) -> int:
    """How many symbols a quantifier runs over. One will do if its variable is never used."""
    domain = network.domain_of.get(variable)
    return 1 if domain is None else len(network.domains[domain])


def expanded_length(network: Network, formula: Formula) -> int:
    """The number of leaves of a proposition of `formula`, before it is simplified."""
    if isinstance(formula, Quantified):
        return reach(network, formula.variable) * expanded_length(network, formula.body)
    if isinstance(formula, Junction | Equivalence):
        length = sum(expanded_length(network, part) for part in formula.parts)
        return 2 * length if isinstance(formula, Equivalence) else length
    return 1
