"""The forecaster: feeds where they cover the horizon, the site's own history elsewhere."""

from concurrent.futures import Executor
from functools import cached_property
from math import inf
from typing import TYPE_CHECKING, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from ..model.decision import Measurement
from ..model.forecast import FeedData, Forecast
from ..model.series import Floats, Series
from ..model.site import Battery, Site
from ..model.store import MemoryStore, Store
from .analogues import HISTORY_DAYS, scenario_weights
from .billed_steps import billed_steps
from .bursts import BurstMeter
from .history import History
from .local_time import DAY_S, HOUR_S
from .prices import PricedSteps, priced_steps
from .profile import Profile

if TYPE_CHECKING:
    from .solar_feed import SolarFeed

_FEED_SPREAD = 0.5  # a load feed is taken to miss by this share of what history alone would


class _Powers(NamedTuple):
    inputs: object
    edges_s: Floats
    means_kw: Floats
    scenarios_kw: Floats


class Forecaster:
    def __init__(self, site: Site, store: Store, executor: Executor | None = None) -> None:
        self.guesses: str | None = None  # what there is too little history for, and the cure
        self._site = site
        self._store = store
        self._history = History(store, HISTORY_DAYS)
        self._profile = Profile(site, self._history)
        self._bursts = BurstMeter(store, site.battery.max_discharge_kw)
        self._feeds: FeedData | None = None
        self._steps: PricedSteps | None = None
        self._steps_from_s = 0.0
        self._forecast: Forecast | None = None
        self._powers: _Powers | None = None
        self._edition = (0.0, 0)
        self._real_time = None
        if site.real_time_prices:
            from .real_time.outlook import RealTimePrices

            self._real_time = RealTimePrices(site, store, executor)

    @cached_property
    def _solar_feed(self) -> "SolarFeed":
        from .solar_feed import SolarFeed

        return SolarFeed(self._store, self._history, self._profile)

    def seed(self, load_kw: Series, pv_kw: Series) -> None:
        """Add history from elsewhere. What the meter has recorded stays as it is."""
        self._history.seed(load_kw, pv_kw)

    def observe(self, measurement: Measurement, steered_kw: float = 0.0) -> None:
        """Learn from a measurement, which stands for its `step_s`, less cars and loads."""
        pv_kw, held = measurement.pv_kw, self._forecast
        # Learning clipped PV as a dull day would leave no room for it tomorrow.
        if measurement.pv_is_held_back and held and _is_current(held, measurement.time_s):
            pv_kw = max(pv_kw, float(held.pv_kw[0]))
        load_kw = measurement.load_kw - measurement.drawn_kw - steered_kw
        self._history.add(measurement.time_s, measurement.step_s, load_kw, pv_kw)
        if not _is_current(held, measurement.time_s):
            self._bursts.end_interval()
        if held:
            self._bursts.add(load_kw - pv_kw, measurement.step_s)

    def forecast(self, now_s: float, feeds: FeedData) -> Forecast | None:
        """None when no price for now is published or can fairly be estimated."""
        held, edition = self._forecast, self._profile.edition(now_s)
        if self._real_time is not None:
            if feeds is self._feeds and edition == self._edition and _is_current(held, now_s):
                return held
            self._feeds, self._steps = feeds, self._real_time.steps(now_s, feeds)
        elif feeds is not self._feeds or not 0 <= now_s - self._steps_from_s < DAY_S:
            self._feeds, self._steps_from_s = feeds, now_s
            until_s = now_s + DAY_S + self._site.horizon_s
            self._steps = priced_steps(feeds, now_s, until_s, self._site.timezone)
            if self._steps and self._site.grid.has_memory:
                self._steps = billed_steps(self._steps, self._site)
        elif edition == self._edition and _is_current(held, now_s):
            return held
        self._edition = edition
        self._forecast = self._build(now_s, feeds)
        return self._forecast

    def _build(self, now_s: float, feeds: FeedData) -> Forecast | None:
        steps = self._steps
        if steps is None:
            return None
        first = int(steps.edges_s.searchsorted(now_s, "right")) - 1
        if not steps.credible[first]:
            return None
        last = int(steps.edges_s.searchsorted(steps.edges_s[first] + self._site.horizon_s))
        edges_s = steps.edges_s[first : last + 1]
        (load_kw, pv_kw), scenarios_kw = self._powers_kw(
            now_s, feeds, steps.edges_s[first:], edges_s
        )
        count = scenarios_kw.shape[1]
        self.guesses = self._guesses(feeds, edges_s, has_history=count > 1)
        return Forecast(
            edges_s=edges_s,
            import_price=steps.import_price[first:last],
            export_price=steps.export_price[first:last],
            estimated=steps.estimated[first:last],
            load_kw=load_kw,
            pv_kw=pv_kw,
            load_scenarios_kw=scenarios_kw[0] if count > 1 else None,
            pv_scenarios_kw=scenarios_kw[1] if count > 1 else None,
            scenario_weights=scenario_weights(count) if count > 1 else None,
            price_states=steps.states,
            published=feeds,
            bursts=None if self._site.grid.netting_s else self._bursts.bursts,
        )

    def _powers_kw(
        self, now_s: float, feeds: FeedData, all_edges_s: Floats, edges_s: Floats
    ) -> tuple[Floats, Floats]:
        """[load or PV, step] and [load or PV, scenario, step], made once for an hour's horizons."""
        inputs, held = (self._edition, feeds.load_kw, feeds.pv_kw), self._powers
        first = int(held.edges_s.searchsorted(edges_s[0])) if held else 0
        if not (
            held
            and held.inputs == inputs
            and np.array_equal(held.edges_s[first : first + len(edges_s)], edges_s)
        ):
            ahead_s = all_edges_s[: all_edges_s.searchsorted(edges_s[-1] + HOUR_S) + 1]
            scenarios_kw = self._profile.scenarios_kw(now_s, ahead_s)
            means_kw = scenario_weights(scenarios_kw.shape[1]) @ scenarios_kw
            _follow(feeds.load_kw, ahead_s, means_kw[0], scenarios_kw[0])
            # PV that shows as negative load would count twice.
            if len(feeds.pv_kw) and (len(feeds.load_kw) or not self._profile.load_includes_pv):
                self._solar_feed.follow(now_s, feeds.pv_kw, ahead_s, means_kw[1], scenarios_kw[1])
            first, held = 0, _Powers(inputs, ahead_s, means_kw, scenarios_kw)
            self._powers = held
        part = slice(first, first + len(edges_s) - 1)
        return held.means_kw[:, part], held.scenarios_kw[:, :, part]

    def _guesses(self, feeds: FeedData, edges_s: Floats, *, has_history: bool) -> str | None:
        found = []
        if not has_history:
            middle_s = edges_s[0] + min(edges_s[-1] - edges_s[0], DAY_S) / 2
            given = {"load": feeds.load_kw, "PV": feeds.pv_kw}
            if names := [name for name, feed in given.items() if not feed.between(middle_s, inf)]:
                found.append(
                    f"no history yet: {' and '.join(names)} "
                    f"{'are guesses' if len(names) > 1 else 'is a guess'} until two days are "
                    "metered; forecast.history can give a past to learn from"
                )
        if self._real_time and self._steps and self._steps.states is None:
            found.append("later real-time prices are guesses until three days of them are known")
        return "; ".join(found) or None


def _is_current(forecast: Forecast | None, time_s: float) -> bool:
    return forecast is not None and forecast.edges_s.item(0) <= time_s < forecast.edges_s.item(1)


def _follow(feed: Series, edges_s: Floats, mean_kw: Floats, scenarios_kw: Floats) -> None:
    """Where a feed covers a step, make it the mean, and spread the scenarios around it."""
    if not len(feed):
        return
    given_kw = feed.mean_over(edges_s)
    covered = ~np.isnan(given_kw)
    given_kw, learnt_kw = given_kw[covered], mean_kw[covered]
    # A feed that expects less than history also errs by less, and never past zero.
    scale = np.clip(given_kw / np.maximum(learnt_kw, 1e-9), 0.0, 1.0)
    spread_kw = _FEED_SPREAD * scale * (scenarios_kw[:, covered] - learnt_kw)
    scenarios_kw[:, covered] = given_kw + spread_kw
    mean_kw[covered] = given_kw


def warm_up() -> None:
    """Compile or load the kernels, so that the first tick does not wait for them."""
    battery = Battery(capacity_kwh=1, max_charge_kw=1, max_discharge_kw=1)
    site = Site(timezone=ZoneInfo("UTC"), battery=battery)
    profile = Profile(site, History(MemoryStore(), HISTORY_DAYS))
    profile.scenarios_kw(100 * DAY_S, DAY_S * np.array([100.0, 101.0]))
