"""`thetawatt check`: tries a site and says what is wrong. Only `--exercise` writes."""

import asyncio
import logging
import signal
import sys
from collections.abc import Coroutine
from contextlib import ExitStack, suppress
from pathlib import Path

import click

from ...adapters import devices
from ...config.errors import naming
from ...config.loader import load_site
from ...config.site import SiteFile
from ...controller.model.clock import SystemClock
from ...controller.model.device import Control
from ..check.recording import Recording
from ..check.report import Report
from ..check.trials import low_power_kw
from ..check.visit import visit
from ..options import PATH, site_file_argument
from ..service.claims import Claims, claims_of
from ..service.parts import by_battery
from ..site_model import site_model


@click.command("check")
@site_file_argument
@click.option(
    "--exercise",
    is_flag=True,
    help="In place of the feeds, try each command on the battery, for up to five minutes.",
)
@click.option("--battery", metavar="NAME", help="Which of several batteries to exercise.")
@click.option("--yes", is_flag=True, help="Do not ask before the exercise.")
@click.option(
    "--record",
    type=PATH,
    metavar="FILE",
    help="Save the exchanges with the devices, without secrets or serial numbers.",
)
def command(
    site_file: Path, exercise: bool, battery: str | None, yes: bool, record: Path | None
) -> None:
    """Try the site file, its feeds and its inverter. Only --exercise writes to the inverter."""
    settings, report, clock = load_site(site_file), Report(), SystemClock()
    if (battery or yes) and not exercise:
        raise click.UsageError("--battery and --yes go with --exercise")
    exercised = _chosen(settings, battery) if exercise else None
    with ExitStack() as stack:
        # The report tells each fault, so the log must not.
        logging.disable(logging.WARNING)
        stack.callback(logging.disable, logging.NOTSET)
        if exercised:
            alone, claims = by_battery(settings)[exercised], Claims()
            stack.callback(claims.keep_only, {})
            claims.add(claims_of({site_file: alone}, dry_run=False))
            with naming(site_file):
                if not yes:
                    click.confirm(_question(alone), abort=True, err=True)
        recording = Recording(record, settings, clock) if record else None
        if recording:
            stack.callback(recording.save)
        with naming(site_file):
            job = visit(settings, report, clock, recording, exercised)
            if not asyncio.run(_unless_stopped(job)):
                raise click.Abort
    if record:
        click.echo(f"\nSaved {record}. Read it before you share it.")
    if problems := report.counts["problem"]:
        click.echo(f"\nNot ready: mend what is marked as a problem ({problems}).")
        sys.exit(1)
    verdict = "It can be watched, but not controlled" if report.only_reads else "Ready"
    step = f"Start with a day's dry run: thetawatt run {site_file} --dry-run"
    if exercise:
        verdict = "It did as it was told"
        step = f"Once a day's dry run looks right, let it take control: thetawatt run {site_file}"
    if report.counts["warning"] and not report.only_reads:
        verdict += f", but see the warnings ({report.counts['warning']})"
    click.echo(f"\n{verdict}. {step}")


def _chosen(settings: SiteFile, name: str | None) -> str:
    ids = list(by_battery(settings))
    if name in ids or (name is None and len(ids) == 1):
        return name or ids[0]
    cure = f"name one of {', '.join(ids)}" if settings.batteries else "this site has only one"
    raise click.BadParameter(cure, param_hint="--battery")


def _question(settings: SiteFile) -> str:
    device = devices.capabilities_of(settings)
    power = f"about {low_power_kw(site_model(settings).battery):.2g} kW"
    if device and device.control is Control.MODES:
        power = "full power, as it has no other,"
    return (
        f"This writes to the inverter. It charges, holds and discharges at {power} for up to five "
        "minutes, and then restores it, as does Ctrl-C. Stop any other controller first. Go on?"
    )


async def _unless_stopped(job: Coroutine[None, None, None]) -> bool:
    """Only the first signal cancels it, so that a second cannot cut the restoring short."""
    task = asyncio.create_task(job)
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        with suppress(RuntimeError):  # only the main thread gets signals
            asyncio.get_running_loop().add_signal_handler(
                number, lambda: task.cancelling() or task.cancel()
            )
    await asyncio.wait([task])
    if not task.cancelled():
        task.result()
    return not task.cancelled()
