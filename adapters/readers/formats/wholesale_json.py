"""Day-ahead prices from Nord Pool, Energy-Charts, aWATTar and Energi Data Service."""

from datetime import UTC
from typing import Any

import numpy as np

from ....controller.model.series import Floats, Series
from ...json_path import find
from ..names.units import Unit, stated_unit
from ..source import Source
from ..tables.records import first_record_has, not_published, records_at
from ..tables.table import from_columns
from ..times.stamps import Times, stamped
from ..values.columns import series_of
from ..values.numbers import parse_numbers

_NORD_POOL_LISTS = ("multiAreaEntries", "multiIndexEntries")
_KRONER_PER_EURO = 7.46038  # the central rate, to which the krone is pegged


def is_nord_pool(document: Any) -> bool:
    return isinstance(document, dict) and any(key in document for key in _NORD_POOL_LISTS)


def read_nord_pool(source: Source, document: Any) -> tuple[Series, Unit]:
    table = records_at(source, document, next(key for key in _NORD_POOL_LISTS if key in document))
    prefix = "entryPerArea."
    areas = [name.removeprefix(prefix) for name in table.names if name.startswith(prefix)]
    if not areas:
        raise not_published(source)
    name = prefix + source.pick("area", areas)
    unit = stated_unit(source, f"{document.get('currency') or ''}/MWh")
    return series_of(table, name, stamped(table, "deliveryStart", "deliveryEnd", UTC), unit)


def is_energy_charts(document: Any) -> bool:
    keys = document.keys() if isinstance(document, dict) else set()
    return {"unix_seconds", "price"} <= keys or {"schema_version", "endpoint", "data"} <= keys


def read_energy_charts(source: Source, document: Any) -> tuple[Series, Unit]:
    stated = document.get("unit")
    unit = stated_unit(source, "EUR/MWh" if stated in (None, "", "No Unit") else stated)
    if "unix_seconds" in document:
        if not document["unix_seconds"]:
            raise not_published(source)
        table = from_columns(source, {key: document[key] for key in ("unix_seconds", "price")})
        return series_of(table, "price", stamped(table, "unix_seconds", None), unit)
    table = records_at(source, document, "data")
    fields = [name.removeprefix("values.") for name in table.names if name.startswith("values.")]
    name = "values." + source.pick("field", fields, "day_ahead_price")
    times = stamped(table, "timestamp", None)
    if len(table) == 1 and isinstance(minutes := document.get("interval_minutes"), int):
        times = Times(times.stamps_s, times.stamps_s + min(minutes, 1440) * 60)
    return series_of(table, name, times, unit)


def is_awattar(document: Any) -> bool:
    is_empty = find(document, "object") == "list" and find(document, "data") == []
    return is_empty or first_record_has(document, "data", "marketprice")


def read_awattar(source: Source, document: Any) -> tuple[Series, Unit]:
    table = records_at(source, document, "data")
    unit = stated_unit(source, table.one_value("unit") or "EUR/MWh")
    return series_of(table, "marketprice", stamped(table, "start_timestamp", "end_timestamp"), unit)


def is_energi_data_service(document: Any) -> bool:
    is_empty = find(document, "dataset") is not None and find(document, "records") == []
    return is_empty or any(
        first_record_has(document, "records", key) for key in ("TimeUTC", "HourUTC")
    )


def read_energi_data_service(source: Source, document: Any) -> tuple[Series, Unit]:
    table = records_at(source, document, "records")
    if "PriceArea" in table.names:
        table = table.picked("area", "PriceArea")
    fields = {name[-3:]: name for name in table.names if name.endswith(("PriceDKK", "PriceEUR"))}
    currency = source.chosen("currency", list(fields))
    name = (
        fields[currency]
        if currency
        else source.pick("field", fields.values(), fields.get("DKK", ""))
    )
    if "HourUTC" in table.names:
        start_s = stamped(table, "HourUTC", None, UTC).stamps_s
        times = Times(start_s, start_s + 3600)
    else:
        times = stamped(table, "TimeUTC", None, UTC)
    values = parse_numbers(table, name).values
    if name == fields.get("DKK") and "EUR" in fields and np.isnan(values).any():
        values = _kroner_from_euros(source, values, parse_numbers(table, fields["EUR"]).values)
    return series_of(table, name, times, stated_unit(source, f"{name[-3:]}/MWh"), values)


def _kroner_from_euros(source: Source, kroner: Floats, euros: Floats) -> Floats:
    """Days with no exchange rate, such as weekends, may be priced in euros alone."""
    both = ~np.isnan(kroner) & (np.abs(euros) > 1)
    rate = float(np.median(kroner[both] / euros[both])) if both.any() else _KRONER_PER_EURO
    source.notes.append(f"where DKK is missing, took EUR at {rate:.4f}")
    return np.where(np.isnan(kroner), euros * rate, kroner)
