"""What `check` says of a site's chargers and relays, and of the dimming signal."""

import asyncio
from collections.abc import Awaitable, Callable
from functools import partial
from typing import TypeVar

import click

from ...adapters.devices import Context
from ...adapters.devices.car_soc import read_soc
from ...adapters.mqtt.bus import Bus
from ...config.site import SiteFile
from ...controller.model.clock import Clock
from ...controller.model.device import Capabilities, Control, DeviceError, Plug, Reading
from ...controller.model.inputs import DIMMING
from ...controller.model.store import Store
from ..service.home import Home
from ..service.parts import Parts
from ..site_model import site_model, timing_model
from .report import Report

T = TypeVar("T")

_LOOK_EVERY_S = 0.2
_PLUGS = {
    Plug.EMPTY: "no car is plugged in",
    Plug.CONNECTED: "a car is plugged in",
    Plug.CHARGING: "a car is charging",
    Plug.DECLINING: "a car is plugged in, and takes nothing",
}


async def check_home(
    settings: SiteFile, link: Bus | None, store: Store, clock: Clock, report: Report
) -> None:
    parts, timing = Parts(), timing_model(settings)
    Home(settings, link, store, Context(clock), may_write=False).add_to(parts)
    fates = {load.name: "it opens" for load in settings.loads}
    for car in site_model(settings).cars:
        fates[car.id] = f"it gives {car.fallback_a:g} A" if car.fallback_a else "it pauses"
    until_s = clock.monotonic_s() + timing.stale_after_s

    async def heard(place: str, read: Callable[[], Awaitable[T]]) -> T | None:
        """One on MQTT sends when it likes."""
        while True:
            try:
                return await read()
            except DeviceError as error:
                may_come = settings.links[place].on_mqtt and link and link.connected
                if not may_come or clock.monotonic_s() > until_s:
                    report.add("problem", place, str(error))
                    return None
            await clock.sleep(_LOOK_EVERY_S)

    async with parts.listening():
        if parts.diallers:
            click.echo("Waiting up to 20 s for the chargers to dial in", err=True)
            await asyncio.gather(*map(parts.wait_for, parts.diallers))
        for id_, each in parts.devices.items():
            is_car = any(car.name == id_ for car in settings.cars)
            place = f"cars.{id_}.charger" if is_car else f"loads.{id_}.switch"
            if (device := await heard(place, each.open)) and (now := await heard(place, each.read)):
                _check_reading(device, now, place, report)
                _check_control(device, fates[id_], timing.allow_without_watchdog, place, report)
            await each.close()
    for id_, source in parts.soc_sources.items():
        if soc_percent := await heard(place := f"cars.{id_}.soc", partial(read_soc, source)):
            report.add("ok", place, f"{soc_percent:.0f}%")
        await source.close()
    if signal := parts.sensors.get(DIMMING):
        if now := await heard(place := "grid.dimming.signal", signal.read):
            report.add("ok", place, f"the site is {'not ' * (not now.is_on)}dimmed now")
        await signal.close()


def _check_reading(device: Capabilities, now: Reading, place: str, report: Report) -> None:
    state = _PLUGS.get(now.plug) if now.plug else {True: "on", False: "off", None: None}[now.is_on]
    power = "its power is not known" if now.power_kw is None else f"{now.power_kw:.2f} kW"
    if state:
        report.add("ok", place, f"{device.description}: {state}; {power}")
    else:
        shows = "a fault" if now.plug else "no state"
        report.add("problem", place, f"{device.description} shows {shows}; see its maker's app")
    for note in device.notes:
        report.add("note", place, note)


def _check_control(
    device: Capabilities, fate: str, is_allowed: bool, place: str, report: Report
) -> None:
    if device.control is Control.NONE:
        return
    if device.has_watchdog:
        but = "" if device.hold_expires or device.control is Control.SWITCH else "; a pause stands"
        report.add("ok", place, f"if thetawatt dies, {fate}{but}")
    elif is_allowed or device.control is Control.SWITCH:
        report.add("warning", place, "no watchdog: after a crash, run `thetawatt release`")
    else:
        cure = "to accept that risk, set control.allow_without_watchdog: true"
        held = "under a limit of the grid it gets no more than its fallback current"
        report.add("warning", place, f"it has no watchdog, so {held}; {cure}")
