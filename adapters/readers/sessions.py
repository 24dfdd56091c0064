"""A car's charging sessions, for the backtest."""

from pathlib import Path
from zoneinfo import ZoneInfo

from ...controller.model.consumers import Visit
from .names.headers import words
from .request import Request
from .source import Source, listed
from .tables.csv_text import parse_csv
from .tables.payload import as_text, read_file
from .times.stamps import parse_times
from .values.numbers import parse_numbers

_COLUMNS = ("plug_in", "plug_out", "energy_kwh")
_MOST_KWH = 1000.0


def read_sessions(path: Path, zone: ZoneInfo) -> tuple[Visit, ...]:
    """In order of time. `zone` is for stamps that have no offset."""
    source = Source(str(path), Request("load", timezone=zone), has_options=False)
    table = parse_csv(source, as_text(source, read_file(path)))
    names = {"_".join(dict.fromkeys(words(name))): name for name in table.names}
    if missing := [column for column in _COLUMNS if column not in names]:
        cause = f"no column {listed(missing)} among {listed(table.names)}"
        raise table.header_error(f"{cause}; sessions need {', '.join(_COLUMNS)}")
    ins_s, outs_s = (
        parse_times(table, table.cells(names[column]), None, zone).stamps_s.tolist()
        for column in _COLUMNS[:2]
    )
    energies = parse_numbers(table, names["energy_kwh"])
    if energies.unit.lower() not in ("", "kwh"):
        raise table.header_error(f"energy_kwh is in {energies.unit}; give it in kWh")
    visits = list(map(Visit, ins_s, outs_s, energies.values.tolist()))
    for row, visit in enumerate(visits):
        if not visit.plug_in_s < visit.plug_out_s:
            raise table.error(row, "plug_out is not a time after plug_in; correct either")
        if not 0 <= visit.energy_kwh <= _MOST_KWH:
            raise table.error(row, f"energy_kwh is missing or not 0 to {_MOST_KWH:g}; give kWh")
    kept: list[Visit] = []
    for row in sorted(range(len(visits)), key=visits.__getitem__):
        if kept and visits[row] == kept[-1]:
            continue
        if kept and visits[row].plug_in_s < kept[-1].plug_out_s:
            raise table.error(row, "it overlaps another session; give each car a file of its own")
        kept.append(visits[row])
    return tuple(kept)
