"""Puts new weights into a network's text, and leaves its comments and its layout as they are."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Mapping
from itertools import pairwise

from orbitlift.formats.mln.network import leading_weight
from orbitlift.formats.mln.syntax import marked_variables, statements
from orbitlift.formats.mln.worlds import Soft
from orbitlift.formats.text import Text, without_comments


def with_weights(text: Text, weights: Mapping[Soft, float]) -> str:
    """A formula with a `+` gives way to one line for each of its formulas."""
    lines, code = text.data.decode().split("\n"), without_comments(text).split("\n")
    by_line = defaultdict(list)
    for soft, weight in weights.items():
        by_line[soft.line].append((repr(float(weight)), soft.text))
    for (first, statement), (after, _) in pairwise([*statements(text), (len(lines) + 1, "")]):
        if first not in by_line:
            continue
        row, own = first - 1, by_line[first]
        column = len(code[row]) - len(code[row].lstrip())
        if marked_variables(statement):
            for each in range(row, after - 1):
                lines[each] = _comments(lines[each], code[each])
            new, end = "\n".join(f"{weight} {formula}" for weight, formula in own), column
            lines[row] = lines[row][:column] + re.sub(r"^ +", " ", lines[row][column:])
        else:
            old = leading_weight(code[row][column:].rstrip())
            end = column + (old.end() if old else 0)
            new = own[0][0] + ("" if lines[row][end : end + 1].isspace() else " ")
        lines[row] = (lines[row][:column] + new + lines[row][end:]).rstrip()
    return "\n".join(lines)


def _comments(line: str, code: str) -> str:
    return "".join(char if same == " " else " " for char, same in zip(line, code, strict=True))
