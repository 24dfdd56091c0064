"""Tells a file's header and data from the titles, units, remarks and totals around them."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import chain, islice

from ..names.headers import name_words, speaks_of_time, time_role, words
from ..names.meanings import meaning
from ..names.units import parse_unit
from ..source import Source, quoted
from ..times.spellings import header_order, looks_like_stamp
from ..values.numbers import is_number
from .layouts import day_columns
from .packed_rows import PackedRows
from .table import Row

_BARE = re.compile(r"[-+]?[\d.,]+")
_TOTAL_WORDS = (
    "total totals totaal totalt sum summe summa som gesamt ergebnis average avg mean mittelwert "
    "durchschnitt gemiddeld min max minimum maximum count rows"
)
_TOTALS = frozenset(_TOTAL_WORDS.split())
_NUMBER_START = re.compile(r"\W{0,3}\d")
_MOST_DETAIL_ROWS = 3


def find_header(source: Source, head: list[Row]) -> tuple[int | None, list[str], int]:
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
    found = (index for index, cells in enumerate(rows) if is_data(cells))
    data = list(islice(found, 2 * _MOST_DETAIL_ROWS))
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
    return with_units(names, header)


def is_data(cells: Sequence[str]) -> bool:
    if len(cells) < 2:
        return False
    stamps = sum(map(looks_like_stamp, cells))
    return stamps > 1 or (stamps == 1 and any(map(_is_value, cells)))


def _is_value(cell: str) -> bool:
    return is_number(cell) and not looks_like_stamp(cell)


def is_units_row(cells: Sequence[str]) -> bool:
    return not any(_NUMBER_START.match(cell) or looks_like_stamp(cell) for cell in cells)


def _is_wordy(cells: Sequence[str]) -> bool:
    if day_columns(cells):
        return True
    has_names = len(cells) >= 2 and sum(map(bool, cells)) >= min(2, len(cells) - 1)
    return has_names and not any(looks_like_stamp(cell) or _BARE.fullmatch(cell) for cell in cells)


def with_units(names: Sequence[str], units: Sequence[str]) -> list[str]:
    units = [unit.strip("[]()-–") for unit in units] + [""] * len(names)
    return [f"{name} [{unit}]" if unit else name for name, unit in zip(names, units, strict=False)]


def is_footer(cells: Sequence[str], first_row: Sequence[str]) -> bool:
    """A total or a remark has no time where the first row has one. A damaged row is neither."""
    pairs = zip(cells, first_row, strict=False)
    if is_data(cells) or any(looks_like_stamp(a) and looks_like_stamp(b) for a, b in pairs):
        return False
    is_total = any(_TOTALS & set(words(cell)) for cell in cells)
    return is_total or not (any(map(_is_value, cells)) or _NUMBER_START.match(cells[0]))


def ends_in_sums(stored: PackedRows, rows: list[Row], first_row: Sequence[str]) -> bool:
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
