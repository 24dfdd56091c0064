"""`thetawatt release`: hands the devices back by hand, such as after a crash."""

import asyncio
from pathlib import Path

import click

from ...adapters.mqtt.inverter import MqttInverter
from ...adapters.mqtt.link import MqttLink
from ...config.errors import naming
from ...config.loader import load_site
from ...config.site import SiteFile
from ...controller.model.clock import SystemClock
from ...controller.model.device import Control, DeviceError, Inverter
from ...controller.model.site import MAIN
from ..options import site_file_argument
from ..service.claims import Claims, claims_of
from ..service.parts import make_parts, todays_budget, visiting

_FATES = {Control.CURRENT: "at its fallback current", Control.SWITCH: "off"}


@click.command("release")
@site_file_argument
def command(site_file: Path) -> None:
    """Return the battery to the inverter's own mode, and restore the settings that we changed.

    A charger goes to its fallback current, and a relay opens.
    """
    settings = load_site(site_file)
    claims = Claims()
    try:
        with naming(site_file):
            claims.add(claims_of({site_file: settings}, dry_run=False, meters=False))
            problems = asyncio.run(_release_all(settings))
    finally:
        claims.keep_only({})
    if problems:
        raise click.ClickException("\n".join(f"{site_file}: {each}" for each in problems))


async def _release_all(settings: SiteFile) -> list[str]:
    """One that fails does not keep the others waiting."""
    clock, problems = SystemClock(), []
    async with visiting(settings) as (store, link):
        parts = make_parts(settings, link, store, clock, may_write=True)
        if store.error:
            click.echo(f"Warning: saved settings may be lost: {store.error}", err=True)
        async with parts.listening():
            for id_, device in parts.devices.items():
                try:
                    await parts.wait_for(id_)
                    click.echo(f"{id_}: " * (id_ != MAIN) + await _release(device, link))
                except DeviceError as error:
                    problems.append(f"{'inverter' if id_ == MAIN else id_}: {error}")
                finally:
                    await device.close()
                    todays_budget(settings, id_, store, clock).count(device.writes.flash)
                    await store.flush()
    return problems


async def _release(inverter: Inverter, link: MqttLink | None) -> str:
    device = await inverter.open()
    # Even on one that seems read-only: it may be starting up, with our command on it.
    await inverter.restore()
    if link and link.unheard:
        topic, link.unheard = min(link.unheard), set()
        raise DeviceError(f"nothing listens on {topic}; try again once the device is connected")
    if link and isinstance(inverter, MqttInverter) and not link.tells_refusals:
        click.echo("Warning: only an MQTT 5 broker says whether it let that pass", err=True)
    if device.control is Control.NONE and not inverter.writes.total:
        return f"Nothing to release: {device.description} is read-only."
    if device.control in _FATES:
        return f"{device.description} is {_FATES[device.control]}."
    if device.has_watchdog and device.watchdog_s and not inverter.writes.total:
        return f"{device.description} drops any command by itself within {device.watchdog_s:g} s."
    return f"Released {device.description} to its own mode; writes needed: {inverter.writes.total}."
