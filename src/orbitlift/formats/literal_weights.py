"""The weights of a formula's literals, in the three dialects of weighted model counting."""

from __future__ import annotations

import math
import re
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal, DecimalException, Underflow
from typing import NamedTuple

import numpy as np

from orbitlift.errors import InputError
from orbitlift.formats.numbers import DECIMAL, why_not_a_number
from orbitlift.formats.text import Text, quote
from orbitlift.model.arrays import ints
from orbitlift.model.factors import Tables

# Decimal arithmetic makes 1 - 0.3 the same weight as 0.7, and keeps 1e-400 apart from zero.
_EXACT = Context(prec=60, Emin=MIN_EMIN, Emax=MAX_EMAX)
_EXACT.traps[Underflow] = True
_WEIGHT = re.compile(rf"({DECIMAL})(?:/({DECIMAL}))?")
_LITERAL = re.compile(r"[-+]?[0-9]{1,18}")
_ONE = Decimal(1)

_COMPETITION, _OF_2020, _CACHET = "c p weight LITERAL W 0", "w LITERAL W 0", "w VARIABLE P"


class Line(NamedTuple):
    offset: int
    words: list[str]


def literal_weights(text: Text, lines: list[Line], size: int, wcnf: bool) -> list[Tables]:
    """The unary factors that the weight lines among `lines` stand for."""
    lines = [line for line in lines if _dialect(line.words, wcnf)]
    if not lines:
        return []
    dialect = _dialect(lines[0].words, wcnf)
    given: dict[int, Decimal] = {}
    logs: dict[int, tuple[float, float]] = {}
    line = lines[0]
    try:
        literals = []
        for line in lines:
            if _dialect(line.words, wcnf) != dialect:
                raise InputError(f"weights of two dialects are mixed; expected `{dialect}`")
            literal, weight = _entry(line.words, dialect, size)
            if given.setdefault(literal, weight) != weight:
                raise InputError(f"literal {literal} has two different weights")
            literals.append(literal)
        for line, literal in zip(lines, literals, strict=True):  # noqa: B007
            own, other = map(_log, _both(literal, given, dialect, wcnf))
            logs[abs(literal) - 1] = (other, own) if literal > 0 else (own, other)
    except InputError as error:
        raise text.error_at(line.offset, str(error)) from None
    listed = ints(list(logs))
    factors = [Tables(np.array([*logs.values()]), ints(range(len(logs))), listed[:, None])]
    if dialect == _CACHET:
        rest = np.delete(np.arange(size, dtype=np.int32), listed)
        factors.append(Tables.sharing(np.full(2, math.log(0.5)), rest[:, None]))
    return factors


def _dialect(words: list[str], wcnf: bool) -> str:
    if words[0] == "w":
        return _OF_2020 if wcnf or len(words) > 3 else _CACHET
    return _COMPETITION if words[:3] == ["c", "p", "weight"] else ""


def _entry(words: list[str], dialect: str, size: int) -> tuple[int, Decimal]:
    fields = words[3:] if dialect == _COMPETITION else words[1:]
    if len(fields) < 2 or fields[2:] not in ([], ["0"]) or not _LITERAL.fullmatch(fields[0]):
        raise InputError(f"expected `{dialect}`, not {quote(' '.join(words))}")
    literal, weight = int(fields[0]), _weight(fields[1])
    if not 1 <= abs(literal) <= size:
        raise InputError(f"expected a literal of the variables 1 to {size}, not {literal}")
    if weight < 0 and not (dialect == _CACHET and weight == -1):
        raise InputError(f"the weight {quote(fields[1])} is negative")
    if dialect == _CACHET and (literal < 0 or weight > 1):
        raise InputError(f"`{_CACHET}` takes a probability; for others, write `{_COMPETITION}`")
    return literal, weight


def _weight(token: str) -> Decimal:
    match = _WEIGHT.fullmatch(token)
    if not match:
        raise InputError(why_not_a_number(token))
    try:
        return _EXACT.divide(_EXACT.create_decimal(match[1]), _EXACT.create_decimal(match[2] or 1))
    except DecimalException:
        raise InputError(f"the weight {quote(token)} is infinite or out of range") from None


def _both(
    literal: int, given: dict[int, Decimal], dialect: str, wcnf: bool
) -> tuple[Decimal, Decimal]:
    """The weights of a literal and of its opposite."""
    weight = given[literal]
    if -literal in given:
        return weight, given[-literal]
    if dialect == _CACHET and weight == -1:
        return _ONE, _ONE
    if dialect == _CACHET or (dialect == _COMPETITION and 0 < weight < 1):
        return weight, _EXACT.subtract(_ONE, weight)
    if dialect == _OF_2020 and wcnf:
        return weight, _ONE
    raise InputError(f"a weight for {literal} alone is ambiguous; give one for {-literal} too")


def _log(weight: Decimal) -> float:
    if not weight:
        return -math.inf
    return math.log(weight) if abs(weight.adjusted()) < 300 else float(_EXACT.ln(weight))
