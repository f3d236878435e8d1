from collections.abc import Sequence

from orbitlift.graph.arrays import Array

class Model:
    def __init__(
        self, cards: Array, groups: Sequence[tuple[Array, Array, Array, Array | None]], /
    ) -> None: ...
