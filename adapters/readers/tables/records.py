"""Steps that the readers of JSON replies share."""

import re
from typing import Any

from ...json_path import find
from ..names.headers import time_role
from ..request import NotPublishedError, ServiceError
from ..source import Source, quoted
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


def duration_s(source: Source, text: object) -> float:
    """An ISO 8601 duration such as PT15M."""
    match = _DURATION.fullmatch(str(text).strip())
    days, hours, minutes = (int(part or 0) for part in match.groups()) if match else (0, 0, 0)
    if not (seconds := days * 86_400 + hours * 3600 + minutes * 60):
        raise source.error(f"the step {quoted(text)} is not one like PT15M; fetch it again")
    return float(seconds)
