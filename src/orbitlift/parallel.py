"""Runs independent pieces of work on threads or on a Dask cluster.

A piece is a call `function(shared, task, budget)` to a module-level function. Pieces keep no state
and return all that they found, so one that is run again, after its worker died, counts once.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from orbitlift.budget import Budget

Function = Callable[[Any, Any, Budget], Any]


@dataclass(frozen=True)
class Workers:
    """Somewhere to send pieces."""

    slots: int
    submit: Callable[[Any], Any]
    """Starts a task and returns its future."""
    wait: Callable[[list[Any]], Iterable[Any]]
    """Returns those futures that are done, after a short wait if none is."""


def run_all(function: Function, shared: Any, tasks: Iterable[Any], budget: Budget) -> list[Any]:
    """Each task's result, in the tasks' order."""
    waiting = list(enumerate(tasks))[::-1]
    results = dict(run_stack(function, shared, waiting, budget))
    return [results[number] for number in range(len(results))]


def run_stack(
    function: Function, shared: Any, waiting: list[tuple[Any, Any]], budget: Budget
) -> Iterator[tuple[Any, Any]]:
    """Runs the (key, task) pairs of a stack, and yields (key, result) pairs as they finish.

    The caller may push more pairs between results.
    """
    if budget.scheduler is None and budget.jobs == 1:
        while waiting:
            budget.poll()
            key, task = waiting.pop()
            yield key, function(shared, task, budget)
        return
    with _workers(function, shared, budget) as workers:
        running: dict[Any, Any] = {}
        while waiting or running:
            budget.poll()
            # A few more than there are slots, so that none idles while results travel.
            while waiting and len(running) < 2 * workers.slots:
                key, task = waiting.pop()
                running[workers.submit(task)] = key
            for future in workers.wait(list(running)):
                yield running.pop(future), future.result()


@contextmanager
def _workers(function: Function, shared: Any, budget: Budget) -> Iterator[Workers]:
    if budget.scheduler is not None:
        from orbitlift.cluster import cluster

        with cluster(function, shared, budget) as (slots, submit, finished):
            yield Workers(slots, submit, finished)
        return

    own = replace(budget, progress=None)

    def first_done(futures: list[Future[Any]]) -> Iterable[Future[Any]]:
        return wait(futures, timeout=0.1, return_when=FIRST_COMPLETED).done

    pool = ThreadPoolExecutor(budget.jobs, thread_name_prefix="orbitlift")
    try:
        yield Workers(
            budget.jobs, lambda task: pool.submit(function, shared, task, own), first_done
        )
    finally:
        own.cancelled = True
        pool.shutdown(cancel_futures=True)
