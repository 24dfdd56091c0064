"""Shares the site's command out among its devices."""

from collections.abc import Sequence
from dataclasses import replace

from ..model.decision import DeviceState, Measurement
from ..model.device import Command
from ..model.site import Battery, Site

_AT_FLOOR_PERCENT = 1.0


def allocate(wanted: Command, devices: Sequence[Battery], now: Measurement) -> dict[str, Command]:
    """Only the last follows the meter, or they would fight over it. The others get powers.

    All move the same way, each by the energy that it has to give or room to take.
    """
    *others, last = devices
    commands, given_kw = {}, 0.0
    for index, device in enumerate(others):
        rest_kw = wanted.power_kw - given_kw
        spares = [_spare(each, now.devices[each.id], rest_kw) for each in devices[index:]]
        kwh, kw = zip(*spares, strict=True)
        size_kw = max(abs(rest_kw) * kwh[0] / (sum(kwh) or 1), abs(rest_kw) - sum(kw[1:]))
        power_kw = min(size_kw, kw[0]) * (1 if rest_kw > 0 else -1)
        commands[device.id] = Command.forced(power_kw + 0.0)
        given_kw += power_kw

    state = now.devices[last.id]
    low_kw, high_kw = wanted.min_kw - given_kw, wanted.max_kw - given_kw
    is_at_floor = state.soc_percent <= state.floor_percent + _AT_FLOOR_PERCENT
    if state.is_floor_learnt and is_at_floor and high_kw == 0 == given_kw:
        high_kw = last.max_discharge_kw  # its own reserve holds it; if that is lowered, we see it
    least_kw = 0.0 if given_kw > 0 else -min(last.max_charge_kw, state.max_charge_kw)
    most_kw = 0.0 if given_kw < 0 else min(last.max_discharge_kw, state.max_discharge_kw)
    low_kw, high_kw = (min(max(kw, least_kw), most_kw) + 0.0 for kw in (low_kw, high_kw))
    pv_kw = now.pv_kw if wanted.pv_limit_kw is None else min(now.pv_kw, wanted.pv_limit_kw)
    net_kw = now.load_kw - pv_kw - given_kw
    commands[last.id] = Command.window(low_kw, high_kw, net_kw, wanted.pv_limit_kw)
    return commands


def seen_by(
    device: Battery, site: Site, now: Measurement, powers_kw: dict[str, float]
) -> tuple[Site, Measurement]:
    """The site as if this were its only battery, and the others' powers part of the load."""
    if not site.batteries:
        return site, now
    load_kw, phases_kw = now.load_kw, now.phase_load_kw
    for other in site.batteries:
        power_kw = 0.0 if other.id == device.id else powers_kw.get(other.id, 0.0)
        load_kw -= power_kw
        pairs = zip(phases_kw, other.phase_shares, strict=False)
        phases_kw = tuple(kw - share * power_kw for kw, share in pairs)
    state = now.devices[device.id]._asdict()
    state["battery_kw"] = state.pop("power_kw")
    del state["is_floor_learnt"]
    alone = replace(site, battery=device, batteries=())
    return alone, replace(now, load_kw=load_kw, phase_load_kw=phases_kw, **state)


def _spare(battery: Battery, state: DeviceState, power_kw: float) -> tuple[float, float]:
    """The energy and the power that a battery has in the direction of `power_kw`."""
    if power_kw > 0:
        percent = state.soc_percent - max(battery.floor_percent, state.floor_percent)
        most_kw = min(battery.max_discharge_kw, state.max_discharge_kw)
    else:
        percent = battery.max_soc_percent - state.soc_percent
        most_kw = min(battery.max_charge_kw, state.max_charge_kw)
    return (battery.energy_kwh(percent), most_kw) if percent > 0 else (0.0, 0.0)
