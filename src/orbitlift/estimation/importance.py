"""What importance weights say of a total and of marginals, and whether they can be trusted.

The mean weight is unbiased, but its standard error is only worth giving if the weights have a light
tail. That is judged by Hill's estimate of the tail's shape: the mean excess of the largest log
weights over the next. Above 1/2 the variance would be infinite if the tail went on like that.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from orbitlift.graph.arrays import Array, starts

_HEAVIEST_TAIL = 0.6
_FEWEST_EFFECTIVE = 40  # draws


@dataclass(frozen=True, eq=False)
class Weighted:
    """Independent weighted draws."""

    logs: Array
    sums: Array
    """For each literal, in two rows: the weights of the draws that have it, and their squares.

    The weights are relative to the largest. There are no columns unless marginals are wanted.
    """

    @classmethod
    def of(cls, logs: Array, states: Array, cards: Array | None) -> Weighted:
        if cards is None:
            return cls(logs, np.zeros((2, 0)))
        first, weights = starts(cards), np.repeat(np.exp(logs - _top(logs)), len(cards))
        literals = (first[:-1] + states).ravel()
        return cls(logs, np.array([np.bincount(literals, weights**k, first[-1]) for k in (1, 2)]))

    @classmethod
    def joined(cls, parts: list[Weighted]) -> Weighted:
        logs = np.concatenate([part.logs for part in parts])
        top, powers = _top(logs), np.array([[1], [2]])
        scaled = (part.sums * np.exp(powers * (part.logs.max() - top)) for part in parts)
        return cls(logs, sum(scaled, np.zeros_like(parts[0].sums)))

    @cached_property
    def _totals(self) -> tuple[float, float]:
        weights = np.exp(self.logs - _top(self.logs))
        return float(weights.sum()), float(weights @ weights)

    @cached_property
    def log_mean(self) -> float:
        total = self._totals[0]
        return _top(self.logs) + math.log(total / len(self.logs)) if total else -math.inf

    @property
    def effective(self) -> float:
        """The number of draws of equal weight that would tell as much."""
        total, squares = self._totals
        return total**2 / squares if total else 0

    @cached_property
    def error(self) -> float:
        """Of `log_mean`. Even if all draws agree, a kind that comes once in so many may not."""
        weights, count = np.exp(self.logs - self.log_mean), len(self.logs)
        return math.sqrt(weights.var() / max(count - 1, 1) + count**-2)

    @cached_property
    def is_even(self) -> bool:
        if self.effective < _FEWEST_EFFECTIVE:
            return False
        possible = self.logs[self.logs > -np.inf]
        length = int(min(len(possible) / 5, 3 * math.sqrt(len(possible))))
        tail = np.partition(possible, -length - 1)[-length - 1 :]
        return bool((tail[1:] - tail[0]).mean() < _HEAVIEST_TAIL)

    def marginals(self) -> tuple[Array, Array]:
        """With their standard errors. A value that no draw has may still have one draw's share."""
        total, squares = self._totals
        means = self.sums[0] / total
        variances = (self.sums[1] * (1 - 2 * means) + squares * means**2).clip(0) / total**2
        return means, np.sqrt(variances + self.effective**-2)


def _top(logs: Array) -> float:
    return float(np.nan_to_num(logs.max(), neginf=0))
