"""`thetawatt release`: hands a battery back by hand, such as after a crash."""

import asyncio
from pathlib import Path

import click

from ...adapters.mqtt.inverter import MqttInverter
from ...config.loader import load_site
from ...config.site import SiteFile
from ...controller.model.clock import SystemClock
from ...controller.model.device import Control, DeviceError
from ...controller.safety.budget import WriteBudget
from ..service.claims import Claims, claims_of
from ..service.parts import make_inverter, naming, visiting


@click.command("release")
@click.argument("site_file", type=click.Path(path_type=Path), metavar="SITE.yaml")
def command(site_file: Path) -> None:
    """Return the battery to the inverter's own mode, and restore the settings that we changed."""
    settings = load_site(site_file)
    claims = Claims()
    try:
        with naming(site_file):
            claims.add(claims_of({site_file: settings}, dry_run=False, meters=False))
            click.echo(asyncio.run(_release(settings)))
    except DeviceError as error:
        raise click.ClickException(f"{site_file}: inverter: {error}") from None
    finally:
        claims.keep_only({})


async def _release(settings: SiteFile) -> str:
    clock = SystemClock()
    async with visiting(settings) as (store, link):
        inverter = make_inverter(settings, link, store, clock)
        if store.error:
            click.echo(f"Warning: saved settings may be lost: {store.error}", err=True)
        try:
            device = await inverter.open()
            # Even on one that seems read-only: it may be starting up, with our command on it.
            await inverter.restore()
        finally:
            await inverter.close()
            budget = WriteBudget(settings.control.flash_writes_per_day, store)
            budget.advance(clock.now_s(), clock.monotonic_s())
            budget.count(inverter.writes.flash)
            await store.flush()
        if link and link.unheard:
            raise DeviceError(
                f"nothing listens on {min(link.unheard)}; try again once the device is connected"
            )
        if link and isinstance(inverter, MqttInverter) and not link.tells_refusals:
            click.echo("Warning: only an MQTT 5 broker says whether it let that pass", err=True)
    if device.control is Control.NONE and not inverter.writes.total:
        return f"Nothing to release: {device.description} is read-only."
    if device.has_watchdog and device.watchdog_s and not inverter.writes.total:
        return f"{device.description} drops any command by itself within {device.watchdog_s:g} s."
    return f"Released {device.description} to its own mode; writes needed: {inverter.writes.total}."
