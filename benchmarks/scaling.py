"""An orbit sum on two threads and two Dask workers, and an estimate for many more cores."""

import math
import statistics
import time
from collections.abc import Callable
from itertools import pairwise

import orbitlift as ol
from benchmarks.families import rook
from benchmarks.harness import Bench, Result, figure, table
from benchmarks.solvers import load_orbitlift
from orbitlift.runtime.budget import Budget
from orbitlift.runtime.workers import largest_bundle, run_all

ROWS, COLUMNS = 5, range(6, 14)  # the board widens until its sum takes a third of the cap
EMPTY_PIECES = 300
CORES, LONG_JOB = 1000, 3600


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
    return (
        f"Pieces take {figure(mean)} s on average and the client hands out {figure(pace)} bundles "
        f"a second, from which we estimate a speed-up of about "
        f"{figure(speed_up(LONG_JOB, mean, pace, CORES))} for an hour's work on {CORES:,} cores."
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
    runs = {"one thread": one, "two threads": threads, "two Dask workers": workers}
    rows = [[name, it, figure(one.over(it))] for name, it in runs.items()]
    parts = [table([f"Z of the rook's graph, {ROWS} x {columns}", "Time", "Speed-up"], rows)]
    return "\n\n".join(parts if one.failure or empty.failure else [*parts, _outlook(one, empty)])
