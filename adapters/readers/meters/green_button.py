"""Green Button, the XML in which North America's utilities hand out a meter's intervals."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

from ..source import Source
from ..tables.table import Table
from ..tables.xml_text import parse_xml, text_at

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element

_FLOWS = {"1": "import", "19": "export", "4": "grid"}  # by flowDirection
_UNITS = {"72": "Wh", "38": "W"}  # by uom; gas comes in therms or cubic feet
_ELECTRICITY = "", "0", "1", "2"  # commodity
_LONGEST_S = 3600


def is_green_button(text: str) -> bool:
    return text.lstrip()[:1] == "<" and "naesb.org/espi" in text


def refuse_other_markup(source: Source, text: str) -> None:
    if re.match(r"\s*<[?!\w]", text) and text.rstrip().endswith(">"):
        cause = "it is XML or a web page, but not Green Button's"
        raise source.error(f"{cause}; choose CSV or xlsx when you export it")


def green_button_table(source: Source, text: str) -> Table:
    root = parse_xml(source, text, "Green Button", "download it again")
    types: dict[str, Element] = {}
    related: dict[str, list[str]] = {}
    blocks: list[tuple[list[str], Element, Element | None]] = []
    latest = None
    for entry in root.findall(".//{*}entry") or [root]:
        links = [(link.get("rel"), link.get("href", "")) for link in entry.findall("{*}link")]
        own = [href for rel, href in links if rel in ("self", "up")]
        if (found := entry.find(".//{*}ReadingType")) is not None:
            types |= dict.fromkeys(own, latest := found)
        if entry.find(".//{*}MeterReading") is not None:
            hrefs = [href for _, href in links]
            related |= {href.partition("/IntervalBlock")[0]: hrefs for href in hrefs}
        blocks += ((own, block, latest) for block in entry.findall(".//{*}IntervalBlock"))
    rows = []
    for own, block, before in blocks:
        # A block's MeterReading names its type. Some files only keep them in order.
        parents = (href.partition("/IntervalBlock")[0] for href in own)
        linked = [types[h] for parent in parents for h in related.get(parent, ()) if h in types]
        kind = next(iter(linked), latest if before is None else before)
        if kind is None:
            raise source.error("it has no ReadingType, so no unit; download it again")
        rows += _readings(source, block, kind)
    # Some utilities add daily or monthly sums of the same energy.
    rows = [row for row in rows if row[1] - row[0] <= _LONGEST_S] or rows
    if not rows:
        raise source.error("this Green Button file has no readings of electricity; export those")
    names = ["start", "end", "series", "unit", "value"]
    return Table(source, names, rows, range(1, len(rows) + 1), "reading", format="Green Button")


def _readings(
    source: Source, block: Element, kind: Element
) -> list[tuple[int, int, str, str, float]]:
    flow, unit = _FLOWS.get(text_at(kind, "flowDirection") or "1"), _UNITS.get(text_at(kind, "uom"))
    if not (flow and unit and text_at(kind, "commodity") in _ELECTRICITY):
        return []
    rows = []
    try:
        factor = 10.0 ** int(text_at(kind, "powerOfTenMultiplier") or 0)
        for reading in block.iterfind("{*}IntervalReading"):
            start_s = int(text_at(reading, "timePeriod/start"))
            step_s = int(text_at(reading, "timePeriod/duration") or text_at(kind, "intervalLength"))
            value = float(text_at(reading, "value") or "nan") * factor
            rows.append((start_s, start_s + step_s, flow, unit, value))
    except (ValueError, OverflowError):
        cause = f"reading {len(rows) + 1} of a block lacks a whole start, duration or value"
        raise source.error(f"{cause}; download it again") from None
    return rows
