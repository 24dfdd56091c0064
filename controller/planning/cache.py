"""What a solve builds on, and is too slow for a tick: curves, allowances, full-charge time."""

from collections.abc import Hashable
from concurrent.futures import Executor
from datetime import datetime
from functools import partial
from math import ceil
from typing import TYPE_CHECKING

import numpy as np

from ..background import Job
from ..estimation.short_term import ShortTerm
from ..forecasting.local_time import HOUR_S
from ..model.decision import Measurement, SolveReason
from ..model.forecast import Forecast
from ..model.site import Site
from ..model.store import Store
from .costs import Rules
from .full_charge import CHOICE_S, FullChargeLog, cheapest_full_step
from .horizon import Horizon, Limits, build_horizon, step_in_progress
from .one_step import OneStep, Scratch, Terminals, terminals_of
from .targets import Recovery, deadlines_in
from .uncertainty import REBUILD_S, value_curves

if TYPE_CHECKING:
    from .allowances.keeper import Keeper
    from .uncertainty.real_time import RealTimeCurves
    from .unlike_batteries import Ladders, OwnCurves

_SHORTFALL_REVIEW_S = 900.0
_SHORT_PERCENT = 2.0
_FULL_CHARGE_REVIEW_S = 6 * HOUR_S


class PlanningCache:
    """Each part is redone at set times and when its inputs change, so that replays repeat."""

    def __init__(self, site: Site, store: Store, executor: Executor | None) -> None:
        self.limits = Limits()
        self.bill: Keeper | None = None
        self.ladders: Ladders | None = None  # of the latest solve, where batteries are unlike
        self._own: OwnCurves | None = None
        self._site = site
        self._store, self._executor = store, executor
        self._revision = 0
        self._rules: tuple[Hashable, Rules] | None = None  # with the key of the curves they go with
        self._scratch = Scratch()
        self._curves: Job[Terminals] = Job(executor)
        self._full_at_s: Job[float | None] = Job(executor)
        self._shortfall: Job[str | None] = Job(executor)
        self._recovery = Recovery(store)
        self._full_log = FullChargeLog(store)
        self._real_time: RealTimeCurves | None = None
        if site.real_time_prices and site.uncertainty:
            from .uncertainty import real_time

            self._real_time = real_time.RealTimeCurves(store, executor)
        self.set_site(site)

    @property
    def shortfall(self) -> str | None:
        return self._shortfall.result

    def set_site(self, site: Site) -> None:
        if not site.grid.has_memory:
            self.bill = None
        elif self.bill is None or not self.bill.is_for(site):
            from .allowances.keeper import Keeper

            self.bill = Keeper(site, self._store, self._executor)
        if site.batteries and not self._real_time:
            from .unlike_batteries import OwnCurves, are_unlike

            self._own = (self._own or OwnCurves(self._executor)) if are_unlike(site) else None
            self.ladders = self.ladders if self._own else None
        self._site = site
        self.redo()

    def redo(self) -> None:
        self._revision += 1

    def ahead(
        self,
        forecast: Forecast,
        index: int,
        time_s: float,
        energy_kwh: float,
        miss_kw: tuple[float, float],
    ) -> Horizon | OneStep:
        """What to solve: one step where a value curve is ready for its end, else all steps."""
        site, limits, terminals = self._site, self.limits, self._curves.result
        terminal = terminals.get(forecast.edges_s.item(index + 1)) if terminals else None
        if self._real_time and forecast.price_states:
            terminal = self._real_time.terminal(forecast, index, miss_kw)
        if self._own:
            terminal, self.ladders = self._own.stand_in(forecast.edges_s.item(index + 1)), None
        if terminal is None or self._rules is None or not self._has_spread(forecast):
            return build_horizon(site, forecast, time_s, energy_kwh, limits, miss_kw)
        rules = self._rules[1]
        step = step_in_progress(site, rules, forecast, index, time_s, energy_kwh, limits, miss_kw)
        max_kwh = max(site.battery.energy_kwh(site.battery.max_soc_percent), energy_kwh)
        whole = OneStep(rules, index, step, max_kwh, terminal, self._scratch)
        if self._own:
            whole, self.ladders = self._own.lined_up(site, whole, energy_kwh)
        return whole

    def update(self, now: Measurement, forecast: Forecast, recent: ShortTerm) -> SolveReason | None:
        """Start what is due and take in what is done. Says why θ₀ no longer stands, if so."""
        site, before = self._site, self.limits
        if recent.limits_changed(site.battery, now):
            self.limits = before._replace(
                charge_kw=recent.charge_kw, discharge_kw=recent.discharge_kw
            )
        if self.bill or before.terms:
            self._update_terms(now, forecast)
        if (every_days := site.battery.full_charge_every_days) is not None:
            self._update_full_charge(now, forecast, every_days)
        elif before.full_at_s is not None:
            self.limits = self.limits._replace(full_at_s=None)
        if (recover_by_s := self._recovery.due_s(site.battery, now)) != before.recover_by_s:
            self.limits = self.limits._replace(recover_by_s=recover_by_s)
        if site.battery.targets or site.battery.deadlines:
            self._shortfall.refresh(
                (now.time_s // _SHORTFALL_REVIEW_S, self._revision),
                now.time_s,
                lambda: partial(_shortfall, site, *self._horizon(now, forecast, self.limits)),
            )
        else:
            self._shortfall.result = None

        has_new_curves = self._has_spread(forecast) and self._update_curves(now, forecast)
        if self.limits != before:
            return SolveReason.LIMITS
        return SolveReason.FORECAST if has_new_curves else None

    def _has_spread(self, forecast: Forecast) -> bool:
        has_states = forecast.price_states is not None
        return self._site.uncertainty and (forecast.load_scenarios_kw is not None or has_states)

    def _horizon(
        self, now: Measurement, forecast: Forecast, limits: Limits
    ) -> tuple[Horizon, float]:
        energy_kwh = self._site.battery.energy_kwh(now.soc_percent)
        return build_horizon(self._site, forecast, now.time_s, energy_kwh, limits), energy_kwh

    def _update_curves(self, now: Measurement, forecast: Forecast) -> bool:
        states = forecast.price_states
        key = now.time_s // REBUILD_S, self._revision, self.limits, states and states.edition
        horizon = None
        if self._rules is None or self._rules[0] != key:
            # New rules bind at once, even while the last curves are still being built.
            horizon = self._horizon(now, forecast, self.limits)[0]
            self._rules = key, horizon.rules

        def ahead() -> Horizon:
            return horizon or self._horizon(now, forecast, self.limits)[0]

        if self._real_time and states:
            return self._real_time.refresh(key, now.time_s, ahead, forecast)
        if self._own:
            return self._own.refresh(key, self._site, now, ahead, forecast)
        return self._curves.refresh(key, now.time_s, lambda: partial(_terminals, ahead(), forecast))

    def _update_terms(self, now: Measurement, forecast: Forecast) -> None:
        def ahead() -> tuple[Horizon, float]:
            return self._horizon(now, forecast, self.limits._replace(terms=None))

        bill = self.bill
        terms = bill.terms(self._site, now, forecast, self._revision, ahead) if bill else None
        if terms is not self.limits.terms:
            self.limits = self.limits._replace(terms=terms)

    def _update_full_charge(self, now: Measurement, forecast: Forecast, every_days: float) -> None:
        time_s, chosen_s = now.time_s, self._full_at_s.result
        tried = chosen_s is not None and chosen_s <= time_s
        due_s = self._full_log.due_s(self._site.battery, every_days, now, tried)
        if tried:
            self._full_at_s.result = None
            self.redo()
        if due_s > forecast.edges_s.item(-1):
            self._full_at_s.result = None
        else:
            by_s = due_s + CHOICE_S * max(ceil((time_s - due_s + 1) / CHOICE_S), 0)
            self._full_at_s.refresh(
                (by_s, time_s // _FULL_CHARGE_REVIEW_S, self._revision),
                time_s,
                lambda: partial(
                    _cheapest_full_s,
                    *self._horizon(now, forecast, self.limits._replace(full_at_s=None)),
                    by_s,
                ),
            )
        if self._full_at_s.result != self.limits.full_at_s:
            self.limits = self.limits._replace(full_at_s=self._full_at_s.result)


def _terminals(horizon: Horizon, forecast: Forecast) -> Terminals:
    return terminals_of(value_curves(horizon, forecast))


def _shortfall(site: Site, horizon: Horizon, energy_kwh: float) -> str | None:
    """The first of the owner's targets that the best plan misses."""
    energies_kwh = np.append(energy_kwh, horizon.plan(energy_kwh).energies)
    for time_s, soc_percent in sorted(deadlines_in(site, *horizon.edges_s[[0, -1]].tolist())):
        reached = site.battery.soc_percent(float(np.interp(time_s, horizon.edges_s, energies_kwh)))
        if reached < soc_percent - _SHORT_PERCENT:
            by = datetime.fromtimestamp(time_s, site.timezone)
            return (
                f"{soc_percent:g}% by {by:%H:%M} is out of reach, and the plan gets to "
                f"{reached:.0f}%; lower the target, or give it more time"
            )
    return None


def _cheapest_full_s(horizon: Horizon, energy_kwh: float, by_s: float) -> float | None:
    step = cheapest_full_step(horizon, energy_kwh, by_s)
    return None if step is None else horizon.edges_s.item(step + 1)
