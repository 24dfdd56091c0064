"""What a site's tariff cost over a span of the past, for a backtest."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from ...config.base import Section
from ...config.errors import InputError
from ...config.periods import Period
from ...config.prices import TariffSettings
from ...config.site import SiteFile
from ...config.sources import FileSource
from ...controller.model.series import Series
from ..readers import read_series, read_site_columns, site_size_kw
from .services.general import request_for
from .services.service import Use
from .tariff import PriceSource, tariffs_of, time_of_use, with_fees

_IMPORT, _EXPORT = "import_price", "export_price"
_NO_FEES = TariffSettings(fixed=0)
_HOUR_S = 3600


@dataclass(frozen=True, slots=True)
class PastPrices:
    """Final prices per kWh within the span. They have gaps where their source has."""

    import_price: Series
    export_price: Series
    notes: tuple[str, ...]


async def past_prices(
    settings: SiteFile,
    from_s: float,
    to_s: float,
    *,
    prices_file: Path | None = None,
    on_progress: Callable[[int, int], None] | None = None,
) -> PastPrices:
    """The site file's prices, with its fees and tax. Raises InputError.

    `prices_file` stands in for import's source. `on_progress` is told how many calls to a
    service are done, and of how many.
    """
    settings.refuse_cents()
    zone = ZoneInfo(settings.timezone)
    notes: list[str] = []
    tariffs = _tariffs(settings, prices_file, notes)
    use = Use("prices", (_IMPORT, _EXPORT), zone, site_size_kw(settings))
    prices = _from_site_data(settings, use, [c for c in use.columns if c not in tariffs], notes)
    if _IMPORT not in tariffs | prices:
        raise InputError(
            "prices.import: is missing, and the data has no prices; "
            "set it in the site file, or give a file of prices with --prices"
        )
    if _EXPORT not in tariffs | prices:
        tariffs[_EXPORT] = (Period(price=0),), _NO_FEES
        notes.append("Export earns nothing, since the site file has no prices.export.")

    # Whole hours, for a tariff that takes each hour's mean.
    span_s = from_s // _HOUR_S * _HOUR_S, -(-to_s // _HOUR_S) * _HOUR_S
    raw: dict[str, Series] = {}
    for column, (source, tariff) in tariffs.items():
        if column not in raw:
            sharing = tuple(c for c, (other, _) in tariffs.items() if other == source)
            own = replace(use, place=_place(column), columns=sharing)
            raw |= dict.fromkeys(sharing, _series(source, own, *span_s, notes))
        prices[column] = with_fees(_within(raw[column], *span_s), tariff, zone)
    for column, series in prices.items():
        prices[column] = _within(series, from_s, to_s)
        if not len(prices[column]):
            origin = prices_file if prices_file and column == _IMPORT else _place(column)
            raise InputError(
                f"{origin}: has no prices from {_day(from_s, zone)} to {_day(to_s - 1, zone)}; "
                "give prices for the days of the data"
            )
    return PastPrices(prices[_IMPORT], prices[_EXPORT], tuple(dict.fromkeys(notes)))


def _tariffs(
    settings: SiteFile, prices_file: Path | None, notes: list[str]
) -> dict[str, tuple[PriceSource, TariffSettings]]:
    tariffs = tariffs_of(settings.prices)
    if prices_file is None:
        return tariffs
    source, fees = tariffs.get(_IMPORT, ((), _NO_FEES))
    layout = source if isinstance(source, FileSource) else FileSource(path=prices_file)
    stand_in = layout.model_copy(update={"path": prices_file})
    tariffs[_IMPORT] = stand_in, fees
    sides = "Import"
    if (export := settings.prices.export) and export.same_source:
        tariffs[_EXPORT], sides = (stand_in, export), "Import and export"
    added = "with the site file's fees and tax" if fees.has_fees else "with no fees or tax added"
    notes.append(f"{sides} prices are those of {prices_file.name}, {added}.")
    return tariffs


def _from_site_data(
    settings: SiteFile, use: Use, columns: list[str], notes: list[str]
) -> dict[str, Series]:
    """A price that the site file does not set comes from its forecast file, as it does live."""
    if not columns or (path := settings.forecast.file) is None:
        return {}
    found = {c: s for c, s in read_site_columns(path, use.request).items() if c in columns}
    notes += [f"The column {column} of {path.name} is taken as final." for column in found]
    return found


def _series(source: PriceSource, use: Use, from_s: float, to_s: float, notes: list[str]) -> Series:
    if not isinstance(source, Section):
        return time_of_use(source, use.zone, from_s, to_s)
    if not isinstance(source, FileSource):
        raise InputError(
            f"{use.place}: its source keeps no history; give the past prices with --prices FILE"
        )
    try:
        reading = read_series(source.path, replace(request_for(source, use), open_end_s=to_s))
    except InputError as error:
        if "`select:" not in str(error) and "`unit:" not in str(error):
            raise
        raise InputError(f"{error} (under {use.place}.file in the site file)") from None
    notes += [f"{source.path.name}: {note}." for note in reading.notes]
    return reading.series


def _place(column: str) -> str:
    return f"prices.{column.removesuffix('_price')}"


def _within(series: Series, from_s: float, to_s: float) -> Series:
    near = series.between(from_s, to_s)
    return Series(np.maximum(near.start_s, from_s), np.minimum(near.end_s, to_s), near.values)


def _day(time_s: float, zone: ZoneInfo) -> str:
    return f"{datetime.fromtimestamp(time_s, zone):%Y-%m-%d}"
