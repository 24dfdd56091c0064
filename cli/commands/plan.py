"""`thetawatt plan`: the plan from now on."""

import asyncio
import json
import sys
from pathlib import Path
from zoneinfo import ZoneInfo

import click
from rich.console import Console

from ...config.errors import naming
from ...config.loader import load_site
from ...controller.model.device import DeviceError
from ..options import site_file_argument, soc_percent_option
from ..plan import output
from ..plan.making import make_plan
from ..warm_up import COMPILING, on_first_compile


@click.command("plan")
@site_file_argument
@soc_percent_option("Plan from this SoC, and leave the inverter alone.", default=None)
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@click.option("--steps", "each_step", is_flag=True, help="A row for each step, as in a pipe.")
def command(site_file: Path, soc_percent: float | None, as_json: bool, each_step: bool) -> None:
    """Show the plan from now on, with the reason for each step. Nothing is written."""
    settings = load_site(site_file)
    try:
        with (
            naming(site_file),
            on_first_compile(lambda: click.echo(f"Note: {COMPILING}", err=True)),
        ):
            start_percent, steps, guesses = asyncio.run(make_plan(settings, soc_percent))
    except DeviceError as error:
        raise click.ClickException(f"{site_file}: {error}; or give --soc-percent") from None
    zone = ZoneInfo(settings.timezone)
    if settings.cars and soc_percent is not None:
        click.echo("Note: with --soc-percent, each car is taken to be plugged in.", err=True)
    if as_json:
        rows = [output.as_json(step, zone) for step in steps]
        about = {"site": settings.name, "currency": settings.currency_code, "guesses": guesses}
        click.echo(json.dumps(about | {"soc_percent": start_percent, "steps": rows}))
    else:
        is_grouped = sys.stdout.isatty() and not each_step
        output.print_table(start_percent, output.spells(steps) if is_grouped else steps, zone)
        if is_grouped:
            click.echo("A row holds the means of steps that do the same; --steps shows each.")
        if settings.currency_code:
            click.echo(f"Prices and θ are in {settings.currency_code} per kWh.")
        if guesses:
            console = Console(highlight=False, markup=False)
            console.print(f"Note: {guesses}.", soft_wrap=not console.is_terminal)
