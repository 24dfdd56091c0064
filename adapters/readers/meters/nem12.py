"""NEM12, the file in which Australia's networks hand out a meter's intervals."""

import re
from collections.abc import Iterable, Sequence
from datetime import timedelta, timezone

from ....config.errors import InputError
from ..source import Source, quoted
from ..tables.table import Row, Table, check_size
from ..times.spellings import parse_stamp

_MARKET_TIME = timezone(timedelta(hours=10))
# By a channel's first letter; the rest are reactive or sums.
_FLOWS = {"E": "import", "B": "export"}
_STREAM, _DAY, _EVENT = 200, 300, 400
_NO_DATA = "N"


def is_nem12(head: Sequence[Row]) -> bool:
    return {_STREAM, _DAY} <= {_number(cells) for _, cells in head if len(cells) >= 9}


def _number(cells: Sequence[str]) -> float | None:
    """That in the first cell, where a spreadsheet may have saved 300 as 300.0."""
    try:
        return float(cells[0].replace(",", "."))
    except (ValueError, IndexError):
        return None


def nem12_table(source: Source, rows: Iterable[Row], separator: str) -> Table:
    days: dict[tuple[str, str, float], tuple[int, str, int, list[str]]] = {}
    meter, channel, unit, step_s = "", "", "", 0
    values: list[str] = []
    for line, cells in rows:
        record = _number(cells)
        if record == _STREAM:
            if (minutes := _number(cells[8:])) not in (1, 5, 10, 15, 30, 60):
                raise _damaged(source, line, "its ninth cell should be the minutes of an interval")
            meter, channel, unit = cells[1], cells[4].upper(), cells[7]
            step_s = 60 * int(minutes or 0)
        elif record == _DAY and step_s:
            count = 86_400 // step_s
            values, quality = list(cells[2 : 2 + count]), "".join(cells[2 + count : 3 + count])
            if len(values) < count or re.match(r"[\d.]", quality):
                raise _damaged(source, line, f"a day should have {count} values")
            if (day := parse_stamp(cells[1])) is None:
                raise _damaged(source, line, f"{quoted(cells[1])} is not a date such as 20250115")
            if channel[:1] in _FLOWS and quality != _NO_DATA:
                # A day that comes again is a correction.
                key = meter, channel, day.replace(tzinfo=_MARKET_TIME).timestamp()
                days[key] = line, unit, step_s, values
        elif record == _EVENT and _NO_DATA in cells[3:4] and (cells[1] + cells[2]).isdecimal():
            for index in range(int(cells[1] or 1) - 1, min(int(cells[2] or 0), len(values))):
                values[index] = ""
        elif len(cells) > 9 and cells[9] and record not in (100, _EVENT, 500, 900):
            raise _damaged(source, line, f"{quoted(cells[0])} is no kind of record")
    meter = source.pick("nmi", (key[0] for key in days))
    check_size(source, 5, sum(len(day[3]) for day in days.values()))
    turned, lines = [], []
    for (nmi, channel, day_s), (line, unit, step_s, values) in days.items():
        label = f"{_FLOWS[channel[0]]} ({channel})"
        for index, value in enumerate(values if nmi == meter else ()):
            start_s = int(day_s) + index * step_s
            turned.append((start_s, start_s + step_s, label, unit, value))
            lines.append(line)
    names = ["start", "end", "series", "unit", "value"]
    return Table(source, names, turned, lines, separator=separator, format="NEM12")


def _damaged(source: Source, line: int, cause: str) -> InputError:
    return InputError(f"{source.origin}, line {line}: in NEM12, {cause}; export it again")
