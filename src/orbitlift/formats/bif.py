"""Reads Bayesian networks in BIF, through pgmpy.

pgmpy's reader depends on where lines break, and passes over what it does not recognise. So each
block is first checked here, where its line is known, and laid out as that reader expects.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from functools import cache
from typing import Any

from orbitlift.errors import InputError
from orbitlift.extras import require
from orbitlift.formats import limits
from orbitlift.formats.numbers import DECIMAL, why_not_a_number
from orbitlift.formats.pgmpy import SUM_TOLERANCE, from_pgmpy
from orbitlift.formats.text import Text, quote, without_comments
from orbitlift.model.factor_graph import FactorGraph

_FLAGS = re.IGNORECASE | re.DOTALL
_PROPERTY = re.compile(r'([{;]\s*+)(?:property\b(?:"[^"]*+"|[^;"])*+;\s*+)++', _FLAGS)
_BLOCK = re.compile(
    r"(network|variable|probability)\b([^{}]*+)\{((?:[^{}]++|\{[^{}]*+\})*+)\};?\s*+", _FLAGS
)
_TYPE = re.compile(r"\s*type\s+discrete\s*\[\s*(\d{1,9})\s*\]\s*\{([^{}]*)\}\s*;?\s*", _FLAGS)
_HEAD = re.compile(r"\s*\(([^()|]*)(?:\|([^()|]*))?\)\s*")
_ROW = re.compile(r"(?:table\b|\(([^()]*)\))(.*)", _FLAGS)

Values = dict[str, list[str]]


def read_bif(text: Text) -> FactorGraph:
    blocks = list(_blocks(text))
    values: Values = {}
    for line, kind, head, body in blocks:
        if kind == "variable":
            with text.at_line(line):
                _add_variable(values, head, body)
    tables: dict[str, str] = {}
    for line, kind, head, body in blocks:
        if kind == "probability":
            with text.at_line(line):
                _add_table(tables, values, head, body)
    if not values:
        raise text.error(1, "the file declares no variable")
    for line, kind, head, _ in blocks:
        if kind == "variable" and _name(head) not in tables:
            raise text.error(line, f"the variable {quote(_name(head))} has no probabilities")
    declarations = (
        f"variable {name} {{\ntype discrete [{len(own)}] {{ {', '.join(own)}, }};\n}}\n"
        for name, own in values.items()
    )
    reader = _with_cached_grammars(require("pgmpy.readwrite", "pgmpy").BIFReader)
    try:
        return from_pgmpy(reader(string="".join([*declarations, *tables.values()])).get_model())
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        raise InputError(f"{text.name}: pgmpy cannot read this network: {error}") from None


@cache
def _with_cached_grammars(reader: Any) -> Any:
    """pgmpy's reader spends seconds on building its grammars, anew for each file."""
    names = [name for name in vars(reader) if name.startswith("get_") and name.endswith("_grammar")]
    built = {name: getattr(reader, name)(None) for name in names}
    return type("Reader", (reader,), {name: lambda _, g=g: g for name, g in built.items()})


def _blocks(text: Text) -> Iterator[tuple[int, str, str, str]]:
    """The line, keyword, head and body of each block."""
    source = without_comments(text)
    source = _PROPERTY.sub(
        lambda found: found[1] + "\n" * found[0].count("\n", len(found[1])), source
    )
    offset = len(source) - len(source.lstrip())
    line = source.count("\n", 0, offset) + 1
    while offset < len(source):
        block = _BLOCK.match(source, offset)
        if not block:
            found = quote(source[offset : offset + 80].partition("\n")[0])
            raise text.error(line, f"expected a whole variable or probability block at {found}")
        yield line, block[1].lower(), block[2], block[3]
        line, offset = line + block[0].count("\n"), block.end()


def _name(text: str) -> str:
    return " ".join(text.replace('"', " ").split())


def _names(text: str, several: bool = True) -> list[str]:
    """A list that is set apart by commas or, where it has none, by spaces and quotes."""
    pieces = text.split(",") if "," in text or not several else re.findall(r'"[^"]*"|\S+', text)
    return [name for piece in pieces if (name := _name(piece))]


def _add_variable(values: Values, head: str, body: str) -> None:
    name, declared = _name(head), _TYPE.fullmatch(body)
    if not name or not declared:
        raise InputError("expected `variable NAME { type discrete [N] { VALUE, ... }; }`")
    own = _names(declared[2], several=int(declared[1]) > 1)
    if not own or {len(own), len(set(own))} != {int(declared[1])}:
        raise InputError(f"{quote(name)} declares {declared[1]} values, and lists {len(set(own))}")
    if name.lower() in map(str.lower, values):
        raise InputError(f"{quote(name)} is declared twice; pgmpy ignores the case of letters")
    values[name] = own


def _add_table(tables: dict[str, str], values: Values, head: str, body: str) -> None:
    child, *parents = _scope(values, head)
    if child in tables:
        raise InputError(f"the variable {quote(child)} has a second table")
    width, height = len(values[child]), math.prod(len(values[parent]) for parent in parents)
    rows: dict[str, list[str]] = {}
    for statement in filter(None, map(str.strip, body.split(";"))):
        label, entries = _row(statement, values, parents)
        needed = width * height if label == "table" else width
        if len(entries) != needed:
            hint = " (a decimal comma reads as two)" if re.search(r"\d,\d", statement) else ""
            raise InputError(f"{quote(statement)} needs {needed} numbers, not {len(entries)}{hint}")
        if label in rows:
            raise InputError(f"{quote(child)} has the row {label} twice")
        rows[label] = entries
    if len(rows) != (1 if "table" in rows else height):
        raise InputError(f"{quote(child)} needs one table or {height} rows, and has {len(rows)}")
    whole = rows.get("table")
    for column in (whole[i::height] for i in range(height)) if whole else rows.values():
        total = sum(map(float, column))
        if abs(total - 1) > SUM_TOLERANCE:
            raise InputError(f"probabilities of {quote(child)} add up to {total:g}, and not to 1")
    lines = "".join(f"{label} {', '.join(entries)};\n" for label, entries in rows.items())
    scope = f"{child} | {', '.join(parents)}" if parents else child
    tables[child] = f"probability ( {scope} ) {{\n{lines}}}\n"


def _scope(values: Values, head: str) -> list[str]:
    match = _HEAD.fullmatch(head)
    if not match or not _name(match[1]):
        raise InputError("expected `probability ( VARIABLE | PARENT, ... )`")
    sides = (side for side in match.groups() if side)
    scope = [name for side in sides for name in _names(side, several=_name(side) not in values)]
    if unknown := [name for name in scope if name not in values]:
        raise InputError(f"the variable {quote(unknown[0])} is not declared")
    if not scope or len(set(scope)) < len(scope):
        raise InputError("a table needs distinct variables")
    limits.check(len(scope), limits.MOST_AXES, "variables in one table")
    return scope


def _row(statement: str, values: Values, parents: list[str]) -> tuple[str, list[str]]:
    """`table` or the parents' values in parentheses, and the numbers that follow."""
    match = _ROW.fullmatch(statement)
    if not match:
        if statement.lower().startswith("default"):
            raise InputError("`default` is not supported; list every row")
        raise InputError(f"expected `table` or a row of probabilities, not {quote(statement)}")
    entries = match[2].replace(",", " ").split()
    for entry in entries:
        if not re.fullmatch(DECIMAL, entry):
            raise InputError(why_not_a_number(entry))
        if float(entry) < 0:
            raise InputError(f"the probability {entry} is negative")
    given = _names(match[1] or "", several=len(parents) > 1)
    if match[1] is None or not (given or parents):
        return "table", entries
    if len(given) != len(parents) or any(
        value not in values[parent] for parent, value in zip(parents, given, strict=True)
    ):
        raise InputError(f"{quote(match[1])} are not values of the parents ({', '.join(parents)})")
    return f"({', '.join(given)})", entries
