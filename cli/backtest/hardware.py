"""The device that a backtest plays: the site's own, as far as it can be steered."""

from dataclasses import replace
from pathlib import Path

from ...adapters import devices
from ...config.errors import naming
from ...config.site import SiteFile
from ...controller.dispatch.realise import usable, why_not_controlled
from ...controller.model.device import Control
from ...simulator.backtest.device import IDEAL, Hardware
from ..site_model import timing_model


def hardware_of(path: Path, settings: SiteFile) -> tuple[Hardware, str | None]:
    """Also a sentence on what was assumed of it."""
    with naming(path):
        device = devices.capabilities_of(settings)
    if device is None:
        return IDEAL, None
    timing = replace(timing_model(settings), earliest_s=IDEAL.timing.earliest_s)
    note = f"The battery takes the commands of {device.description}"
    if not device.has_watchdog and not timing.allow_without_watchdog:
        timing = replace(timing, allow_without_watchdog=True)
        note += ", which the daemon sends only with control.allow_without_watchdog"
    if problem := why_not_controlled(device, timing):
        return IDEAL, f"An ideal inverter stands in, as {problem.split(';')[0]}."
    able = usable(device, timing)
    lacks = {
        "hold": not able.can_hold,
        "charge from the grid": not able.can_force_charge or able.control is Control.LIMIT,
        "export": not able.can_force_discharge or able.control is Control.LIMIT,
        "set a power": able.control is Control.MODES,
    }
    if missing := [name for name, is_missing in lacks.items() if is_missing]:
        note += f". It cannot be told to {' or '.join(missing)}, which foresight can"
    return Hardware(device, timing), f"{note}."
