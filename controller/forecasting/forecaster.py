"""The forecaster: feeds where they cover the horizon, the site's own history elsewhere."""

import numpy as np

from ..decision import Measurement
from ..forecast import FeedData, Forecast
from ..series import Floats, Series
from ..site import Site
from ..store import HISTORY_STEP_S, Store
from .local_time import DAY_S
from .prices import priced_steps


class Forecaster:
    def __init__(self, site: Site, store: Store) -> None:
        self._site = site
        self._history: dict[int, tuple[float, float]] = {}
        self._latest = (0.4, 0.0)
        self._feeds: FeedData | None = None
        self._forecast: Forecast | None = None

    def seed(self, load_kw: Series, pv_kw: Series) -> None:
        if not len(load_kw):
            return
        last = int(load_kw.end_s[-1] // HISTORY_STEP_S)
        slots = np.arange(last - 14 * 96, last + 1)
        edges_s = slots * HISTORY_STEP_S
        loads, pvs = load_kw.mean_over(edges_s), np.nan_to_num(pv_kw.mean_over(edges_s))
        for slot, load, pv in zip(slots.tolist(), loads, pvs, strict=False):
            if load == load:
                self._history.setdefault(slot, (load, pv))

    def observe(self, measurement: Measurement) -> None:
        self._latest = measurement.load_kw, measurement.pv_kw
        first = int(measurement.time_s // HISTORY_STEP_S)
        for slot in range(first, first + max(1, int(measurement.step_s // HISTORY_STEP_S))):
            self._history[slot] = self._latest

    def forecast(self, now_s: float, feeds: FeedData) -> Forecast | None:
        held = self._forecast
        if held and feeds is self._feeds and held.edges_s[0] <= now_s < held.edges_s[1]:
            return held
        steps = priced_steps(feeds, now_s, now_s + self._site.horizon_s, self._site.timezone)
        if steps is None or not steps.credible[0]:
            return None
        edges_s = steps.edges_s
        learnt = np.array([self._profile(start_s) for start_s in edges_s[:-1]])
        self._feeds = feeds
        self._forecast = Forecast(
            edges_s=edges_s,
            import_price=steps.import_price,
            export_price=steps.export_price,
            load_kw=_given_or(feeds.load_kw, edges_s, learnt[:, 0]),
            pv_kw=_given_or(feeds.pv_kw, edges_s, learnt[:, 1]),
            estimated=steps.estimated,
        )
        return self._forecast

    def _profile(self, time_s: float) -> tuple[float, float]:
        slots = (int((time_s - day * DAY_S) // HISTORY_STEP_S) for day in range(1, 8))
        past = [self._history[slot] for slot in slots if slot in self._history]
        if not past:
            return max(self._latest[0], 0.0), 0.0
        return sum(p[0] for p in past) / len(past), sum(p[1] for p in past) / len(past)


def _given_or(given: Series, edges_s: Floats, learnt: Floats) -> Floats:
    means = given.mean_over(edges_s)
    return np.where(np.isnan(means), learnt, means)
