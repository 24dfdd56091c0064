"""The state of a Home Assistant sensor that lists a series in its attributes."""

from typing import Any

import numpy as np

from ....controller.model.series import Series
from ...json_path import find
from ..names.headers import time_role
from ..names.units import Unit, parse_unit, split_name, stated_unit
from ..request import ServiceError
from ..source import Source, listed, quoted
from ..tables.records import has_times, records_at
from ..tables.table import from_records
from ..times.stamps import stamped
from ..values.columns import series_of
from ..values.plausibility import highest_price

# Of a sensor's several lists, the first of these is read.
_LISTS = (
    *("raw_today", "prices_today", "today_interval_prices", "prices", "detailedForecast"),
    *("rates", "forecasts"),
)
_OWN_TIMES = {"start", "end", "start_time", "end_time"}
_FIELDS = (
    *("value", "price", "total", "price_per_kwh", "per_kwh", "value_inc_vat"),
    *("price_ct_per_kwh", "pv_estimate"),
)


def is_sensor(document: Any) -> bool:
    """The whole state, or its attributes alone."""
    has_state = isinstance(find(document, "attributes"), dict) and "entity_id" in document
    return has_state or any(find(document, path) for path in ("raw_today", "attributes.raw_today"))


def read_sensor(source: Source, document: Any) -> tuple[Series, Unit]:
    if document.get("state") == "unavailable":
        raise ServiceError(f"{source.origin}: the sensor is unavailable; check its integration")
    inner = document.get("attributes")
    attributes = inner if isinstance(inner, dict) else document
    if lists := _lists(source, attributes):
        table = records_at(source, attributes, *lists)
    else:
        stamps_only = {key: cell for key, cell in attributes.items() if key in _OWN_TIMES}
        table = from_records(source, [stamps_only | {"value": document.get("state")}])
    # Amber's `date` is only the day, and stands before its `start_time`.
    stamps = sorted(filter(time_role, table.names), key=lambda name: time_role(name) == "date")
    start = next((name for name in stamps if time_role(name) != "end"), None)
    end = next((name for name in stamps if time_role(name) == "end"), None)
    name = source.pick("field", [name for name in table.names if name not in stamps], *_FIELDS)
    times = stamped(table, start if start or end else "start", end)
    series, unit = series_of(
        table, name, times, stated_unit(source, _unit_text(source, attributes, name))
    )
    if source.request.kind == "price":
        _refuse_other_scale(source, name, float(np.median(np.abs(series.values))), unit)
    return series, unit


def _refuse_other_scale(source: Source, name: str, typical: float, unit: Unit) -> None:
    """The unit is that of the sensor's state, and its list need not be in it."""
    price = typical * min(abs(source.request.multiply_by), 1)
    if price > highest_price(unit.currency, str(source.request.timezone)):
        raise source.error(
            f"{quoted(name)} comes to {price:g} per kWh, so the list is not in the sensor's unit; "
            "scale it with multiply_by in the site file, such as 0.01 for cents "
            "or 0.0000001 for Zonneplan"
        )


def _lists(source: Source, attributes: dict[str, Any]) -> list[str]:
    """The attribute that holds the series, and its twin for tomorrow.

    None for a sensor whose state is the value of one step, with that step's times beside it.
    """
    timed = [
        key
        for key, value in attributes.items()
        if (has_times(value) or (key in _LISTS and not value))
        and not ("tomorrow" in key and key.replace("tomorrow", "today") in attributes)
    ]
    if not timed and len(attributes.keys() & _OWN_TIMES) == 2:
        return []
    if not timed:
        raise source.error(
            f"the sensor lists no times and values: it has {listed(attributes) or 'nothing'}; "
            "use one that has a list such as `raw_today`. For the built-in Nord Pool, Tibber, "
            "EnergyZero or easyEnergy, use a source such as home_assistant_nordpool"
        )
    key = source.pick("records", timed, *_LISTS)
    return list(dict.fromkeys([key, key.replace("today", "tomorrow")]))


def _unit_text(source: Source, attributes: dict[str, Any], field: str) -> str:
    """A unit in the field's name comes first, as the sensor's own is that of its state."""
    in_name = split_name(field)[1]
    if source.request.kind != "price":
        return "kW" if field.startswith("pv_estimate") else in_name
    if parse_unit(in_name, for_price=True) and not in_name.startswith(("per", "kwh")):
        return in_name
    currency = str(attributes.get("currency") or "")
    text = str(attributes.get("unit_of_measurement") or "")
    if not text and attributes.get("unit"):
        text = f"{currency}/{attributes['unit']}"
    unit = parse_unit(text, for_price=True)
    if unit is None:
        return text
    per = text.rpartition("/")[2] if "/" in text else "kWh"
    whole = parse_unit(f"/{per}", for_price=True)
    # The flag scales the values even where the unit still names the whole currency.
    flagged = attributes.get("price_in_cents") is True or attributes.get("use_cent") is True
    in_cents = flagged or (whole is not None and unit.factor != whole.factor)
    rebuilt = f"{unit.currency or currency} {'ct' * in_cents}/{per}".strip()
    return rebuilt if parse_unit(rebuilt, for_price=True) else text
