"""Turns the site's command into that of the one battery which follows the meter."""

from collections.abc import Iterable
from math import inf, isfinite

from ..model.decision import Decision, DeviceState, Measurement
from ..model.device import Command
from ..model.site import Battery, Site

_AT_FLOOR_PERCENT = 1.0


def following(
    wanted: Command, battery: Battery, state: DeviceState, now: Measurement, given_kw: float = 0
) -> Command:
    """What is left after the other batteries' `given_kw`. It never moves against them."""
    low_kw, high_kw = wanted.min_kw - given_kw, wanted.max_kw - given_kw
    is_at_floor = state.soc_percent <= state.floor_percent + _AT_FLOOR_PERCENT
    if state.is_floor_learnt and is_at_floor and high_kw == 0 == given_kw:
        high_kw = battery.max_discharge_kw  # its own reserve holds it; we see if that is lowered
    least_kw = 0.0 if given_kw > 0 else -min(battery.max_charge_kw, state.max_charge_kw)
    most_kw = 0.0 if given_kw < 0 else min(battery.max_discharge_kw, state.max_discharge_kw)
    low_kw, high_kw = (min(max(kw, least_kw), most_kw) + 0.0 for kw in (low_kw, high_kw))
    pv_kw = now.pv_kw if wanted.pv_limit_kw is None else min(now.pv_kw, wanted.pv_limit_kw)
    return Command.window(low_kw, high_kw, now.load_kw - pv_kw - given_kw, wanted.pv_limit_kw)


def pv_caps_kw(cap_kw: float, curtailers: Iterable[str], now: Measurement) -> dict[str, float]:
    """The site's cap, less the PV that cannot be turned down, shared by what each one gives."""
    able = {id_: now.devices[id_].pv_kw for id_ in curtailers}
    suns_kw = {id_: max(kw, 0.0) for id_, kw in able.items() if kw is not None and isfinite(kw)}
    if not suns_kw:
        return dict.fromkeys(list(able)[:1], cap_kw)
    if (spare_kw := cap_kw - now.pv_kw) >= 0:  # nobody knows which of them could give more
        return {id_: kw + spare_kw / len(suns_kw) for id_, kw in suns_kw.items()}
    kept = max(1 + spare_kw / (sum(suns_kw.values()) or inf), 0.0)
    return {id_: kept * kw for id_, kw in suns_kw.items()}


def seen_by(
    device: Battery, site: Site, now: Measurement, powers_kw: dict[str, float], wish: Decision
) -> Measurement:
    """The site's state with the others' powers as a part of the load; under a cap, their PV too."""
    if not site.batteries:
        return now
    others_kw, phases_kw = 0.0, now.phase_load_kw
    for other in site.batteries:
        if other.id != device.id and (power_kw := powers_kw.get(other.id)):
            others_kw += power_kw
            pairs = zip(phases_kw, other.phase_shares, strict=False)
            phases_kw = tuple(kw - share * power_kw for kw, share in pairs)
    own, pv_kw = now.devices[device.id], now.pv_kw
    is_capped = wish.command is not None and wish.command.pv_limit_kw is not None
    if is_capped and own.pv_kw is not None and 0 <= own.pv_kw < pv_kw:
        pv_kw = own.pv_kw
    return now._replace(
        soc_percent=own.soc_percent,
        battery_kw=own.power_kw,
        max_charge_kw=own.max_charge_kw,
        max_discharge_kw=own.max_discharge_kw,
        floor_percent=own.floor_percent,
        load_kw=now.load_kw - others_kw - (now.pv_kw - pv_kw),
        pv_kw=pv_kw,
        phase_load_kw=phases_kw,
        intake_kw=max(now.intake_kw + others_kw, 0.0),
    )
