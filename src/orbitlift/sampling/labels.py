"""Names as text, for tools that need distinct strings."""

from __future__ import annotations

from collections.abc import Iterable


def distinct_labels(labels: Iterable[str]) -> list[str]:
    """Adds underscores to a label that repeats another, `chain` or `draw`."""
    listed = list(labels)
    seen, taken = {"chain", "draw"}, {"chain", "draw", *listed}
    for i, label in enumerate(listed):
        if label in seen:
            while listed[i] in taken:
                listed[i] += "_"
            taken.add(listed[i])
        seen.add(label)
    return listed
