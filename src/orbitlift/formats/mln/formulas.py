"""First-order formulas, with every negation pushed down to a leaf."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace


@dataclass(frozen=True, eq=False)
class Variable:
    """Compared by identity, so that two quantifiers may use one name."""

    name: str


Term = Variable | str


@dataclass(frozen=True)
class Literal:
    predicate: str
    terms: tuple[Term, ...]
    positive: bool = True


@dataclass(frozen=True)
class Equality:
    terms: tuple[Term, ...]
    positive: bool = True


@dataclass(frozen=True)
class Junction:
    """A conjunction if `every` part must hold, and otherwise a disjunction."""

    every: bool
    parts: tuple[Formula, ...]


@dataclass(frozen=True)
class Equivalence:
    parts: tuple[Formula, Formula]


@dataclass(frozen=True)
class Quantified:
    """Universal if the body must hold for `every` constant, and otherwise existential."""

    every: bool
    variable: Variable
    body: Formula


Formula = Literal | Equality | Junction | Equivalence | Quantified


def negation(formula: Formula) -> Formula:
    match formula:
        case Junction(every, parts):
            return Junction(not every, tuple(map(negation, parts)))
        case Equivalence((left, right)):
            return Equivalence((left, negation(right)))
        case Quantified(every, variable, body):
            return Quantified(not every, variable, negation(body))
    return replace(formula, positive=not formula.positive)


def subformulas(formula: Formula) -> Iterator[Formula]:
    yield formula
    if isinstance(formula, Quantified):
        yield from subformulas(formula.body)
    elif isinstance(formula, Junction | Equivalence):
        for part in formula.parts:
            yield from subformulas(part)


def leaves(formula: Formula) -> list[Literal | Equality]:
    return [part for part in subformulas(formula) if isinstance(part, Literal | Equality)]


def bound_variables(formula: Formula) -> set[Variable]:
    return {part.variable for part in subformulas(formula) if isinstance(part, Quantified)}


def free_variables(formula: Formula) -> list[Variable]:
    bound = bound_variables(formula)
    terms = dict.fromkeys(term for leaf in leaves(formula) for term in leaf.terms)
    return [term for term in terms if isinstance(term, Variable) and term not in bound]


def constraints(formula: Formula) -> Iterator[Formula]:
    """Smaller formulas whose groundings all hold exactly when those of a hard formula do."""
    freed = _without_universals(formula)
    if isinstance(freed, Junction) and freed.every:
        for part in freed.parts:
            yield from constraints(part)
    else:
        yield freed


def _without_universals(formula: Formula) -> Formula:
    match formula:
        case Quantified(True, _, body):
            return _without_universals(body)
        case Junction(False, parts):
            return Junction(False, tuple(map(_without_universals, parts)))
    return formula
