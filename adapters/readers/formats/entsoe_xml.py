"""Day-ahead prices from the ENTSO-E Transparency Platform's API."""

from __future__ import annotations

import re
from collections.abc import Iterator
from datetime import datetime
from typing import TYPE_CHECKING

import numpy as np

from ....config.errors import InputError
from ....controller.model.series import Series
from ..names.units import Unit, stated_unit
from ..request import NotPublishedError, ServiceError
from ..source import Source, quoted
from ..tables.records import duration_s, not_published
from ..tables.table import Table
from ..tables.xml_text import parse_xml, text_at
from ..times.spellings import parse_stamp
from ..times.stamps import Times
from ..values.intervals import intervals, refuse_gaps
from ..values.numbers import parse_numbers
from .market_exports import pick_auction

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element

_MAX_STEPS = 1_000_000
_SEQUENCE = "classificationSequence_AttributeInstanceComponent.position"
_DAY_AHEAD = "A01"
_REPEATS_OMITTED = "A03"
# Before this, unlabelled quarter-hours beside the hours were a second auction.
_QUARTER_HOUR_AUCTION_FROM_S = datetime.fromisoformat("2025-10-01T00:00+02:00").timestamp()

_Step = tuple[float, float, str]


def read_entsoe_xml(source: Source, text: str) -> tuple[Series, Unit]:
    root = _document(source, text)
    series = root.findall("{*}TimeSeries")
    if not series:
        raise not_published(source)
    for key, tag, default in (
        ("area", "in_Domain.mRID", ""),
        ("contract", "contract_MarketAgreement.type", _DAY_AHEAD),
        ("sequence", _SEQUENCE, "1"),
    ):
        labels = [text_at(one, tag) or default for one in series]
        choice = pick_auction(source, key, labels, default) if default else source.pick(key, labels)
        series = [one for one, label in zip(series, labels, strict=True) if label == choice]
    units = {
        f"{text_at(one, 'currency_Unit.name')}/{text_at(one, 'price_Measure_Unit.name') or 'MWh'}"
        for one in series
    }
    if len(units) > 1:
        raise source.error("its prices are in several currencies; ask for a shorter period")
    unit = stated_unit(source, units.pop())
    by_resolution = _steps_by_resolution(source, series)
    if chosen := source.chosen("resolution", list(by_resolution)):
        by_resolution = {chosen: by_resolution[chosen]}
    prices = Series.empty()
    for resolution in sorted(by_resolution, key=lambda text: duration_s(source, text)):
        prices = _merged(prices, _series(source, by_resolution[resolution], unit), source)
    if not len(prices):
        raise not_published(source)
    refuse_gaps(source, prices, "fetch it again")
    return prices, unit


def _document(source: Source, text: str) -> Element:
    try:
        root = parse_xml(source, text, "ENTSO-E", "fetch it again")
    except InputError:
        if re.search("<html", text[:1000], re.IGNORECASE):
            cause = "it is a web page, perhaps of an error"
            raise ServiceError(f"{source.origin}: {cause}; check the address and key") from None
        raise
    name = root.tag.rpartition("}")[2]
    if name == "Acknowledgement_MarketDocument":
        reason = text_at(root, "Reason/text")
        kind = NotPublishedError if "no matching data" in reason.lower() else ServiceError
        cure = "check the area and dates, or try later"
        raise kind(f"{source.origin}: ENTSO-E answered {quoted(reason, 300)}; {cure}")
    if name != "Publication_MarketDocument" or text_at(root, "type") not in ("A44", ""):
        raise source.error(f"{quoted(name)} holds no prices; ask ENTSO-E for documentType=A44")
    return root


def _steps_by_resolution(source: Source, series: list[Element]) -> dict[str, list[_Step]]:
    found: dict[str, list[_Step]] = {}
    count = 0
    for one in series:
        for period in one.findall("{*}Period"):
            steps = found.setdefault(text_at(period, "resolution"), [])
            for step in _steps(source, period, text_at(one, "curveType") == _REPEATS_OMITTED):
                steps.append(step)
                if (count := count + 1) > _MAX_STEPS:
                    raise source.error(f"more than {_MAX_STEPS:,} prices; ask for fewer days")
    if not count:
        raise not_published(source)
    return {resolution: steps for resolution, steps in found.items() if steps}


def _steps(source: Source, period: Element, repeats_omitted: bool) -> Iterator[_Step]:
    stamps = [text_at(period, f"timeInterval/{tag}") for tag in ("start", "end")]
    start, end = map(parse_stamp, stamps)
    if not (start and end and start.tzinfo and end.tzinfo):
        raise source.error(f"a period runs {quoted(' to '.join(stamps))}; fetch it again")
    step_s = duration_s(source, text_at(period, "resolution"))
    count = round((end - start).total_seconds() / step_s)
    amounts: dict[int, str] = {}
    for point in period.findall("{*}Point"):
        text = text_at(point, "position")
        position = int(text) if text.isdecimal() and len(text) < 9 else 0
        if not 1 <= position <= count or position in amounts:
            cause = f"the period from {stamps[0]} has a stray position {quoted(text)}"
            raise source.error(f"{cause}; fetch it again")
        amounts[position] = text_at(point, "price.amount")
    amount = ""
    for index in range(count):
        amount = amounts.get(index + 1, amount if repeats_omitted else "")
        from_s = start.timestamp() + index * step_s
        yield from_s, from_s + step_s, amount


def _series(source: Source, steps: list[_Step], unit: Unit) -> Series:
    table = Table(
        source, ["price.amount"], [step[2:] for step in steps], range(1, len(steps) + 1), "point"
    )
    start_s, end_s = np.array([step[:2] for step in steps]).T
    values = parse_numbers(table, "price.amount").values
    return intervals(table, "price.amount", Times(start_s, end_s), values).converted(unit).known()


def _merged(finer: Series, coarser: Series, source: Source) -> Series:
    """Where both have a price, the one in the main auction's resolution of that day wins."""
    shared = ~np.isnan(coarser.at(finer.start_s))
    if shared.any():
        source.notes.append("it has two resolutions for the same time; see --select resolution=…")
    kept = ~shared | (finer.start_s >= _QUARTER_HOUR_AUCTION_FROM_S)
    return coarser.overlaid_with(Series(finer.start_s[kept], finer.end_s[kept], finer.values[kept]))
