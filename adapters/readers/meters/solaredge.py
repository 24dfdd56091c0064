"""The replies of SolarEdge's monitoring API, as owners save them."""

from typing import Any

from ...json_path import find
from ..source import Source
from ..tables.table import Table

_REPLIES = "energy", "power", "energyDetails", "powerDetails"


def is_solaredge(document: Any) -> bool:
    return any(find(document, f"{key}.timeUnit") for key in _REPLIES)


def solaredge_table(source: Source, document: Any) -> Table:
    reply = next(document[key] for key in _REPLIES if find(document, f"{key}.timeUnit"))
    try:
        rows = [
            # It has no value for a step in which nothing flowed.
            (step["date"], str(meter.get("type", "PV")), str(reply["unit"]), step.get("value") or 0)
            for meter in reply.get("meters") or [reply]
            for step in meter["values"]
        ]
    except (KeyError, TypeError, AttributeError):
        rows = []
    if not rows:
        raise source.error("this reply from SolarEdge lacks its unit or values; fetch it again")
    names = ["date", "series", "unit", "value"]
    return Table(source, names, rows, range(1, len(rows) + 1), "value", format="SolarEdge")
