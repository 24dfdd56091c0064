"""What a device can really do: for the plan, and for each command."""

from collections.abc import Iterator
from dataclasses import replace
from math import inf

from ..model.decision import Measurement
from ..model.device import Capabilities, Command, Control
from ..model.site import Battery, Site
from ..model.timing import Timing

WORTH_A_CHANGE_KW = 0.2
FOLLOWS_A_WINDOW = (Control.WINDOW, Control.EITHER)


def why_not_controlled(device: Capabilities, timing: Timing) -> str | None:
    """Why no command may be sent to a device, and the cure."""
    if device.control is Control.NONE:
        return f"{device.description} is read-only; `thetawatt check` says why"
    if not device.has_watchdog and not timing.allow_without_watchdog:
        return (
            f"{device.description} has no watchdog, so a killed daemon would leave its last "
            "command standing; to accept that, set control.allow_without_watchdog: true"
        )
    if device.needs_every_tick and device.flash_backed:
        return (
            f"{device.description} needs a write whenever load or PV changes, which would wear "
            "out flash memory; if its maker says that it has none, set inverter.flash_backed: false"
        )
    if device.watchdog_s is not None and device.watchdog_s < 2 * timing.tick_s:
        return (
            f"the device drops a command after {device.watchdog_s:g} s; "
            f"set control.tick_s to {device.watchdog_s / 3:.0f} or less"
        )
    return None


def usable(device: Capabilities, timing: Timing) -> Capabilities:
    """Less what would outlive a killed daemon, unless the owner accepts that."""
    if device.hold_expires or timing.allow_without_watchdog:
        return device
    return replace(device, can_hold=False, blocks_charge=False, blocks_discharge=False)


def as_planned(site: Site, devices: list[Capabilities], floor_percent: float) -> Site:
    """The site with only what its devices can do, and with the floor that they keep."""
    battery, grid = site.battery, site.grid
    able = [each for each in devices if each.control is not Control.NONE]
    changes: dict[str, float] = {}
    if floor_percent > battery.floor_percent:
        changes["reserve_soc_percent"] = min(floor_percent, battery.max_soc_percent)
    if able and all(each.control is Control.MODES for each in able):
        changes["min_power_kw"] = battery.rated_kw
    forcing = [each for each in able if each.control is not Control.LIMIT]
    if able and not any(each.can_force_charge for each in forcing):
        changes["charge_from_grid"] = False
    if able and not any(each.can_force_discharge for each in forcing):
        changes["export_to_grid"] = False
    if battery.losses.pays_to_rest or grid.netting_s:
        changes["is_flash_backed"] = any(each.flash_backed for each in able)
    if battery.phase is not None:
        changes["max_charge_kw"] = min(battery.max_charge_kw, grid.max_phase_kw)
    curtails = site.pv.curtail and (not able or any(each.can_curtail for each in able))
    return replace(
        site,
        battery=replace(battery, **changes),  # type: ignore[arg-type]
        grid=replace(grid, max_import_kw=min(grid.max_import_kw, 3 * grid.max_phase_kw)),
        pv=replace(site.pv, curtail=curtails),
    )


def options(
    wanted: Command, device: Capabilities, battery: Battery, now: Measurement, is_commanded: bool
) -> Iterator[Command | None]:
    """The commands that a device takes, nearest to `wanted` first. None is self-consumption."""
    if wanted.pv_limit_kw is not None and not device.can_curtail:
        wanted = wanted._replace(pv_limit_kw=None)
    for command in _candidates(wanted, device, battery, now, is_commanded):
        if takes(device, command) if command else device.follows_meter:
            yield command
    yield None


def why_not_possible(wanted: Command, device: Capabilities) -> str:
    if wanted.forced_kw:
        return (
            f"the device cannot be made to {'discharge' if wanted.forced_kw > 0 else 'charge'} so"
        )
    if device.hold_expires:
        return "the device cannot hold"
    return (
        "the device's watchdog does not end a hold; "
        "to accept that, set control.allow_without_watchdog: true"
    )


def _candidates(
    wanted: Command, device: Capabilities, battery: Battery, now: Measurement, is_commanded: bool
) -> Iterator[Command | None]:
    low_kw, high_kw, cap_kw = wanted.min_kw, wanted.max_kw, wanted.pv_limit_kw
    net_kw, full_kw = now.net_load_kw, (-battery.max_charge_kw, battery.max_discharge_kw)
    if device.control in FOLLOWS_A_WINDOW:
        rated_kw = device.rated_charge_kw, device.rated_discharge_kw
        is_wide_open = -low_kw >= (rated_kw[0] or inf) and high_kw >= (rated_kw[1] or inf)
        if is_wide_open and cap_kw is None and device.control is Control.WINDOW:
            yield None
        yield wanted
        yield Command.window(min(low_kw, 0.0), max(high_kw, 0.0), net_kw, cap_kw)
    elif device.control is Control.LIMIT:
        if high_kw >= full_kw[1]:
            yield None
        yield Command.window(full_kw[0], max(high_kw, 0.0), net_kw)
    elif device.control is Control.MODES:
        ends_kw = (full_kw[0], 0.0, full_kw[1])
        modes = [Command.window(a, b, net_kw) for a in ends_kw for b in ends_kw if a <= b]
        modes.sort(
            key=lambda mode: (
                abs(mode.power_kw - wanted.power_kw) // WORTH_A_CHANGE_KW,
                abs(mode.min_kw - low_kw) + abs(mode.max_kw - high_kw),
            )
        )
        yield from (None if (mode.min_kw, mode.max_kw) == full_kw else mode for mode in modes)
    else:
        power_kw = wanted.power_kw
        # Following the meter from here would cost a write on every tick.
        spares_writes = device.flash_backed or (low_kw, high_kw) == full_kw
        if spares_writes and cap_kw is None and not wanted.is_forced:
            if low_kw < 0 == high_kw or low_kw == 0 < high_kw:
                yield wanted
            if min(net_kw - low_kw, high_kw - net_kw) >= WORTH_A_CHANGE_KW * is_commanded:
                yield None
            if abs(power_kw) < WORTH_A_CHANGE_KW and power_kw == net_kw and not wanted.forced_kw:
                power_kw = 0.0
        yield Command.forced(power_kw, cap_kw)
        if power_kw * net_kw <= 0:
            yield Command.forced(0.0, cap_kw)
            if not device.can_hold and net_kw > 0:
                yield Command.window(full_kw[0], 0.0, net_kw, cap_kw)


def takes(device: Capabilities, command: Command) -> bool:
    if forced_kw := command.forced_kw:
        return device.can_force_discharge if forced_kw > 0 else device.can_force_charge
    if device.control in FOLLOWS_A_WINDOW or device.control is Control.LIMIT or command.is_forced:
        return device.can_hold or (device.hold_expires and not command.is_forced)
    return device.blocks_discharge if command.max_kw == 0 else device.blocks_charge
