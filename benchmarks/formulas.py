"""CNF formulas, as lists of clauses over the variables 1, 2, ..."""

import random
from collections import defaultdict
from collections.abc import Iterable
from itertools import combinations, product

Clauses = list[list[int]]


def shuffled(clauses: Clauses) -> Clauses:
    """The same formula with its variables, clauses and literals in a random order."""
    rng, used = random.Random(0), sorted({abs(x) for clause in clauses for x in clause})
    names = dict(zip(used, rng.sample(range(1, len(used) + 1), len(used)), strict=True))
    renamed = [[names[x] if x > 0 else -names[-x] for x in clause] for clause in clauses]
    return [rng.sample(clause, len(clause)) for clause in rng.sample(renamed, len(renamed))]


def _cover(options: Iterable[Iterable], optional: Iterable = ()) -> Clauses:
    """Chooses options so that each item is in exactly one, or at most one if it is optional."""
    holders, spare = defaultdict(list), set(optional)
    for variable, items in enumerate(options, start=1):
        for item in items:
            holders[item].append(variable)
    clashes = {pair for group in holders.values() for pair in combinations(group, 2)}
    needs = [group for item, group in holders.items() if item not in spare]
    return needs + [[-a, -b] for a, b in sorted(clashes)]


def matchings(points: int) -> Clauses:
    return _cover(combinations(range(points), 2))


def partitions(points: int) -> Clauses:
    """Partitions into triples."""
    return _cover(combinations(range(points), 3))


def latin(order: int) -> Clauses:
    cells = product(range(order), repeat=3)
    return _cover([("cell", r, c), ("row", r, x), ("column", c, x)] for r, c, x in cells)


def pigeonhole(holes: int) -> Clauses:
    """One pigeon too many, so there is no model."""
    places = [("hole", hole) for hole in range(holes)]
    return _cover(product(range(holes + 1), places), places)


def queens(side: int) -> Clauses:
    squares = product(range(side), repeat=2)
    lines = ([("row", r), ("column", c), ("up", r + c), ("down", r - c)] for r, c in squares)
    return _cover(lines, product(("up", "down"), range(-side, 2 * side)))


def random_3cnf(variables: int) -> Clauses:
    """Three clauses for each variable, which leaves many models."""
    rng = random.Random(variables)
    scopes = [rng.sample(range(1, variables + 1), 3) for _ in range(3 * variables)]
    return [[rng.choice((v, -v)) for v in scope] for scope in scopes]
