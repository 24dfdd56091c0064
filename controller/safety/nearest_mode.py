"""Turns a window into the nearest thing that a device can do."""

from dataclasses import replace

from ..model.decision import Measurement
from ..model.device import Capabilities, Command, Control
from ..model.site import Battery

_WORTH_A_CHANGE_KW = 0.2


def nearest_mode(
    wanted: Command,
    device: Capabilities,
    battery: Battery,
    now: Measurement,
    standing: Command | None,
) -> Command | None:
    """The command to send, or None for the device's own mode, which follows the meter."""
    if not device.can_curtail:
        wanted = replace(wanted, pv_limit_kw=None)
    if wanted.min_kw > 0 and not device.can_force_discharge:
        wanted = Command.window(0.0, wanted.max_kw, now.net_load_kw, wanted.pv_limit_kw)
    if device.control is not Control.SETPOINT or wanted.is_forced:
        return wanted

    power_kw = wanted.power_kw
    if wanted.pv_limit_kw is None:
        wide_open = (wanted.min_kw, wanted.max_kw) == (
            -battery.max_charge_kw,
            battery.max_discharge_kw,
        )
        # Following the meter from here would cost a write on every tick.
        spare_writes = device.flash_backed or wide_open
        if spare_writes and device.blocks_discharge and wanted.min_kw < 0 == wanted.max_kw:
            return wanted
        inside_kw = min(now.net_load_kw - wanted.min_kw, wanted.max_kw - now.net_load_kw)
        is_inside = inside_kw >= (0 if standing is None else _WORTH_A_CHANGE_KW)
        if spare_writes and is_inside and device.follows_meter:
            return None
        if spare_writes and abs(power_kw) < _WORTH_A_CHANGE_KW and power_kw == now.net_load_kw:
            power_kw = 0.0 if wanted.min_kw <= 0 <= wanted.max_kw else power_kw
    if power_kw > 0 and not device.can_force_discharge:
        return None
    return Command.forced(power_kw, wanted.pv_limit_kw)


def is_own_mode(command: Command, device: Capabilities) -> bool:
    """Whether a window device would do just the same with no command at all."""
    return (
        device.control is Control.WINDOW
        and command.pv_limit_kw is None
        and device.rated_charge_kw is not None
        and device.rated_discharge_kw is not None
        and command.min_kw <= -device.rated_charge_kw
        and command.max_kw >= device.rated_discharge_kw
    )
