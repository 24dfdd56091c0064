"""Options that several commands take."""

from collections.abc import Callable
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import click

from ..config.timezones import known_timezone

PATH = click.Path(path_type=Path)
DATE = click.DateTime(["%Y-%m-%d"])
site_file_argument = click.argument("site_file", type=PATH, metavar="SITE.yaml")


def _percent(_: click.Context, __: click.Parameter, value: float | None) -> float | None:
    # click's own range lets NaN through.
    if value is not None and not 0 <= value <= 100:
        raise click.BadParameter("must be between 0 and 100")
    return value


def soc_percent_option(help_text: str, *, default: float | None) -> Callable[[Any], Any]:
    return click.option(
        "--soc-percent",
        type=float,
        default=default,
        show_default=default is not None,
        callback=_percent,
        metavar="N",
        help=help_text,
    )


def _zone(_: click.Context, __: click.Parameter, name: str | None) -> ZoneInfo | None:
    try:
        return None if name is None else ZoneInfo(known_timezone(name.strip()))
    except ValueError as error:
        raise click.BadParameter(str(error)) from None


def timezone_option(help_text: str, *, default: str | None) -> Callable[[Any], Any]:
    return click.option(
        "--timezone",
        default=default,
        show_default=default is not None,
        callback=_zone,
        metavar="ZONE",
        help=help_text,
    )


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


select_option = click.option(
    "--select",
    metavar="KEY=VALUE",
    multiple=True,
    callback=_selection,
    help="Which area, column, field or entity, where there are several. May be repeated.",
)
