"""States of charge that must be reached by a time, as floors on each step's closing energy."""

from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta

import numpy as np

from ..series import Floats
from ..site import Site

Deadline = tuple[float, float]  # time_s, soc_percent


def deadlines_in(
    site: Site, from_s: float, to_s: float, full_at_s: float | None
) -> Iterator[Deadline]:
    """The one-off and daily targets, and the next full charge, in (from_s, to_s], in no order."""
    yield from (each for each in site.battery.deadlines if from_s < each[0] <= to_s)
    if full_at_s is not None and from_s < full_at_s <= to_s:
        yield full_at_s, site.battery.max_soc_percent
    if not site.battery.targets:
        return
    day = datetime.fromtimestamp(from_s, site.timezone).date()
    last_day = datetime.fromtimestamp(to_s, site.timezone).date()
    while day <= last_day:
        for target in site.battery.targets:
            if day.weekday() in target.weekdays:
                time_s = datetime.combine(day, target.by, site.timezone).timestamp()
                if from_s < time_s <= to_s:
                    yield time_s, target.soc_percent
        day += timedelta(days=1)


def energy_floors(
    site: Site, edges_s: Floats, floor_kwh: float, deadlines: Iterable[Deadline]
) -> Floats:
    """The least closing energy of each step. A deadline within a step binds both of its ends."""
    battery = site.battery
    floors_kwh = np.full(len(edges_s) - 1, floor_kwh)
    for time_s, soc_percent in deadlines:
        edge = int(edges_s.searchsorted(time_s))
        first = edge - 1 if edges_s[edge] == time_s else edge - 2
        bound = floors_kwh[max(first, 0) : edge]
        np.maximum(bound, battery.energy_kwh(min(soc_percent, battery.max_soc_percent)), out=bound)
    return floors_kwh
