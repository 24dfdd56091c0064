"""What a backtest assumed, and what it left unused, as sentences."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

from ...adapters.readers import Household
from ...adapters.report.markup import duration
from ...config.site import SiteFile
from .prices import SitePrices
from .rows import Rows

# Settings that only the daemon acts on. Of `control`, the replay takes the planner's.
_LIVE_ONLY = (
    *("meter", "mqtt", "ocpp", "http", "home_assistant"),
    *("grid.dimming", "forecast.file", "forecast.topic", "forecast.solar", "forecast.load"),
)
_PLANNER = "horizon_h", "uncertainty"


def assumed(
    sites: Mapping[Path, SiteFile],
    home: Household,
    prices: Sequence[SitePrices],
    rows: Rows,
    span_s: tuple[float, float],
) -> list[str]:
    zone = ZoneInfo(next(iter(sites.values())).timezone)
    notes = [f"{note[0].upper()}{note[1:]}." for note in home.notes]
    notes += _of_gaps(rows, span_s, zone)
    own = [[*each.notes, *_unused(site)] for site, each in zip(sites.values(), prices, strict=True)]
    shared = [note for note in own[0] if all(note in others for others in own)]
    notes += shared
    for path, each in zip(sites, own, strict=True):
        notes += (f"{path}: {note}" for note in each if note not in shared)
    return notes


def _of_gaps(rows: Rows, span_s: tuple[float, float], zone: ZoneInfo) -> Iterator[str]:
    gaps, table = rows.gaps, rows.tables[0].rows(rows.span.start, rows.span.stop)

    def when(time_s: float) -> str:
        return f"{datetime.fromtimestamp(time_s, zone):%Y-%m-%d %H:%M}"

    def counted(count: int, kind: str, hours: float) -> str:
        return f"{count} {kind} gap{'s' * (count > 1)}, {duration(hours * 3600)} in all"

    if gaps.bridged:
        yield f"Bridged {counted(gaps.bridged, 'short', gaps.bridged_hours)}, from the rows around."
    if gaps.skipped:
        yield (
            f"Skipped {counted(gaps.skipped, 'long', gaps.skipped_hours)}, the first from "
            f"{when(table.edges_s[table.skipped[0]])}; no bill counts that time."
        )
    if table.edges_s[0] > span_s[0] or table.edges_s[-1] < span_s[1]:
        yield (
            f"Only {when(table.edges_s[0])} to {when(table.edges_s[-1])} has prices, "
            "so the rest of the data is not replayed."
        )


def _unused(site: SiteFile) -> Iterator[str]:
    def is_set(key: str) -> bool:
        section, _, name = key.rpartition(".")
        return name in (getattr(site, section) if section else site).model_fields_set

    keys = list(filter(is_set, _LIVE_ONLY))
    if site.inverter is None:
        keys += sorted(f"control.{key}" for key in site.control.model_fields_set - set(_PLANNER))
    if keys:
        yield f"The replay does not use {', '.join(keys)}, which only the daemon acts on."
    if is_set("forecast.history"):
        yield "forecast.history is not used; to learn from it, add it to --data and give --from."
