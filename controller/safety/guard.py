"""Holds every command to the battery's, the inverter's and the grid's limits."""

from math import isfinite

from ..model.decision import Measurement
from ..model.device import Command
from ..model.site import Battery, Site


def vet(site: Site, command: Command, now: Measurement, margin_kw: float = 0.0) -> Command:
    """The nearest command that passes no limit. Raises ValueError for one that makes no sense.

    Where the battery's limits and the grid's conflict, the battery's win. A window moves only
    when a grid limit binds, and then by `margin_kw` more than it must.
    """
    low, high, pv_limit_kw = command.min_kw, command.max_kw, command.pv_limit_kw
    if not (low <= high and isfinite(command.power_kw)):
        raise ValueError(f"not a valid command: {command}")
    if pv_limit_kw is not None and not (site.pv.curtail and 0 <= pv_limit_kw < float("inf")):
        pv_limit_kw = None
    pv_kw = now.pv_kw if pv_limit_kw is None else min(now.pv_kw, pv_limit_kw)
    net_kw = now.load_kw - pv_kw

    # A window that holds zero can only bring the meter nearer to zero, even between ticks.
    if not site.battery.charge_from_grid:
        high = max(high, 0.0)
    if not site.battery.export_to_grid or site.grid.max_export_kw == 0:
        low = min(low, 0.0)

    ac_kw = site.pv.shared_ac_limit_kw
    least_kw = max(net_kw - site.grid.max_import_kw, -ac_kw - pv_kw)
    most_kw = min(net_kw + site.grid.max_export_kw, max(ac_kw - pv_kw, 0.0))
    forced = low == high
    if high < least_kw:
        high = least_kw + margin_kw
        low = high if forced else low
    if min(max(net_kw, low), high) > most_kw:
        most_kw = _short_of(most_kw, margin_kw)
        low = min(low, most_kw)
        high = most_kw if forced or net_kw > most_kw else high

    charge_kw, discharge_kw = battery_room_kw(site.battery, now)
    low = min(max(low, -charge_kw), discharge_kw) + 0.0  # adding zero turns -0.0 into 0.0
    high = min(max(high, -charge_kw), discharge_kw) + 0.0
    return Command.window(low, high, net_kw, pv_limit_kw)


def battery_room_kw(battery: Battery, now: Measurement) -> tuple[float, float]:
    """The highest charge and discharge that stay within the power and SoC limits for a step."""
    per_percent_kw = battery.capacity_kwh * 36 / now.step_s
    above = max(now.soc_percent - battery.floor_percent, 0.0)
    below = max(battery.max_soc_percent - now.soc_percent, 0.0)
    charge_kw = min(battery.max_charge_kw, now.max_charge_kw)
    discharge_kw = min(battery.max_discharge_kw, now.max_discharge_kw)
    # A battery stops at 0% and 100% by itself, so easing into those would only cost writes.
    if battery.max_soc_percent < 100 or below == 0:
        charge_kw = min(charge_kw, below * per_percent_kw / battery.charge_efficiency)
    if battery.floor_percent > 0 or above == 0:
        discharge_kw = min(discharge_kw, above * per_percent_kw * battery.discharge_efficiency)
    return charge_kw, discharge_kw


def _short_of(limit_kw: float, margin_kw: float) -> float:
    """A margin below an upper limit that never turns a discharge into a charge."""
    return max(limit_kw - margin_kw, 0.0) if limit_kw >= 0 else limit_kw - margin_kw
