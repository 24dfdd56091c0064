"""The series that a source gives, by name: laid over one another, cut and stored."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...controller.model.series import Floats, Series

Columns = Mapping[str, Series]
"""Series under the names of `FeedData`'s fields."""


def overlaid(older: Columns, newer: Columns) -> Columns:
    return {**older} | {k: older.get(k, Series.empty()).overlaid_with(s) for k, s in newer.items()}


def within(series: Series, from_s: float, to_s: float) -> Series:
    near = series.between(from_s, to_s)
    return Series(np.maximum(near.start_s, from_s), np.minimum(near.end_s, to_s), near.values)


def are_equal(one: Columns, other: Columns) -> bool:
    return one.keys() == other.keys() and all(
        np.array_equal(_table(series), _table(other[name])) for name, series in one.items()
    )


def packed(columns: Columns) -> dict[str, list[list[float]]]:
    """As JSON can hold them."""
    return {name: _table(series).tolist() for name, series in columns.items()}


def unpacked(stored: Any) -> Columns:
    tables = {name: np.array(rows, dtype=np.float64) for name, rows in stored.items()}
    if not all(table.ndim == 2 and (np.abs(table) < 1e11).all() for table in tables.values()):
        raise ValueError("not a series")
    return {name: Series(*table) for name, table in tables.items()}


def _table(series: Series) -> Floats:
    return np.array([series.start_s, series.end_s, series.values])
