"""One column of a user's table as intervals in our units."""

from .counters import counter_power, is_counter
from .headers import COUNTER_WORDS, SITE_COLUMNS
from .intervals import Intervals, intervals
from .numbers import parse_numbers
from .plausibility import refuse_high_power
from .request import Kind
from .source import quoted
from .stamps import Times
from .table import Table
from .units import (
    EXAMPLES,
    Unit,
    agreed_unit,
    completed,
    parse_unit,
    price_unit_in,
    requested_unit,
    split_name,
)

KINDS: dict[str, Kind] = {
    "import_price": "price",
    "export_price": "price",
    "load_kw": "load",
    "pv_kw": "pv",
}
_QUALIFIERS = {*COUNTER_WORDS, "step", "interval", "forecast"}


def site_column(name: str) -> tuple[str, int] | None:
    """The column of site data that a name stands for, and its rank: 0 for our own name."""
    own, unit = split_name(name)
    stem = " ".join(word for word in own if word not in _QUALIFIERS)
    if stem in ("import", "export", "buy", "sell") and "/" in unit and parse_unit(unit, True):
        stem += " price"
    for column, names in SITE_COLUMNS.items():
        if stem in names:
            return column, (stem != names[0]) + 2 * ("forecast" in own)
    return None


def read_column(
    table: Table, name: str, kind: Kind, times: Times, usual_unit: str = ""
) -> tuple[Intervals, Unit]:
    """`usual_unit` holds where neither the file nor the user names one."""
    numbers = parse_numbers(table, name)
    unit = _unit(table, name, kind, numbers.unit, usual_unit)
    has_both_stamps = times.start_s is not None and times.end_s is not None
    if unit.measures == "energy" and (not has_both_stamps or table.source.given("energy")):
        kwh = numbers.values * unit.factor
        if is_counter(table, name, times.stamps_s, kwh):
            return counter_power(table, name, times.stamps_s, kwh), unit
    found = intervals(table, name, times, numbers.values).converted(unit)
    if kind != "price":
        refuse_high_power(found)
    return found, unit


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
