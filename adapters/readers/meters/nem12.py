"""NEM12, the file in which Australia's networks hand out a meter's intervals."""

import re
from collections.abc import Iterable, Sequence
from datetime import timedelta, timezone

from ....config.errors import InputError
from ..source import Source, quoted
from ..spellings import parse_stamp
from ..table import Row, Table, check_size

_MARKET_TIME = timezone(timedelta(hours=10))
_FLOWS = {
    "E": "import",
    "B": "export",
}  # by a channel's first letter; the rest are reactive or sums
_STREAM, _DAY, _EVENT = "200", "300", "400"
_NO_DATA = "N"


def is_nem12(head: Sequence[Row]) -> bool:
    kinds = [cells[0] for _, cells in head]
    return _DAY in kinds[1:] and kinds[kinds.index(_DAY) - 1] == _STREAM


def nem12_table(source: Source, rows: Iterable[Row], separator: str) -> Table:
    days: dict[tuple[str, str, float], tuple[int, str, int, list[str]]] = {}
    meter, channel, unit, step_s = "", "", "", 0
    values: list[str] = []
    for line, cells in rows:
        if cells[0] == _STREAM:
            if len(cells) < 9 or cells[8] not in ("1", "5", "10", "15", "30", "60"):
                raise _damaged(source, line, "its ninth cell should be the minutes of an interval")
            meter, channel, unit, step_s = cells[1], cells[4].upper(), cells[7], 60 * int(cells[8])
        elif cells[0] == _DAY and step_s:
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
        elif cells[0] == _EVENT and cells[3:4] == [_NO_DATA] and (cells[1] + cells[2]).isdecimal():
            for index in range(int(cells[1] or 1) - 1, min(int(cells[2] or 0), len(values))):
                values[index] = ""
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
