from orbitlift._native.model import Model
from orbitlift.model.arrays import Array

def find_cliques(
    vertices: int, ends: Array, hints: list[list[int]], overlap: bool, /
) -> tuple[list[list[int]], Array]: ...
def find_satellites(
    model: Model, most_degree: int, most_cells: float, most_patterns: int, /
) -> list[tuple[int, Array, list[int]]]: ...
def find_components(model: Model, /) -> Array: ...
