"""Each site file's prices over the span: the data's own columns, or else its tariff."""

import asyncio
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from rich.console import Console
from rich.progress import Progress

from ...adapters.readers import Household
from ...config.errors import InputError
from ...config.sections.prices import TariffSettings
from ...config.site import SiteFile
from ...controller.model.series import Series

# Unpublished prices are estimated from past days, and the last day's plan looks ahead.
_BEFORE_S, _AFTER_S = 14 * 86_400, 2 * 86_400
_REAL_TIME_BEFORE_S = 70 * 86_400
_SIDES = {"import_price": "import_", "export_price": "export"}


@dataclass(frozen=True, slots=True)
class SitePrices:
    import_price: Series
    export_price: Series
    currency: str | None
    notes: tuple[str, ...]


def site_prices(
    sites: Mapping[Path, SiteFile],
    home: Household,
    prices_file: Path | None,
    span_s: tuple[float, float],
    console: Console,
) -> list[SitePrices]:
    is_real_time = any(settings.prices.real_time for settings in sites.values())
    before_s = _REAL_TIME_BEFORE_S if is_real_time else _BEFORE_S
    from_s = max(span_s[0] - before_s, home.load_kw.start_s.item(0))
    to_s = min(span_s[1] + _AFTER_S, home.load_kw.end_s.item(-1))
    found: list[SitePrices] = []
    first = next(iter(sites.values())).prices
    for path, settings in sites.items():
        # A comparison is between tariffs, so a site file keeps the prices in which it differs.
        columns = {
            column: series
            for column, series in home.prices.items()
            if getattr(settings.prices, _SIDES[column]) in (None, getattr(first, _SIDES[column]))
        }
        tariff, file = settings.prices.import_, prices_file
        if tariff and (tariff.fixed is not None or tariff.time_of_use or tariff.file):
            file = file if first.import_ and tariff.source == first.import_.source else None
        try:
            own = replace(home, prices=columns)
            found.append(_prices(settings, own, file, from_s, to_s, console))
        except InputError as error:
            is_of_settings = str(error).startswith("prices.")
            raise InputError(f"{path}: {error}" if is_of_settings else str(error)) from None
    if len(currencies := sorted({each.currency for each in found if each.currency})) > 1:
        raise InputError(f"--compare: the site files are in {' and '.join(currencies)}; use one")
    return found


def _prices(
    settings: SiteFile,
    home: Household,
    prices_file: Path | None,
    from_s: float,
    to_s: float,
    console: Console,
) -> SitePrices:
    currency, prices, notes = settings.currency_code, dict(home.prices), []
    for column in prices:
        side = column.removesuffix("_price")
        if getattr(settings.prices, _SIDES[column]) or (prices_file and side == "import"):
            replaced = "--prices and " * bool(prices_file and side == "import")
            notes.append(
                f"The data's {column} is final, and replaces {replaced}the site file's "
                f"prices.{side} with its fees and tax; --select prices=site takes those instead."
            )
    if len(prices) < len(_SIDES):
        # Slow to load, and not needed for data that has its prices.
        from ...adapters.feeds.past.past_prices import past_prices

        # A side that the data has must not be fetched, or missed.
        unneeded = {_SIDES[column]: TariffSettings(fixed=0) for column in prices}
        if settings.prices.export and settings.prices.export.same_source:
            unneeded.pop("import_", None)
        own = settings.model_copy(update={"prices": settings.prices.model_copy(update=unneeded)})
        file = None if "import_" in unneeded else prices_file
        with Progress(console=console, refresh_per_second=4, transient=True) as progress:
            task = progress.add_task("Fetching prices", visible=False)

            def show(done: int, total: int) -> None:
                progress.update(task, completed=done, total=total, visible=True)

            past = asyncio.run(past_prices(own, from_s, to_s, prices_file=file, on_progress=show))
        prices = {"import_price": past.import_price, "export_price": past.export_price} | prices
        notes += past.notes or ["Prices are the site file's, with its fees and tax."] * (not notes)
    return SitePrices(prices["import_price"], prices["export_price"], currency, tuple(notes))
