"""Days on which the right thing to do in the first hour is plain, and ways to judge ticks."""

import pytest

from tests.simulator.plants import hourly
from tests.system.rig import MODBUS_STYLES, STYLES, Rig

every_style = pytest.mark.parametrize("style", STYLES)
every_modbus_style = pytest.mark.parametrize("style", MODBUS_STYLES)


def charging(style, folder, load_kw=1.0, pv_kw=0.0, soc_percent=20, **sections):
    """Energy is cheap for one hour: charge at full power."""
    data = hourly(load_kw, pv_kw, import_price=[0.05, 0.5], export_price=[0.01, 0.4])
    return Rig(style, folder, data, soc_percent, **sections)


def discharging(style, folder, load_kw=1.0, pv_kw=0.0, soc_percent=90, **sections):
    """Export pays well for one hour: discharge at full power."""
    data = hourly(load_kw, pv_kw, import_price=[0.7, 0.1], export_price=[0.6, 0.05])
    return Rig(style, folder, data, soc_percent, **sections)


def holding(style, folder, soc_percent=70, **sections):
    """Energy is cheap for ten hours, but may not be bought for the battery: block discharge."""
    data = hourly(1.0, 0.0, import_price=[0.1] * 10 + [0.5], export_price=0.0)
    return Rig(style, folder, data, soc_percent, battery={"charge_from_grid": False}, **sections)


def fault_kinds(ticks):
    return {fault.kind for tick in ticks for fault in tick.faults}


def messages(tick):
    return "\n".join(fault.message for fault in tick.faults)


def states(ticks):
    return {tick.state for tick in ticks}


def powers_kw(rig):
    """A list that fills with the battery's power at every step of the plant from now on."""
    seen = []
    rig.plant.on_step.append(lambda _: seen.append(rig.plant.battery_kw))
    return seen
