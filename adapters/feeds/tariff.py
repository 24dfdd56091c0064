"""From a source's prices to what the site pays: time-of-use rates, fees and tax."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import time
from zoneinfo import ZoneInfo

import numpy as np

from ...config.base import Section
from ...config.sections.periods import Period
from ...config.sections.prices import PriceSettings, Pricing
from ...config.sections.times import changes_s
from ...controller.forecasting.local_time import DAY_S, utc_offset_s
from ...controller.model.series import Series


@dataclass(frozen=True, slots=True)
class Priced:
    """A source, its place in the site file, and its fees for each column that it serves."""

    place: str
    source: Section | tuple[Period, ...]
    fees: dict[str, Pricing]
    is_fallback: bool = False


def sources_of(prices: PriceSettings) -> list[Priced]:
    """Those of both directions, with fallbacks last. A source that both use is listed once."""
    found: list[Priced] = []

    def add(place: str, source: object, column: str, fees: Pricing) -> None:
        is_fallback = place.endswith("fallback")
        if not isinstance(source, Section | tuple):
            source = (Period.model_validate({"price": source}),)
        same = (p for p in found if (p.source, p.is_fallback) == (source, is_fallback))
        if (priced := next(same, None)) is None:
            found.append(priced := Priced(place, source, {}, is_fallback))
        priced.fees[column] = fees

    for side, tariff in (("import", prices.import_), ("export", prices.export)):
        if tariff:
            origin = prices.import_ if tariff.same_source and prices.import_ else tariff
            add(f"prices.{side}", origin.source, f"{side}_price", tariff)
            if fallback := tariff.fallback or origin.fallback:
                fees = fallback if tariff.fallback and fallback.has_fees else tariff
                add(f"prices.{side}.fallback", fallback.source, f"{side}_price", fees)
    return sorted(found, key=lambda priced: priced.is_fallback)


def with_fees(source: Series, tariff: Pricing, zone: ZoneInfo) -> Series:
    """The final price wherever the source has one."""
    if tariff.hourly and len(source):
        first_s = source.start_s.item(0)
        first_s -= (first_s + utc_offset_s(first_s, zone)) % 3600
        hours_s = np.arange(first_s, source.end_s[-1] + 1, 3600)
        source = Series.on_edges(hours_s, source.mean_over(hours_s))
    price = Series(source.start_s, source.end_s, source.values * tariff.multiply_by + tariff.add)
    if tariff.add_by_time and len(price):
        charges = time_of_use(tariff.add_by_time, zone, price.start_s[0], price.end_s[-1])
        price = total([price, charges])
    values = price.values * (1 + tariff.tax_percent / 100) + tariff.add_after_tax
    if tariff.at_least is not None:
        values = np.maximum(values, tariff.at_least)
    return Series(price.start_s, price.end_s, values)


def total(parts: Sequence[Series]) -> Series:
    """The sum, wherever every part has a value."""
    edges_s = np.unique(np.concatenate([e for part in parts for e in (part.start_s, part.end_s)]))
    return Series.on_edges(edges_s, np.sum([part.at(edges_s[:-1]) for part in parts], axis=0))


def only_within(series: Series, start: time, end: time, zone: ZoneInfo) -> Series:
    """The part that lies between these times of each day."""
    if not len(series):
        return series
    hours = Period.model_validate({"from": start, "to": end, "price": 1})
    mask = time_of_use([hours], zone, series.start_s[0], series.end_s[-1])
    held = mask.values > 0
    return total([series, Series(mask.start_s[held], mask.end_s[held], mask.values[held] * 0)])


def at_lowest_in(price: Series, starts_s: Sequence[float], step_s: float) -> Series:
    """Each of these steps takes the lowest price within half a day of it."""
    for from_s in starts_s:
        if len(price.between(from_s, to_s := from_s + step_s)):
            lowest = price.between(from_s - DAY_S / 2, to_s + DAY_S / 2).values.min()
            price = price.overlaid_with(Series.of([from_s], [to_s], [lowest]))
    return price


def time_of_use(periods: Sequence[Period], zone: ZoneInfo, from_s: float, to_s: float) -> Series:
    """The price that the wall clock selects at each moment; 0 where no period holds."""
    edges_s = changes_s(periods, zone, from_s, to_s)
    holding = ((p.price for p in periods if p.holds_at(start_s, zone)) for start_s in edges_s[:-1])
    return Series.on_edges(edges_s, [next(prices, 0.0) for prices in holding])
