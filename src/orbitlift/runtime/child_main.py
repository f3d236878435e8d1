"""The program of a child process: it makes one call, and writes down what came of it.

It runs without orbitlift or `site`, so that it starts in a few milliseconds.
"""

import os
import pickle
import runpy
import signal
import sys
import threading
import time

_PR_SET_PDEATHSIG = 1


def _end_with(parent: int) -> None:
    """Even a parent that is killed outright leaves no child behind."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    if sys.platform == "linux":  # this also works on a solver that holds the interpreter's lock
        import ctypes

        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    with open(os.dup(1), "wb") as report:
        os.dup2(2, 1)  # solvers print, and that goes nowhere
        parent, sys.path[:], path, name, arguments = pickle.load(sys.stdin.buffer)
        _end_with(parent)
        try:
            outcome = True, runpy.run_path(path)[name](*arguments)
        except MemoryError:
            outcome = False, "ran out of memory"
        except Exception as error:
            outcome = False, f"failed ({type(error).__name__}: {error})"
        pickle.dump(outcome, report)
    os._exit(0)  # freeing a solver's memory can take seconds


if __name__ == "__main__":
    main()
