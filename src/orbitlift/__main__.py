"""Runs the command as `python -m orbitlift`."""

import sys

from orbitlift.cli import main

if __name__ == "__main__":
    sys.exit(main())
