"""Catches values in a unit other than the one that a hand-made file claims."""

from typing import TYPE_CHECKING

import numpy as np

from ....config.errors import InputError
from ....config.price_levels import ANY_CURRENCY, STRONG_CURRENCY, price_level
from ..names.meanings import site_column
from ..names.units import Unit, split_name
from ..source import quoted
from .intervals import Intervals

if TYPE_CHECKING:
    from ....config.site import SiteFile

_SPIKE_OVER_MEDIAN = 25.0
_LOWEST_PEAK = 0.01
_POWER_OVER_SITE = 20.0
_ANY_SITE_KW = 100.0


def highest_price(currency: str | None, timezone: str) -> float:
    """Per kWh, by the currency, or else by the place. Where neither tells, that of any currency."""
    return min((price_level(timezone, currency) or ANY_CURRENCY).peak, 1e5)


def check_prices(prices: Intervals, unit: Unit) -> None:
    """For a unit that a person wrote down. Wholesale prices can be near zero for a whole day."""
    source = prices.table.source
    refuse_high_prices(prices, unit)
    try:
        refuse_low_prices(prices)
    except InputError:
        if unit.factor < 1 and source.request.unit is None:
            raise
        source.notes.append("every price is under 0.01 per kWh; is the unit a hundred times off?")


def refuse_high_prices(prices: Intervals, unit: Unit) -> None:
    """Naming the currency lifts the limit to what its markets can reach."""
    sizes = np.abs(prices.values)
    if np.isnan(sizes).all():
        return
    median, zone = float(np.nanmedian(sizes)), str(prices.table.source.request.timezone)
    if unit.currency is None:
        ceiling, peak = price_level(zone) or STRONG_CURRENCY
        spike = max(peak, _SPIKE_OVER_MEDIAN * median)
    else:
        ceiling = (price_level(zone, unit.currency) or ANY_CURRENCY).peak
        spike = 2 * ceiling
    if len(suspects := np.flatnonzero(sizes > (ceiling if median > ceiling else spike))):
        also = "; for prices per MWh, name EUR/MWh or the like"
        also += "" if unit.currency else "; a real one passes with its currency, such as AUD/kWh"
        _refuse(prices, int(suspects[0]), "high", "ct/kWh", also)


def refuse_low_prices(prices: Intervals) -> None:
    sizes = np.nan_to_num(np.abs(prices.values))
    if 0 < sizes.max() < _LOWEST_PEAK:
        also = "; a real one passes in whole currency units per kWh, with the currency named"
        _refuse(prices, int((sizes > 0).argmax()), "low", "EUR/kWh", also)


def refuse_export_far_above_import(exports: Intervals, imports: Intervals) -> None:
    """Small export prices in cents pass the ceiling, but not a look at the import price."""
    if np.isnan(exports.values).all() or np.isnan(imports.values).all():
        return
    limit = max(1.0, 5 * float(np.nanmedian(np.abs(imports.values))))
    if np.nanmedian(exports.values) > limit:
        index = int((exports.values > limit).argmax())
        _refuse(exports, index, "high beside the import price", "ct/kWh")


def site_size_kw(settings: "SiteFile") -> float:
    """The largest of the battery's and the connection's powers."""
    battery, grid = settings.battery, settings.grid
    limits_kw = grid.max_import_kw or 0, grid.max_export_kw or 0
    return max(battery.max_charge_kw, battery.max_discharge_kw, *limits_kw)


def refuse_high_power(power: Intervals) -> None:
    """Watts under a name in kW show only beside the size of the site."""
    site_kw = power.table.source.request.site_kw
    most_kw = max(_ANY_SITE_KW, _POWER_OVER_SITE * site_kw)
    if site_column(power.name) == ("pv_kw", 2):
        most_kw *= 10  # a solar forecast that is so far off is marked down, not refused
    if len(high := np.flatnonzero(power.values > most_kw)):
        is_lone = len(high) < len(power.values) / 100
        cure = "empty that cell" if is_lone else "if it is in watts, put `(W)` in its name"
        raise power.error(
            int(high[0]),
            f"{quoted(power.name)} comes to {power.values[high[0]]:g} kW, far beyond this site's "
            f"{site_kw:g} kW; {cure}; "
            "if it is real, set grid.max_import_kw to the connection's size",
        )


def _refuse(prices: Intervals, index: int, way: str, example: str, also: str = "") -> None:
    stem = "_".join(split_name(prices.name)[0])[:40] or "price"
    raise prices.error(
        index,
        f"{quoted(prices.name)} comes to {prices.values[index]:g} per kWh, which looks a hundred "
        f"times too {way}; correct it, or put its unit in the name, as in `{stem} ({example})`"
        + prices.table.source.or_option(f"--unit {example}")
        + also,
    )
