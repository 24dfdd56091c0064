"""The receding horizon: keep θ₀ or solve again, and give the policy for this interval."""

from concurrent.futures import Executor
from math import inf
from time import perf_counter
from typing import TYPE_CHECKING, NamedTuple, Self
from zoneinfo import ZoneInfo

import numpy as np

from .. import solver
from ..estimation.short_term import ShortTerm
from ..model.decision import Measurement, PlannedStep, SolveReason
from ..model.device import Command
from ..model.forecast import Forecast
from ..model.site import Battery, Pv, Site
from ..model.store import MemoryStore, Store
from . import uncertainty
from .cache import PlanningCache
from .horizon import Limits, build_horizon, step_at
from .interval_policy import IntervalPolicy, Leeway
from .policy import Window
from .schedule import planned_steps
from .trajectory import Trajectory, first_step, has_new_prices

if TYPE_CHECKING:
    from .unlike_batteries import Ladders

_DRIFT_PERCENT = 1.5  # on top of the reading's noise
_STEADY_PERCENT = 1.0  # within a step, a command changes only for more energy than this
# A command also stands if it would be right at a price this far off, as a share of the step's.
_PREMIUM = 0.007
_PREMIUM_WITHIN_STEP = 0.02
_SOLVE_GAP_S = 1.0  # changes that come faster than this are merged
_METERED_S = 60.0  # a quota or a netted balance drifts without showing in the SoC


class Planned(NamedTuple):
    policy: IntervalPolicy
    import_room_kw: float  # the import that would not raise the demand charge
    price_estimated: bool
    shortfall: str | None  # a target that is out of reach, in words
    solve_reason: SolveReason | None = None
    solve_seconds: float = 0.0
    netted_kw: float | None = None  # the power that would end the netting interval at zero

    def reused_at(self, time_s: float) -> Self | None:
        """The same, for as long as its price interval lasts."""
        if not self.policy.step.start_s <= time_s < self.policy.step.end_s:
            return None
        return self._replace(solve_reason=None, solve_seconds=0.0, netted_kw=None)


class Planner:
    """With no executor, slow work runs inline and the same inputs give the same plans."""

    def __init__(self, site: Site, store: Store, executor: Executor | None = None) -> None:
        self._site = site
        self._cache = PlanningCache(site, store, executor)
        self._recent = ShortTerm()
        self._forecast: Forecast | None = None
        self._solved: tuple[Trajectory, Forecast] | None = None
        self._solved_at_s = -inf
        self._policy: IntervalPolicy | None = None
        self._pending: SolveReason | None = None
        self._interval_s = (inf, -inf)  # the forecast's step in progress
        self._index = 0  # its place in the forecast
        self._is_estimated = False
        self._direction_kw: tuple[float, float] | None = None

    def plan(
        self, site: Site, now: Measurement, forecast: Forecast, active: Command | None = None
    ) -> Planned | None:
        """None where the forecast does not cover now. `active` is what has been running."""
        if site is not self._site and site != self._site:
            self._cache.set_site(site)
            self._pending, self._direction_kw = SolveReason.LIMITS, None
        self._site = site
        if not self._observe(now, forecast, active):
            return None
        policy, why = self._reused(now)
        solve_seconds = 0.0
        if policy is None:
            self._pending = why  # it stays pending if the solve fails
            policy, solve_seconds = self._solve(now, forecast)
            self._pending = None
        self._policy = policy
        if policy.window.forced_kw and self._pending is None:
            # Else a step that is not convex would charge and then discharge as it runs out.
            self._direction_kw = (-inf, 0.0) if policy.window.forced_kw < 0 else (0.0, inf)
        room_kw, netted_kw = inf, None
        if bill := self._cache.bill:
            room_kw = bill.room_kw(policy.step.peak_kw, now)
            netted_kw = bill.netted_kw(policy.step, now)
        shortfall = self._cache.shortfall
        return Planned(
            policy, room_kw, self._is_estimated, shortfall, why, solve_seconds, netted_kw
        )

    @property
    def limits(self) -> Limits:
        return self._cache.limits

    @property
    def ladders(self) -> "Ladders | None":
        return self._cache.ladders

    def redo(self) -> None:
        """The load ahead has changed by more than time passing changes it."""
        self._cache.redo()
        self._recent.begin_step()
        self._pending, self._direction_kw = self._pending or SolveReason.FORECAST, None

    def schedule(self) -> tuple[PlannedStep, ...]:
        """The whole plan, starting with what the latest `plan` gave. It changes nothing."""
        now, forecast, policy = self._recent.last, self._forecast, self._policy
        if not (
            now and forecast and policy and self._interval_s[0] <= now.time_s < policy.step.end_s
        ):
            return ()
        site, limits = self._site, self._cache.limits
        energy_kwh, miss_kw = site.battery.energy_kwh(now.soc_percent), self._miss_kw(now, forecast)
        horizon = build_horizon(site, forecast, now.time_s, energy_kwh, limits, miss_kw)
        return planned_steps(site, limits, forecast, horizon, now.soc_percent, policy)

    def _observe(self, now: Measurement, forecast: Forecast, active: Command | None) -> bool:
        """Take in a tick's inputs, and note any reason to solve again. False without a price."""
        site, recent, cache = self._site, self._recent, self._cache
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
            recent.begin_step()
            self._direction_kw = None

        recent.observe(site.battery, now, 0.0 if active is None else active.power_kw)
        if cache.bill:
            cache.bill.observe(site, now, active.pv_limit_kw if active else None)
        changed = cache.update(now, forecast, recent)
        if changed is not None and self._pending is not SolveReason.LIMITS:
            self._pending = changed
        return True

    def _take(self, forecast: Forecast, time_s: float) -> None:
        old, self._forecast = self._forecast, forecast
        if old is not None and has_new_prices(old, forecast):
            if forecast.price_states is None:  # else a new price only selects a curve
                self._cache.redo()
            self._direction_kw = None
        if self._solved is not None:
            trajectory, solved_on = self._solved
            is_open = self._pending is None and trajectory.valid_step(time_s) is not None
            if is_open and trajectory.is_outdated(solved_on, forecast, time_s):
                self._pending = SolveReason.FORECAST

    def _reused(self, now: Measurement) -> tuple[IntervalPolicy, None] | tuple[None, SolveReason]:
        """The policy that θ₀ gives for now, or why it gives none."""
        policy, battery, noise_percent = (
            self._policy,
            self._site.battery,
            self._recent.noise_percent,
        )
        if policy is None or self._solved is None:
            return None, SolveReason.START
        if not policy.step.start_s <= now.time_s < policy.step.end_s:
            trajectory, previous = self._solved[0], policy.window
            t = trajectory.valid_step(now.time_s)
            if t is None or not policy.is_as_solved or now.time_s < policy.step.start_s:
                return None, SolveReason.EXPIRED
            if self._pending is not None:
                return None, self._pending
            policy = IntervalPolicy.of(self._site, self._cache.limits, trajectory, t, previous)
            moved_percent = battery.soc_percent(abs(policy.end_kwh - policy.start_kwh))
            if policy.window != previous and 0 < moved_percent <= noise_percent:
                return None, SolveReason.EXPIRED  # only a solve can tell this change from noise
        elif now.time_s - self._solved_at_s < _SOLVE_GAP_S:
            return policy, None
        if self._pending is not None:
            return None, self._pending
        if self._drift_percent(policy, now) > _DRIFT_PERCENT + noise_percent:
            return None, SolveReason.DRIFT
        is_metered = policy.step.bands or self._site.grid.netting_s
        if is_metered and now.time_s - self._solved_at_s >= _METERED_S:
            return None, SolveReason.DRIFT
        return policy, None

    def _drift_percent(self, policy: IntervalPolicy, now: Measurement) -> float:
        """How far the SoC will be from σ by the time of the next decision."""
        battery = self._site.battery
        span_s = min(now.step_s, policy.step.end_s - now.time_s)
        power_kw = policy.window.power_kw(now.load_kw - now.pv_kw)
        soc_percent = now.soc_percent + battery.soc_percent(battery.stored_kwh(power_kw, span_s))
        soc_percent = max(soc_percent, min(battery.floor_percent, now.soc_percent))
        soc_percent = min(soc_percent, max(battery.max_soc_percent, now.soc_percent))
        return abs(soc_percent - battery.soc_percent(policy.sigma_kwh(now.time_s + span_s)))

    def _solve(self, now: Measurement, forecast: Forecast) -> tuple[IntervalPolicy, float]:
        """The new policy, and the seconds that it took to state the problem and find θ₀ and p₁."""
        site, battery, first_kw = self._site, self._site.battery, self._direction_kw
        energy_kwh, miss_kw = battery.energy_kwh(now.soc_percent), self._miss_kw(now, forecast)
        started_s = perf_counter()
        ahead = self._cache.ahead(forecast, self._index, now.time_s, energy_kwh, miss_kw)
        first = first_step(ahead, energy_kwh, first_kw)
        solve_seconds = perf_counter() - started_s
        trajectory = Trajectory.of(battery, ahead, energy_kwh, first_kw, first)

        previous, slack_percent, premium = Window(0.0, 0.0), self._recent.noise_percent, 0.0
        if self._policy is not None:
            previous = self._policy.window
            if self._policy.step.end_s == self._interval_s[1]:
                slack_percent, premium = max(slack_percent, _STEADY_PERCENT), _PREMIUM_WITHIN_STEP
            else:
                premium = now.for_noise(_PREMIUM)
        leeway = None
        if slack_percent or premium:
            leeway = Leeway(battery.energy_kwh(slack_percent), premium, first_kw)
        policy = IntervalPolicy.of(site, self._cache.limits, trajectory, 0, previous, leeway)
        self._solved, self._solved_at_s = (trajectory, forecast), now.time_s
        return policy, solve_seconds

    def _miss_kw(self, now: Measurement, forecast: Forecast) -> tuple[float, float]:
        load_miss_kw, pv_miss_kw = self._recent.miss_kw(
            forecast.load_kw.item(self._index),
            forecast.pv_kw.item(self._index),
            self._interval_s[1] - now.time_s,
        )
        if pv_miss_kw < 0 and now.pv_is_held_back:
            pv_miss_kw = 0.0
        return load_miss_kw, pv_miss_kw


def warm_up() -> None:
    """Compile, or load from the cache, every kernel that a tick can need."""
    solver.warm_up()
    uncertainty.warm_up()
    site = Site(
        timezone=ZoneInfo("UTC"),
        battery=Battery(capacity_kwh=2, max_charge_kw=1, max_discharge_kw=1),
        pv=Pv(curtail=True),
    )
    store = MemoryStore()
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
    planner = Planner(site, store)
    planner.plan(site, now, forecast)
    planner.schedule()
