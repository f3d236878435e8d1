from orbitlift._native.model import Model
from orbitlift.graph.arrays import Array
from orbitlift.runtime.budget import Poll

def find_cliques(
    vertices: int, ends: Array, hints: list[list[int]], overlap: bool, poll: Poll, /
) -> tuple[list[list[int]], Array]: ...
def find_satellites(
    model: Model, light: Array, most_cells: float, most_patterns: int, poll: Poll, /
) -> list[tuple[int, Array, list[int]]]: ...
def find_barren(
    model: Model, droppable: Array, maximize: bool, poll: Poll, /
) -> tuple[Array, Array, Array]: ...
def fill_barren(
    model: Model,
    order: Array,
    owners: Array,
    states: Array,
    maximize: bool,
    seed: int,
    poll: Poll,
    /,
) -> Array: ...
def find_forced(model: Model, poll: Poll, /) -> Array | None: ...
def find_components(model: Model, /) -> Array: ...
