"""Runs each measurement in a process of its own, under one time cap and one memory cap.

A job is a module-level function that imports and prepares, untimed, and returns the call to time.
"""

import math
import multiprocessing
import os
import resource
import signal
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import psutil

ROOT = Path(__file__).parent.parent
OUTPUT = ROOT / "build" / "benchmarks"
FULL_CAP = 30.0
MEMORY_CAP = 8 * 2**30
PREPARE_SECONDS = 120.0
REPEATS, REPEAT_SECONDS = 3, 0.5  # quick calls are repeated, and the best time counts

Job = Callable[..., Callable[[], Any]]


@dataclass(frozen=True)
class Result:
    seconds: float
    megabytes: float = math.nan
    """The peak of the whole process, with the interpreter and the input."""
    answer: Any = None
    failure: str | None = None

    def __str__(self) -> str:
        return self.failure or f"{figure(self.seconds)} s"

    def over(self, other: "Result") -> float:
        """The ratio of the times, if both finished."""
        return math.nan if self.failure or other.failure else self.seconds / other.seconds


@dataclass
class Bench:
    """One section's run: its cap, the families or the folder asked for, and what it has found."""

    cap: float
    only: list[str] = field(default_factory=list)
    folder: Path | None = None
    records: list[dict] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)

    def chosen(self, families: dict) -> dict:
        if unknown := set(self.only) - set(families):
            raise SystemExit(f"no family {', '.join(unknown)}; there are {', '.join(families)}")
        return {name: it for name, it in families.items() if name in self.only or not self.only}

    def measure(self, label: str, job: Job, *arguments: Any, stretch: float = 1) -> Result:
        """`stretch` lengthens the cap, for a job that must be long."""
        result = _measure(job, arguments, stretch * self.cap)
        print(f"  {label}: {result}", file=sys.stderr, flush=True)
        self.records.append({"label": label, **vars(result)})
        return result

    def check(self, label: str, *results: Result, tolerance: float = 1e-7) -> None:
        """Records a fault unless all that finished agree. Integers must be equal."""
        answers = [result.answer for result in results if not result.failure]
        for other in answers[1:]:
            if isinstance(other, int):
                same = other == answers[0]
            else:
                same = np.allclose(other, answers[0], rtol=1e-9, atol=tolerance)
            if not same:
                self.faults.append(f"MISMATCH on {label}: {answers[0]!s:.80} and {other!s:.80}")
                print(self.faults[-1], file=sys.stderr, flush=True)


def _measure(job: Job, arguments: tuple, cap: float) -> Result:
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe(duplex=False)
    process = context.Process(target=_serve, args=(theirs, job, arguments))
    process.start()
    theirs.close()
    try:
        watched, deadline = psutil.Process(process.pid), time.monotonic() + PREPARE_SECONDS
        while time.monotonic() < deadline:
            if ours.poll(0.1):
                if result := ours.recv():
                    return result if result.seconds <= cap else Result(cap, failure="time-out")
                deadline = time.monotonic() + cap
            elif watched.memory_info().rss > MEMORY_CAP:
                return Result(cap, failure="out of memory")
        return Result(cap, failure="time-out")
    except (EOFError, psutil.NoSuchProcess):
        return Result(cap, failure="crash")
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)  # with whatever the job started
        process.kill()
        process.join()


def _serve(pipe: Any, job: Job, arguments: tuple) -> None:
    os.setsid()
    sys.stderr = os.fdopen(os.dup(2), "w", buffering=1)
    for stream in (1, 2):  # some solvers chatter
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    times: list[float] = []
    try:
        call = job(*arguments)
        while len(times) < REPEATS and sum(times) < REPEAT_SECONDS:
            pipe.send(None)  # starts the cap's clock
            start = time.perf_counter()
            answer = call()
            times.append(time.perf_counter() - start)
    except Exception as error:
        print(f"  {error!r:.300}", file=sys.stderr)
        words = {"LimitError": "refused", "Refusal": "refused", "MemoryError": "out of memory"}
        pipe.send(Result(0, failure=words.get(type(error).__name__, "error")))
        return
    pipe.send(Result(min(times), _peak_megabytes(), answer))


def _peak_megabytes() -> float:
    """On Linux, `getrusage` would count the peak of the parent too."""
    if (status := Path("/proc/self/status")).exists():
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def figure(number: float) -> str:
    """Two or three significant digits, without an exponent."""
    if not math.isfinite(number):
        return "-"
    rounded = float(f"{number:.{3 if number >= 1 else 2}g}")
    return f"{rounded:,.0f}" if rounded >= 100 else np.format_float_positional(rounded, trim="-")


def table(header: list[str], rows: list[list]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def ratio(theirs: Result, ours: Result) -> str:
    """A peer's time over ours. If it timed out, its time is only known to be above the cap."""
    if theirs.failure == "time-out" and not ours.failure:
        return f"at least {figure(theirs.seconds / ours.seconds)}"
    return figure(theirs.over(ours))
