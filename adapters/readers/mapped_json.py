"""Any JSON, read by the user's own mapping."""

from typing import Any

from ...controller.model.series import Series
from ..json_path import PathError, lookup
from .columns import read_column
from .plain_table import check_prices
from .records import not_published, stamped
from .request import JsonMapping
from .source import Source
from .table import Table, from_columns
from .units import EXAMPLES, Unit


def read_mapped(source: Source, document: Any, mapping: JsonMapping) -> tuple[Series, Unit]:
    kind = source.request.kind
    if source.request.unit is None:
        raise source.error(f"a mapping needs a unit; give {EXAMPLES[kind]}")
    paths = {"start": mapping.start, "end": mapping.end, "value": mapping.value}
    named = {role: path for role, path in paths.items() if path is not None}
    if len(named) < 2:
        raise source.error("a mapping needs the key of a start or of an end; give one")
    table = _table(source, _at(source, document, mapping.records), named)
    start, end = (role if role in table.names else None for role in ("start", "end"))
    found, unit = read_column(table, "value", kind, stamped(table, start, end))
    if kind == "price":
        check_prices(found, unit)
    return found.series(), unit


def _at(source: Source, node: Any, path: str, place: str = "") -> Any:
    try:
        return lookup(node, path)
    except PathError as error:
        raise source.error(f"{place}{error}") from None


def _table(source: Source, records: Any, paths: dict[str, str]) -> Table:
    """From a list of records, an object of lists side by side, or an object keyed by time."""
    if records in (None, [], {}):
        raise not_published(source)
    if isinstance(records, list):
        columns = {
            role: [
                _at(source, record, path, f"record {n}: ") for n, record in enumerate(records, 1)
            ]
            for role, path in paths.items()
        }
    elif isinstance(records, dict) and all(key[:1].isdigit() for key in records):
        values = [
            _at(source, value, paths["value"]) if isinstance(value, dict) else value
            for value in records.values()
        ]
        columns = {next(iter(paths)): list(records), "value": values}
    else:
        columns = {role: _at(source, records, path) for role, path in paths.items()}
    if not len(table := from_columns(source, columns)):
        raise not_published(source)
    return table
