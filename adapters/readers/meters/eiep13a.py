"""EIEP13A, the file in which New Zealand's retailers hand out a meter's intervals."""

from collections.abc import Iterable, Sequence

from ..source import Source
from ..tables.table import Row, Table, check_size
from ..times.spellings import looks_like_stamp

_FLOWS = {"X": "import", "I": "export"}  # extraction from the network, and injection into it
_WIDTH = 13


def is_eiep13a(head: Sequence[Row]) -> bool:
    return any([cell.upper() for cell in cells[:2]] == ["HDR", "ICPCONS"] for _, cells in head)


def eiep13a_table(source: Source, rows: Iterable[Row], separator: str) -> Table:
    kept, lines, clocks = [], [], set()
    registers: dict[tuple[str, ...], int] = {}
    for line, cells in rows:
        if cells[0].upper() == "DET" and len(cells) >= _WIDTH and cells[6].upper() in _FLOWS:
            _, _, icp, _, clock, meter, way, content, hours, start, end, _, kwh = cells[:_WIDTH]
            register = registers.setdefault((meter, way, content, hours), len(registers) + 1)
            kept.append((start, end, icp, f"{_FLOWS[way.upper()]} {register}", kwh))
            lines.append(line)
            clocks.add(clock.upper())
            check_size(source, _WIDTH, len(kept))
        elif cells[0].upper() != "HDR" and any(map(looks_like_stamp, cells[9:11])):
            raise source.error(f"line {line} is no DET row with a flow X or I; export it again")
    if not kept:
        raise source.error("this EIEP13A file has no DET rows with a flow X or I; export it again")
    zone = "UTC+12" if clocks == {"NZST"} else "Pacific/Auckland"
    names = [f"start dd/mm/yyyy ({zone})", "end", "icp number", "series", "kWh"]
    table = Table(source, names, kept, lines, separator=separator, format="EIEP13A")
    return table.picked("icp", "icp number")
