from collections.abc import Callable, Sequence

from orbitlift._native.groups import StateGroup
from orbitlift._native.model import Model
from orbitlift.graph.arrays import Array

def advance(
    model: Model,
    group: StateGroup,
    rates: Sequence[tuple[str, float]],
    burnside_steps: int,
    start: Array,
    seed: int,
    draws: int,
    thin: int,
    most_work: float,
    poll: Callable[[], None],
    /,
) -> tuple[Array, Array, list[tuple[int, int]], int]: ...
def anneal(
    base: Model,
    difference: Model,
    betas: Array,
    seed: int,
    starts: Array,
    poll: Callable[[], None],
    /,
) -> tuple[Array, Array, Array]:
    """The last states, the runs' log importance weights, and those states' log weights."""
