"""`thetawatt read`: prints a file of prices, solar, load or meter readings as it is understood."""

from pathlib import Path
from zoneinfo import ZoneInfo

import click

from ...adapters.readers import Request, read_series
from ...adapters.readers.request import Kind
from ...adapters.readers.times.stamps import utc_texts
from ..options import PATH, select_option, timezone_option

_ROWS_AT_ONCE = 20_000


@click.command()
@click.argument("file", type=PATH)
@click.option(
    "--as",
    "kind",
    required=True,
    type=click.Choice(["price", "pv", "load", "grid"], case_sensitive=False),
    help="What to read from it. Grid is import less export.",
)
@select_option
@timezone_option("For times with no UTC offset.", default=None)
@click.option(
    "--unit", metavar="UNIT", help="For a file that names none: ct/kWh, EUR/MWh, W, kWh, …"
)
@click.option("--allow-gaps", is_flag=True, help="Print what there is, rather than stop at a gap.")
def command(
    file: Path,
    kind: Kind,
    select: dict[str, str],
    timezone: ZoneInfo | None,
    unit: str | None,
    allow_gaps: bool,
) -> None:
    """Print FILE as it is understood: CSV start,end,value, in UTC, per kWh or in kW.

    The format is recognised by content. What was assumed goes to standard error.
    """
    reading = read_series(file, Request(kind, select, timezone, unit, allow_gaps))
    series = reading.series
    steps = f"{len(series):,} step" + "s" * (len(series) > 1)
    summary = f"Read as {reading.format}: {steps}, {reading.unit}"
    click.echo("\n".join([summary, *(f"Note: {note}" for note in reading.notes)]), err=True)
    click.echo("start,end,value")
    for first in range(0, len(series), _ROWS_AT_ONCE):
        part = slice(first, first + _ROWS_AT_ONCE)
        starts, ends = utc_texts(series.start_s[part]), utc_texts(series.end_s[part])
        # Adding zero turns -0 into 0.
        rows = zip(starts, ends, (series.values[part] + 0.0).tolist(), strict=True)
        click.echo("\n".join([f"{start},{end},{value:.10g}" for start, end, value in rows]))
