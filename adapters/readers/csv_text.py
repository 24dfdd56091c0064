"""Finds the table in CSV text: its separator, its header, and the clutter around it."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

from ...config.errors import InputError
from .headers import time_role
from .source import Source, quoted
from .spellings import looks_like_stamp
from .table import Table, check_size

_SEPARATORS = ",;\t|"
_HEAD_ROWS = 200
_DIGIT = re.compile(r"\d")
_NUMBER_START = re.compile(r"\W{0,3}\d")

_Row = tuple[int, list[str]]


def parse_csv(source: Source, text: str) -> Table:
    """The table, without titles, comments, empty rows, repeated headers and totals."""
    head = text[:100_000]
    separator = max(_SEPARATORS, key=lambda mark: _score(source, head, mark))
    rows = list(_rows(source, text, separator))
    if not rows:
        raise source.error("it is empty; export it again")
    header_line, names, rows = _split_header(source, rows)
    rows = [row for row in rows if row[1] != names]
    if rows and _is_units_row(rows[0][1]):
        names = _with_units(names, rows.pop(0)[1])
    while len(rows) > 1 and _is_footer(rows[-1][1]):
        source.notes.append(f"left out line {rows.pop()[0]}, which has no time")
    if not rows:
        raise source.error("it has a header but no rows; export it again")
    check_size(source, len(names), len(rows))
    for line, cells in rows:
        if len(cells) != len(names):
            _fit(source, line, cells, len(names))
    names = [name or f"column {number}" for number, name in enumerate(names, 1)]
    lines, body = zip(*rows, strict=True)
    return Table(source, names, body, lines, "line", header_line, separator)


def _rows(source: Source, text: str, separator: str) -> Iterator[_Row]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for raw in reader:
            cells = [cell.strip() for cell in raw]
            if any(cells) and not cells[0].startswith(("# ", "```")):
                if reader.line_num > line + 3:
                    raise csv.Error
                yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        cause = "a quote is never closed, or a cell is huge; mend that line"
        raise InputError(f"{source.origin}, line {line}: {cause}") from None


def _score(source: Source, head: str, separator: str) -> tuple[int, int]:
    """How many rows look like data with this separator and, for a tie, how many cells there are."""
    data_rows = cell_count = 0
    try:
        for _, cells in islice(_rows(source, head, separator), _HEAD_ROWS):
            data_rows += _is_data(cells)
            cell_count += len(cells)
            if data_rows == 20:
                break
    except InputError:
        pass  # It is reported with the right separator, if it is there too.
    return data_rows, cell_count


def _is_data(cells: list[str]) -> bool:
    numeric = sum(bool(_NUMBER_START.match(cell) or looks_like_stamp(cell)) for cell in cells)
    return numeric >= 2 and any(map(looks_like_stamp, cells))


def _split_header(source: Source, rows: list[_Row]) -> tuple[int | None, list[str], list[_Row]]:
    """The last row above the data that names a time column, or failing that has only words."""
    head = rows[:_HEAD_ROWS]
    first_data = next((i for i, (_, cells) in enumerate(head) if _is_data(cells)), None)
    wordy = [
        index
        for index, (_, cells) in enumerate(head[:first_data])
        if sum(map(bool, cells)) >= min(2, len(cells) - 1)
        and len(cells) >= 2
        and not any(map(looks_like_stamp, cells))
        and not any(cell[:1].isdigit() for cell in cells)
    ]
    named = [index for index in wordy if any(map(time_role, rows[index][1]))]
    if first_data is None and not named:
        raise source.error(
            f"no table of times and values starts at {quoted(' '.join(rows[0][1]))}; "
            "give CSV with a header such as `time,price`, or a price or solar service's reply"
        )
    if not wordy:
        assert first_data is not None
        first = next(i for i, (_, cells) in enumerate(rows) if any(map(looks_like_stamp, cells)))
        return None, [""] * len(rows[first_data][1]), rows[first:]
    index = (named or wordy)[-1]
    if not named and index - 1 in wordy and all(len(cell) < 9 for cell in rows[index][1]):
        index -= not rows[index][1][0]  # A row of units has none for the time.
    return rows[index][0], rows[index][1], rows[index + 1 :]


def _is_units_row(cells: list[str]) -> bool:
    return not any(map(_DIGIT.search, cells))


def _with_units(names: list[str], units: list[str]) -> list[str]:
    units = [unit.strip("[]()-–") for unit in units] + [""] * len(names)
    return [f"{name} [{unit}]" if unit else name for name, unit in zip(names, units, strict=False)]


def _is_footer(cells: list[str]) -> bool:
    """A total or a remark has words and no time. A damaged last row is not one."""
    if any(map(looks_like_stamp, cells)):
        return False
    filled = [cell for cell in cells if cell]
    has_label = any(cell[0].isalpha() and not _DIGIT.search(cell) for cell in filled)
    return has_label or not _NUMBER_START.match(filled[0])


def _fit(source: Source, line: int, cells: list[str], width: int) -> None:
    if any(cells[width:]):
        raise InputError(
            f"{source.origin}, line {line}: {len(cells)} cells under {width} column names; "
            "if numbers have decimal commas, separate the cells with semicolons"
        )
    cells[:] = (cells + [""] * width)[:width]
