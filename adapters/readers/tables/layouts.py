"""Tables whose times run across the page or over several columns, made so each row has one time."""

import re
from collections.abc import Sequence
from dataclasses import replace

from ..names.headers import says, time_role, words
from ..source import Source
from ..times.spellings import CLOCK, looks_like_stamp
from ..values.numbers import is_missing, is_number
from .table import Row, Table, check_size

_NUMBERED = re.compile(r"(?:[^\W\d]{1,8}[ _]?)?0*(\d{1,3})")
_FEWEST_A_DAY = 23
_KIND_COLUMNS = (["type"], ["register"], ["channel"])


def times_across(rows: Sequence[Row]) -> tuple[int, int] | None:
    """The row and the column at which a header of times begins, if a series is on each row."""
    for index, (_, cells) in enumerate(rows[:20]):
        dated = [_is_spelt_stamp(cell) for cell in cells[:12] if cell]
        if sum(dated) >= 2 and dated[-1] and index + 1 < len(rows):
            below = (cell for _, later in rows[index + 1 :] for cell in later[:12])
            first = next(place for place, cell in enumerate(cells) if _is_spelt_stamp(cell))
            is_header = first and not any(map(is_number, cells[:first]))
            if is_header and not any(map(_is_spelt_stamp, below)):
                return index, first
    return None


def from_times_across(source: Source, rows: Sequence[Row], first: int, title: str) -> Table:
    """`rows` begin with the header, whose times begin in column `first`."""
    (header_line, header), *body = rows
    kinds = [place for place in range(first) if words(header[place]) in _KIND_COLUMNS]
    units = [place for place in range(first) if says(header[place], "unit")]
    others = [place for place in range(first) if place not in kinds + units]
    turned, lines = [], []
    for line, cells in body:
        own = [*cells[:first], *[""] * first]
        kind, *details = [own[place] for place in kinds + others if own[place]] or ["value"]
        label = " ".join([kind, *(f"({detail})" for detail in details)])
        for stamp, cell in zip(header[first:], cells[first:], strict=False):
            if stamp and not is_missing(cell):
                turned.append((stamp, label, own[units[0]] if units else "", cell))
                lines.append(line)
        check_size(source, 4, len(turned))
    if not turned:
        raise source.error("it has a row of times but no values; export it again")
    names = ["time", "series", "unit", "value"]
    layout = "a table with times across"
    return Table(source, names, turned, lines, "line", header_line, title=title, format=layout)


def day_columns(names: Sequence[str]) -> dict[int, str]:
    """The columns of a header that has one for each step of a day, with their times or numbers."""
    if len(names) <= _FEWEST_A_DAY:
        return {}
    clocks = {place: match[1] for place, name in enumerate(names) if (match := _clock(name))}
    if len(clocks) >= _FEWEST_A_DAY:
        return clocks
    found = {place: m[1] for place, name in enumerate(names) if (m := _NUMBERED.fullmatch(name))}
    numbers = list(map(int, found.values()))
    counts_up = numbers and numbers[0] <= 1 and numbers == list(range(numbers[0], numbers[-1] + 1))
    return found if counts_up and len(numbers) in (24, 25, 48, 50, 96, 100) else {}


def from_day_rows(table: Table) -> Table:
    """The same table if it has no day on each row."""
    steps = day_columns(table.names)
    first = dict(enumerate(map(str, table.rows[0])))
    dates = [
        place for place, cell in first.items() if place not in steps and looks_like_stamp(cell)
    ]
    dates = [place for place in dates if time_role(table.names[place])] or dates
    if not steps or not dates or ":" in re.sub(r"[ T]0?0:00.*", "", str(table.rows[-1][dates[0]])):
        return table
    name, clocks = "hour", list(steps.values())
    if ":" in clocks[0] or "." in clocks[0]:
        is_span = len(re.findall(r"\d[:.]\d\d(?::\d\d)?", table.names[min(steps)])) > 1
        # A day whose single times run on to midnight has the ends of its steps.
        ends = not is_span and re.match(r"0?0[:.]00|24[:.]00|12:00 ?[Aa]", clocks[-1])
        name, clocks[-1] = ("time end", "24:00") if ends else ("time start", clocks[-1])
    texts = [p for p, cell in first.items() if p not in steps and not _is_figure(cell)]
    turned, lines = [], []
    for line, row in zip(table.row_numbers, table.rows, strict=True):
        date, labels = re.sub(r"[ T]0?0:00.*", "", row[dates[0]]), [row[p] for p in texts]
        for place, clock in zip(steps, clocks, strict=True):
            if not is_missing(row[place]):
                turned.append((date, clock, row[place], *labels))
                lines.append(line)
    if not turned:
        raise table.header_error("it has days but no values; export it again")
    value = " ".join(["value", *re.findall(r"(?i)\bk?wh?\b", table.names[next(iter(steps))])])
    names = [table.names[dates[0]], name, value, *(table.names[place] for place in texts)]
    layout = "a table with a day on each row"
    return replace(table, names=names, rows=turned, row_numbers=lines, format=layout)


def with_one_date(table: Table) -> Table:
    """Joins columns of the year, month and day, and drops times that repeat for each register."""
    names, first = list(table.names), table.rows[0]
    for place, name in enumerate(table.names):
        earlier = table.names.index(name)
        is_twin = earlier < place and _is_spelt_stamp(first[place])
        if is_twin and table.column(earlier) == table.column(place):
            names[place] = f"{name} (again)"
    parts = [
        next((p for p, name in enumerate(names) if says(name, tag) and first[p].isdigit()), None)
        for tag in ("year", "month", "date")
    ]
    places = [place for place in parts if place is not None]
    if len(set(places)) < 3 or any(map(_is_spelt_stamp, first)):
        return replace(table, names=names)
    others = [place for place in range(len(names)) if place not in places]
    rows = [("-".join(row[p] for p in places), *(row[p] for p in others)) for row in table.rows]
    return replace(table, names=["date", *(names[place] for place in others)], rows=rows)


def _clock(name: str) -> re.Match[str] | None:
    return CLOCK.fullmatch(re.sub(r"(?i)[(\[]?k?wh?[)\]]?", "", name).strip(" _"))


def _is_figure(cell: str) -> bool:
    return is_number(cell) or looks_like_stamp(cell)


def _is_spelt_stamp(cell: str) -> bool:
    return looks_like_stamp(cell) and not is_number(cell)
