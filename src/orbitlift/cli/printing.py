"""What goes to standard output."""

from __future__ import annotations

import json
import math
import sys
from collections.abc import Iterable
from itertools import islice
from typing import TYPE_CHECKING, Any

from orbitlift.errors import InputError
from orbitlift.runtime.display import aligned, plain

if TYPE_CHECKING:
    from orbitlift import FactorGraph


def one_format(**asked: bool) -> None:
    if sum(asked.values()) > 1:
        raise InputError(f"give only one of {' and '.join(f'--{name}' for name in asked)}")


def finite(number: float) -> float | None:
    """JSON has no infinity, so the log of zero is null."""
    return None if math.isinf(number) else number


def print_json(**fields: Any) -> None:
    print(json.dumps(fields, default=str))


def print_fields(*rows: tuple[str, str]) -> None:
    print_joined(aligned(rows))


def print_state(state: dict[Any, Any]) -> None:
    print()
    print_fields(("variable", "value"), *((plain(name), plain(x)) for name, x in state.items()))


def print_uai_state(model: FactorGraph, state: dict[Any, Any]) -> None:
    numbers = [model.values(name).index(x) for name, x in state.items()]
    print("MPE")
    print_joined(map(str, [len(numbers), *numbers]), " ")


def print_joined(pieces: Iterable[str], separator: str = "\n", end: str = "\n") -> None:
    """Prints millions of pieces in few writes and little memory."""
    rest, lead = iter(pieces), ""
    while batch := list(islice(rest, 20_000)):
        sys.stdout.write(lead + separator.join(batch))
        lead = separator
    sys.stdout.write(end)
