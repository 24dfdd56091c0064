"""The state of a Home Assistant sensor that lists prices in its attributes."""

from typing import Any

from ...controller.series import Series
from .headers import time_role
from .records import find, records_at, series_of, stamped
from .source import Source, listed
from .units import Unit, parse_unit, stated_unit

# Each group is one integration's lists; the first group that the sensor has is read.
_LISTS = (
    ("raw_today", "raw_tomorrow"),
    ("prices_today", "prices_tomorrow"),
    ("prices",),
    ("rates",),
    ("data",),
)
_FIELDS = ("value", "price", "price_per_kwh", "value_inc_vat")


def is_sensor(document: Any) -> bool:
    return isinstance(find(document, "attributes"), dict) and (
        "entity_id" in document or "raw_today" in document["attributes"]
    )


def read_sensor(source: Source, document: Any) -> tuple[Series, Unit]:
    attributes = document["attributes"]
    keys = next((group for group in _LISTS if group[0] in attributes), None)
    if keys is None:
        raise source.error(
            f"the sensor lists no prices: its attributes are {listed(attributes) or 'empty'}; "
            "use one that has `raw_today`, or map it as any other JSON"
        )
    table = records_at(source, attributes, *keys)
    ends = [name for name in table.names if time_role(name) == "end"]
    starts = [name for name in table.names if time_role(name) and name not in ends]
    fields = [name for name in table.names if not time_role(name)]
    name = source.pick("field", fields, *_FIELDS)
    times = stamped(table, next(iter(starts), "start"), next(iter(ends), None))
    return series_of(table, name, times, stated_unit(source, _unit_text(attributes)))


def _unit_text(attributes: dict[str, Any]) -> str:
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
