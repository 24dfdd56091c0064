"""The steps of the horizon and their prices, with estimates where none is published."""

from dataclasses import dataclass
from statistics import median
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from ..model.forecast import FeedData, PriceStates
from ..model.series import Floats, Series
from .local_time import DAY_S, HOUR_S, is_weekend, local_s, utc_offset_s

_MARKET_INTERVALS_S = (3600.0, 1800.0, 900.0, 300.0)
LOOK_BACK_DAYS = 14
STALE_AFTER_S = 2 * DAY_S
_SHORTEST_ESTIMATE_S = 900.0
_DAILY_FADE = 0.85
_OTHER_KIND_OF_DAY = 0.1  # a weekday's weight for a weekend, and the reverse
_SPIKE_SHARE = 0.01
LATEST_S = np.arange(5850.0, 0.0, -900.0)  # before the last published price ends
_MISS_GAIN = 0.9
_MISS_FADE_S = DAY_S

Flags = NDArray[np.bool_]


@dataclass(frozen=True, slots=True, eq=False)
class PricedSteps:
    edges_s: Floats
    import_price: Floats
    export_price: Floats
    estimated: Flags
    credible: Flags  # published, or estimated from prices recent enough to act on
    states: PriceStates | None = None


def priced_steps(feeds: FeedData, from_s: float, to_s: float, zone: ZoneInfo) -> PricedSteps | None:
    """Steps that cover the span, or None without any import price near it."""
    since_s = from_s - LOOK_BACK_DAYS * DAY_S
    imports = price_intervals(feeds.import_price.between(since_s, to_s), zone)
    exports = price_intervals(feeds.export_price.between(since_s, to_s), zone)
    if not len(imports):
        return None
    edges_s = _edges_s(imports, exports, from_s, to_s, zone)
    starts_s = edges_s[:-1]
    import_price, estimated, unfounded = _completed(
        imports, feeds.import_price_forecast, edges_s, zone
    )
    # With nothing to go by, counting on no pay for export risks least.
    export_price, export_estimated = np.zeros(len(starts_s)), np.ones(len(starts_s), np.bool_)
    if len(exports):
        export_price, export_estimated, _ = _completed(
            exports, feeds.export_price_forecast, edges_s, zone
        )
    estimated |= export_estimated
    latest = imports.start_s.searchsorted(starts_s, "right") - 1
    credible = ~unfounded & (starts_s - imports.end_s[latest] < STALE_AFTER_S)
    return PricedSteps(edges_s, import_price, export_price, estimated, credible)


def price_intervals(prices: Series, zone: ZoneInfo) -> Series:
    """Rows that share a price within one of the market's intervals, as one.

    The market's interval is the longest on whose edges all changes fall. Prices that change more
    often than any market's are averaged, which also bounds the number of steps.
    """
    if len(prices) < 2:
        return prices
    start_s, end_s, values = prices.start_s, prices.end_s, prices.values
    clock_s = start_s + utc_offset_s(start_s.item(-1), zone)
    is_change = np.append(True, (values[1:] != values[:-1]) | (start_s[1:] != end_s[:-1]))
    changes_s, finest_s = clock_s[1:][is_change[1:]], _MARKET_INTERVALS_S[-1]
    if len(changes_s) > 2 * len(np.unique(changes_s // finest_s)):
        edges_s = finest_s * np.arange(start_s[0] // finest_s, end_s[-1] / finest_s + 1)
        edges_s = np.unique(edges_s.clip(start_s[0], end_s[-1]))
        return Series.on_edges(edges_s, prices.mean_over(edges_s))
    interval_s = market_interval_s(changes_s)
    is_change[1:] |= clock_s[1:] // interval_s != clock_s[:-1] // interval_s
    firsts = is_change.nonzero()[0]
    return Series(start_s[firsts], end_s[np.append(firsts[1:], len(prices)) - 1], values[firsts])


def market_interval_s(changes_s: Floats) -> float:
    """The longest on whose edges all these local times fall, or else the shortest."""
    fitting_s = (s for s in _MARKET_INTERVALS_S if not (changes_s % s).any())
    return next(fitting_s, _MARKET_INTERVALS_S[-1])


def _edges_s(
    imports: Series, exports: Series, from_s: float, to_s: float, zone: ZoneInfo
) -> Floats:
    """The prices' own edges, with long intervals cut at full hours and gaps cut evenly."""
    gap_step_s = float(imports.end_s[-1] - imports.start_s[-1])
    gap_step_s = next((s for s in (_SHORTEST_ESTIMATE_S, 1800.0) if gap_step_s <= s), HOUR_S)
    first_s = from_s - (from_s + utc_offset_s(from_s, zone)) % HOUR_S - HOUR_S
    cuts_s = np.arange(first_s, to_s + 2 * HOUR_S, gap_step_s)
    index = imports.start_s.searchsorted(cuts_s, "right") - 1
    in_gap = (index < 0) | (cuts_s >= imports.end_s[index])
    in_long = imports.end_s[index] - imports.start_s[index] > HOUR_S
    cuts_s = cuts_s[in_gap | (in_long & ((cuts_s - first_s) % HOUR_S == 0))]
    edges_s = np.unique(
        np.concatenate([cuts_s, imports.start_s, imports.end_s, exports.start_s, exports.end_s])
    )
    first, last = edges_s.searchsorted(from_s, "right") - 1, edges_s.searchsorted(to_s)
    return edges_s[first : last + 1]


def _completed(
    prices: Series, forecast: Series, edges_s: Floats, zone: ZoneInfo
) -> tuple[Floats, Flags, Flags]:
    """A price for every step, which are estimates, and which of those no earlier day supports."""
    middles_s = (edges_s[:-1] + edges_s[1:]) / 2
    values = prices.at(middles_s)
    missing = np.isnan(values)
    if missing.any():
        values[missing] = _estimates(prices, middles_s[missing], zone)
        if len(forecast):
            given = forecast.mean_over(edges_s)
            values = np.where(missing & ~np.isnan(given), given, values)
    unfounded = np.isnan(values)
    values[unfounded] = np.median(prices.values)
    return values, missing, unfounded


def _estimates(prices: Series, times_s: Floats, zone: ZoneInfo) -> Floats:
    """The usual price, moved by how far the last published hours were from theirs; or NaN."""
    tame = tamed(prices)
    end_s = float(prices.end_s[-1])
    latest_s = end_s - LATEST_S
    misses = tame.at(latest_s) - usual(tame, latest_s, zone)
    estimates = usual(tame, times_s, zone) + carried(misses, times_s - end_s)
    return estimates.clip(tame.values.min(), tame.values.max())


def tamed(prices: Series) -> Series:
    """One spike says little about tomorrow, yet would rule its plan."""
    lowest, highest = np.quantile(prices.values, [_SPIKE_SHARE, 1 - _SPIKE_SHARE], method="nearest")
    return Series(prices.start_s, prices.end_s, prices.values.clip(lowest, highest))


def carried(misses: Floats, leads_s: Floats) -> Floats:
    """What is left of the latest misses, so long after them."""
    misses = misses[~np.isnan(misses)]
    miss = median(misses.tolist()) if len(misses) else 0.0
    return miss * np.where(leads_s > 0, _MISS_GAIN * np.exp(-np.abs(leads_s) / _MISS_FADE_S), 0.0)


def usual(prices: Series, times_s: Floats, zone: ZoneInfo) -> Floats:
    """The mean at the same clock time on earlier days, by age and kind of day; or NaN."""
    days = np.arange(1, LOOK_BACK_DAYS + 1)[:, None]
    clock_s = local_s(times_s, zone)
    earlier_s, earlier_clock_s = times_s - days * DAY_S, clock_s - days * DAY_S
    earlier_s += earlier_clock_s - np.array([local_s(row, zone) for row in earlier_s])
    past = prices.at(earlier_s.ravel()).reshape(earlier_s.shape)
    alike = is_weekend(earlier_clock_s) == is_weekend(clock_s)
    weights = ~np.isnan(past) * _DAILY_FADE**days * np.where(alike, 1.0, _OTHER_KIND_OF_DAY)
    total = weights.sum(axis=0)
    mean: Floats = (weights * np.nan_to_num(past)).sum(axis=0) / np.where(total > 0, total, np.nan)
    return mean
