"""Any JSON or text, read by a mapping from the site file or from a source file."""

import re
from collections import Counter
from datetime import datetime, timedelta, tzinfo
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from ....config.fields import several
from ....config.sources.general import MappingSettings
from ....controller.model.series import Series
from ...json_path import PathError, find, has_value, lookup, parse_json
from ..names.units import EXAMPLES, Unit
from ..request import ServiceError
from ..source import Source, listed, quoted
from ..tables.records import not_published, refuse_error_reply
from ..tables.table import Table, from_columns
from ..times.spellings import parse_stamp
from ..times.stamps import Times, stamped
from ..values.columns import read_column
from ..values.numbers import parse_numbers
from ..values.plausibility import check_prices

_FIELD = re.compile(r"\{([^{}]+)\}")


def read_mapped(source: Source, text: str, mapping: MappingSettings) -> tuple[Series, Unit]:
    kind = source.request.kind
    if source.request.unit is None:
        raise source.error(f"a mapping needs a unit; give {EXAMPLES[kind]}")
    start = mapping.start or (None if mapping.end or mapping.day else "start")
    stamps = {"start": start, "end": mapping.end, "day": mapping.day, "period": mapping.period}
    values = {"value" + "+" * n: path for n, path in enumerate(several(mapping.value))}
    paths = {role: path for role, path in stamps.items() if path is not None} | values
    table = mapped_table(source, text, mapping, paths)
    if not len(table):
        raise not_published(source)
    times = _times(table, mapping)
    if mapping.labels:
        numbers = {label.casefold(): float(number) for label, number in mapping.labels.items()}
        cells = [numbers.get(str(cell).casefold()) for cell in table.cells("value")]
        table = from_columns(source, {"value": cells})
    elif len(values) > 1:
        sums = np.sum([parse_numbers(table, name).values for name in values], axis=0)
        table = from_columns(source, {"value": sums.tolist()})
    found, unit = read_column(table, "value", kind, times)
    if kind == "price":
        check_prices(found, unit)
    return found.series(), unit


def mapped_table(
    source: Source, text: str, mapping: MappingSettings, paths: dict[str, str]
) -> Table:
    """A row for each of the mapping's records, and a column for each of `paths`."""
    if mapping.pattern:
        document: Any = [match.groupdict() for match in re.finditer(mapping.pattern, text)]
    else:
        document = parse_json(text, source.origin)
    first, *others = several(mapping.records)
    try:
        lists = [lookup(document, first), *(find(document, path) for path in others)]
        if not any(lists):
            refuse_error_reply(source, document)
        parts = [_columns(source, records, paths) for records in lists if records]
    except PathError as error:
        refuse_error_reply(source, document)
        raise source.error(str(error)) from None
    return from_columns(source, {role: [c for part in parts for c in part[role]] for role in paths})


def _columns(source: Source, records: Any, paths: dict[str, str]) -> dict[str, list[Any]]:
    """From a list of records, one record, an object of lists, or an object keyed by time."""
    if isinstance(records, list):
        numbered = _selected(source, list(enumerate(records, 1)))
        return {role: [_cell(*entry, path) for entry in numbered] for role, path in paths.items()}
    if not isinstance(records, dict):
        cause = f"it has {quoted(records)} where the records should be"
        raise ServiceError(f"{source.origin}: {cause}; check the source's settings")
    stamp = next(iter(paths))
    if all(key[:1].isdigit() for key in records):
        return {stamp: list(records)} | {
            role: [lookup(v, path) if isinstance(v, dict) else v for v in records.values()]
            for role, path in paths.items()
            if role != stamp
        }
    cells = {role: _cell(1, records, path) for role, path in paths.items()}
    return {role: cell if isinstance(cell, list) else [cell] for role, cell in cells.items()}


def _selected(source: Source, numbered: list[tuple[int, Any]]) -> list[tuple[int, Any]]:
    """A `select` key that the records have keeps those with its value."""
    for key in source.request.select:
        if values := {str(v) for _, record in numbered if (v := find(record, key)) is not None}:
            wanted = source.given(key) or ""
            if not (numbered := [n for n in numbered if has_value(n[1], key, wanted)]):
                cause = f"no {key} {quoted(wanted)}: it has {listed(sorted(values))}"
                raise source.error(f"{cause}; select one of them")
    return numbered


def _cell(number: int, record: Any, path: str) -> Any:
    """The value at a path, or a text such as `{date} {hour}:00` with its paths filled in."""
    try:
        if "{" in path:
            return _FIELD.sub(lambda match: str(lookup(record, match[1])), path)
        return lookup(record, path)
    except PathError as error:
        raise PathError(f"record {number}: {error}") from None


def _times(table: Table, mapping: MappingSettings) -> Times:
    zone = ZoneInfo(mapping.timezone) if mapping.timezone else table.source.request.timezone
    if mapping.day:
        return _periods_of_days(table, mapping, zone)
    start, end = (role if role in table.names else None for role in ("start", "end"))
    times = stamped(table, start, end, zone)
    if mapping.minutes and not (start and end):
        start_s = times.stamps_s - (0 if start else mapping.minutes * 60)
        return Times(start_s, start_s + mapping.minutes * 60)
    return times


def _periods_of_days(table: Table, mapping: MappingSettings, zone: tzinfo | None) -> Times:
    """Periods count elapsed time, so a day with a clock change has more or fewer."""
    days = [str(cell) for cell in table.cells("day")]
    grids_s = {}
    for day, count in Counter(days).items():
        if (moment := parse_stamp(day)) is None:
            raise table.error(days.index(day), f"{quoted(day)} is not a date; correct `day`")
        begins = datetime.combine(moment.date(), mapping.day_starts, zone)
        length_s = (begins + timedelta(1)).timestamp() - begins.timestamp()
        step_s = mapping.minutes * 60 if mapping.minutes else length_s / count
        if not mapping.minutes and step_s not in (300, 900, 1800, 3600, length_s):
            cause = f"{quoted(day)} has {count} records, which make no usual step"
            raise table.error(days.index(day), f"{cause}; fetch it again, or set `minutes`")
        grids_s[day] = begins.timestamp(), step_s
    if mapping.period:
        numbers = parse_numbers(table, "period").values
    else:
        seen: Counter[str] = Counter()
        numbers = np.empty(len(days))
        for row, day in enumerate(days):
            numbers[row] = seen[day] = seen[day] + 1
    begins_s, steps_s = np.array([grids_s[day] for day in days]).T
    return Times(begins_s + (numbers - 1) * steps_s, begins_s + numbers * steps_s)
