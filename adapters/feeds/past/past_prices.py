"""What a site's tariff cost over a span of the past, for a backtest."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

from ....config.errors import InputError
from ....config.sections.periods import Period
from ....config.sections.prices import Pricing
from ....config.site import SiteFile
from ....config.sources.general import FileSource
from ....config.sources.source_settings import ServiceSettings
from ....controller.forecasting.local_time import HOUR_S, day_of
from ....controller.model.clock import Clock, SystemClock
from ....controller.model.series import Series
from ...readers import read_series, read_site_columns, site_size_kw
from ..columns import Columns, overlaid, within
from ..tariff import Priced, sources_of, time_of_use, with_fees
from ..use import Use
from .price_history import PriceHistory

_IMPORT, _EXPORT = "import_price", "export_price"
_NO_FEES = Pricing(fixed=0)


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
    clock: Clock | None = None,
) -> PastPrices:
    """The site file's prices, with its fees and tax.

    Raises InputError, or ConnectionError where a service fails.
    `prices_file` stands in for import's source. `on_progress` is told how many calls to a
    service are done, and of how many.
    """
    settings.refuse_cents()
    zone = ZoneInfo(settings.timezone)
    notes: list[str] = []
    sources = _sources(settings, prices_file, notes)
    use = Use("prices", (_IMPORT, _EXPORT), zone, site_size_kw(settings))
    unset = [c for c in use.columns if not any(c in priced.fees for priced in sources)]
    prices = _from_site_data(settings, use, unset, notes)
    if _IMPORT in unset and _IMPORT not in prices:
        raise InputError(
            "prices.import: is missing, and the data has no prices; "
            "set it in the site file, or give a file of prices with --prices"
        )
    if _EXPORT in unset and _EXPORT not in prices:
        sources.append(Priced("prices.export", (Period(price=0),), {_EXPORT: _NO_FEES}))
        notes.append("Export earns nothing, since the site file has no prices.export.")

    # Whole hours, for a tariff that takes each hour's mean.
    span_s = from_s // HOUR_S * HOUR_S, -(-to_s // HOUR_S) * HOUR_S
    past = _Past(settings.state_dir / "past_prices", clock or SystemClock(), on_progress, notes)
    for priced in sources:
        gaps_s = [gap for c in priced.fees for gap in _gaps_s(prices.get(c), *span_s)]
        if not gaps_s:
            continue
        try:
            raw = await past.of(
                priced, replace(use, place=priced.place, columns=tuple(priced.fees)), gaps_s
            )
        except (InputError, ConnectionError) as error:
            backed = {c for other in sources if other.is_fallback for c in other.fees}
            if not (priced.fees.keys() <= (prices.keys() if priced.is_fallback else backed)):
                raise
            notes.append(f"{error}.")
            continue
        final = {c: with_fees(within(s, *span_s), priced.fees[c], zone) for c, s in raw.items()}
        prices = overlaid(final, prices)
        if priced.is_fallback:
            notes.append(f"{priced.place} fills in where the first source has no price.")
    notes += _hindsight(settings, zone, to_s)
    found = {c: within(prices.get(c, Series.empty()), from_s, to_s) for c in use.columns}
    for column, series in found.items():
        if not len(series):
            origin = prices_file if column == _IMPORT else None
            raise InputError(
                f"{origin or 'prices.' + column.removesuffix('_price')}: has no prices from "
                f"{day_of(from_s, zone)} to {day_of(to_s - 1, zone)}; give prices for the days of "
                "the data, with --prices FILE or a fallback source"
            )
    return PastPrices(found[_IMPORT], found[_EXPORT], tuple(dict.fromkeys(notes)))


def _sources(settings: SiteFile, prices_file: Path | None, notes: list[str]) -> list[Priced]:
    if prices_file is None:
        return sources_of(settings.prices)
    tariff = settings.prices.import_ or _NO_FEES
    layout = tariff.file or FileSource(path=prices_file)
    stand_in = layout.model_copy(update={"path": prices_file})
    fees = {_IMPORT: tariff}
    if (export := settings.prices.export) and export.same_source:
        fees[_EXPORT] = export
    added = "with the site file's fees and tax" if tariff.has_fees else "with no fees or tax added"
    sides = "Import and export" if _EXPORT in fees else "Import"
    notes.append(f"{sides} prices are those of {prices_file.name}, {added}.")
    others = [
        replace(priced, fees={_EXPORT: priced.fees[_EXPORT]})
        for priced in sources_of(settings.prices)
        if _EXPORT in priced.fees.keys() - fees.keys()
    ]
    return [Priced("prices.import", stand_in, fees), *others]


def _hindsight(settings: SiteFile, zone: ZoneInfo, at_s: float) -> list[str]:
    """A replay knows tomorrow's prices from `published_at`, which may be before the service did."""
    prices = settings.prices
    if not (prices.import_ and isinstance(source := prices.import_.source, ServiceSettings)):
        return []
    file = source.file
    if file.cheap_spans:
        return [f"The extra cheap periods of {file.title} are not known for the past."]
    if file.every_minutes:
        cause = f"{file.title}'s prices are final only in real time"
        return [f"{cause}, so a replay that knows them ahead overstates the gain."]
    day = day_of(at_s, zone)
    due = datetime.combine(day, file.published_at, ZoneInfo(file.timezone)).astimezone(zone)
    if "published_at" in prices.model_fields_set or due.hour <= prices.published_at.hour:
        return []
    return [f"{file.title} publishes at about {due:%H:%M}; set prices.published_at to replay that."]


def _from_site_data(settings: SiteFile, use: Use, columns: list[str], notes: list[str]) -> Columns:
    """A price that the site file does not set comes from its forecast file, as it does live."""
    if not columns or (path := settings.forecast.file) is None:
        return {}
    found = {c: s for c, s in read_site_columns(path, use.request).items() if c in columns}
    notes += [f"The column {column} of {path.name} is taken as final." for column in found]
    return found


@dataclass(frozen=True, slots=True)
class _Past:
    folder: Path
    clock: Clock
    on_progress: Callable[[int, int], None] | None
    notes: list[str]

    async def of(self, priced: Priced, use: Use, spans_s: list[tuple[float, float]]) -> Columns:
        """The source's own prices, in these spans at least."""
        source = priced.source
        from_s, to_s = min(span[0] for span in spans_s), max(span[1] for span in spans_s)
        if isinstance(source, tuple):
            return dict.fromkeys(use.columns, time_of_use(source, use.zone, from_s, to_s))
        if isinstance(source, FileSource):
            return dict.fromkeys(use.columns, self._read(source, use, to_s))
        if not (isinstance(source, ServiceSettings) and source.file.has_history):
            raise InputError(
                f"{use.place}: its source keeps no history; "
                "give the past prices with --prices FILE, or add a fallback source that has them"
            )
        history = PriceHistory(source, use, self.folder, self.clock)
        await history.fetch(spans_s, self.on_progress or (lambda done, count: None))
        self.notes.extend([f"{use.place} is from {source.file.title}.", *history.notes])
        return history.columns

    def _read(self, source: FileSource, use: Use, to_s: float) -> Series:
        try:
            reading = read_series(source.path, replace(use.request_for(source), open_end_s=to_s))
        except InputError as error:
            if "`select:" not in str(error) and "`unit:" not in str(error):
                raise
            raise InputError(f"{error} (under {use.place}.file in the site file)") from None
        self.notes.extend(f"{source.path.name}: {note}." for note in reading.notes)
        return reading.series


def _gaps_s(series: Series | None, from_s: float, to_s: float) -> list[tuple[float, float]]:
    known = within(series or Series.empty(), from_s, to_s)
    between = zip([from_s, *known.end_s.tolist()], [*known.start_s.tolist(), to_s], strict=True)
    return [(start_s, end_s) for start_s, end_s in between if start_s < end_s]
