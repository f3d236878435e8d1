"""The `orbitlift` command: it parses arguments, calls the public API and prints."""

from __future__ import annotations

import atexit
import gc
import sys
from collections.abc import Sequence

INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Runs the command and returns its exit status."""
    if arguments is None:
        # The process is ours. Scanning its modules for garbage, while they load and again at the
        # exit, would take a fifth of a short run.
        gc.set_threshold(50_000)
        atexit.register(gc.freeze)
    try:
        from orbitlift.cli.app import run  # here, so that Ctrl-C is quiet while it loads

        return run(sys.argv[1:] if arguments is None else arguments)
    except KeyboardInterrupt:
        return INTERRUPTED
