"""Catches prices in a unit other than the one that a hand-made file claims."""

import numpy as np

from .intervals import Intervals
from .source import quoted
from .units import Unit, split_name

# Per kWh, about the price cap of each currency's markets, with tax. Others have no check.
_CEILINGS = {
    "EUR": 5.0, "GBP": 5.0, "CHF": 5.0, "USD": 10.0, "CAD": 10.0, "AUD": 25.0, "NZD": 25.0,
    "PLN": 20.0, "DKK": 40.0, "NOK": 50.0, "SEK": 50.0,
}  # fmt: skip
_UNNAMED_CEILING = 5.0
_SPIKE_OVER_MEDIAN = 25.0
_LOWEST_PEAK = 0.01


def refuse_high_prices(prices: Intervals, unit: Unit) -> None:
    """Naming the currency lifts the limit to what its markets can reach."""
    sizes = np.abs(prices.values)
    if np.isnan(sizes).all():
        return
    median = float(np.nanmedian(sizes))
    if unit.currency is None:
        ceiling = _UNNAMED_CEILING
        spike = max(ceiling, _SPIKE_OVER_MEDIAN * median)
    else:
        ceiling = _CEILINGS.get(unit.currency, np.inf)
        spike = 2 * ceiling
    if len(suspects := np.flatnonzero(sizes > (ceiling if median > ceiling else spike))):
        also = "" if unit.currency else "; a real one passes with its currency, such as AUD/kWh"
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


def _refuse(prices: Intervals, index: int, way: str, example: str, also: str = "") -> None:
    stem = "_".join(split_name(prices.name)[0])[:40] or "price"
    raise prices.error(
        index,
        f"{quoted(prices.name)} comes to {prices.values[index]:g} per kWh, which looks a hundred "
        f"times too {way}; correct it, or put its unit in the name, as in `{stem} ({example})`"
        + prices.table.source.or_option(f"--unit {example}")
        + also,
    )
