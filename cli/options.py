"""Options that several commands take."""

from collections.abc import Callable
from typing import Any

import click


def _percent(context: click.Context, option: click.Parameter, value: float | None) -> float | None:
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
