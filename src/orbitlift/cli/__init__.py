"""The `orbitlift` command: it parses arguments, calls the public API and prints."""

from __future__ import annotations

import sys
from collections.abc import Sequence

INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Runs the command and returns its exit status."""
    try:
        from orbitlift.cli.app import run  # here, so that Ctrl-C is quiet while it loads

        return run(sys.argv[1:] if arguments is None else arguments)
    except KeyboardInterrupt:
        return INTERRUPTED
