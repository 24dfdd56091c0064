"""Brings load, PV and prices to common rows: short gaps are bridged, and long ones skipped."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...adapters.readers import Household
from ...adapters.readers.meters.balance import LONGEST_BRIDGED_S
from ...config.errors import InputError
from ...controller.model.series import Floats, Series, SiteData
from .prices import SitePrices

_HOUR_S = 3600.0
_LOGGER_STEP_S = 300.0
_LONGEST_DAYS = 4000


@dataclass(frozen=True, slots=True)
class Gaps:
    """Those within the span, in the data or in the prices."""

    bridged: int
    bridged_hours: float
    skipped: int
    skipped_hours: float


@dataclass(frozen=True, slots=True)
class Rows:
    tables: list[SiteData]
    """One for each site's prices. They differ in nothing else."""
    span: range
    gaps: Gaps


def refuse_long_rows(rows: Series, origin: str) -> None:
    if (usual_h := np.median(rows.end_s - rows.start_s) / _HOUR_S) > 1.05:
        raise InputError(
            f"{origin} has rows of {usual_h:g} hours, which hide what a battery does; "
            "export it by the hour or finer"
        )
    if (days := (rows.end_s[-1] - rows.start_s[0]) / (24 * _HOUR_S)) > _LONGEST_DAYS:
        raise InputError(
            f"{origin} spans {days:,.0f} days, and {_LONGEST_DAYS:,} is the limit; "
            "check its first and last times"
        )


def common_rows(home: Household, prices: Sequence[SitePrices], span_s: tuple[float, float]) -> Rows:
    measured = [home.load_kw, home.pv_kw]
    measured += (series for each in prices for series in (each.import_price, each.export_price))
    parts = list(map(_bridged, measured))
    edges_s = _edges_s(home.load_kw, parts[2:], span_s)
    values = np.array([part.mean_over(edges_s) for part in parts])
    is_earlier = edges_s[:-1] < span_s[0]
    # Earlier rows teach load and PV, even where their prices are not known.
    known = ~np.isnan(values[:2]).any(axis=0) & (is_earlier | ~np.isnan(values).any(axis=0))
    replayed = np.flatnonzero(known & ~is_earlier & (edges_s[:-1] < span_s[1]))
    if not len(replayed):
        raise InputError("the prices and the data share no time; give prices for the data's days")
    inside = slice(replayed[0], replayed[-1] + 1)
    has_holes = np.isnan([part.mean_over(edges_s) for part in measured]).any(axis=0)
    hours = np.diff(edges_s)[inside] / _HOUR_S
    gaps = Gaps(*_counted((known & has_holes)[inside], hours), *_counted(~known[inside], hours))

    # One row stands for each long gap, and none for those at the ends.
    last = np.flatnonzero(known)[-1]
    kept = np.flatnonzero((known | np.append(False, known[:-1]))[: last + 1])
    edges_s = np.append(edges_s[kept], edges_s[last + 1])
    load_kw, pv_kw, *columns = np.where(known, values, 0.0)[:, kept].copy(order="C")
    skipped = tuple(np.flatnonzero(~known[kept]).tolist())
    tables = [
        SiteData(edges_s, import_price, export_price, load_kw, pv_kw, skipped, home.forecasts)
        for import_price, export_price in zip(columns[::2], columns[1::2], strict=True)
    ]
    return Rows(tables, range(*kept.searchsorted([replayed[0], replayed[-1] + 1]).tolist()), gaps)


def _bridged(series: Series) -> Series:
    """A short gap gets the mean of the rows on either side."""
    gaps_s = series.start_s[1:] - series.end_s[:-1]
    at = np.flatnonzero((gaps_s > 0) & (gaps_s <= LONGEST_BRIDGED_S)) + 1
    return Series(
        np.insert(series.start_s, at, series.end_s[at - 1]),
        np.insert(series.end_s, at, series.start_s[at]),
        np.insert(series.values, at, (series.values[at - 1] + series.values[at]) / 2),
    )


def _edges_s(rows: Series, prices: Sequence[Series], span_s: tuple[float, float]) -> Floats:
    """The data's own rows, cut where a price changes, and at its usual step where one is long."""
    edges_s = np.union1d(rows.start_s, rows.end_s)
    lengths_s = np.diff(edges_s)
    step_s = min(float(np.median(lengths_s)), _HOUR_S)
    if (edges_s % 60 != 0).mean() > 0.25 and (lengths_s != step_s).mean() > 0.25:
        # A logger's stamps wander, so its rows give way to regular ones.
        marks_s = np.arange(edges_s[0] // _LOGGER_STEP_S + 1, edges_s[-1] / _LOGGER_STEP_S)
        parts = [edges_s[[0, -1]], marks_s * _LOGGER_STEP_S]
    else:
        is_hole = np.isnan(rows.at(edges_s[:-1]))
        long = np.flatnonzero(
            np.where(is_hole, lengths_s <= LONGEST_BRIDGED_S, lengths_s > _HOUR_S)
        )
        step_s = max(step_s, 60)
        parts = [edges_s, *(np.arange(edges_s[n], edges_s[n + 1], step_s) for n in long)]
    for price in prices:
        same = (price.values[1:] == price.values[:-1]) & (price.start_s[1:] == price.end_s[:-1])
        parts += [price.start_s[np.append(True, ~same)], price.end_s[np.append(~same, True)]]
    cuts_s: Floats = np.concatenate([*parts, span_s])
    return np.unique(cuts_s.clip(edges_s[0], edges_s[-1]))


def _counted(rows: NDArray[np.bool_], hours: Floats) -> tuple[int, float]:
    """How many runs of these rows there are, and their length."""
    return int((np.diff(rows.astype(int), prepend=0) > 0).sum()), float(hours @ rows)
