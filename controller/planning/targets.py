"""States of charge that must be reached by a time, as floors on each step's closing energy."""

from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta

import numpy as np

from ..model.series import Floats
from ..model.site import Battery, Site

Deadline = tuple[float, float]  # time_s, soc_percent


def deadlines_in(site: Site, from_s: float, to_s: float, full_at_s: float | None) -> list[Deadline]:
    """The one-off and daily targets, and the next full charge, in (from_s, to_s], in no order."""
    battery = site.battery
    if not (battery.deadlines or battery.targets or full_at_s is not None):
        return []
    due = [*battery.deadlines, *_daily_targets(site, from_s, to_s)]
    if full_at_s is not None:
        due.append((full_at_s, battery.max_soc_percent))
    return [each for each in due if from_s < each[0] <= to_s]


def _daily_targets(site: Site, from_s: float, to_s: float) -> Iterator[Deadline]:
    day = datetime.fromtimestamp(from_s, site.timezone).date()
    last_day = datetime.fromtimestamp(to_s, site.timezone).date()
    while day <= last_day:
        for target in site.battery.targets:
            if day.weekday() in target.weekdays:
                yield (
                    datetime.combine(day, target.by, site.timezone).timestamp(),
                    target.soc_percent,
                )
        day += timedelta(days=1)


def due_kwh(battery: Battery, soc_percent: float) -> float:
    return battery.energy_kwh(min(soc_percent, battery.max_soc_percent))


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
        np.maximum(bound, due_kwh(battery, soc_percent), out=bound)
    return floors_kwh
