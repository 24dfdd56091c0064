"""Solar forecasts from Forecast.Solar, Solcast and Open-Meteo."""

from datetime import UTC, timedelta, timezone, tzinfo
from typing import Any

import numpy as np

from ....controller.model.series import Series
from ...json_path import find
from ..names.units import Unit, stated_unit
from ..source import Source, quoted
from ..tables.records import duration_s, first_record_has, not_published, records_at
from ..tables.table import Table, from_columns
from ..times.stamps import Times, stamped
from ..times.zones import named_zone
from ..values.columns import series_of
from ..values.intervals import between_stamps, ordered_rows
from ..values.numbers import parse_numbers

_FORECAST_SOLAR_FIELDS = ("watt_hours_period", "watt_hours", "watts")
_SOLCAST_LISTS = ("forecasts", "estimated_actuals")
_OPEN_METEO_BLOCKS = ("minutely_15", "hourly")
_IRRADIANCES = (
    "global_tilted_irradiance",
    "global_tilted_irradiance_instant",
    "shortwave_radiation",
    "shortwave_radiation_instant",
)
# What is left after the inverter, wiring, heat and dirt.
_USUAL_EFFICIENCY = 0.85


def is_forecast_solar(document: Any) -> bool:
    result = find(document, "result")
    return isinstance(result, dict) and (
        any(field in result for field in _FORECAST_SOLAR_FIELDS)
        or find(document, "message.type") == "success"
    )


def read_forecast_solar(source: Source, document: Any) -> tuple[Series, Unit]:
    result = document["result"]
    if fields := [field for field in _FORECAST_SOLAR_FIELDS if field in result]:
        field = source.chosen("field", fields) or fields[0]
        result = result[field]
    else:
        # The routes for a single field do not say which one they return.
        field = source.pick("field", _FORECAST_SOLAR_FIELDS) if result else ""
    if not result or not isinstance(result, dict):
        raise not_published(source)
    table = from_columns(source, {"time": list(result), field: list(result.values())})
    times = stamped(table, "time", None, named_zone(find(document, "message.info.timezone")))
    if field == "watts":
        return _between_instants(table, field, times, stated_unit(source, "W"))
    values = parse_numbers(table, field).values
    rows = ordered_rows(table, field, times.stamps_s, values)
    wh = values[rows[1:]]
    if field == "watt_hours":
        wh = np.where(wh < values[rows[:-1]], wh, np.diff(values[rows]))
    unit = stated_unit(source, "Wh")
    found = between_stamps(table, field, rows[1:], times.stamps_s[rows], wh)
    return found.converted(unit).series(), unit


def _between_instants(table: Table, name: str, times: Times, unit: Unit) -> tuple[Series, Unit]:
    """Power is taken to change in a straight line from one instant to the next."""
    values = parse_numbers(table, name).values
    rows = ordered_rows(table, name, times.stamps_s, values)
    means = (values[rows[:-1]] + values[rows[1:]]) / 2
    found = between_stamps(table, name, rows[1:], times.stamps_s[rows], means)
    return found.converted(unit).series(), unit


def is_solcast(document: Any) -> bool:
    return any(
        find(document, key) == [] or first_record_has(document, key, "period_end")
        for key in _SOLCAST_LISTS
    )


def read_solcast(source: Source, document: Any) -> tuple[Series, Unit]:
    table = records_at(source, document, *(key for key in _SOLCAST_LISTS if key in document))
    fields = [name for name in table.names if name.startswith(("pv_estimate", "pv_power_rooftop"))]
    name = source.pick("field", fields, "pv_estimate", "pv_power_rooftop")
    times = stamped(table, None, "period_end", UTC)
    if "period" in table.names:
        lengths_s = np.array([duration_s(source, period) for period in table.cells("period")])
        times = Times(times.stamps_s - lengths_s, times.stamps_s)
    return series_of(table, name, times, stated_unit(source, "kW"))


def is_open_meteo(document: Any) -> bool:
    return any(find(document, f"{block}.time") is not None for block in _OPEN_METEO_BLOCKS)


def read_open_meteo(source: Source, document: Any) -> tuple[Series, Unit]:
    # Where both blocks have a field, the finer one wins.
    blocks = {
        field: block
        for field in _IRRADIANCES
        for block in reversed(_OPEN_METEO_BLOCKS)
        if find(document, f"{block}.{field}") is not None
    }
    if not blocks:
        raise source.error(f"it has no irradiance; ask Open-Meteo for {_IRRADIANCES[0]}")
    field = source.pick("field", blocks, *_IRRADIANCES)
    if (kwp := source.given_number("kwp", 100_000)) is None:
        raise source.error(
            "Open-Meteo gives irradiance in W/m², not power; "
            "give the panels' peak power, as in --select kwp=8.5"
        )
    efficiency = source.given_number("efficiency", 1) or _USUAL_EFFICIENCY
    if field.startswith("shortwave"):
        source.notes.append(f"{field} is for flat panels; ask Open-Meteo for {_IRRADIANCES[0]}")
    columns = {key: find(document, f"{blocks[field]}.{key}") for key in ("time", field)}
    if not columns["time"]:
        raise not_published(source)
    table = from_columns(source, columns)
    zone = _offset_zone(source, document.get("utc_offset_seconds"))
    # Panels are rated at 1,000 W/m².
    unit = Unit("power", kwp * efficiency / 1000)
    reader = _between_instants if field.endswith("_instant") else series_of
    return reader(table, field, stamped(table, None, "time", zone), unit)


def _offset_zone(source: Source, offset_s: Any) -> tzinfo | None:
    """Open-Meteo keeps one offset for the whole reply, even across a clock change."""
    try:
        return None if offset_s is None else timezone(timedelta(seconds=float(offset_s)))
    except (TypeError, ValueError, OverflowError):
        raise source.error(f"utc_offset_seconds is {quoted(offset_s)}; fetch it again") from None
