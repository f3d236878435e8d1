from collections.abc import Callable

from orbitlift._native.model import Model
from orbitlift.model.arrays import Array

def find_order(
    model: Model,
    given: int,
    most_cells: float,
    repeats: float,
    most_work: float,
    poll: Callable[[], None],
    /,
) -> tuple[Array, float]: ...

class Schedule:
    work: float
    peak_cells: float
    all_cells: float
    width: int
    def __init__(self, model: Model, order: Array, given: int, lanes: int, /) -> None: ...
    def log_totals(self, given: Array, maximize: bool, poll: Callable[[], None], /) -> Array: ...
    def counts(
        self, given: Array, weights: list[int], poll: Callable[[], None], /
    ) -> list[int]: ...
    def marginals(
        self, given: Array, shares: Array, asked: int, poll: Callable[[], None], /
    ) -> tuple[Array, float]: ...
    def complete(
        self, given: Array, maximize: bool, seed: int, poll: Callable[[], None], /
    ) -> Array: ...
