"""Prints arrays a batch at a time, so that a large file never stands in memory whole."""

from __future__ import annotations

import math
from collections.abc import Iterator

from orbitlift.model.arrays import Array

BATCH = 2**18
"""Numbers in one piece of text."""


def integer_lines(rows: Array, before: str = "", after: str = "") -> Iterator[str]:
    line = (before + "%d " * rows.shape[1] + after).rstrip() + "\n"
    step = math.ceil(BATCH / max(rows.shape[1], 1))
    for start in range(0, len(rows), step):
        batch = rows[start : start + step]
        yield line * len(batch) % tuple(batch.ravel().tolist())
