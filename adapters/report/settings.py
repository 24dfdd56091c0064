"""The settings that a backtest ran with, in words."""

from calendar import day_abbr
from collections.abc import Iterator
from math import isfinite

from ...controller.model.site import EVERY_DAY, Battery, Site
from .findings import Backtest
from .markup import duration

Pairs = Iterator[tuple[str, str]]


def described(backtest: Backtest) -> Pairs:
    """Rules that are not in force are left out."""
    site, battery = backtest.site, backtest.site.battery
    yield "Battery", f"{battery.capacity_kwh:g} kWh, {backtest.start_soc_percent:.3g}% at the start"
    yield "State of charge", f"{battery.min_soc_percent:g}% to {battery.max_soc_percent:g}%"
    yield "Power", f"{battery.max_charge_kw:g} kW in, {battery.max_discharge_kw:g} kW out"
    efficiencies = 100 * battery.losses.charge_efficiency, 100 * battery.losses.discharge_efficiency
    yield "Efficiency", "{:g}% in, {:g}% out".format(*efficiencies)
    if any(draws_kw := (battery.losses.running_loss_kw, battery.losses.standby_kw)):
        yield "Inverter’s own draw", "{:g} kW running, {:g} kW at rest".format(*draws_kw)
    yield "Charging from the grid", "allowed" if battery.charge_from_grid else "not allowed"
    yield "Export from the battery", "allowed" if battery.export_to_grid else "not allowed"
    yield from _battery_rules(battery)
    yield from _grid_rules(site)
    yield "Horizon", f"{site.horizon_s / 3600:g} hours"
    yield "Plans for", "the spread of load and solar" if site.uncertainty else "one forecast"
    yield "Time zone", site.timezone.key


def _battery_rules(battery: Battery) -> Pairs:
    if battery.wear_per_kwh:
        yield "Wear", f"{battery.wear_per_kwh:g} per kWh discharged"
    if battery.reserve_soc_percent:
        yield "Backup reserve", f"{battery.reserve_soc_percent:g}%"
    if battery.min_power_kw:
        yield "Least useful power", f"{battery.min_power_kw:g} kW"
    for target in battery.targets:
        days = ", ".join(day_abbr[day] for day in sorted(target.weekdays))
        when = "every day" if target.weekdays == EVERY_DAY else f"on {days}"
        yield "Target", f"{target.soc_percent:g}% by {target.by:%H:%M} {when}"
    if battery.full_charge_every_days:
        yield "Full charge", f"once in {duration(battery.full_charge_every_days * 86400)}"


def _grid_rules(site: Site) -> Pairs:
    limits_kw = {
        "Import limit": site.grid.max_import_kw,
        "Export limit": site.grid.max_export_kw,
        "Limit on solar plus battery": site.pv.shared_ac_limit_kw,
    }
    yield from ((name, f"{kw:g} kW") for name, kw in limits_kw.items() if isfinite(kw))
    if site.pv.curtail:
        yield "Solar", "curtailed when that pays"
    yield from _bill_rules(site)


def _bill_rules(site: Site) -> Pairs:
    money = f" {site.currency}" if site.currency else ""
    if site.grid.netting_s:
        yield "Netting", f"within {duration(site.grid.netting_s)}"
    if fee := site.grid.demand_charge:
        parts = (
            f"{len(fee.tiers)} tiers" if fee.tiers else f"{fee.price_per_kw:g}{money} per kW",
            fee.free_kw and f"above {fee.free_kw:g} kW",
            f"over {duration(fee.interval_s)}",
            fee.daily_peaks > 1 and f"on {fee.daily_peaks} daily peaks",
            fee.hours,
        )
        yield "Demand charge", ", ".join(str(part) for part in parts if part)
    for quota in site.grid.quotas:
        text = f"{quota.add_beyond:+g}{money} per kWh beyond {quota.kwh:g} kWh a {quota.per}"
        yield f"Quota on {quota.flow}", f"{text}, {quota.hours}" if quota.hours else text
