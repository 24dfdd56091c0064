"""The steps ahead on real-time prices: the present price, then estimates and their states."""

from concurrent.futures import Executor
from functools import partial
from math import inf
from typing import NamedTuple

import numpy as np

from ...background import Job
from ...model.forecast import FeedData, PriceStates
from ...model.series import Floats, Series
from ...model.site import Site
from ...model.store import Store
from ..local_time import DAY_S, HOUR_S, utc_offset_s
from ..prices import LATEST_S, STALE_AFTER_S, PricedSteps, carried, market_interval_s
from .chain import LEVEL_S, PriceModel
from .record import PAST_SLOTS, SLOT_S, SLOTS_PER_DAY, PriceRecord

_REFIT_S = DAY_S / 2
_FINE_S, _COARSE_STEP_S = 4 * HOUR_S, 900.0  # the market's own steps for so long, then these
_HOUR = round(HOUR_S / SLOT_S)
_LEVEL = round(LEVEL_S / SLOT_S)
_LATEST = round(LATEST_S[0] / SLOT_S)
_NOTHING = Series.empty()

_Pair = tuple[Series, Series]  # import and export


class _Outlook(NamedTuple):
    hour: float
    start: int  # the first slot
    forecasts: _Pair
    given: Floats  # those, for each slot
    edges_s: Floats
    prices: Floats  # [import or export, step]
    base: Floats
    credible_until_s: float


class RealTimePrices:
    """Whatever a price feed says of later intervals is a forecast."""

    def __init__(self, site: Site, store: Store, executor: Executor | None) -> None:
        self._zone = site.timezone
        self._slots_ahead = _HOUR * int(site.horizon_s / HOUR_S + 3)
        self._record = PriceRecord(store, self._zone, SLOT_S * self._slots_ahead + 2 * _REFIT_S)
        self._model: PriceModel | None = None
        self._fit: Job[tuple[PriceRecord, PriceModel | None]]
        self._fit = Job(executor, is_needed_at_once=True)
        self._is_running = False  # so that only the last day is new
        self._outlook: _Outlook | None = None
        self._interval_s = SLOT_S
        self._advanced_s = self._first_price_s = inf
        self._edition = self._advances = 0

    def steps(self, now_s: float, feeds: FeedData) -> PricedSteps | None:
        """From the step in progress on. None without any import price."""
        record, prices = self._record, (feeds.import_price, feeds.export_price)
        first_price_s = prices[0].start_s.item(0) if len(prices[0]) else inf
        if now_s // _REFIT_S != self._advanced_s // _REFIT_S or first_price_s < self._first_price_s:
            self._advance(now_s, feeds)
        self._first_price_s = first_price_s
        self._refit(now_s)
        stop = record.place(now_s) + 1
        record.lay(record.prices, stop - _HOUR, record.read(prices, stop - _HOUR, stop))

        every = round(self._interval_s / SLOT_S)
        clock_s = now_s + utc_offset_s(now_s, self._zone)
        start = stop - 1 - int(clock_s % self._interval_s // SLOT_S)  # of the present interval
        outlook, from_s = self._outlook, SLOT_S * (record.first + start + every)
        forecasts = (
            _forecast(feeds.import_price_forecast, prices[0], from_s),
            _forecast(feeds.export_price_forecast, prices[1], from_s),
        )
        is_due = outlook is None or outlook.hour != now_s // HOUR_S
        if is_due or self._is_outdated(start + every, forecasts):
            outlook = self._outlook = self._look_ahead(now_s, start, forecasts)
            self._edition += 1
        if outlook is None:
            return None
        first = int(outlook.edges_s.searchsorted(now_s, "right")) - 1
        ahead, base = outlook.prices[:, first:].copy(), outlook.base[:, first:]
        live = record.prices[:, stop - 1]
        np.copyto(ahead[:, 0], live, where=~np.isnan(live))
        estimated = np.ones(ahead.shape[1], np.bool_)
        estimated[0] = np.isnan(live.sum())
        credible = np.array([not np.isnan(live[0]) or now_s < outlook.credible_until_s])
        states = None
        if model := self._model:
            slots = slice(stop - 1 - _LEVEL + every, stop, every)
            latest, expected = record.prices[:, slots].copy(), record.base(slots)
            latest[:, -1], expected[:, -1] = ahead[:, 0], base[:, 0]
            present, scale = model.present(latest, expected), model.classes.scale(base)
            states = PriceStates(model.chain, base - ahead, scale, present, self._edition)
        return PricedSteps(outlook.edges_s[first:], ahead[0], ahead[1], estimated, credible, states)

    def _advance(self, now_s: float, feeds: FeedData) -> None:
        record = self._record
        self._is_running = 0 <= now_s - self._advanced_s < DAY_S and self._model is not None
        start = PAST_SLOTS - SLOTS_PER_DAY if self._is_running else 0
        self._advanced_s, self._outlook = now_s, None
        self._advances += 1
        record.advance(now_s)
        for rows, series in (
            (record.prices, (feeds.import_price, feeds.export_price)),
            (record.given, (feeds.import_price_forecast, feeds.export_price_forecast)),
        ):
            record.lay(rows, start, record.read(series, start, PAST_SLOTS))
        clock_s = record.times_s(0, PAST_SLOTS) + utc_offset_s(now_s, self._zone)
        week = slice(PAST_SLOTS - 7 * SLOTS_PER_DAY, PAST_SLOTS)
        changes_s = clock_s[week][1:][(np.abs(np.diff(record.prices[:, week])) > 1e-6).any(axis=0)]
        self._interval_s = market_interval_s(changes_s) if len(changes_s) > _HOUR else SLOT_S
        if self._model and self._model.chain.interval_s != self._interval_s:
            self._model = None
        record.save()

    def _refit(self, now_s: float) -> None:
        """Beside the loop. Until it is done, the last model and usual prices serve."""
        record, fit = self._record, self._fit
        work = partial(_fitted, interval_s=self._interval_s, anew=not self._is_running)
        is_new = fit.refresh(self._advances, now_s, lambda: partial(work, record.snapshot()))
        if is_new and fit.result:
            (renewed, self._model), self._outlook = fit.result, None
            renewed.move_to(record.first)
            record.usual[:] = renewed.usual

    def _is_outdated(self, start: int, forecasts: _Pair) -> bool:
        """Whether a feed has changed its forecast for any slot from `start` on."""
        assert self._outlook is not None
        if (skipped := start - self._outlook.start) <= 0:
            return True  # the clock went back
        if forecasts == self._outlook.forecasts:
            return False
        given = self._record.read(forecasts, start, self._outlook.start + self._slots_ahead)
        return given.tobytes() != self._outlook.given[:, skipped:].tobytes()

    def _look_ahead(self, now_s: float, start: int, forecasts: _Pair) -> _Outlook | None:
        record, every = self._record, round(self._interval_s / SLOT_S)
        now, offset_s = record.place(now_s), utc_offset_s(now_s, self._zone)
        last = now + 1 - int(np.isnan(record.prices[0, : now + 1])[::-1].argmin())
        if np.isnan(record.prices[0, last - 1]):
            return None
        slots = slice(start, start + self._slots_ahead)
        given = record.read(forecasts, start, slots.stop)
        given[:, :every] = np.nan  # the present price is no forecast
        # The record keeps what was forecast an hour ahead: a later one has already seen the miss.
        kept = given.copy()
        np.copyto(kept[:, :_HOUR], np.nan, where=~np.isnan(record.given[:, start : start + _HOUR]))
        record.lay(record.given, start, kept)

        times_s, base = record.times_s(start, slots.stop + 1), record.base(slots)
        is_founded = not np.isnan(base[0, now - start])
        last_s, latest = times_s[0] + SLOT_S * (last - start), slice(max(last - _LATEST, 0), last)
        misses = record.prices[:, latest] - record.usual[:, latest]
        prices = record.usual[:, slots] + [carried(row, times_s[1:] - last_s) for row in misses]
        prices = np.where(np.isnan(given), prices, given)
        if np.isnan(prices).any() or np.isnan(base).any():
            # With nothing to go by, counting on no pay for export risks least.
            seen = [row[~np.isnan(row)] for row in record.prices]
            middle = [[np.median(row) if len(row) else 0.0] for row in seen]
            prices, base = (np.where(np.isnan(each), middle, each) for each in (prices, base))

        clock_s = times_s + offset_s
        is_edge = clock_s % max(self._interval_s, _COARSE_STEP_S) == 0
        is_edge[: round(_FINE_S / SLOT_S) : every] = is_edge[-1] = True
        edges = np.flatnonzero(is_edge)
        prices, base = (np.add.reduceat(x, edges[:-1], 1) / np.diff(edges) for x in (prices, base))
        until_s = last_s + STALE_AFTER_S if is_founded else -inf
        hour = now_s // HOUR_S
        return _Outlook(hour, start, forecasts, given, times_s[edges], prices, base, until_s)


def _fitted(
    record: PriceRecord, interval_s: float, *, anew: bool
) -> tuple[PriceRecord, PriceModel | None]:
    record.renew_usual(interval_s, anew=anew)
    every = round(interval_s / SLOT_S)
    slots = slice((PAST_SLOTS - 1) % every, PAST_SLOTS, every)
    times_s = record.times_s(0, PAST_SLOTS)[slots]
    return record, PriceModel.fitted(times_s, record.prices[:, slots], record.base(slots))


def _forecast(own: Series, prices: Series, from_s: float) -> Series:
    """A feed's own forecast, or else the later part of its prices."""
    if len(own):
        return own
    return prices if len(prices) and prices.end_s.item(-1) > from_s else _NOTHING
