"""How large a file and its model may be. docs/formats.md lists the same limits."""

from orbitlift.errors import LimitError
from orbitlift.runtime.budget import Budget

MOST_BYTES = 2**31
"""Of one file's text."""

MOST_EXPANSION, FREE_EXPANSION = 500, 2**27
"""Compressed data may grow by this factor, or to this many bytes if that is more."""

MOST_VARIABLES = 10**8
MOST_ATOMS = 10**18
"""Of a Markov logic network, with the closed ones, which are no variables."""

MOST_VALUES = 4 * 10**8
"""Of all variables together."""

MOST_LOG_WEIGHT = 1e100
"""Keeps every sum of log weights finite."""

MOST_AXES = 32
"""Of one table, not counting variables with one value."""

MOST_CELLS = 2**27
"""Of the tables that a file does not spell out, and of the tables that are written."""

MOST_NESTING = 100
MOST_CONSTANTS = 10**7
MOST_GROUND_LITERALS = 4 * 10**8
MOST_LEAVES = 4 * 10**6
"""Of one grounding, with its quantifiers spelled out."""

MOST_TABLE_ATOMS = 20
"""Of a table that stands for a ground formula or for a count factor."""


def check(amount: float, most: int, what: str, where: str = "") -> None:
    if amount > most:
        shown = f"{amount:,.0f}" if amount < 10**18 else "more than 10^18"
        cause = f"{shown} {what} are over the limit of {most:,}"
        raise LimitError(f"{where}: {cause}" if where else cause)


def reserve(size: float, name: str) -> None:
    """Raises unless the machine has `size` bytes to spare."""
    if size > 2**26:
        Budget.of().reserve(size, f"reading {name}")
