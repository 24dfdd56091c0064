"""Retail prices from Tibber, Octopus and Amber."""

from datetime import UTC
from typing import Any

import numpy as np

from ....controller.model.series import Series
from ...json_path import find
from ..names.units import Unit, stated_unit
from ..request import ServiceError
from ..source import Source, listed, quoted
from ..tables.records import first_record_has, not_published, records_at
from ..tables.table import Table
from ..times.spellings import parse_stamp
from ..times.stamps import Times, parse_times, stamped, utc_text
from ..values.columns import series_of
from ..values.numbers import parse_numbers

_TIBBER_LISTS = (
    "priceInfoRange.nodes",
    "priceInfo.range.nodes",
    "priceInfo.today",
    "priceInfo.tomorrow",
)


def is_tibber(document: Any) -> bool:
    return find(document, "data.viewer") is not None


def read_tibber(source: Source, document: Any) -> tuple[Series, Unit]:
    homes = find(document, "data.viewer.homes") or [find(document, "data.viewer.home")]
    subscribed = {
        str(find(home, "id") or number): (str(number), subscription)
        for number, home in enumerate(homes if isinstance(homes, list) else [], 1)
        if (subscription := find(home, "currentSubscription"))
    }
    if not subscribed:
        cause = find(document, "errors.0.message") or "no home has a current subscription"
        raise ServiceError(
            f"{source.origin}: Tibber gives no prices: {quoted(cause)}; "
            "check the token, the home and its contract"
        )
    by_number = dict(subscribed.values())
    wanted = source.given("home")
    if wanted is None and len(subscribed) > 1:
        cure = "choose with --select home=…, or home_id in a site file"
        raise source.error(f"it has several homes: {listed(subscribed)}; {cure}")
    if wanted not in by_number:
        wanted = subscribed[source.pick("home", subscribed)][0]
    table = records_at(source, by_number[wanted], *_TIBBER_LISTS)
    fields = [name for name in ("total", "energy", "tax") if name in table.names]
    name = source.pick("field", fields, "total")
    unit = stated_unit(source, f"{table.one_value('currency') or ''}/kWh")
    return series_of(table, name, stamped(table, "startsAt", None), unit)


def is_octopus(document: Any) -> bool:
    return find(document, "results") == [] or first_record_has(document, "results", "valid_from")


def read_octopus(source: Source, document: Any) -> tuple[Series, Unit]:
    table = records_at(source, document, "results")
    if isinstance(next_url := document.get("next"), str):
        source.next_url = next_url
        source.notes.append("this is one page of several; its `next` leads to earlier rates")
    methods = table.cells("payment_method") if "payment_method" in table.names else []
    if named := [str(method) for method in methods if method]:
        choice = source.pick("payment_method", named, "DIRECT_DEBIT")
        table = table.take(row for row, method in enumerate(methods) if method in (None, choice))
    else:
        source.given("payment_method")
    fields = [name for name in table.names if name.startswith("value_")]
    name = source.pick("field", fields, "value_inc_vat")
    return series_of(*_with_open_end(table, name), stated_unit(source, "p/kWh"))


def _with_open_end(table: Table, name: str) -> tuple[Table, str, Times]:
    source, until_s = table.source, table.source.request.open_end_s
    if (until := source.given("until")) is not None:
        if (moment := parse_stamp(until)) is None:
            raise source.error(f"until is {quoted(until)}; give a date such as 2030-01-01")
        until_s = moment.replace(tzinfo=moment.tzinfo or source.request.timezone or UTC).timestamp()
    ends = table.cells("valid_to")
    if None in ends:
        start_s = stamped(table, "valid_from", None, UTC).stamps_s
        if until_s is None:
            row = ends.index(None)
            cause = f"the rate from {utc_text(start_s[row])} has no end"
            raise table.error(row, f"{cause}; say when to stop with --select until=YYYY-MM-DD")
        table = table.take(row for row, end in enumerate(ends) if end or start_s[row] < until_s)
        if not len(table):
            raise not_published(source)
        ends = [end or utc_text(until_s) for end in table.cells("valid_to")]
    return table, name, parse_times(table, table.cells("valid_from"), ends, UTC)


def is_amber(document: Any) -> bool:
    return first_record_has(document, "", "channelType")


def read_amber(source: Source, document: Any) -> tuple[Series, Unit]:
    table = records_at(source, document, "").picked("channel", "channelType", "general")
    advanced = [f"advancedPrice.{name}" for name in ("predicted", "low", "high")]
    name = source.chosen("field", ["perKwh", "spotPerKwh", *advanced]) or "perKwh"
    # Only forecasts have an advanced price.
    cents = parse_numbers(table, "perKwh" if name in advanced else name).values
    if name in advanced and name in table.names:
        forecast = parse_numbers(table, name).values
        cents = np.where(np.isnan(forecast), cents, forecast)
    if table.one_value("channelType") == "feedIn" and name != "spotPerKwh":
        source.notes.append("changed the sign of the feed-in price, so that earning is positive")
        cents = -cents
    times = stamped(table, "startTime", "endTime", UTC)
    return series_of(table, name, times, stated_unit(source, "AUD c/kWh"), cents)
