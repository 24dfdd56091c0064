"""The receding horizon: keep θ₀ or solve again, then apply its policy to the live meter."""

from concurrent.futures import Executor
from math import inf
from time import perf_counter
from zoneinfo import ZoneInfo

import numpy as np

from .. import solver
from ..model.decision import Decision, Measurement, PlannedStep, SolveReason
from ..model.forecast import Forecast
from ..model.site import Battery, DemandCharge, Grid, Pv, Site
from ..model.store import MemoryStore, Sample, Store
from . import full_charge, peak_meter, uncertainty
from .course import Course, has_new_prices
from .groundwork import Groundwork
from .horizon import build_horizon, step_at
from .leg import Leg, Nearby
from .live import LivePolicy
from .policy import Window
from .reasons import marginal_price, remarks
from .schedule import planned_steps
from .senses import ROW_S, Senses

_DRIFT_PERCENT = 1.5  # on top of the reading's noise
_STEADY_PERCENT = 1.0  # within a step, a command changes only for more energy than this
# A command also stands if it would be right at a price this far off, as a share of the step's.
_PREMIUM = 0.007
_PREMIUM_WITHIN_STEP = 0.02
_SOLVE_GAP_S = 1.0  # changes that come faster than this are merged
_OUT_OF_DATE = Decision(command=None, reason="self-consumption: the forecast does not cover now")


class Planner:
    """With no executor, slow work runs inline and the same inputs give the same decisions."""

    def __init__(self, site: Site, store: Store, executor: Executor | None = None) -> None:
        self._site = site
        self._store = store
        self._groundwork = Groundwork(site, store, executor)
        self._senses = Senses()
        self._live = LivePolicy()
        self._forecast: Forecast | None = None
        self._solved: tuple[Course, Forecast] | None = None
        self._solved_at_s = -inf
        self._leg: Leg | None = None
        self._pending: SolveReason | None = None
        self._interval_s = (inf, -inf)  # the forecast's step in progress
        self._index = 0  # its place in the forecast
        self._is_estimated = False
        self._direction_kw: tuple[float, float] | None = None

    def set_site(self, site: Site) -> None:
        if site != self._site:
            self._site = site
            self._groundwork.set_site(site)
            self._pending, self._direction_kw = SolveReason.LIMITS, None

    def decide(self, measurement: Measurement, forecast: Forecast) -> Decision:
        now, site = measurement, self._site
        if not self._observe(now, forecast):
            return _OUT_OF_DATE
        leg, why = self._reused(now)
        solve_seconds = 0.0
        if leg is None:
            self._pending = why  # it stays pending if the solve fails
            leg, solve_seconds = self._solve(now, forecast)
            self._pending = None
        self._leg, step = leg, leg.step
        if leg.window.forced_kw and self._pending is None:
            # Else a step that is not convex would charge and then discharge as it runs out.
            self._direction_kw = (-inf, 0.0) if leg.window.forced_kw < 0 else (0.0, inf)

        meter, room_kw = self._groundwork.meter, inf
        if meter is not None and step.peak_kw < inf:
            room_kw = meter.room_kw(step.peak_kw, now)
        command = self._live.follow(site, leg, now, room_kw)
        net_kw, curtails = now.load_kw - now.pv_kw, command.pv_limit_kw is not None
        reason = leg.reasons[net_kw < 0]
        if curtails or (command.min_kw, command.max_kw) != leg.window:
            reason += remarks(step, leg.window, net_kw, command.power_kw, curtails)
        return Decision(
            command=command,
            reason=reason,
            urgent=self._live.defends_peak,
            theta=leg.theta,
            sigma_percent=site.battery.soc_percent(leg.sigma_kwh(now.time_s)),
            import_price=step.import_price,
            export_price=step.export_price,
            price_estimated=self._is_estimated,
            marginal_price=marginal_price(site, step, leg.theta, command, net_kw, now.soc_percent),
            solve_reason=why,
            solve_seconds=solve_seconds,
        )

    def schedule(self, measurement: Measurement, forecast: Forecast) -> tuple[PlannedStep, ...]:
        """The whole plan, starting with what `decide` does. It changes nothing."""
        planner = self
        if measurement != self._senses.last or forecast is not self._forecast or self._pending:
            planner = Planner(self._site, _copy_of(self._store))
            planner.decide(measurement, forecast)
        leg, (start_s, end_s) = planner._leg, planner._interval_s
        if leg is None or not start_s <= measurement.time_s < end_s:
            return ()
        site, limits, soc_percent = self._site, planner._groundwork.limits, measurement.soc_percent
        energy_kwh = site.battery.energy_kwh(soc_percent)
        miss_kw = planner._miss_kw(measurement, forecast)
        horizon = build_horizon(site, forecast, measurement.time_s, energy_kwh, limits, miss_kw)
        return planned_steps(site, limits, forecast, horizon, soc_percent, leg)

    def _observe(self, now: Measurement, forecast: Forecast) -> bool:
        """Take in a tick's inputs, and note any reason to solve again. False without a price."""
        site, senses, groundwork = self._site, self._senses, self._groundwork
        is_new_step = not self._interval_s[0] <= now.time_s < self._interval_s[1]
        if is_new_step or forecast is not self._forecast:
            self._index = index = step_at(forecast, now.time_s)
            self._interval_s = forecast.edges_s.item(index), forecast.edges_s.item(index + 1)
            self._is_estimated = bool(forecast.estimated[index])
            if not self._interval_s[0] <= now.time_s < self._interval_s[1]:
                self._interval_s = (inf, -inf)
                return False
            if forecast is not self._forecast:
                self._take(forecast, now.time_s)
        if is_new_step:
            senses.begin_step()
            self._direction_kw = None

        last, command = senses.last, self._live.command
        senses.observe(site.battery, now, 0.0 if command is None else command.power_kw)
        if groundwork.meter is not None:
            groundwork.meter.observe(site, last, now, command.pv_limit_kw if command else None)
        changed = groundwork.update(now, forecast, senses)
        if changed is not None and self._pending is not SolveReason.LIMITS:
            self._pending = changed
        return True

    def _take(self, forecast: Forecast, time_s: float) -> None:
        old, self._forecast = self._forecast, forecast
        if old is not None and has_new_prices(old, forecast):
            self._groundwork.redo()
            self._direction_kw = None
        if self._solved is not None:
            course, solved_on = self._solved
            is_open = self._pending is None and course.valid_step(time_s) is not None
            if is_open and course.is_outdated(solved_on, forecast, time_s):
                self._pending = SolveReason.FORECAST

    def _reused(self, now: Measurement) -> tuple[Leg, None] | tuple[None, SolveReason]:
        """The leg that θ₀ gives for now, or why it gives none."""
        leg, battery, noise_percent = self._leg, self._site.battery, self._senses.noise_percent
        if leg is None or self._solved is None:
            return None, SolveReason.START
        if not leg.step.start_s <= now.time_s < leg.step.end_s:
            course, standing = self._solved[0], leg.window
            t = course.valid_step(now.time_s)
            if t is None or not leg.is_on_course or now.time_s < leg.step.start_s:
                return None, SolveReason.EXPIRED
            if self._pending is not None:
                return None, self._pending
            leg = Leg.of(self._site, self._groundwork.limits, course, t, standing)
            moved_percent = battery.soc_percent(abs(leg.end_kwh - leg.start_kwh))
            if leg.window != standing and 0 < moved_percent <= noise_percent:
                return None, SolveReason.EXPIRED  # only a solve can tell this change from noise
        elif now.time_s - self._solved_at_s < _SOLVE_GAP_S:
            return leg, None
        if self._pending is not None:
            return None, self._pending
        if self._drift_percent(leg, now) > _DRIFT_PERCENT + noise_percent:
            return None, SolveReason.DRIFT
        return leg, None

    def _drift_percent(self, leg: Leg, now: Measurement) -> float:
        """How far the SoC will be from σ by the time of the next decision."""
        battery = self._site.battery
        span_s = min(now.step_s, leg.step.end_s - now.time_s)
        power_kw = leg.window.power_kw(now.load_kw - now.pv_kw)
        soc_percent = now.soc_percent + battery.soc_percent(battery.stored_kwh(power_kw, span_s))
        soc_percent = max(soc_percent, min(battery.floor_percent, now.soc_percent))
        soc_percent = min(soc_percent, max(battery.max_soc_percent, now.soc_percent))
        return abs(soc_percent - battery.soc_percent(leg.sigma_kwh(now.time_s + span_s)))

    def _solve(self, now: Measurement, forecast: Forecast) -> tuple[Leg, float]:
        """The new leg, and the seconds that it took to state the problem and find θ₀ and p₁."""
        site, battery, first_kw = self._site, self._site.battery, self._direction_kw
        energy_kwh, miss_kw = battery.energy_kwh(now.soc_percent), self._miss_kw(now, forecast)
        started_s = perf_counter()
        ahead = self._groundwork.ahead(forecast, self._index, now.time_s, energy_kwh, miss_kw)
        first = ahead.solve(energy_kwh, first_kw)
        solve_seconds = perf_counter() - started_s
        course = Course.of(battery, ahead, energy_kwh, first_kw, first)

        standing, slack_percent, premium = Window(0.0, 0.0), self._senses.noise_percent, 0.0
        if self._leg is not None:
            standing = self._leg.window
            if self._leg.step.end_s == self._interval_s[1]:
                slack_percent, premium = max(slack_percent, _STEADY_PERCENT), _PREMIUM_WITHIN_STEP
            elif now.step_s < ROW_S:
                premium = _PREMIUM
        nearby = None
        if slack_percent or premium:
            nearby = Nearby(battery.energy_kwh(slack_percent), premium, first_kw)
        leg = Leg.of(site, self._groundwork.limits, course, 0, standing, nearby)
        self._solved, self._solved_at_s = (course, forecast), now.time_s
        return leg, solve_seconds

    def _miss_kw(self, now: Measurement, forecast: Forecast) -> tuple[float, float]:
        load_miss_kw, pv_miss_kw = self._senses.miss_kw(
            forecast.load_kw.item(self._index),
            forecast.pv_kw.item(self._index),
            self._interval_s[1] - now.time_s,
        )
        if pv_miss_kw < 0 and self._live.is_pv_held_back(self._site, now):
            pv_miss_kw = 0.0
        return load_miss_kw, pv_miss_kw


def _copy_of(store: Store) -> Store:
    copy = MemoryStore()
    for key in (full_charge.KEY, peak_meter.KEY):
        copy.put(key, store.get(key))
    copy.add_history(store.history())
    return copy


def warm_up() -> None:
    """Compile, or load from the cache, every kernel that a tick can need."""
    solver.warm_up()
    uncertainty.warm_up()
    site = Site(
        timezone=ZoneInfo("UTC"),
        battery=Battery(capacity_kwh=2, max_charge_kw=1, max_discharge_kw=1),
        grid=Grid(demand_charge=DemandCharge(price_per_kw=1, interval_s=900)),
        pv=Pv(curtail=True),
    )
    store = MemoryStore()
    store.add_history([Sample(-900.0, 1.0, 0.0)])
    ones = np.ones(2)
    forecast = Forecast(
        edges_s=900 * np.arange(3.0),
        import_price=ones,
        export_price=-ones,
        load_kw=ones,
        pv_kw=ones,
        estimated=ones == 0,
        load_scenarios_kw=np.ones((2, 2)),
        pv_scenarios_kw=np.ones((2, 2)),
    )
    now = Measurement(time_s=0.0, step_s=1.0, soc_percent=50.0, battery_kw=0, load_kw=1, pv_kw=1)
    Planner(site, store).schedule(now, forecast)
