"""One decision from one measurement. The daemon, the demo and the backtest all call this."""

from concurrent.futures import Executor
from dataclasses import replace

from .forecasting import forecaster
from .model.decision import Decision, Measurement, PlannedStep
from .model.forecast import FeedData, Forecast
from .model.site import Site
from .model.store import Store
from .planning import planner
from .safety.guard import vet

_NO_PRICES = Decision(command=None, reason="self-consumption: there is no price for now")
_NOTICEABLE_KW = 0.01


def warm_up() -> None:
    """Compile or load every kernel that a decision can need, so that no tick waits for one."""
    planner.warm_up()
    forecaster.warm_up()


class Decider:
    """Forecast, then θ and its policy, then the guard."""

    def __init__(self, site: Site, store: Store, executor: Executor | None = None) -> None:
        self.site = site
        self.forecaster = forecaster.Forecaster(site, store)
        self.forecast: Forecast | None = None
        self._planner = planner.Planner(site, store, executor)

    def set_site(self, site: Site) -> None:
        self.site = site
        self._planner.set_site(site)

    def decide(self, now: Measurement, feeds: FeedData) -> Decision:
        self.forecaster.observe(now)
        self.forecast = self.forecaster.forecast(now.time_s, feeds)
        if self.forecast is None:
            return _NO_PRICES
        return self.guarded(self._planner.decide(now, self.forecast), now)

    def guarded(self, decision: Decision, now: Measurement) -> Decision:
        wanted = decision.command
        if wanted is None or (command := vet(self.site, wanted, now)) == wanted:
            return decision
        reason = decision.reason
        if abs(command.power_kw - wanted.power_kw) > _NOTICEABLE_KW:
            reason += f"; {self._limit(command.power_kw, wanted.power_kw, now)}"
        return replace(decision, command=command, reason=reason)

    def schedule(self, now: Measurement) -> tuple[PlannedStep, ...]:
        """The plan on the forecast of the latest decision."""
        return () if self.forecast is None else self._planner.schedule(now, self.forecast)

    def _limit(self, allowed_kw: float, wanted_kw: float, now: Measurement) -> str:
        battery = self.site.battery
        if wanted_kw > 0 and now.soc_percent <= battery.floor_percent:
            return "the battery is at its lowest SoC"
        if wanted_kw < 0 and now.soc_percent >= battery.max_soc_percent:
            return "the battery is at its highest SoC"
        return f"a limit sets the power to {allowed_kw:.1f} kW"
