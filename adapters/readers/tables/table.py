"""Named columns of raw cells that know where each row came from, for CSV and JSON alike."""

from __future__ import annotations

from array import array
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ....config.errors import InputError
from ..source import Source, listed, quoted
from .packed_rows import PackedRows

MAX_COLUMNS = 500
MAX_CELLS = 20_000_000
PLAIN = "a plain table"

Row = tuple[int, Sequence[str]]  # of CSV, with its line


@dataclass(frozen=True, slots=True)
class Table:
    """Rows as wide as `names`. A cell is text, or any JSON value."""

    source: Source
    names: list[str]
    rows: Sequence[Sequence[Any]]
    row_numbers: Sequence[int]
    row_word: str = "line"
    header_line: int | None = None
    separator: str = ","
    title: str = ""
    """Whatever stands above the header."""
    is_whole: bool = True
    """False where the last line has no line end."""
    format: str = PLAIN
    labels: Sequence[Hashable] = ()
    """The series that each row is of, where several share the table."""

    def __len__(self) -> int:
        return len(self.rows)

    def place(self, row: int) -> str:
        return f"{self.row_word} {self.row_numbers[row]}"

    def error(self, row: int, message: str) -> InputError:
        return InputError(f"{self.source.origin}, {self.place(row)}: {message}")

    def header_error(self, message: str) -> InputError:
        line = f", line {self.header_line}" if self.header_line else ""
        return InputError(f"{self.source.origin}{line}: {message}")

    def cells(self, name: str) -> list[Any]:
        if name not in self.names:
            raise self.header_error(f"no {quoted(name)}, only {listed(self.names)}; check the file")
        if self.names.count(name) > 1:
            raise self.header_error(f"two columns are called {quoted(name)}; rename one")
        return self.column(self.names.index(name))

    def column(self, place: int) -> list[Any]:
        if isinstance(self.rows, PackedRows):
            return self.rows.column(place)
        return [row[place] for row in self.rows]

    def one_value(self, name: str) -> str:
        """What every row says in a column such as the unit; empty if there is no such column."""
        cells = self.cells(name) if name in self.names else []
        values = list(dict.fromkeys(str(cell) for cell in cells if cell))
        if len(values) > 1:
            raise self.header_error(f"{quoted(name)} changes: {listed(values)}; keep one of them")
        return values[0] if values else ""

    def take(self, indices: Iterable[int]) -> Table:
        kept = array("q", indices)
        rows: Sequence[Sequence[Any]]
        if isinstance(self.rows, PackedRows):
            rows = self.rows.take(kept)
        else:
            rows = [self.rows[index] for index in kept]
        numbers = array("q", map(self.row_numbers.__getitem__, kept))
        return replace(self, rows=rows, row_numbers=numbers, labels=())

    def picked(self, key: str, name: str, *defaults: str) -> Table:
        """The rows of one area, entity or channel, as `--select key=…` names it in a column."""
        labels = [str(cell) for cell in self.cells(name)]
        if "" in labels:
            raise self.error(labels.index(""), f"{quoted(name)} is empty; fill it in")
        choice = self.source.pick(key, labels, *defaults)
        return self.take(index for index, label in enumerate(labels) if label == choice)


def from_records(source: Source, records: Any, path: str = "") -> Table:
    """A JSON list of objects. The keys of nested objects are joined with dots."""
    where = f"`{path}` " if path else ""
    if not isinstance(records, list):
        raise source.error(f"{where or 'the top level '}should be a list of objects; check it")
    flat = []
    for number, record in enumerate(records, 1):
        if not isinstance(record, dict):
            found = f"{where}record {number} is {quoted(record)}"
            raise source.error(f"{found}; it should be an object with a time and a value")
        flat.append(_flattened(record))
    names = list(dict.fromkeys(name for record in flat for name in record))
    check_size(source, len(names), len(flat))
    rows = [[record.get(name) for name in names] for record in flat]
    return Table(source, names, rows, range(1, len(rows) + 1), f"{where}record")


def from_columns(source: Source, columns: dict[str, Any]) -> Table:
    """JSON lists that run side by side."""
    lists = list(columns.values())
    if not all(isinstance(cells, list) and len(cells) == len(lists[0]) for cells in lists):
        raise source.error(f"{listed(columns)} should be lists of one length; fetch it again")
    rows = list(zip(*lists, strict=True))
    return Table(source, list(columns), rows, range(1, len(rows) + 1), "entry")


def check_size(source: Source, columns: int, rows: int) -> None:
    if columns > MAX_COLUMNS or columns * rows > MAX_CELLS:
        limits = f"{MAX_COLUMNS} columns or {MAX_CELLS:,} cells"
        raise source.error(f"more than {limits}; keep only those that you need")


def _flattened(record: dict[str, Any]) -> dict[str, Any]:
    flat = {}
    for key, value in record.items():
        if isinstance(value, dict):
            flat.update({f"{key}.{inner}": cell for inner, cell in _flattened(value).items()})
        else:
            flat[key] = value
    return flat
