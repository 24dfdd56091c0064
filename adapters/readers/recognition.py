"""Recognises a payload's format by its content, and hands it to that format's reader."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ...config.errors import InputError
from ...controller.model.series import Series
from ..json_path import parse_json
from .formats import (
    history_export,
    market_exports,
    retail_json,
    sensor_json,
    solar_json,
    wholesale_json,
)
from .formats.entsoe_xml import read_entsoe_xml
from .formats.mapped_json import read_mapped
from .formats.plain_table import filtered, read_prices
from .meters.balance import read_power
from .meters.green_button import green_button_table, is_green_button, refuse_other_markup
from .meters.solaredge import is_solaredge, solaredge_table
from .names.units import Unit, requested_unit
from .request import Kind, Reading, Request
from .source import Source, listed
from .tables.csv_text import parse_csv
from .tables.payload import as_text, is_json, read_file
from .tables.records import has_times, not_published, records_at, refuse_error_reply
from .tables.table import Table

_Found = tuple[Series, Unit]

# Name, the kind that it holds (None for any), how to tell it, how to read it.
_JSON_FORMATS: tuple[
    tuple[str, Kind | None, Callable[[Any], bool], Callable[[Source, Any], _Found]], ...
] = (
    ("Nord Pool", "price", wholesale_json.is_nord_pool, wholesale_json.read_nord_pool),
    ("Energy-Charts", "price", wholesale_json.is_energy_charts, wholesale_json.read_energy_charts),
    ("aWATTar", "price", wholesale_json.is_awattar, wholesale_json.read_awattar),
    (
        "Energi Data Service",
        "price",
        wholesale_json.is_energi_data_service,
        wholesale_json.read_energi_data_service,
    ),
    ("Tibber", "price", retail_json.is_tibber, retail_json.read_tibber),
    ("Octopus", "price", retail_json.is_octopus, retail_json.read_octopus),
    ("Amber", "price", retail_json.is_amber, retail_json.read_amber),
    ("Home Assistant sensor", None, sensor_json.is_sensor, sensor_json.read_sensor),
    ("Forecast.Solar", "pv", solar_json.is_forecast_solar, solar_json.read_forecast_solar),
    ("Solcast", "pv", solar_json.is_solcast, solar_json.read_solcast),
    ("Open-Meteo", "pv", solar_json.is_open_meteo, solar_json.read_open_meteo),
)
_TABLE_FORMATS: tuple[
    tuple[str, Kind | None, Callable[[Table], bool], Callable[[Table], _Found]], ...
] = (
    ("ENTSO-E export", "price", market_exports.is_entsoe, market_exports.read_entsoe),
    ("SMARD", None, market_exports.is_smard, market_exports.read_smard),
    ("AEMO", "price", market_exports.is_aemo, market_exports.read_aemo),
    ("NYISO", "price", market_exports.is_nyiso, market_exports.read_nyiso),
    ("Home Assistant history", None, history_export.is_history, history_export.read_history),
)


def read_series(path: Path, request: Request) -> Reading:
    """The series in a file of any known format."""
    return parse_series(read_file(path), str(path), request)


def parse_series(data: str | bytes, origin: str, request: Request) -> Reading:
    """The series in a payload. `origin` names it in messages, so it must hold no secret."""
    try:
        return _parse(Source(origin, request), data)
    except InputError as error:
        if not request.from_site_file:
            raise
        message = re.sub(r"--select (\w+)=([^\s,;]+)", r"`select: {\1: \2}`", str(error))
        raise type(error)(re.sub(r"--unit\b", "`unit:`", message)) from None


def _parse(source: Source, data: str | bytes) -> Reading:
    request = source.request
    requested_unit(source)
    text = as_text(source, data)
    if request.mapping:
        name, found = "JSON", read_mapped(source, text, request.mapping)
    elif is_green_button(text):
        name, found = _read_table(green_button_table(source, text))
    elif text.lstrip().startswith("<"):
        if request.kind != "price" and "MarketDocument" not in text:
            refuse_other_markup(source, text)
        _check_kind(source, name := "ENTSO-E", "price")
        found = read_entsoe_xml(source, text)
    elif is_json(text):
        name, found = _read_json(source, parse_json(text, source.origin))
    else:
        name, found = _read_table(parse_csv(source, text))
    source.refuse_unused_keys(name)
    series, unit = found
    per_kwh = f"{unit.currency}/kWh" if unit.currency else "per kWh"
    label = per_kwh if request.kind == "price" else "kW"
    return Reading(series, unit.currency, label, name, tuple(source.notes), source.next_url)


def _check_kind(source: Source, name: str, kind: Kind | None) -> None:
    if kind not in (None, source.request.kind):
        raise source.error(f"{name} gives {kind}, not {source.request.kind}; use --as {kind}")


def _read_table(table: Table) -> tuple[str, _Found]:
    for name, kind, matches, read in _TABLE_FORMATS:
        if matches(table) and (table.source.request.kind != "grid" or kind):
            _check_kind(table.source, name, kind)
            return name, read(table)
    read = read_prices if table.source.request.kind == "price" else read_power
    return table.format, read(filtered(table))


def _read_json(source: Source, document: Any) -> tuple[str, _Found]:
    for name, kind, matches, read in _JSON_FORMATS:
        if matches(document):
            _check_kind(source, name, kind)
            return name, read(source, document)
    if is_solaredge(document):
        return _read_table(solaredge_table(source, document))
    if not document:
        raise not_published(source)
    lists = [""] if isinstance(document, list) else list(document)
    timed = [key for key in lists if has_times(document[key] if key else document)]
    if timed:
        return _read_table(records_at(source, document, source.pick("records", timed)))
    refuse_error_reply(source, document)
    raise source.error(
        f"this JSON is from no service that is known (it has {listed(lists) or 'nothing'}); "
        'give a list such as [{"time": "2024-05-06T13:00:00Z", "price": 0.21}]'
    )
