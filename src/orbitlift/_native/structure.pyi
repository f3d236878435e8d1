from orbitlift._native.model import Model
from orbitlift.graph.arrays import Array
from orbitlift.runtime.budget import Poll

def find_cliques(
    vertices: int, ends: Array, hints: list[list[int]], overlap: bool, poll: Poll, /
) -> tuple[list[list[int]], Array]: ...
def find_satellites(
    model: Model, light: Array, most_cells: float, most_patterns: int, poll: Poll, /
) -> list[tuple[int, Array, list[int]]]: ...
def find_components(model: Model, /) -> Array: ...
