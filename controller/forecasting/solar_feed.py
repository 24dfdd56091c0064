"""How far to believe a solar feed, from what it promised in the last weeks and what came.

The forecast is the feed, scaled by its bias, plus three corrections whose weights are fitted for
each lead time. With no record, only the one for the feed's latest miss has any weight.
"""

import numpy as np

from ..model.series import Floats, Series
from ..model.store import HISTORY_STEP_S, Store
from .analogues import scenario_weights
from .history import SLOTS_PER_DAY, History
from .local_time import HOUR_S
from .profile import Profile
from .rolling_table import RollingTable

_DAYS = 42
_REFIT_H = 3
_HOURS = 24 * _DAYS
_LEADS_H = np.array([0, 1, 2, 4, 8, 16, 26])
_SLOTS_PER_HOUR = round(HOUR_S / HISTORY_STEP_S)
_MISS_MEMORY = np.exp(-np.arange(6 * _SLOTS_PER_HOUR)[::-1] / (1.5 * _SLOTS_PER_HOUR))
_DIM = 0.1  # a ratio means little at less than this share of the usual light
_LEAST_SCATTER = 0.1  # of the logarithm of a day's energy over its forecast
_USUAL_SCATTER = 0.3
_BY_CHANCE = 4.0  # standard errors
# What is taken for granted, and as how many days of evidence.
_USUAL_WEIGHTS = np.outer(0.8 * np.exp(-_LEADS_H / 4), [0, 0, 1])
_USUAL_SPREAD = 0.8
_USUAL_DAYS = 2.0


class SolarFeed:
    def __init__(self, store: Store, history: History, profile: Profile) -> None:
        self._history = history
        self._profile = profile
        # [the feed, history's mean, its deviation, the feed's latest miss; lead; hour forecast]
        shape = 4, len(_LEADS_H), _HOURS + _LEADS_H[-1]
        self._record = RollingTable(store, "solar_feed", shape)
        self._learnt_from: object = None
        self._fitted: int | None = None
        self._bias = np.ones(24)  # by the hour of the UTC day
        self._miss = 0.0
        self._by_lead = np.zeros((4, len(_LEADS_H)))  # the three weights, and the spread

    def follow(
        self, now_s: float, feed: Series, edges_s: Floats, mean_kw: Floats, scenarios_kw: Floats
    ) -> None:
        """Move history's mean and scenarios, wherever the feed covers a step."""
        if self._learnt_from != (inputs := (self._profile.edition(now_s), feed)):
            self._learn(now_s, feed)
            self._learnt_from = inputs
        middles_s = (edges_s[:-1] + edges_s[1:]) / 2
        given_kw = self._unbiased_kw(feed, edges_s)
        leads_h = middles_s / HOUR_S - now_s // HOUR_S - 0.5
        *weights, spread = (np.interp(leads_h, _LEADS_H, row) for row in self._by_lead)
        corrections_kw = weights * _corrections_kw(given_kw, mean_kw, self._miss)
        expected_kw = np.maximum(given_kw + corrections_kw.sum(axis=0), 0.0)
        # A forecast of less than history's also errs by less, and never past zero.
        spread = np.minimum(spread, expected_kw / np.maximum(mean_kw, 1e-9))
        covered = ~np.isnan(given_kw)
        np.copyto(scenarios_kw, expected_kw + spread * (scenarios_kw - mean_kw), where=covered)
        np.copyto(mean_kw, expected_kw, where=covered)

    def _unbiased_kw(self, feed: Series, edges_s: Floats) -> Floats:
        hours = (edges_s[:-1] // HOUR_S).astype(np.intp) % 24
        return feed.mean_over(edges_s) * self._bias.take(hours)

    def _learn(self, now_s: float, feed: Series) -> None:
        record, hour = self._record, int(now_s // HOUR_S)
        moved_h = hour - _HOURS + 1 - record.first
        record.move_to(record.first + moved_h)
        last, (_, slots_kw) = self._history.window(now_s)
        if not (slots_kw > 0).any():
            slots_kw = np.full(len(slots_kw), np.nan)  # PV is not metered, so nothing is learnt
        edges_s = HISTORY_STEP_S * np.arange(last + 1 - len(slots_kw), last + 2, dtype=np.float64)
        if is_due := self._fitted != hour // _REFIT_H:
            self._fit(feed, Series.on_edges(edges_s, slots_kw))
            self._fitted = hour // _REFIT_H
        given_kw = self._unbiased_kw(feed, edges_s[-len(_MISS_MEMORY) - 1 :])
        light_kw = np.fmax.reduce(slots_kw[-7 * SLOTS_PER_DAY :], initial=0.0)
        self._miss = _miss(given_kw, slots_kw, light_kw / 2)
        if moved_h:
            self._note(now_s, feed)
        if is_due:
            record.save()

    def _fit(self, feed: Series, metered: Series) -> None:
        record = self._record
        edges_s = HOUR_S * (record.first + np.arange(_HOURS + 1.0))
        metered_kw, promised_kw = metered.mean_over(edges_s), record.values[0, 0, :_HOURS]
        # The feed's own past stands in for the hours that were missed.
        np.copyto(promised_kw, feed.mean_over(edges_s), where=np.isnan(promised_kw))
        bias = _bias(promised_kw.reshape(-1, 24), metered_kw.reshape(-1, 24))
        self._bias = np.roll(bias[-1], record.first % 24)
        self._by_lead = _fitted(record.values[:, :, :_HOURS], bias.ravel(), metered_kw)

    def _note(self, now_s: float, feed: Series) -> None:
        """Keep what is forecast now for each lead."""
        edges_s = HOUR_S * (now_s // HOUR_S + np.arange(_LEADS_H[-1] + 2))
        scenarios_kw = self._profile.scenarios_kw(now_s, edges_s)[1][:, _LEADS_H]
        weights = scenario_weights(len(scenarios_kw))
        mean_kw = weights @ scenarios_kw
        self._record.values[:, np.arange(len(_LEADS_H)), _HOURS - 1 + _LEADS_H] = (
            feed.mean_over(edges_s)[_LEADS_H],
            mean_kw,
            np.sqrt(weights @ (scenarios_kw - mean_kw) ** 2),
            np.full(len(_LEADS_H), self._miss),
        )


def _corrections_kw(given_kw: Floats, learnt_kw: Floats, miss: Floats | float) -> Floats:
    """For a bias at this lead, towards history's forecast, and for the feed's latest miss."""
    return np.array([given_kw, learnt_kw - given_kw, miss * given_kw])


def _miss(given_kw: Floats, metered_kw: Floats, light_kw: float) -> float:
    """By what share the last hours gave more than the feed said."""
    misses_kw = metered_kw[-len(given_kw) :] - given_kw
    weights = _MISS_MEMORY * ~np.isnan(misses_kw) / _MISS_MEMORY.sum()
    expected_kw = weights @ np.nan_to_num(given_kw) + _DIM * light_kw + 1e-9
    return float(np.clip(weights @ np.nan_to_num(misses_kw) / expected_kw, -1, 1))


def _bias(promised_kw: Floats, metered_kw: Floats) -> Floats:
    """The feed's factor for each [day, hour]: that day's level, times the hour's own."""
    pairs_kw = np.array([promised_kw, metered_kw])
    pairs_kw = np.where(np.isnan(pairs_kw.sum(axis=0)), 0.0, pairs_kw.clip(min=0))
    days_kwh, levels = pairs_kw.sum(axis=2), np.ones((_DAYS, 1))
    if not len(days := np.flatnonzero(days_kwh[0] > 0)[::-1]):
        return np.ones((_DAYS, 24))
    logs = np.diff(np.log(days_kwh + _DIM * days_kwh[1, days].mean() + 1e-9), axis=0)[0]
    steps = np.sort(np.append(np.abs(np.diff(logs[days])), [_USUAL_SCATTER] * 3))
    scatter, until = max(steps[len(steps) // 2], _LEAST_SCATTER), _DAYS
    while len(days):
        run, days = np.split(days, [_steady_days(logs[days] / scatter)])
        levels[:until], until = days_kwh[1, run].sum() / days_kwh[0, run].sum(), run[-1]
    # Less than a day of light is little evidence, and a few days say little of single hours.
    levels += (1 - levels) * np.exp(-np.count_nonzero(pairs_kw[0]) / 3)
    expected_kwh, metered_kwh = (levels * pairs_kw[0]).sum(axis=0), pairs_kw[1].sum(axis=0)
    usual_kwh = _USUAL_DAYS * metered_kwh.max() / np.count_nonzero(days_kwh[0]) + 1e-9
    bias: Floats = levels * (metered_kwh + usual_kwh) / (expected_kwh + usual_kwh)
    return bias


def _steady_days(biases: Floats) -> int:
    """How many of these daily biases, the newest first, have passed since their level changed.

    They are in units of their scatter. A feed that breaks, or is mended, shows within days.
    """
    sums, newer = biases.cumsum(), np.arange(1, len(biases) + 1)
    older = newer[:, None] - newer  # for each run of days, and each place to split it
    # The difference of the two parts' means, in standard errors.
    gaps = np.abs(sums * newer[:, None] - sums[:, None] * newer) * (older > 0)
    gaps /= np.sqrt(newer * older.clip(min=1) * newer[:, None])
    changed = np.flatnonzero(gaps.max(axis=1) > _BY_CHANCE)
    return int(gaps[changed[0]].argmax()) + 1 if len(changed) else len(biases)


def _fitted(record: Floats, bias: Floats, metered_kw: Floats) -> Floats:
    """[three weights and the spread, lead], by least squares that lean to the usual ones."""
    known = ~np.isnan(record.sum(axis=0) + metered_kw)
    promised_kw, learnt_kw, deviation_kw, miss = np.where(known, record, 0.0)
    given_kw = promised_kw * bias
    errors_kw = np.where(known, metered_kw - given_kw, 0.0)[:, :, None]
    terms_kw = _corrections_kw(given_kw, learnt_kw, miss).transpose(1, 0, 2)
    usual_share = _USUAL_DAYS * 24 / np.maximum(known.sum(axis=1), 1)
    squares = terms_kw @ terms_kw.transpose(0, 2, 1)
    pulls = usual_share[:, None] * squares.diagonal(axis1=1, axis2=2) + 1e-9
    sums = terms_kw @ errors_kw + (pulls * _USUAL_WEIGHTS)[:, :, None]
    weights = np.linalg.solve(squares + pulls[:, None] * np.eye(3), sums)[:, :, 0]
    weights = weights.clip([-1, 0, 0], 1)
    left = ((errors_kw[:, :, 0] - (weights[:, None] @ terms_kw)[:, 0]) ** 2).sum(axis=1)
    variance = ((left + 1e-9) / ((deviation_kw**2).sum(axis=1) + 1e-9)).clip(max=2)
    spread = np.sqrt((variance + usual_share * _USUAL_SPREAD**2) / (1 + usual_share))
    return np.vstack([weights.T, spread])
