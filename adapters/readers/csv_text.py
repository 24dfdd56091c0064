"""Finds the table in CSV text: its separator, its header, and the clutter around it."""

import csv
import io
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice

from ...config.errors import InputError
from .headers import time_role, words
from .numbers import is_number
from .source import Source, quoted
from .spellings import looks_like_stamp
from .table import Table, check_size

_SEPARATORS = ",;\t|"
_HEAD_ROWS = 200
_BARE = re.compile(r"[-+]?[\d.,]+")
_ONE_QUOTED_CELL = re.compile(r'"(?:[^"]|"")*"')
_TOTAL_WORDS = (
    "total totals totaal totalt sum summe summa som gesamt ergebnis average avg mean mittelwert "
    "durchschnitt gemiddeld min max minimum maximum count rows"
)
_TOTALS = frozenset(_TOTAL_WORDS.split())
_NUMBER_START = re.compile(r"\W{0,3}\d")

_Row = tuple[int, list[str]]


def parse_csv(source: Source, text: str) -> Table:
    """The table, without titles, comments, empty rows, repeated headers and totals."""
    if _is_quoted_whole(text):
        text = "\n".join(line[1:-1].replace('""', '"') for line in text.split("\n"))
    separator = max(_SEPARATORS, key=lambda mark: _score(source, text[:100_000], mark))
    reader = _rows(source, text, separator)
    head = list(islice(reader, _HEAD_ROWS))
    if not head:
        raise source.error("it is empty; export it again")
    header_line, names, first = _find_header(source, head)
    title = "\n".join(" ".join(cells)[:200] for line, cells in head[:first] if line != header_line)
    rows = [
        (line, cells)
        for line, cells in chain(head[first:], reader)
        if cells != names and not cells[0].startswith(("# ", "```"))
    ]
    if rows and _is_units_row(rows[0][1]):
        names = _with_units(names, rows.pop(0)[1])
    while len(rows) > 1 and (_is_footer(rows[-1][1], rows[0][1]) or _ends_in_sums(rows)):
        source.notes.append(f"left out line {rows.pop()[0]}, which has no time")
    if not rows:
        raise source.error("it has a header but no rows; export it again")
    check_size(source, len(names), len(rows))
    for line, cells in rows:
        if len(cells) != len(names):
            _fit(source, line, cells, len(names))
    names = [name or f"column {number}" for number, name in enumerate(names, 1)]
    lines, body = zip(*rows, strict=True)
    return Table(
        source, names, body, lines, "line", header_line, separator, title, text[-1] == "\n"
    )


def _is_quoted_whole(text: str) -> bool:
    """A spreadsheet that expects another separator saves each line as one cell."""
    lines = text[:2000].splitlines()[:3]
    return len(lines) > 1 and all(map(_ONE_QUOTED_CELL.fullmatch, lines))


def _rows(source: Source, text: str, separator: str) -> Iterator[_Row]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for raw in reader:
            cells = [cell.strip() for cell in raw]
            if any(cells):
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


def _find_header(source: Source, head: list[_Row]) -> tuple[int | None, list[str], int]:
    """The header's line, its names, and the index of the row after it.

    It is the last row above the data that names a time column, or failing that has only words.
    """
    rows = [cells for _, cells in head]
    first_data = next((index for index, cells in enumerate(rows) if _is_data(cells)), None)
    wordy = [index for index, cells in enumerate(rows[:first_data]) if _is_wordy(cells)]
    named = [index for index in wordy if any(map(time_role, rows[index]))]
    if first_data is None and not named:
        raise source.error(
            f"no table of times and values starts at {quoted(' '.join(rows[0]))}; "
            "give CSV with a header such as `time,price`, or a price or solar service's reply"
        )
    if not wordy and first_data is not None:
        first = next(index for index, cells in enumerate(rows) if any(map(looks_like_stamp, cells)))
        return None, [""] * len(rows[first_data]), first
    index = (named or wordy)[-1]
    if not named and index - 1 in wordy and not rows[index][0]:
        index -= 1  # That was a row of units, which has none for the time.
    return head[index][0], rows[index], index + 1


def _is_data(cells: list[str]) -> bool:
    if len(cells) < 2:
        return False
    stamps = sum(map(looks_like_stamp, cells))
    return stamps > 1 or (stamps == 1 and any(map(_is_value, cells)))


def _is_value(cell: str) -> bool:
    return is_number(cell) and not looks_like_stamp(cell)


def _is_units_row(cells: list[str]) -> bool:
    return not any(_NUMBER_START.match(cell) or looks_like_stamp(cell) for cell in cells)


def _is_wordy(cells: list[str]) -> bool:
    has_names = len(cells) >= 2 and sum(map(bool, cells)) >= min(2, len(cells) - 1)
    return has_names and not any(looks_like_stamp(cell) or _BARE.fullmatch(cell) for cell in cells)


def _with_units(names: list[str], units: list[str]) -> list[str]:
    units = [unit.strip("[]()-–") for unit in units] + [""] * len(names)
    return [f"{name} [{unit}]" if unit else name for name, unit in zip(names, units, strict=False)]


def _is_footer(cells: list[str], first_row: list[str]) -> bool:
    """A total or a remark has no time where the first row has one. A damaged row is neither."""
    pairs = zip(cells, first_row, strict=False)
    if _is_data(cells) or any(looks_like_stamp(a) and looks_like_stamp(b) for a, b in pairs):
        return False
    is_total = any(_TOTALS & set(words(cell)) for cell in cells)
    return is_total or not (any(map(_is_value, cells)) or _NUMBER_START.match(cells[0]))


def _ends_in_sums(rows: list[_Row]) -> bool:
    """Whether the last row has no time, and adds up a column, as a spreadsheet's AutoSum does."""
    pairs = zip(rows[-1][1], rows[0][1], strict=False)
    if len(rows) < 4 or any(cell and looks_like_stamp(first) for cell, first in pairs):
        return False
    for index in range(len(rows[-1][1])):
        with suppress(ValueError, IndexError):
            *parts, last = (float(cells[index].replace(",", ".")) for _, cells in rows)
            if last > max(parts) and math.isclose(last, sum(parts), rel_tol=1e-3):
                return True
    return False


def _fit(source: Source, line: int, cells: list[str], width: int) -> None:
    if any(cells[width:]):
        raise InputError(
            f"{source.origin}, line {line}: {len(cells)} cells under {width} column names; "
            "if numbers have decimal commas, separate the cells with semicolons"
        )
    cells[:] = (cells + [""] * width)[:width]
