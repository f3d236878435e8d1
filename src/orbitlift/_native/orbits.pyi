from collections.abc import Callable

from orbitlift._native.groups import StateGroup
from orbitlift._native.model import Model
from orbitlift.graph.arrays import Array

class Walk:
    def __init__(
        self, model: Model, whole: StateGroup, base: Array, impossible: bool, /
    ) -> None: ...
    def run(
        self,
        candidates: Array,
        orbits: int,
        work: int,
        descend: bool,
        exact_orders: bool,
        poll: Callable[[], None],
        /,
    ) -> tuple[Array, Array, Array, list[int], Array, int, int]: ...
