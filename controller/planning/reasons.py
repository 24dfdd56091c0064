"""Why the battery does what it does, in plain words."""

from datetime import datetime
from functools import lru_cache
from math import inf

from ..model.device import Command
from ..model.site import Battery, Site
from .policy import Window, margins
from .step import Step
from .targets import Deadline

_NOTICEABLE_KW = 0.005
_SUPPLYING, _STORING, _EMPTY = "supplying the house", "storing solar", "at its lowest SoC"


def reasons(
    site: Site, step: Step, window: Window, theta: float, energy_kwh: float, goal: Deadline | None
) -> tuple[str, str]:
    """One for when PV falls short of the load, and one for when it exceeds it."""
    worth = f"stored energy is worth {price_in_words(theta)}"
    buy, sell = map(price_in_words, step.marginal_prices)
    buy, sell = f"{worth}, the grid costs {buy}", f"{worth}, export pays {sell}"
    if goal is not None and window.high_kw <= 0:
        buy += f"; {goal[1]:g}% is due by {datetime.fromtimestamp(goal[0], site.timezone):%H:%M}"
    soc_percent = round(site.battery.soc_percent(energy_kwh), 6)
    if site.battery.min_soc_percent < (reserve := site.battery.reserve_soc_percent) >= soc_percent:
        buy += f"; the reserve is {reserve:g}%"
    if window.high_kw < 0:
        return (f"charging from the grid: {buy}",) * 2
    if window.low_kw > 0:
        return (f"exporting: {sell}",) * 2
    held = _EMPTY if soc_percent <= site.battery.floor_percent else "holding"
    shut = "full" if soc_percent >= site.battery.max_soc_percent else "not storing solar"
    if site.battery.losses.pays_to_rest:
        to_store, to_supply = margins(site, step, theta)
        if held != _EMPTY and window.high_kw == 0 < to_supply:
            buy += "; the load is too small to pay for running the inverter"
        if shut != "full" and window.low_kw == 0 < to_store:
            sell += "; the surplus is too small to pay for running the inverter"
    return (
        f"{_SUPPLYING if window.high_kw > 0 else held}: {buy}",
        f"{_STORING if window.low_kw < 0 else shut}: {sell}",
    )


def at_present(reason: str, battery: Battery, soc_percent: float) -> str:
    """A battery that has run out or filled up since the solve is not doing what it was told."""
    if soc_percent <= battery.floor_percent + 1e-6:
        return reason.replace(_SUPPLYING, _EMPTY, 1)
    return reason.replace(_STORING, "full", 1) if soc_percent >= battery.max_soc_percent else reason


def remarks(step: Step, window: Window, net_kw: float, power_kw: float, curtails: bool) -> str:
    """What to add where a limit moves the power out of its window, or PV is turned down."""
    moved_kw = power_kw - window.power_kw(net_kw)
    text = ""
    if moved_kw < -_NOTICEABLE_KW and power_kw < 0:
        text = "; storing solar that would be clipped"
    elif moved_kw > _NOTICEABLE_KW and net_kw - power_kw > _NOTICEABLE_KW:
        limit = f"the month's peak of {step.peak_kw:.1f} kW" if step.peak_kw < inf else "its limit"
        text = f"; keeping import within {limit}"
    return text + "; turning solar down, as export costs money" if curtails else text


def marginal_price(
    site: Site, step: Step, theta: float, command: Command, net_kw: float, soc_percent: float
) -> float:
    """What one more kWh of load costs: the price of whatever would supply it."""
    battery = site.battery
    if command.pv_limit_kw is not None and net_kw < command.max_kw + _NOTICEABLE_KW:
        return step.import_price if step.curtailed_grid_kw > 0 else 0.0
    if command.min_kw <= net_kw < command.max_kw:
        if net_kw >= 0 and soc_percent > battery.floor_percent:
            return theta / battery.losses.discharge_efficiency + battery.wear_per_kwh
        if net_kw < 0 and soc_percent < battery.max_soc_percent:
            return theta * battery.losses.charge_efficiency
        grid_kw = net_kw
    else:
        grid_kw = net_kw - command.power_kw
    if grid_kw >= 0:
        return step.marginal_prices[0]
    return 0.0 if grid_kw <= -site.grid.max_export_kw else step.marginal_prices[1]


@lru_cache(1024)  # each tick says the same few prices again
def price_in_words(price: float) -> str:
    text = f"{price:.3f}" if abs(price) < 1 else f"{price:.2f}"
    return "0.000" if text == "-0.000" else text
