"""What runs in the child processes. It takes and gives plain data, and imports only its solver."""

import math
import sys
from decimal import Decimal
from typing import Any

Clauses = list[list[int]]
Weights = dict[int, float]
"""The log weight of each variable's true literal. The false one weighs 1."""

_SAFE_LOG = 600  # a double holds all its digits for logs within this


def tididi(size: int, clauses: Clauses, weights: Weights, memory: float) -> Any:
    """The count or, if there are weights, the log of the weighted count."""
    import tididi_cnf

    sys.set_int_max_str_digits(0)
    options: dict[str, Any] = {"num_vars": size, "mode": "wmc" if weights else "mc"}
    options["mem_limit_mb"] = max(int(min(memory, 2**50)) >> 20, 1)
    if weights:
        options["weights"] = {v: math.exp(log) for v, log in weights.items()}
        options["weights"] |= {-v: 1 for v in weights}
    seconds = 20  # it shares its time out among its stages, and so needs a limit
    while True:
        try:
            result = tididi_cnf.count(clauses, time_limit_ms=1000 * seconds, **options)
            break
        except tididi_cnf.IncompleteError as error:
            if "memory" in str(error).lower() or seconds > 1e6:
                raise MemoryError from error
            seconds *= 6
    return float(Decimal(result.stats["weighted_count"]).ln()) if weights else int(result.count)


def ganak(size: int, clauses: Clauses, weights: Weights, shown: list[int] | None) -> Any:
    """Like `tididi`, and projected on the `shown` variables if those are given.

    Ganak rounds its total to a double, which may overflow or come to zero. So the weights are
    scaled to bring a guess at the total to 1, and the guess is bisected until the result is safe.
    """
    import pyganak

    def loaded(counter: Any) -> Any:
        counter.new_vars(size)
        counter.add_clauses(clauses)
        if shown is not None:
            counter.set_sampling_set(shown)
        return counter

    if not weights:
        return int(loaded(pyganak.Counter()).count())
    logs = {v: weights.get(v, 0.0) for v in (range(1, size + 1) if shown is None else shown)}
    low = math.fsum(min(log, 0) for log in logs.values())
    high = math.fsum(max(log, 0) + math.log1p(math.exp(-abs(log))) for log in logs.values())
    guess = max(high - _SAFE_LOG, (low + high) / 2)
    while low <= high:
        counter, share = loaded(pyganak.WeightedCounter()), guess / len(logs)
        for v, log in logs.items():
            counter.set_lit_weight(v, math.exp(log - share))
            counter.set_lit_weight(-v, math.exp(-share))
        total = float(counter.count())
        if math.exp(-_SAFE_LOG - 1) < total < math.inf:
            return math.log(total) + guess
        low, high = (low, guess - _SAFE_LOG) if total < 1 else (guess + _SAFE_LOG, high)
        guess = (low + high) / 2
    if total:
        raise ArithmeticError(f"a total of {total} cannot be trusted")
    return -math.inf


def toulbar2(
    cards: list[int], dense: list[Any], sparse: list[Any], forbidden: int, log: str = ""
) -> Any:
    """A state of the least cost, or None if each costs at least `forbidden`.

    `dense` has scopes with all their costs. `sparse` has scopes with a usual cost and exceptions.
    The file `log` gets each better state as it is found.
    """
    import pytoulbar2

    network = pytoulbar2.CFN()
    for v, card in enumerate(cards):
        network.AddVariable(f"x{v}", range(card))
    native, tb2 = network.CFN.wcsp, pytoulbar2.pytoulbar2.tb2
    posts = native.postUnaryConstraint, native.postBinaryConstraint, native.postTernaryConstraint
    try:
        native.updateUb(forbidden)
        for scope, costs in dense:
            posts[len(scope) - 1](*scope, costs)
        for scope, usual, exceptions in sparse:
            index = native.postNaryConstraintBegin(scope, usual, len(exceptions), True)
            for values, cost in exceptions:
                native.postNaryConstraintTuple(index, values, cost)
            native.postNaryConstraintEnd(index)
        found = network.Solve(showSolutions=int(bool(log)), writeSolution=log)
    except tb2.Contradiction:
        return None
    if tb2.option.limited:
        raise RuntimeError("the search was cut short")
    return found and list(found[0])


def goatd(size: int, edges: list[list[int]], seconds: float, seed: int) -> Any:
    """The bags of a tree decomposition, and the pairs of bags that are joined."""
    import goatd

    graph = goatd.Graph(size, [(a, b) for a, b in edges])
    tree = goatd.decompose(graph, budget_ms=int(500 * seconds), seed=seed)  # it takes twice that
    return list(map(list, tree.bags)), list(map(tuple, tree.edges))
