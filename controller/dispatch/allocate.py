"""Turns the site's command into that of the one battery which follows the meter."""

from ..model.decision import DeviceState, Measurement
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


def seen_by(
    device: Battery, site: Site, now: Measurement, powers_kw: dict[str, float]
) -> Measurement:
    """The site's state with the other batteries' powers as a part of the load."""
    if not site.batteries:
        return now
    others_kw, phases_kw = 0.0, now.phase_load_kw
    for other in site.batteries:
        if other.id != device.id and (power_kw := powers_kw.get(other.id)):
            others_kw += power_kw
            pairs = zip(phases_kw, other.phase_shares, strict=False)
            phases_kw = tuple(kw - share * power_kw for kw, share in pairs)
    own = now.devices[device.id]
    return now._replace(
        soc_percent=own.soc_percent,
        battery_kw=own.power_kw,
        max_charge_kw=own.max_charge_kw,
        max_discharge_kw=own.max_discharge_kw,
        floor_percent=own.floor_percent,
        load_kw=now.load_kw - others_kw,
        phase_load_kw=phases_kw,
        intake_kw=max(now.intake_kw + others_kw, 0.0),
    )
