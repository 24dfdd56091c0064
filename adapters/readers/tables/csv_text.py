"""Finds the table in CSV text: its separator, its header, and the clutter around it."""

import csv
import math
import re
from array import array
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice

import numpy as np

from ....config.errors import InputError
from ..meters.eiep13a import eiep13a_table, is_eiep13a
from ..meters.nem12 import is_nem12, nem12_table
from ..names.headers import name_words, speaks_of_time, time_role, words
from ..names.meanings import meaning
from ..names.units import parse_unit
from ..source import Source, quoted
from ..times.spellings import header_order, looks_like_stamp
from ..values.numbers import is_number
from .layouts import day_columns, from_day_rows, from_times_across, times_across, with_one_date
from .packed_rows import BLOCK_ROWS, JOINT, Block, PackedRows, packed
from .table import Row, Table, check_size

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
_LINE = re.compile(r".*\n|.+")
_MOST_DETAIL_ROWS = 3


def parse_csv(source: Source, text: str) -> Table:
    """The table, without titles, comments, empty rows, repeated headers and totals."""
    text = text.replace(JOINT, " ")
    if _is_quoted_whole(text):
        text = "\n".join(line[1:-1].replace('""', '"') for line in text.split("\n"))
    separator = max(_SEPARATORS, key=lambda mark: _score(source, text[:100_000], mark))
    reader = _rows(source, text, separator)
    head = list(islice(reader, _HEAD_ROWS))
    if not head:
        raise source.error("it is empty; export it again")
    if is_nem12(head):
        return nem12_table(source, chain(head, reader), separator)
    if is_eiep13a(head):
        return eiep13a_table(source, chain(head, reader), separator)
    if across := times_across(head):
        index, first = across
        return from_times_across(source, [*head[index:], *reader], first, _title(head[:index]))
    header_line, names, first = _find_header(source, head)
    title = _title([row for row in head[:first] if row[0] != header_line])
    header = next((cells for line, cells in head if line == header_line), None)
    rows = (
        row
        for row in chain(head[first:], reader)
        if row[1] != header and not row[1][0].startswith(("# ", "```"))
    )
    opening = list(islice(rows, 1))
    if opening and _is_units_row(opening[0][1]):
        names = _with_units(names, opening.pop()[1])
    body, lines = _body(source, chain(opening, rows), len(names))
    names = [name or f"column {number}" for number, name in enumerate(names, 1)]
    is_whole = text[-1] == "\n"
    table = Table(source, names, body, lines, "line", header_line, separator, title, is_whole)
    return from_day_rows(with_one_date(table))


def _body(source: Source, rows: Iterator[Row], width: int) -> tuple[PackedRows, Sequence[int]]:
    """The rows at one width, less any footers, and their lines."""
    blocks: list[Block] = []
    lines = array("q")

    def store(part: Sequence[Row]) -> None:
        lines.extend(line for line, _ in part)
        check_size(source, width, len(lines))
        blocks.append(
            packed([c if len(c) == width else _fit(source, n, c, width) for n, c in part])
        )

    if not (last := list(islice(rows, BLOCK_ROWS))):
        raise source.error("it has a header but no rows; export it again")
    first = last[0][1]
    while more := list(islice(rows, BLOCK_ROWS)):
        last += more
        if len(last) > 2 * BLOCK_ROWS:
            store(last[:BLOCK_ROWS])
            del last[:BLOCK_ROWS]
    stored = PackedRows(blocks, np.arange(len(lines)))
    while len(last) > 1 and (_is_footer(last[-1][1], first) or _ends_in_sums(stored, last, first)):
        source.notes.append(f"left out line {last.pop()[0]}, which has no time")
    for start in range(0, len(last), BLOCK_ROWS):
        store(last[start : start + BLOCK_ROWS])
    return PackedRows(blocks, np.arange(len(lines))), lines


def _title(rows: Sequence[Row]) -> str:
    return "\n".join("\t".join(cells)[:200] for _, cells in rows)


def _is_quoted_whole(text: str) -> bool:
    """A spreadsheet that expects another separator saves each line as one cell."""
    lines = text[:2000].splitlines()[:3]
    return len(lines) > 1 and all(map(_ONE_QUOTED_CELL.fullmatch, lines))


def _rows(source: Source, text: str, separator: str) -> Iterator[Row]:
    lines = map(re.Match.group, _LINE.finditer(text))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for raw in reader:
            cells = list(map(str.strip, raw))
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


def _find_header(source: Source, head: list[Row]) -> tuple[int | None, list[str], int]:
    """The header's line, its names, and the index of the row after it.

    It is the last row above the data that names a time column, or failing that has only words.
    """
    rows = [cells for _, cells in head]
    first_data = _first_data(rows)
    wordy = [index for index, cells in enumerate(rows[:first_data]) if _is_wordy(cells)]
    named = [index for index in wordy if _names_time(rows[index])]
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
    return head[index][0], _named_above(rows[:index], rows[index]), index + 1


def _first_data(rows: list[Sequence[str]]) -> int | None:
    """A few rows of dates and numbers are details of the export, if another header follows."""
    data = [index for index, cells in enumerate(rows) if _is_data(cells)]
    for count in range(min(len(data) - 1, _MOST_DETAIL_ROWS), 0, -1):
        earlier, index = data[count - 1], data[count]
        headers = (cells for cells in rows[earlier + 1 : index] if cells not in rows[: data[0]])
        if (
            any(_is_wordy(cells) and _names_time(cells) for cells in headers)
            and len(data) >= 2 * count
        ):
            return index
    return data[0] if data else None


def _names_time(cells: Sequence[str]) -> bool:
    return any(map(time_role, cells)) or (
        len(cells) > 2 and all(cells[:3]) and any(map(speaks_of_time, cells))
    )


def _named_above(above: list[Sequence[str]], header: Sequence[str]) -> list[str]:
    """Of a header's several rows, the last may have only the units and the form of the date."""
    first, units = header[0], [cell for cell in header[1:] if cell]
    stack = [cells for cells in above[-6:] if len(cells) == len(header) and cells[1]]
    is_form = not name_words(first) or header_order(first)
    has_units = sum(not name_words(u) or bool(parse_unit(u, False)) for u in units) > len(units) / 2
    if not (stack and is_form and has_units):
        return list(header)
    names = max(stack[::-1], key=lambda cells: sum(bool(meaning(cell).flow) for cell in cells))
    return _with_units(names, header)


def _is_data(cells: Sequence[str]) -> bool:
    if len(cells) < 2:
        return False
    stamps = sum(map(looks_like_stamp, cells))
    return stamps > 1 or (stamps == 1 and any(map(_is_value, cells)))


def _is_value(cell: str) -> bool:
    return is_number(cell) and not looks_like_stamp(cell)


def _is_units_row(cells: Sequence[str]) -> bool:
    return not any(_NUMBER_START.match(cell) or looks_like_stamp(cell) for cell in cells)


def _is_wordy(cells: Sequence[str]) -> bool:
    if day_columns(cells):
        return True
    has_names = len(cells) >= 2 and sum(map(bool, cells)) >= min(2, len(cells) - 1)
    return has_names and not any(looks_like_stamp(cell) or _BARE.fullmatch(cell) for cell in cells)


def _with_units(names: Sequence[str], units: Sequence[str]) -> list[str]:
    units = [unit.strip("[]()-–") for unit in units] + [""] * len(names)
    return [f"{name} [{unit}]" if unit else name for name, unit in zip(names, units, strict=False)]


def _is_footer(cells: Sequence[str], first_row: Sequence[str]) -> bool:
    """A total or a remark has no time where the first row has one. A damaged row is neither."""
    pairs = zip(cells, first_row, strict=False)
    if _is_data(cells) or any(looks_like_stamp(a) and looks_like_stamp(b) for a, b in pairs):
        return False
    is_total = any(_TOTALS & set(words(cell)) for cell in cells)
    return is_total or not (any(map(_is_value, cells)) or _NUMBER_START.match(cells[0]))


def _ends_in_sums(stored: PackedRows, rows: list[Row], first_row: Sequence[str]) -> bool:
    """Whether the last row has no time, and adds up a column, as a spreadsheet's AutoSum does."""
    pairs = zip(rows[-1][1], first_row, strict=False)
    if len(rows) < 4 or any(cell and looks_like_stamp(first) for cell, first in pairs):
        return False
    for index in range(len(rows[-1][1])):
        with suppress(ValueError, IndexError):
            column = chain(stored.column(index), (cells[index] for _, cells in rows))
            *parts, last = (float(cell.replace(",", ".")) for cell in column)
            if last > max(parts) and math.isclose(last, sum(parts), rel_tol=1e-3):
                return True
    return False


def _fit(source: Source, line: int, cells: Sequence[str], width: int) -> list[str]:
    if any(cells[width:]):
        raise InputError(
            f"{source.origin}, line {line}: {len(cells)} cells under {width} column names; "
            "if numbers have decimal commas, separate the cells with semicolons"
        )
    return [*cells, *[""] * width][:width]
