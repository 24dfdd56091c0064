"""`thetawatt read`: prints a price, solar or load file as it is understood."""

from pathlib import Path
from zoneinfo import ZoneInfo

import click

from ...adapters.readers import Request, read_series
from ...adapters.readers.request import Kind
from ...adapters.readers.stamps import utc_text
from ..options import timezone_option


def _selection(_: click.Context, __: click.Parameter, pairs: tuple[str, ...]) -> dict[str, str]:
    select = {}
    for pair in pairs:
        key, equals, value = (part.strip() for part in pair.partition("="))
        if not (key and equals):
            raise click.BadParameter(f"{pair!r} is not KEY=VALUE, such as area=SE3")
        if key in select:
            raise click.BadParameter(f"{key!r} is given twice; keep one")
        select[key] = value
    return select


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.option(
    "--as",
    "kind",
    required=True,
    type=click.Choice(["price", "pv", "load"], case_sensitive=False),
    help="What to read from it.",
)
@click.option(
    "--select",
    metavar="KEY=VALUE",
    multiple=True,
    callback=_selection,
    help="Which area, column, field or entity, where there are several. May be repeated.",
)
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
    rows = zip(series.start_s.tolist(), series.end_s.tolist(), series.values.tolist(), strict=True)
    # Adding zero turns -0 into 0.
    lines = (f"{utc_text(start)},{utc_text(end)},{value + 0.0:.10g}" for start, end, value in rows)
    click.echo("\n".join(["start,end,value", *lines]))
