"""Reads DIMACS formulas: CNF, and weighted CNF with or without a `p` line."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from orbitlift import _native
from orbitlift.formats import limits
from orbitlift.formats.literal_weights import Line, literal_weights
from orbitlift.formats.numbers import DECIMAL, Numbers
from orbitlift.formats.text import Text, quote
from orbitlift.model.arrays import Array, runs
from orbitlift.model.factor_graph import FactorGraph, assemble
from orbitlift.model.factors import Factors, clauses
from orbitlift.model.variables import Variables

_HEADER = re.compile(rf"p (w?cnf) ([0-9]{{1,30}}) ([0-9]{{1,30}})(?: ({DECIMAL}))?")
_PROJECTION = re.compile(r"(?:c p show|c ind|vp)((?: [0-9]{1,30})*)")
_CLOSING = re.compile(rb"(?m)^[ \t]*+%\s*+0?\s*+\Z")


@dataclass(frozen=True)
class Header:
    offset: int
    weighted: bool
    variables: int
    clauses: int
    top: str | None


def read_dimacs(text: Text, weighted: bool = False) -> FactorGraph:
    """Reads a formula. `weighted` allows the form without a `p` line, which otherwise decides."""
    if b"%" in text.data:
        text = Text(text.name, _CLOSING.sub(b"", text.data))
    numbers = Numbers(text, remarks="cCpPwWvVxX", hard_marks=True)
    lines = list(_lines(numbers))
    header = _header(text, lines)
    if header is None and not (weighted and len(numbers)):
        raise text.error(1, "the line `p cnf VARIABLES CLAUSES` is missing")
    # The counting competition of 2020 wrote `p wcnf` over plain clauses and `w` lines.
    lead = int(not header or (header.weighted and all(line.words[0] != "w" for line in lines)))
    bounds = _native.text.closed_records(numbers.values, lead)
    if bounds[-1] > len(numbers) and bounds[-1] - bounds[-2] == lead + 1:
        raise numbers.error(bounds[-2], "the file is cut short: no clause follows the weight {}")
    weights = _clause_weights(numbers, bounds[:-1], header) if lead else None
    most = header.variables if header else limits.MOST_VARIABLES
    factors = list(_clauses(numbers, bounds, weights, most))
    if header:
        _check_clause_count(text, header, len(bounds) - 1)
    size = header.variables if header else _highest_variable(numbers, bounds)
    _refuse_projection(text, lines, size)
    factors += literal_weights(text, lines, size, bool(header and header.weighted))
    variables = Variables()
    variables.add(range(1, size + 1), range(2))
    return assemble(variables, factors)


def _lines(numbers: Numbers) -> Iterator[Line]:
    """The lines that are neither clauses nor plain comments, in lower case."""
    for offset, remark in numbers.remarks():
        words = remark.partition("#")[0].lower().split()
        if not words or (words[0][0] == "c" and words[:2] not in (["c", "p"], ["c", "ind"])):
            continue
        if words[0] not in ("c", "p", "w", "vp"):
            cause = "XOR clauses are not supported" if words[0][0] == "x" else "expected a clause"
            raise numbers.text.error_at(offset, f"{cause}: {quote(remark)}")
        yield Line(offset, words)


def _header(text: Text, lines: list[Line]) -> Header | None:
    found = [line for line in lines if line.words[0] == "p"]
    if not found:
        return None
    if len(found) > 1:
        raise text.error_at(found[1].offset, "a second `p` line; a file holds one formula")
    offset, line = found[0].offset, " ".join(found[0].words)
    if line.startswith("p pcnf"):
        raise text.error_at(offset, "projected counting is not supported")
    match = _HEADER.fullmatch(line)
    if not match or (match[4] and match[1] == "cnf"):
        forms = "`p cnf VARIABLES CLAUSES` or `p wcnf VARIABLES CLAUSES [TOP]`"
        raise text.error_at(offset, f"expected {forms}, not {quote(line)}")
    where = text.where(text.line_at(offset))
    limits.check(int(match[2]), limits.MOST_VARIABLES, "variables", where)
    return Header(offset, match[1] == "wcnf", int(match[2]), int(match[3]), match[4])


def _clause_weights(numbers: Numbers, starts: Array, header: Header | None) -> Array:
    weights = numbers.values[starts]
    if header and header.top:
        top = float(header.top)
        hard = weights >= top
        if 2**53 <= top < np.inf:  # floating point cannot tell such a top from the weights near it
            close = np.flatnonzero(weights == top)
            exact = Decimal(header.top)
            hard[close] = [Decimal(token) >= exact for token in numbers.tokens(starts[close])]
        weights[hard] = np.inf
    if (huge := (np.abs(weights) > limits.MOST_LOG_WEIGHT) & (weights < np.inf)).any():
        raise numbers.error(starts[huge.argmax()], "the weight {} is as good as infinite")
    return weights


def _clauses(
    numbers: Numbers, bounds: Array, weights: Array | None, most: int
) -> Iterator[Factors]:
    lengths, lead = np.diff(bounds), int(weights is not None)
    for rows in runs(lengths):
        indices = bounds[rows, None] + np.arange(lead, lengths[rows[0]] - 1)
        literals = numbers.integers(indices, -most, most, f"a literal of the variables 1 to {most}")
        weight = np.inf if weights is None else weights[rows]
        yield from clauses(np.abs(literals) - 1, literals > 0, weight)


def _highest_variable(numbers: Numbers, bounds: Array) -> int:
    return int(np.abs(np.delete(numbers.values, bounds[:-1])).max(initial=0))


def _check_clause_count(text: Text, header: Header, found: int) -> None:
    cause = f"the file declares {header.clauses:,} clauses and holds {found:,}"
    if found < header.clauses:
        raise text.error_at(header.offset, f"{cause}; it may be cut short")
    if found > header.clauses:
        warnings.warn(f"{text.name}: {cause}; all of them count", UserWarning, stacklevel=5)


def _refuse_projection(text: Text, lines: list[Line], size: int) -> None:
    shown: set[int] = set()
    offsets = []
    for line in lines:
        match = _PROJECTION.fullmatch(" ".join(line.words))
        if match or line.words[:3] == ["c", "p", "show"] or line.words[0] == "vp":
            offsets.append(line.offset)
            shown.update(map(int, match[1].split() if match else []))
    if offsets and sum(1 <= variable <= size for variable in shown) < size:
        raise text.error_at(
            offsets[0],
            "projected counting is not supported; delete this line to count over all variables",
        )
