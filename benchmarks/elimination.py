"""Models without symmetry beside pyAgrum's junction tree, and the growth of friends-and-smokers."""

from functools import partial

import orbitlift as ol
from benchmarks.families import grid, sparse
from benchmarks.harness import Bench, figure, ratio, table
from benchmarks.solvers import agrum_marginals, our_marginals, our_planning, our_z

MODELS = {
    "grid, 10 x 10": (grid, 10),
    "grid, 14 x 14": (grid, 14),
    "sparse graph, 80 nodes": (sparse, 80),
    "sparse graph, 120 nodes": (sparse, 120),
    "grid, 6 x 6, 6 values": (partial(grid, values=6), 6),
    "sparse graph, 30 nodes, 10 values": (partial(sparse, values=10), 30),
}
# Each climbs until its job takes a second.
LONG_JOBS = {
    "grid, side": (grid, range(19, 27)),
    "sparse graph, nodes": (sparse, range(150, 230, 10)),
    "grid of 4 values, side": (partial(grid, values=4), range(10, 15)),
}


def marginals(bench: Bench) -> str:
    rows = []
    for name, model in MODELS.items():
        ours = bench.measure(name, our_marginals, *model)
        theirs = bench.measure(f"{name}, pyAgrum", agrum_marginals, *model)
        bench.check(name, ours, theirs)
        rows.append([name, ours, theirs, ratio(theirs, ours)])
    return table(["All marginals, one thread", "orbitlift", "pyAgrum", "Speed ratio"], rows)


def overhead(bench: Bench) -> str:
    """Planning is timed apart, since whole runs differ by more noise than it takes."""
    rows = []
    for name, (family, sizes) in LONG_JOBS.items():
        for size in sizes:
            label = f"{name} {size}"
            job = bench.measure(label, our_z, family, size, "elimination")
            if job.failure or job.seconds >= 1:
                break
        auto, forced = (
            bench.measure(f"{label}, planning {method}", our_planning, family, size, method)
            for method in ("auto", "elimination")
        )
        rows.append([label, job, forced, auto])
    header = ["Z without symmetry", "Forced elimination", "Its planning", "Planning under `auto`"]
    return table(header, rows)


def smokers(bench: Bench) -> str:
    jobs = {n: bench.measure(f"{n} smokers", our_z, ol.models.smokers, n) for n in (100, 1000)}
    rows = [[f"{n:,}", job, figure(job.megabytes)] for n, job in jobs.items()]
    return table(["Friends-and-smokers, people", "Z", "Process peak, MB"], rows)


def run(bench: Bench) -> str:
    parts = bench.chosen({part.__name__: part for part in (marginals, overhead, smokers)})
    return "\n\n".join(part(bench) for part in parts.values())
