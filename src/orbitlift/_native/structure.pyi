from orbitlift.model.arrays import Array

def find_cliques(
    vertices: int, ends: Array, hints: list[list[int]], overlap: bool, /
) -> tuple[list[list[int]], Array]: ...
