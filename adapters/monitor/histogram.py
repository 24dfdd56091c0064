"""Counts of durations, in Prometheus's buckets."""

from bisect import bisect_left
from itertools import accumulate

BOUNDS_S = (1e-5, 2.5e-5, 5e-5, 1e-4, 2.5e-4, 5e-4, 1e-3, 2.5e-3, 1e-2, 0.1)
_LABELS = (*map(repr, BOUNDS_S), "+Inf")


class Histogram:
    def __init__(self) -> None:
        self._counts = [0] * len(_LABELS)
        self.sum_s = 0.0

    def add(self, duration_s: float) -> None:
        self._counts[bisect_left(BOUNDS_S, duration_s)] += 1
        self.sum_s += duration_s

    def buckets(self) -> list[tuple[str, float]]:
        """Each upper bound, with the number of durations at or below it."""
        return list(zip(_LABELS, accumulate(self._counts), strict=True))
