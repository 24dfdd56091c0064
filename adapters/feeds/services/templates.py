"""Fills in the placeholders of a source file."""

from collections.abc import Mapping
from datetime import UTC, date, datetime, time, timedelta
from re import Match
from typing import Any, TypeVar
from zoneinfo import ZoneInfo

from pydantic import BaseModel

from ....config.sources.source_file import PLACEHOLDER

T = TypeVar("T")
Values = Mapping[str, str | datetime]


def dates(first: date, after: date, zone: ZoneInfo) -> dict[str, str | datetime]:
    start, end, last = (
        datetime.combine(d, time(0), zone) for d in (first, after, after - timedelta(1))
    )
    in_utc = {"utc_start": start.astimezone(UTC), "utc_end": end.astimezone(UTC)}
    return {"start": start, "end": end, "last": last, **in_utc}


def filled(template: T, values: Values) -> T:
    """A copy with `${name}` and `${name:format}` replaced in all its texts."""

    def text(match: Match[str]) -> str:
        value, spelling = values[match[1]], match[2]
        if isinstance(value, str):
            return value.lower() if spelling == "lower" else value
        if spelling is None:
            return value.isoformat().replace("+00:00", "Z")
        # The C library's %s goes by this computer's zone.
        return value.strftime(spelling.replace("%s", f"{value.timestamp():.0f}"))

    def copy(node: Any) -> Any:
        if isinstance(node, str):
            return PLACEHOLDER.sub(text, node)
        if isinstance(node, BaseModel):
            return node.model_copy(
                update={k: copy(getattr(node, k)) for k in node.model_fields_set}
            )
        if isinstance(node, dict):
            return {key: copy(value) for key, value in node.items()}
        return type(node)(map(copy, node)) if isinstance(node, list | tuple) else node

    return copy(template)  # type: ignore[no-any-return]
