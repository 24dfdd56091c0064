"""`thetawatt check`: tries a site, read-only, and says what is wrong."""

import asyncio
import os
import sys
from datetime import datetime
from math import isfinite
from pathlib import Path

import click

from ...adapters.feeds.site_feeds import SiteFeeds
from ...adapters.mqtt.access import check_broker
from ...config.loader import load_site
from ...config.site import SiteFile
from ...controller.dispatch.realise import why_not_controlled
from ...controller.forecasting.forecaster import Forecaster
from ...controller.model.clock import SystemClock
from ...controller.model.decision import Measurement
from ...controller.model.device import Capabilities, Control, Reading
from ...controller.model.forecast import Feeds
from ...controller.model.site import Site
from ...controller.model.store import MemoryStore
from ...controller.model.timing import Timing
from ..service.parts import make_inverter, make_sensors, naming, visiting
from ..service.probe import probe
from ..site_model import site_model, timing_model

_COLOURS = {"ok": "green", "note": "cyan", "warning": "yellow", "problem": "red"}
_STYLES = {
    Control.WINDOW: "takes a window and follows its own meter",
    Control.SETPOINT: "takes a power setpoint",
    Control.EITHER: "takes a window or a setpoint",
    Control.LIMIT: "takes only a limit on discharge",
    Control.MODES: "takes only modes",
}


@click.command("check")
@click.argument("site_file", type=click.Path(path_type=Path), metavar="SITE.yaml")
def command(site_file: Path) -> None:
    """Try the site file, its feeds and its inverter. Nothing is written to the inverter."""
    settings = load_site(site_file)
    report = _Report()
    with naming(site_file):
        asyncio.run(_check(settings, report))
    if report.problems:
        click.echo(f"\nNot ready: mend what is marked as a problem ({report.problems}).")
        sys.exit(1)
    verdict = "It can be watched, but not controlled" if report.only_reads else "Ready"
    click.echo(f"\n{verdict}. Start with a day's dry run: thetawatt run {site_file} --dry-run")


class _Report:
    def __init__(self) -> None:
        self.problems = 0
        self.only_reads = False

    def add(self, level: str, subject: str, text: str) -> None:
        self.problems += level == "problem"
        click.echo(f"{click.style(f'{level:8}', _COLOURS[level])}{subject}: {text}")


async def _check(settings: SiteFile, report: _Report) -> None:
    clock, site, timing = SystemClock(), site_model(settings), timing_model(settings)
    async with visiting(settings) as (store, link):
        inverter = make_inverter(settings, link, store.scratch_copy(), clock)
        sensors = make_sensors(settings, link, clock)
        feeds = SiteFeeds(settings, clock, store, link)
        await feeds.history()
        battery = site.battery
        report.add(
            "ok",
            "site file",
            f"{site.name}, {battery.capacity_kwh:g} kWh, charging at {battery.max_charge_kw:g} kW "
            f"and discharging at {battery.max_discharge_kw:g} kW",
        )
        _check_state_dir(settings.state_dir, store.error, report)
        await feeds.refresh(retry_failed=True)
        await feeds.close()
        _check_feeds(site, feeds, clock.now_s(), report)
        found = await probe(site, timing, inverter, sensors, clock)
        for level, text in await check_broker(settings, link) if link else ():
            report.add(level, "mqtt", text)
    if found.device:
        _check_device(site, timing, found.device, report)
    if found.measurement:
        _check_reading(found.measurement, report)
    elif found.reading:
        report.add("problem", "readings", found.problem + _known_part(found.reading))
    else:
        report.add("problem", "inverter", found.problem)


def _check_state_dir(folder: Path, error: str | None, report: _Report) -> None:
    existing = next(filter(os.path.exists, (folder, *folder.resolve().parents)))
    if error or not (existing.is_dir() and os.access(existing, os.W_OK)):
        cure = error or f"cannot write to {folder}; name a folder that this user can write to"
        report.add("problem", "state_dir", cure)


def _check_feeds(site: Site, feeds: Feeds, now_s: float, report: _Report) -> None:
    for feed in feeds.status():
        until_s = feed.covers_until_s
        if feed.error or until_s is None:
            report.add("problem", feed.name, feed.error or "no data yet; check the source")
            continue
        until = f"{datetime.fromtimestamp(until_s, site.timezone):%Y-%m-%d %H:%M}"
        if until_s > now_s:
            report.add("ok", feed.name, f"known until {until}")
        else:
            report.add("problem", feed.name, f"stale, as it ended at {until}; check the source")
    forecast = Forecaster(site, MemoryStore()).forecast(now_s, feeds.data())
    if forecast is None:
        report.add("problem", "prices", "there is none for now; check the source and the clock")
    else:
        buy, sell = forecast.import_price[0], forecast.export_price[0]
        cost = f"{buy:.4g} {site.currency or ''}".strip()
        report.add("ok", "prices", f"a kWh now costs {cost} to import, earns {sell:.4g} exported")


def _check_device(site: Site, timing: Timing, device: Capabilities, report: _Report) -> None:
    report.add("ok", "inverter", device.description)
    for note in device.notes:
        report.add("note", "inverter", note)
    if device.control is Control.NONE:
        report.only_reads = True
    elif problem := why_not_controlled(device, timing):
        # Not opting in is the owner's choice, and no fault.
        report.only_reads = not (device.has_watchdog or timing.allow_without_watchdog)
        report.add("warning" if report.only_reads else "problem", "control", problem)
    elif device.has_watchdog:
        lasts_s = device.watchdog_s or timing.valid_s
        report.add("ok", "control", f"{_STYLES[device.control]}; watchdog of {lasts_s:g} s")
    else:
        report.add("warning", "control", "no watchdog: after a crash, run `thetawatt release`")
    if device.has_watchdog and not (device.hold_expires or timing.allow_without_watchdog):
        report.add(
            "warning",
            "control",
            "its watchdog does not end a hold, so it is never told to hold, not even at the "
            "reserve; to accept that risk, set control.allow_without_watchdog: true",
        )
    for key, rated_kw in (
        ("max_charge_kw", device.rated_charge_kw),
        ("max_discharge_kw", device.rated_discharge_kw),
    ):
        if rated_kw is not None and getattr(site.battery, key) > 1.02 * rated_kw:
            report.add(
                "warning", f"battery.{key}", f"the device is rated {rated_kw:g} kW; use that"
            )
    if site.pv.curtail and not device.can_curtail:
        report.add("warning", "pv.curtail", "this device cannot curtail, so it has no effect")


def _known_part(reading: Reading) -> str:
    known = [
        f"{name} {value:g}"
        for name in ("soc_percent", "battery_kw", "grid_kw", "pv_kw")
        if (value := getattr(reading, name)) is not None
    ]
    return f" (read: {', '.join(known)})" if known else ""


def _check_reading(now: Measurement, report: _Report) -> None:
    battery = "discharging" if now.battery_kw > 0 else "charging" if now.battery_kw else "idle at"
    grid = "importing" if now.grid_kw >= 0 else "exporting"
    report.add(
        "ok",
        "readings",
        f"SoC {now.soc_percent:.0f}%, {battery} {abs(now.battery_kw):.2f} kW, "
        f"{grid} {abs(now.grid_kw):.2f} kW, PV {now.pv_kw:.2f} kW, house {now.load_kw:.2f} kW",
    )
    report.add("note", "readings", "compare these with the inverter's display, signs above all")
    if now.load_kw < -0.2:
        report.add("warning", "readings", "the house seems to generate; check signs and PV")
    if isfinite(now.max_charge_kw) and now.max_charge_kw == 0 and now.soc_percent < 90:
        report.add("warning", "readings", "the battery accepts no charge now; it may be cold")
