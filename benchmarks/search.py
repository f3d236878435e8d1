"""Model counting beside Ganak, on shuffled formulas with much symmetry and with little."""

import io
from collections.abc import Callable

import orbitlift as ol
from benchmarks import formulas
from benchmarks.harness import Bench, at_least, at_most, figure, geometric_mean, table, targets
from benchmarks.solvers import LIMITS, load_orbitlift

SYMMETRIC = {
    "matchings": (formulas.matchings, "matchings of {} points", (16, 20)),
    "partitions": (formulas.partitions, "partitions of {} points into triples", (12, 15)),
    "latin": (formulas.latin, "Latin squares of order {}", (5, 6)),
    "pigeonhole": (formulas.pigeonhole, "pigeonhole formula, {} holes", (8, 12)),
}
OTHERS = {
    "queens": (formulas.queens, "{} queens", (10, 11)),
    "random": (formulas.random_3cnf, "random 3-CNF, {} variables", (60, 70)),
}


def _formula(family: Callable, size: int) -> tuple[int, formulas.Clauses]:
    clauses = formulas.shuffled(family(size))
    return max(abs(x) for clause in clauses for x in clause), clauses


def our_count(family: Callable, size: int) -> Callable:
    load_orbitlift()
    read, (variables, clauses) = ol.read, _formula(family, size)
    lines = [f"p cnf {variables} {len(clauses)}", *(" ".join(map(str, [*c, 0])) for c in clauses)]
    text = "\n".join(lines).encode()
    return lambda: ol.count(read(io.BytesIO(text), format="cnf"), **LIMITS)


def ganak_count(family: Callable, size: int) -> Callable:
    import pyganak

    _, clauses = _formula(family, size)

    def count() -> int:
        counter = pyganak.Counter()
        counter.add_clauses(clauses)
        return counter.count()

    return count


def run(bench: Bench) -> str:
    rows, speeds, figures = [], [], []
    for name, (family, title, sizes) in bench.chosen(SYMMETRIC | OTHERS).items():
        ratios, theirs = [], None
        for size in sizes:
            label = title.format(size)
            ours = bench.measure(label, our_count, family, size)
            if not (theirs and theirs.failure == "time-out"):
                theirs = bench.measure(f"{label}, Ganak", ganak_count, family, size)
            bench.check(label, ours, theirs)
            our_time, their_time = (bench.cap if r.failure else r.seconds for r in (ours, theirs))
            ratios.append(their_time / our_time)
            rows.append([label, ours, theirs, figure(ratios[-1])])
        if name in SYMMETRIC:
            speeds += ratios
        else:
            slowdown = 1 / geometric_mean(ratios)
            figures.append(at_most(f"{title.format('n')}: time over Ganak's", slowdown, 5))
    if speeds:
        what = "Symmetric formulas: speed over Ganak's, geometric mean"
        figures.insert(0, at_least(what, geometric_mean(speeds), 100))
    method = (
        "One thread. A failure counts as the cap. After a time-out, Ganak is taken to time out on "
        "the family's larger formula too. Our time includes reading the DIMACS text."
    )
    times = table(["Count", "orbitlift", "Ganak", "Speed ratio"], rows)
    return f"{method}\n\n{times}\n\n{targets(*figures)}"
