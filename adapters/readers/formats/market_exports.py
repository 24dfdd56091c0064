"""The CSV downloads of ENTSO-E, SMARD, AEMO and NYISO. Each has its own clock."""

from datetime import timedelta, timezone
from zoneinfo import ZoneInfo

import numpy as np

from ....controller.forecasting.local_time import HOUR_S
from ....controller.model.series import Floats, Series
from ..names.headers import words
from ..names.units import Unit, parse_unit, split_name, stated_unit
from ..request import NotPublishedError
from ..source import Source, quoted
from ..tables.table import Table
from ..times.stamps import Times
from ..times.time_columns import TimeColumns
from ..values.columns import read_column
from ..values.intervals import Intervals
from ..values.numbers import is_number

_AEMO_ZONE = timezone(timedelta(hours=10))


def _named(table: Table, *starts: str) -> list[str]:
    """The columns whose names start so, whatever their case and punctuation."""
    return [name for name in table.names if "".join(words(name)).startswith(starts)]


def _area_rows(table: Table, *starts: str) -> Table:
    names = _named(table, *starts)
    return table.picked("area", names[0]) if names else table


def _priced(table: Table, names: list[str]) -> list[str]:
    for_price = table.source.request.kind == "price"
    return [name for name in names if parse_unit(split_name(name)[1], for_price)] or names


def is_entsoe(table: Table) -> bool:
    return bool(_named(table, "mtu") and _named(table, "dayaheadprice"))


def read_entsoe(table: Table) -> tuple[Series, Unit]:
    source = table.source
    if zones := [name for name in table.names if name.upper().startswith("BZN|")]:
        source.chosen("area", zones)
    table = _sequence_rows(_area_rows(table, "area"))
    prices = _named(table, "dayaheadprice", "intradayprice")
    name = source.chosen("column", prices) or _named(table, "dayaheadprice")[0]
    stamp = _named(table, "mtu")[0]
    times = TimeColumns(stamp, None, None).read(table, order="day-first")
    if "currency" in words(name):
        # The header reads [Currency/MWh], and the rows say which.
        currency = table.one_value(next(iter(_named(table, "currency")), ""))
        table.names[table.names.index(name)] = name = f"Day-ahead Price [{currency}/MWh]"
    found, unit = read_column(table, name, "price", times)
    return found.series(), unit


def pick_auction(source: Source, key: str, labels: list[str], main: str) -> str:
    """Germany and Austria list a second auction. It is published first, and sets no tariff."""
    if main not in labels and source.given(key) in (None, main):
        raise NotPublishedError(
            f"{source.origin}: the main auction ({key} {main}) is not in it, and may not be "
            f"published yet; try later, or take {quoted(labels[0])} with --select {key}=…"
        )
    return source.pick(key, labels, main)


def _sequence_rows(table: Table) -> Table:
    names = _named(table, "sequence")
    if not names:
        return table
    labels = [
        cell.rpartition(" ")[2] if cell[-1:].isdigit() else "1" for cell in table.cells(names[0])
    ]
    choice = pick_auction(table.source, "sequence", labels, "1")
    return table.take(row for row, label in enumerate(labels) if label == choice)


def is_smard(table: Table) -> bool:
    marks = ("auflosung", "resolutions", "deutschland/lux", "germany/lux")
    return any(mark in "".join(words(name)) for name in table.names for mark in marks)


def read_smard(table: Table) -> tuple[Series, Unit]:
    source = table.source
    columns = TimeColumns.find(table)
    names = _priced(table, columns.others(table))
    # Until October 2018, Germany's prices stand in a column that it shared with Austria.
    germany = _named(table, "deutschland/", "germany/", "de/at/")
    germany.sort(key=lambda name: not any(map(is_number, table.cells(name))))
    name = source.chosen("area", names) or source.pick("column", names, *germany)
    # Its end stamps go wrong at the spring clock change, so only the starts count.
    columns = TimeColumns(columns.stamp, columns.clock, None if len(table) > 1 else columns.end)
    times = columns.read(table, ZoneInfo("Europe/Berlin"))
    found, unit = read_column(table, name, source.request.kind, times)
    return (_held_for_the_hour(found) if unit.measures == "price" else found).series(), unit


def _held_for_the_hour(prices: Intervals) -> Intervals:
    """In a quarter-hour export, an hourly price stands in the first of its four rows."""
    hours = np.unique(prices.start_s // HOUR_S, return_inverse=True)[1]
    known = ~np.isnan(prices.values)
    first = known & (prices.start_s % HOUR_S == 0)
    hourly = np.full(hours[-1] + 1, np.nan)
    hourly[hours[first]] = prices.values[first]
    hourly[hours[known & ~first]] = np.nan
    return prices.with_values(np.where(known, prices.values, hourly[hours]))


def is_aemo(table: Table) -> bool:
    return bool(_named(table, "settlementdate") and _named(table, "rrp"))


def read_aemo(table: Table) -> tuple[Series, Unit]:
    table = _area_rows(table, "region")
    name = table.source.pick("column", _named(table, "rrp")[:1])
    stated_unit(table.source, "AUD/MWh")
    columns = TimeColumns(_named(table, "settlementdate")[0], None, None)
    times = columns.read(table, _AEMO_ZONE, "day-first", stamp_ends_step=True)
    found, unit = read_column(table, name, "price", times, "AUD/MWh")
    return found.series(), Unit("price", unit.factor, "AUD")


def is_nyiso(table: Table) -> bool:
    return bool(_named(table, "lbmp") and _named(table, "timestamp"))


def read_nyiso(table: Table) -> tuple[Series, Unit]:
    table = _area_rows(table, "name")
    prices = _named(table, "lbmp", "marginalcost")
    name = table.source.chosen("column", prices) or _named(table, "lbmp")[0]
    columns = TimeColumns(_named(table, "timestamp")[0], None, None)
    times = columns.read(table, ZoneInfo("America/New_York"), "month-first")
    is_real_time = bool((times.stamps_s % HOUR_S > 0).any())
    if is_real_time and not table.source.given("stamp"):
        table.source.notes.append("took it for a real-time file, whose stamps end their interval")
        times = _since_last_dispatch(times.stamps_s)
    found, unit = read_column(table, name, "price", times, "USD/MWh")
    return found.series(), Unit("price", unit.factor, "USD")


def _since_last_dispatch(end_s: Floats) -> Times:
    """Dispatch runs every five minutes, but early or late when the grid needs correcting."""
    stamps_s = np.unique(end_s)
    lengths_s = np.diff(stamps_s, prepend=-np.inf)[stamps_s.searchsorted(end_s)]
    return Times(end_s - np.where(lengths_s <= 900, lengths_s, 300), end_s)
