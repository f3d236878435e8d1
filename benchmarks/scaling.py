"""An orbit sum on two threads and two Dask workers, and an estimate for many more cores."""

import math
import statistics
import time
from collections.abc import Callable
from itertools import pairwise

import orbitlift as ol
from benchmarks.families import rook
from benchmarks.harness import Bench, Result, at_least, figure, table, targets
from benchmarks.solvers import load_orbitlift
from orbitlift.runtime.budget import Budget
from orbitlift.runtime.workers import largest_bundle, run_all

ROWS, COLUMNS = 5, range(6, 14)  # the board widens until its sum takes a third of the cap
EMPTY_PIECES = 300
CORES = (100, 1000)


def nothing(shared: None, task: int, budget: Budget) -> None:
    """A piece that costs only its journey."""


def _two_workers():
    """A client whose workers have made their imports. They end with the measuring process."""
    import dask
    from distributed import LocalCluster

    # Dask's sampling profilers would take their share of the same cores.
    dask.config.set({"distributed.worker.profile.enabled": False})
    dask.config.set({"distributed.admin.system-monitor.gil.enabled": False})

    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": quiet}
    client = LocalCluster(n_workers=2, threads_per_worker=1, **options).get_client()
    client.run(load_orbitlift)
    run_all(nothing, None, range(8), Budget.of(scheduler=client))
    return client


def orbit_sum(columns: int, jobs: int, dask: bool = False) -> Callable:
    """Its answer is log Z, and the time from each finished piece to the next."""
    load_orbitlift()
    model, scheduler = rook(ROWS, columns), _two_workers() if dask else None

    def solve() -> tuple[float, list[float]]:
        ends = []
        options = {"method": "orbits", "jobs": jobs, "scheduler": scheduler}
        log_z = ol.log_partition(
            model, progress=lambda *_: ends.append(time.monotonic()), **options
        )
        return log_z, [end - start for start, end in pairwise(ends)]

    return solve


def dispatch() -> Callable:
    budget = Budget.of(scheduler=_two_workers())
    return lambda: len(run_all(nothing, None, range(EMPTY_PIECES), budget))


def speed_up(work: float, piece: float, pace: float, cores: int) -> float:
    """Pieces double until all cores are busy and halve at the end; one client hands them out."""
    handing_out = work / piece / largest_bundle(cores) / pace
    return work / (max(work / cores, handing_out) + 2 * math.log2(cores) * piece)


def _outlook(one: Result, empty: Result) -> str:
    pieces, pace = one.answer[1], EMPTY_PIECES / empty.seconds
    mean = statistics.mean(pieces)
    jobs = {"this job": one.seconds, "an hour": 3600, "a day": 86_400}
    rows = [
        [name, *(figure(speed_up(work, mean, pace, cores)) for cores in CORES)]
        for name, work in jobs.items()
    ]
    header = ["Work on one core", *(f"Estimated speed-up, {cores:,} cores" for cores in CORES)]
    return (
        f"The job has {len(pieces):,} pieces, of {figure(mean)} s on average and "
        f"{figure(max(pieces))} s at most. The client hands out {figure(pace)} empty bundles a "
        "second, sharing the machine with the scheduler and the workers. The estimate takes the "
        "longer of work / cores and bundles / pace, plus 2 log2(cores) pieces in a row to fan out "
        "and in. It assumes full bundles, of "
        f"{' and '.join(str(largest_bundle(cores)) for cores in CORES)} pieces, and was not "
        f"measured on that many cores.\n\n{table(header, rows)}"
    )


def run(bench: Bench) -> str:
    for columns in COLUMNS:
        one = bench.measure(f"{ROWS} x {columns}, one thread", orbit_sum, columns, 1, stretch=3)
        if one.failure or one.seconds >= bench.cap / 3:
            break
    threads = bench.measure("two threads", orbit_sum, columns, 2, stretch=3)
    workers = bench.measure("two workers", orbit_sum, columns, 1, True, stretch=3)
    empty = bench.measure("empty pieces", dispatch, stretch=5)
    finished = [it for it in (one, threads, workers) if not it.failure]
    bench.check("scaling", *(Result(0, answer=it.answer[0]) for it in finished))
    header = ["Z by orbits", "One thread", "Two threads", "Two Dask workers"]
    parts = [
        table(header, [[f"rook's graph, {ROWS} x {columns}", one, threads, workers]]),
        targets(
            at_least("Speed-up on two threads", one.over(threads), 1.7),
            at_least("Speed-up on two Dask workers", one.over(workers), 1.5),
        ),
    ]
    return "\n\n".join(parts if one.failure or empty.failure else [*parts, _outlook(one, empty)])
