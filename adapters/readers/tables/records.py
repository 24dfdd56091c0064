"""Steps that the readers of JSON replies share."""

import re
from datetime import tzinfo
from typing import Any

from ....controller.model.series import Series
from ...json_path import PathError, lookup
from ..names.headers import time_role
from ..names.units import Unit
from ..request import NotPublishedError, ServiceError
from ..source import Source, quoted
from ..times.stamps import Times, keyed_times
from ..values.intervals import intervals
from ..values.numbers import parse_numbers
from .table import Table, from_records

_DURATION = re.compile(r"P(?:(\d{1,3})D)?(?:T(?:(\d{1,3})H)?(?:(\d{1,4})M)?)?")
_ERROR_PATHS = (
    "errors.0.message",
    "message.text",
    "response_status.message",
    "reason",
    "detail.0.msg",
    "detail",
    "error.message",
    "message",
    "error",
    "title",
)


def find(document: Any, path: str) -> Any:
    """The value at a dotted path, or None."""
    try:
        return lookup(document, path)
    except PathError:
        return None


def first_record_has(document: Any, path: str, key: str) -> bool:
    record = find(document, f"{path}.0")
    return isinstance(record, dict) and key in record


def has_times(records: Any) -> bool:
    first = find(records, "0") if isinstance(records, list) else None
    return isinstance(first, dict) and any(map(time_role, first))


def not_published(source: Source) -> NotPublishedError:
    cause = "it holds no data, which may not be published yet"
    return NotPublishedError(f"{source.origin}: {cause}; try later, or check the date and area")


def refuse_error_reply(source: Source, document: Any) -> None:
    """For a document that lacks what was asked: raises the service's own message, if it has one."""
    for path in _ERROR_PATHS:
        if isinstance(message := find(document, path), str) and message:
            cause = f"the service answered with an error: {quoted(message, 300)}"
            raise ServiceError(f"{source.origin}: {cause}; check the request, or try later")


def records_at(source: Source, document: Any, *paths: str) -> Table:
    """The lists at these paths, as one table. All of them empty means not published."""
    records = []
    for path in paths:
        found = find(document, path) or []
        if not isinstance(found, list):
            raise source.error(f"`{path}` should be a list, not {quoted(found)}; check the reply")
        records += found
    if not records:
        raise not_published(source)
    return from_records(source, records, paths[0] if len(paths) == 1 else "")


def series_of(table: Table, name: str, times: Times, unit: Unit) -> tuple[Series, Unit]:
    values = parse_numbers(table, name).values
    return intervals(table, name, times, values).converted(unit).series(), unit


def stamped(table: Table, start: str | None, end: str | None, zone: tzinfo | None = None) -> Times:
    """Times from these keys, in the user's zone unless the format has its own."""
    return keyed_times(table, start, end, zone or table.source.request.timezone)


def duration_s(source: Source, text: object) -> float:
    """An ISO 8601 duration such as PT15M."""
    match = _DURATION.fullmatch(str(text).strip())
    days, hours, minutes = (int(part or 0) for part in match.groups()) if match else (0, 0, 0)
    if not (seconds := days * 86_400 + hours * 3600 + minutes * 60):
        raise source.error(f"the step {quoted(text)} is not one like PT15M; fetch it again")
    return float(seconds)
