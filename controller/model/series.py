"""A quantity over time, as a mean value for each interval."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .consumers import Visit

Floats = NDArray[np.float64]

_SLACK_S = 1e-3


@dataclass(frozen=True, slots=True, eq=False)
class Series:
    """Sorted intervals that never overlap, in Unix seconds. Gaps are allowed.

    Values are prices per kWh or mean power in kW, so a time-weighted mean conserves energy.
    """

    start_s: Floats
    end_s: Floats
    values: Floats

    def __post_init__(self) -> None:
        if not len(self.start_s) == len(self.end_s) == len(self.values):
            raise ValueError("a series needs one start and one end for each value")
        if not (self.end_s > self.start_s).all() or (self.start_s[1:] < self.end_s[:-1]).any():
            raise ValueError("a series' intervals must run forward and not overlap")
        if not np.isfinite(self.values).all():
            raise ValueError("a series' values must be finite; leave a gap instead")

    @classmethod
    def of(cls, start_s: ArrayLike, end_s: ArrayLike, values: ArrayLike) -> Series:
        return cls(*(np.asarray(x, dtype=np.float64) for x in (start_s, end_s, values)))

    @classmethod
    def on_edges(cls, edges_s: ArrayLike, values: ArrayLike) -> Series:
        """Intervals between consecutive edges; NaN values become gaps."""
        edges, means = np.asarray(edges_s, np.float64), np.asarray(values, np.float64)
        known = ~np.isnan(means)
        return cls(edges[:-1][known], edges[1:][known], means[known])

    @classmethod
    def empty(cls) -> Series:
        return cls.of([], [], [])

    def __len__(self) -> int:
        return len(self.values)

    def between(self, from_s: float, to_s: float) -> Series:
        """The whole intervals that overlap [from_s, to_s)."""
        first = int(self.end_s.searchsorted(from_s, "right"))
        last = int(self.start_s.searchsorted(to_s, "left"))
        part = object.__new__(Series)  # a part of a sound series needs no check
        for name in ("start_s", "end_s", "values"):
            object.__setattr__(part, name, getattr(self, name)[first:last])
        return part

    def shifted(self, by_s: float) -> Series:
        return Series(self.start_s + by_s, self.end_s + by_s, self.values)

    def at(self, times_s: Floats) -> Floats:
        """The value in force at each time, or NaN."""
        if not len(self):
            return np.full(len(times_s), np.nan)
        index = self.start_s.searchsorted(times_s, "right") - 1
        covered = (index >= 0) & (times_s < self.end_s[index])
        return np.where(covered, self.values[index], np.nan)

    def mean_over(self, edges_s: Floats) -> Floats:
        """The time-weighted mean between consecutive edges, or NaN where any part is missing."""
        near = self.between(edges_s[0], edges_s[-1])
        if not len(near):
            return np.full(len(edges_s) - 1, np.nan)
        index = np.maximum(near.start_s.searchsorted(edges_s, "right") - 1, 0)
        length_s = near.end_s - near.start_s
        into_s = np.clip(edges_s - near.start_s[index], 0.0, length_s[index])
        area = length_s * near.values
        covered_s = np.diff((length_s.cumsum() - length_s)[index] + into_s)
        total = np.diff((area.cumsum() - area)[index] + into_s * near.values[index])
        width_s = np.diff(edges_s)
        # A step within one interval takes its value as is, so that equal prices stay equal.
        inside = edges_s[1:] <= near.end_s[index[:-1]]
        means = np.where(inside, near.values[index[:-1]], total / width_s)
        return np.where(covered_s >= width_s - _SLACK_S, means, np.nan)

    def overlaid_with(self, newer: Series) -> Series:
        """`newer` wherever it has a value, and this series elsewhere."""
        edges_s = np.unique(np.concatenate([self.start_s, self.end_s, newer.start_s, newer.end_s]))
        top = newer.at(edges_s[:-1])
        return Series.on_edges(edges_s, np.where(np.isnan(top), self.at(edges_s[:-1]), top))


@dataclass(frozen=True, slots=True, eq=False)
class SiteData:
    """A site's prices, load and PV on common steps. Before a replay, a price may be NaN."""

    edges_s: Floats
    import_price: Floats
    export_price: Floats
    load_kw: Floats
    pv_kw: Floats
    skipped: tuple[int, ...] = ()
    """Rows that each stand for a long gap, and hold zeros. A battery rests through them."""
    forecasts: Mapping[str, Series] = field(default_factory=dict)
    """Any of `import_price_forecast`, `export_price_forecast` and `pv_forecast_kw`."""
    sessions: Mapping[str, tuple[Visit, ...]] = field(default_factory=dict)
    """Of each car, by its name."""

    def __len__(self) -> int:
        return len(self.edges_s) - 1

    @property
    def known(self) -> NDArray[np.bool_]:
        """For each row, whether it holds data."""
        known = np.ones(len(self), np.bool_)
        known[list(self.skipped)] = False
        return known

    def series(self, column: Floats) -> Series:
        """One of this table's columns, with its times."""
        return Series.on_edges(self.edges_s, np.where(self.known, column, np.nan))

    def rows(self, first: int, last: int) -> SiteData:
        """Rows `first` up to but not including `last`."""
        part = slice(first, last)
        return replace(
            self,
            edges_s=self.edges_s[first : last + 1],
            import_price=self.import_price[part],
            export_price=self.export_price[part],
            load_kw=self.load_kw[part],
            pv_kw=self.pv_kw[part],
            skipped=tuple(row - first for row in self.skipped if first <= row < last),
        )
