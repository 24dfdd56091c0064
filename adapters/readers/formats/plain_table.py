"""Prices from any table with a time column, site data included."""

from ....controller.model.series import Series
from ..names.headers import says
from ..names.meanings import NAMED_FLOWS, site_column
from ..names.units import Unit, parse_unit, split_name
from ..request import KINDS
from ..source import listed, quoted
from ..tables.table import Table
from ..times.time_columns import TimeColumns
from ..values.columns import read_column
from ..values.numbers import is_number
from ..values.plausibility import check_prices


def read_prices(table: Table) -> tuple[Series, Unit]:
    times = TimeColumns.find(table)
    name = _price_column(table, times.others(table))
    found, unit = read_column(table, name, "price", times.read(table), "/kWh")
    check_prices(found, unit)
    return found.series(trim_start=False), unit


def filtered(table: Table) -> Table:
    """`--select NAME=VALUE` keeps the rows that have that value in the column NAME."""
    names = {name.casefold(): name for name in table.names}
    for key in table.source.request.select:
        if key.casefold() in names and key.casefold() not in NAMED_FLOWS:
            table = table.picked(key, names[key.casefold()])
    return table


def _price_column(table: Table, names: list[str]) -> str:
    source = table.source
    if not names:
        raise table.header_error("it has times but no values; add a column of them")
    if chosen := source.chosen("column", names):
        return chosen
    roles = {name: site_column(name) for name in names}
    ranked = sorted(
        (role[0] == "export_price", role[1], name)
        for name, role in roles.items()
        if role and KINDS[role[0]] == "price"
    )
    if ranked:
        best = [name for *rank, name in ranked if tuple(rank) == ranked[0][:2]]
        return source.pick("column", [row[2] for row in ranked], *best[: len(best) == 1])
    sample = table.take(range(min(len(table), 500)))
    numeric = [name for name in names if any(map(is_number, sample.cells(name)))] or names
    unclaimed = [name for name in numeric if not roles[name]]
    if not unclaimed:
        cause = f"no column for price among {listed(names)}"
        raise table.header_error(f"{cause}; if {quoted(numeric[0])} is it, use --select column=…")
    with_unit = [name for name in unclaimed if parse_unit(split_name(name)[1], for_price=True)]
    called_price = [name for name in unclaimed if says(name, "price")]
    called_value = [name for name in unclaimed if split_name(name)[0] == ["value"]]
    likely = (
        [n for n in called_price if n in with_unit] or called_price or with_unit or called_value
    )
    return source.pick("column", unclaimed, *likely[: len(likely) == 1])
