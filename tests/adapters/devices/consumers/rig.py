"""Builds a charger, a relay or a signal as the daemon does: from a site file."""

from thetawatt.cli.service.parts import make_parts
from thetawatt.config.site import SiteFile
from thetawatt.controller.model.device import Command

SITE = {
    "timezone": "UTC",
    "battery": {"capacity_kwh": 9, "max_charge_kw": 5, "max_discharge_kw": 5},
    "inverter": {"profile": "sunspec", "host": "127.0.0.1"},  # never opened
}
PAUSE = OFF = Command.taking(0)
ON = Command.taking(2)


def amps(current_a, phases=3):
    return Command.taking(0.23 * phases * current_a, current_a, phases)


def car(charger, **keys):
    return {"cars": [{"name": "car", "max_charge_kw": 11, "charger": charger} | keys]}


def load(switch):
    return {"loads": [{"name": "boiler", "power_kw": 2, "hours_per_day": 3, "switch": switch}]}


def dimming(signal):
    return {"grid": {"dimming": {"signal": signal}}}


def build(sections, store, clock, link=None, may_write=True):
    site = SiteFile.model_validate(SITE | sections)
    return make_parts(site, link, store, clock, may_write=may_write)


def built(bench, sections):
    """The one device or sensor that these sections add."""
    parts = build(sections, bench.store, bench.clock)
    device = [*parts.devices.values(), *parts.sensors.values()][-1]
    bench._devices.append(device)
    return device


async def charger(bench, mock, profile, *changes, keys=None, **car_keys):
    await bench.start(mock, *changes)
    return built(bench, car({"profile": profile} | bench.mock.keys | (keys or {}), **car_keys))


async def relay(bench, mock, profile, *changes, **keys):
    await bench.start(mock, *changes)
    return built(bench, load({"profile": profile} | bench.mock.keys | keys))


async def exchanges(bench, device, *steps):
    """Each step is a command or the name of a call, and its exact writes."""
    await device.open()
    for number, (action, expected) in enumerate(steps):
        bench.mock.take_writes()
        if isinstance(action, Command):
            await device.apply(action, 60)
        else:
            await getattr(device, action)(*[60] * (action == "keep_alive"))
        assert bench.mock.take_writes() == expected, f"{number}: {action}"
        assert (await device.read()).command_in_force, f"{number}: {action}"


async def shown(device):
    r = await device.read()
    return r.plug, r.power_kw, r.counter_kwh, r.offered_a
