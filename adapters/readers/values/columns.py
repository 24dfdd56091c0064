"""One column of a table as intervals in our units."""

from collections.abc import Callable
from dataclasses import replace

from ....config.errors import InputError
from ....controller.model.series import Floats, Series
from ..names.units import (
    EXAMPLES,
    Unit,
    agreed_unit,
    completed,
    parse_unit,
    price_unit_in,
    requested_unit,
    split_name,
)
from ..request import Kind
from ..source import quoted
from ..tables.table import Table
from ..times.stamps import Times
from .counters import counter_power, is_counter
from .intervals import Intervals, intervals
from .numbers import parse_numbers
from .plausibility import refuse_high_power


def read_column(
    table: Table,
    name: str,
    kind: Kind,
    times: Times,
    usual_unit: str = "",
    *,
    beside_counter: Callable[[], bool] = bool,
) -> tuple[Intervals, Unit]:
    """`usual_unit` holds where neither the file nor the user names one."""
    numbers = parse_numbers(table, name)
    unit = _unit(table, name, kind, numbers.unit, usual_unit)
    kwh = numbers.values * unit.factor
    if unit.measures == "energy" and is_counter(table, name, times, kwh, beside_counter):
        found = counter_power(table, name, times.stamps_s, kwh)
    else:
        found = intervals(table, name, times, numbers.values).converted(unit)
    if kind != "price":
        refuse_high_power(found)
    return found, unit


def series_of(
    table: Table, name: str, times: Times, unit: Unit, values: Floats | None = None
) -> tuple[Series, Unit]:
    """A column whose unit the format settles. `values` stand in for its own numbers."""
    values = parse_numbers(table, name).values if values is None else values
    return intervals(table, name, times, values).converted(unit).series(), unit


def holds_counter(table: Table, name: str, times: Times) -> bool:
    """False also where it cannot be read, or the values do not tell."""
    quiet = replace(table, source=replace(table.source, notes=[]))
    try:
        return is_counter(quiet, name, times, parse_numbers(table, name).values)
    except InputError:
        return False


def _unit(table: Table, name: str, kind: Kind, in_cells: str, usual: str) -> Unit:
    source, for_price = table.source, kind == "price"
    in_name = split_name(name)[1]
    spellings = in_name, in_cells, source.request.unit or price_unit_in(table.title) or ""
    stated = {
        text: parse_unit(completed(text, *spellings), for_price) for text in spellings[:2] if text
    }
    known = [unit for unit in stated.values() if unit]
    if len({(unit.measures, unit.factor) for unit in known}) > 1:
        conflict = f"{quoted(name)} has cells in {quoted(in_cells)}"
        raise table.error(0, f"{conflict}; make the header and the cells agree")
    if known and len(known) == len(stated):
        own = max(known, key=lambda unit: unit.currency is not None)
        return agreed_unit(source, own, in_name or in_cells)
    if given := requested_unit(source):
        return given
    if not stated and for_price and (in_title := price_unit_in(table.title)):
        source.notes.append(f"took the unit {quoted(in_title)} from above the header")
        usual = in_title
    if not stated and (unit := parse_unit(usual, for_price)):
        return unit
    unknown = next((text for text, unit in stated.items() if not unit), None)
    cause = f"has the unknown unit {quoted(unknown)} for {kind}" if unknown else "names no unit"
    example = "price (ct/kWh)" if for_price else f"{kind} (W)"
    raise table.header_error(
        f"{quoted(name)} {cause}; name one of {EXAMPLES[kind]} in the header, as in `{example}`"
        + source.or_option("--unit")
    )
