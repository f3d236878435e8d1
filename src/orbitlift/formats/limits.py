"""How large a file and its model may be. docs/formats.md lists the same limits."""

from orbitlift.budget import Budget
from orbitlift.errors import LimitError

MOST_BYTES = 2**31
"""Of one file's text."""

MOST_EXPANSION, FREE_EXPANSION = 200, 2**27
"""A compressed file may grow by this factor, or to this many bytes if that is more."""

MOST_VARIABLES = 10**8
MOST_VALUES = 4 * 10**8
"""Of all variables together."""

MOST_AXES = 32
"""Of one table, not counting variables with one value."""

MOST_CELLS = 2**27
"""Of the tables that a file does not spell out, and of the tables that are written."""


def check(amount: float, most: int, what: str, where: str) -> None:
    if amount > most:
        shown = f"{amount:,.0f}" if amount < 10**18 else "more than 10^18"
        raise LimitError(f"{where}: {shown} {what} are over the limit of {most:,}")


def reserve(size: float, where: str) -> None:
    """Raises unless the machine has `size` bytes to spare."""
    if size > 2**26:
        Budget.of().reserve(size, f"{where}: reading it")
