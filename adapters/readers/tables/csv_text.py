"""Finds the table in CSV text, whatever its separator and layout."""

import csv
import re
from array import array
from collections.abc import Iterator, Sequence
from itertools import chain, islice

import numpy as np

from ....config.errors import InputError
from ..meters.eiep13a import eiep13a_table, is_eiep13a
from ..meters.nem12 import is_nem12, nem12_table
from ..source import Source
from .layouts import from_day_rows, from_times_across, times_across, with_one_date
from .packed_rows import BLOCK_ROWS, JOINT, Block, PackedRows, packed
from .row_kinds import ends_in_sums, find_header, is_data, is_footer, is_units_row, with_units
from .table import Row, Table, check_size

_SEPARATORS = ",;\t|"
_HEAD_ROWS = 200
_ONE_QUOTED_CELL = re.compile(r'"(?:[^"]|"")*"')
_LINE = re.compile(r".*\n|.+")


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
    header_line, names, first = find_header(source, head)
    title = _title([row for row in head[:first] if row[0] != header_line])
    header = next((cells for line, cells in head if line == header_line), None)
    rows = (
        row
        for row in chain(head[first:], reader)
        if row[1] != header and not row[1][0].startswith(("# ", "```"))
    )
    opening = list(islice(rows, 1))
    if opening and is_units_row(opening[0][1]):
        names = with_units(names, opening.pop()[1])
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
    while len(last) > 1 and (is_footer(last[-1][1], first) or ends_in_sums(stored, last, first)):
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
            data_rows += is_data(cells)
            cell_count += len(cells)
            if data_rows == 20:
                break
    except InputError:
        pass  # It is reported with the right separator, if it is there too.
    return data_rows, cell_count


def _fit(source: Source, line: int, cells: Sequence[str], width: int) -> list[str]:
    if any(cells[width:]):
        raise InputError(
            f"{source.origin}, line {line}: {len(cells)} cells under {width} column names; "
            "if numbers have decimal commas, separate the cells with semicolons"
        )
    return [*cells, *[""] * width][:width]
