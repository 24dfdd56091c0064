"""Site data: prices, load and PV side by side, as CSV or as a JSON list of objects."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import TypeVar
from zoneinfo import ZoneInfo

import numpy as np

from ...controller.model.series import Series, SiteData
from ..json_path import parse_json
from .names.headers import words
from .names.meanings import site_column
from .names.units import EXAMPLES, Unit
from .request import KINDS, Request
from .source import Source, listed, quoted
from .tables.csv_text import parse_csv
from .tables.payload import as_text, is_json, read_file
from .tables.table import Table, from_records
from .times.stamps import Times
from .times.time_columns import TimeColumns
from .values.columns import read_column
from .values.intervals import Intervals
from .values.plausibility import (
    refuse_export_far_above_import,
    refuse_high_prices,
    refuse_low_prices,
)

_Key = TypeVar("_Key")

_STANDBY_KW = 0.1
_FORECASTS = {  # by what `site_column` makes of their names
    ("import_price", 2): "import_price_forecast",
    ("export_price", 2): "export_price_forecast",
    ("pv_kw", 2): "pv_forecast_kw",
}


def read_site_data(path: Path, timezone: ZoneInfo | None, site_kw: float = math.inf) -> SiteData:
    """All four columns, with no gaps. `timezone` is for stamps that have no offset."""
    return parse_site_data(read_file(path), str(path), timezone, site_kw)


def parse_site_data(
    data: str | bytes, origin: str, timezone: ZoneInfo | None, site_kw: float = math.inf
) -> SiteData:
    table = _table(data, origin, Request("price", timezone=timezone, site_kw=site_kw))
    names = _names(table)
    if missing := [column for column in KINDS if column not in names]:
        _refuse_unknown_units(table, missing)
        cause = f"no column {listed(missing)} among {listed(table.names)}"
        raise table.header_error(f"{cause}; rename one, or add it (zeros do for PV and export)")
    times = TimeColumns.find(table).read(table)
    columns = _columns(table, names, times, ragged=False)
    # A counter has one step fewer than it has readings.
    shortest = min(columns.values(), key=len)
    edges_s = np.append(shortest.start_s, shortest.end_s[-1])
    same_steps = all(len(series) == len(shortest) for series in columns.values())
    means = {
        column: series.values if same_steps else series.mean_over(edges_s)
        for column, series in columns.items()
    }
    if any(np.isnan(values).any() for values in means.values()):
        raise table.header_error("its counters cover different times; fill in their empty cells")
    return SiteData(
        edges_s, skipped=(), forecasts=forecasts_in(table, lambda: times), sessions={}, **means
    )


def read_site_columns(path: Path, request: Request) -> dict[str, Series]:
    """Whichever of `import_price`, `export_price`, `load_kw` and `pv_kw` it has, and forecasts."""
    return parse_site_columns(read_file(path), str(path), request)


def parse_site_columns(data: str | bytes, origin: str, request: Request) -> dict[str, Series]:
    """A column may end before the others, as prices do before tomorrow's are published."""
    table = _table(data, origin, request)
    names = _names(table)
    _refuse_unknown_units(table, [column for column in KINDS if column not in names])
    if not (filled := _filled(table, names)):
        cause = f"none of {listed(KINDS)} has values; its columns are {listed(table.names)}"
        raise table.header_error(f"{cause}: rename the one that you mean")
    times = TimeColumns.find(table).read(table)
    # Empty cells in a last line that never ends are those of a file that is still being written.
    columns = _columns(table, filled, times, ragged=table.is_whole)
    columns |= forecasts_in(table, lambda: times)
    if pv_kw := columns.pop("pv_forecast_kw", None):
        columns["pv_kw"] = columns.get("pv_kw", pv_kw).overlaid_with(pv_kw)
    return columns


def final_prices(table: Table, times: Callable[[], Times]) -> dict[str, Series]:
    """Whichever of `import_price` and `export_price` stand beside a table's load."""
    names = _filled(table, _names(table, [column for column in KINDS if KINDS[column] == "price"]))
    names = {column: name for column, name in names.items() if not is_forecast(name)}
    return _columns(_in_own_units(table), names, times(), ragged=True) if names else {}


def is_forecast(name: str) -> bool:
    return site_column(name) in _FORECASTS


def forecasts_in(table: Table, times: Callable[[], Times]) -> dict[str, Series]:
    """Whichever of the three forecasts a table has. They may have gaps."""
    names = {role: name for name in table.names if (role := site_column(name)) in _FORECASTS}
    forecasts = {}
    for role, name in _filled(table, names).items():
        is_price = (kind := KINDS[role[0]]) == "price"
        found, unit = read_column(_in_own_units(table), name, kind, times(), "/kWh" * is_price)
        if is_price:
            refuse_high_prices(found, Unit("price", currency=unit.currency))
        else:
            _refuse_negative_power(found)
        forecasts[_FORECASTS[role]] = found.known()
    return forecasts


def _in_own_units(table: Table) -> Table:
    """`--unit` and the other options are for the metered columns."""
    request = replace(table.source.request, kind="price", unit=None)
    return replace(table, source=replace(table.source, has_options=False, request=request))


def _filled(table: Table, names: dict[_Key, str]) -> dict[_Key, str]:
    return {
        column: name
        for column, name in names.items()
        if any(cell not in ("", None) for cell in table.cells(name))
    }


def _table(data: str | bytes, origin: str, request: Request) -> Table:
    source = Source(origin, request, has_options=False)
    text = as_text(source, data)
    if not is_json(text):
        return parse_csv(source, text)
    table = from_records(source, parse_json(text, source.origin))
    if not len(table):
        raise source.error(f"the list is empty; send objects with 'time' and {listed(KINDS)}")
    return table


def _names(table: Table, columns: Iterable[str] = KINDS) -> dict[str, str]:
    """The table's name for each column of site data that it has."""
    roles = [(role, name) for name in table.names if (role := site_column(name))]
    names = {}
    for column in columns:
        ranked = sorted((rank, name) for (role, rank), name in roles if role == column)
        best = [name for rank, name in ranked if rank == ranked[0][0]]
        if len(best) > 1 and best.count(column) != 1:
            raise table.header_error(f"{listed(best)} could each be {column}; keep one of them")
        if best:
            names[column] = column if column in best else best[0]
    return names


def _refuse_unknown_units(table: Table, missing: list[str]) -> None:
    """`load_kva` is the load, and must not be passed over as some other column."""
    for column, name in product(missing, table.names):
        *stem, last = words(name) or [""]
        if "_".join(stem) == column.removesuffix("_kw"):
            raise table.header_error(
                f"{quoted(name)} has the unknown unit {quoted(last)}; name one of "
                f"{EXAMPLES[KINDS[column]]}, or give the column another name if it is not {column}"
            )


def _columns(
    table: Table, names: dict[str, str], times: Times, *, ragged: bool
) -> dict[str, Series]:
    found: dict[str, Intervals] = {}
    units: dict[str, Unit] = {}
    for column, name in names.items():
        kind = KINDS[column]
        found[column], unit = read_column(table, name, kind, times, "/kWh" * (kind == "price"))
        if kind == "price":
            units[column] = unit
        else:
            _refuse_negative_power(found[column])
    _check_prices(table, found, units)
    return {
        column: values.series(trim_start=ragged, trim_end=ragged)
        for column, values in found.items()
    }


def _check_prices(table: Table, found: dict[str, Intervals], units: dict[str, Unit]) -> None:
    currencies = {unit.currency for unit in units.values() if unit.currency}
    if len(currencies) > 1:
        raise table.header_error(f"prices are in {listed(sorted(currencies))}; use one currency")
    currency = next(iter(currencies), None)
    for column in units:
        refuse_high_prices(found[column], Unit("price", currency=currency))
    if "import_price" in units and not (currency and units["import_price"].factor == 1):
        refuse_low_prices(found["import_price"])
    if len(units) == 2 and units["export_price"] == Unit("price"):
        refuse_export_far_above_import(found["export_price"], found["import_price"])


def _refuse_negative_power(power: Intervals) -> None:
    kw = np.nan_to_num(power.values)
    if kw.min() < -_STANDBY_KW and kw.max() <= _STANDBY_KW:
        cause = f"{quoted(power.name)} is negative throughout, but load and PV count upward"
        raise power.error(int((kw < -_STANDBY_KW).argmax()), f"{cause}; change its sign")
