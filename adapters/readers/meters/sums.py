"""Series of different steps, side by side."""

from collections.abc import Sequence

import numpy as np

from ....controller.forecasting.local_time import HOUR_S
from ....controller.model.series import Floats, Series


def aligned(parts: Sequence[Series]) -> tuple[Floats, Floats]:
    """The edges of them all, and [series, step] between those, with NaN where one has no value."""
    edges_s = np.unique(np.concatenate([s for part in parts for s in (part.start_s, part.end_s)]))
    return edges_s, np.array([part.at(edges_s[:-1]) for part in parts])


def added(parts: Sequence[Series]) -> Series:
    """A register counts as zero while another runs."""
    if len(parts) == 1:
        return parts[0]
    edges_s, values = aligned(parts)
    total = np.where(np.isnan(values).all(axis=0), np.nan, np.nansum(values, axis=0))
    return Series.on_edges(edges_s, total)


def disagree(one: Series, other: Series) -> bool:
    """The last hour or so of an export may be unfinished, so that much may differ."""
    edges_s, (first, second) = aligned([one, other])
    hours = np.where(np.isnan(first + second), 0, np.diff(edges_s) / HOUR_S)
    apart_kwh, whole_kwh = np.nan_to_num((first - second) * hours), np.nansum(abs(first) * hours)
    # The same energy in other steps differs row by row, but not in all.
    differs = abs(apart_kwh.sum()) > 0.05 * whole_kwh or abs(apart_kwh).sum() > 0.5 * whole_kwh
    return bool(hours.sum() > 2 and differs)
