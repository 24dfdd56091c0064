"""States of charge that must be reached by a time, as floors on each step's closing energy."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, timedelta

import numpy as np

from ..model.decision import Measurement
from ..model.saved import load_numbers, save_numbers
from ..model.series import Floats
from ..model.site import Battery, Site
from ..model.store import Store

Deadline = tuple[float, float]  # time_s, soc_percent

_DRAINED_PERCENT = 1.0  # below the minimum
_RECOVER_WITHIN_S = 20 * 3600.0  # which leaves time for a second try within the day
_TRY_AGAIN_S = 3600.0


def deadlines_in(
    site: Site, from_s: float, to_s: float, own: Sequence[Deadline] = ()
) -> list[Deadline]:
    """The one-off and daily targets, and the planner's `own`, in (from_s, to_s], in no order."""
    battery = site.battery
    if not (battery.deadlines or battery.targets or own):
        return []
    due = [*battery.deadlines, *_daily_targets(site, from_s, to_s), *own]
    return [each for each in due if from_s < each[0] <= to_s]


class Recovery:
    """Standby drain can take a battery below its minimum, where cells age. It is brought back."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._due_s = load_numbers(store, "recovery").get("due_s")

    def due_s(self, battery: Battery, now: Measurement) -> float | None:
        """By when the SoC must be at the minimum again, whether or not that pays."""
        short_percent, due_s = battery.min_soc_percent - now.soc_percent, self._due_s
        if due_s is not None and 0 < due_s - now.time_s <= _RECOVER_WITHIN_S:
            due_s = due_s if short_percent > -_DRAINED_PERCENT else None
        elif short_percent <= _DRAINED_PERCENT:
            due_s = None
        else:
            is_missed = due_s is not None and due_s <= now.time_s
            wait_s = _TRY_AGAIN_S if is_missed else _RECOVER_WITHIN_S
            due_s = (now.time_s + wait_s) // 900 * 900
        if due_s != self._due_s:
            self._due_s = due_s
            save_numbers(self._store, "recovery", {} if due_s is None else {"due_s": due_s})
        return due_s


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
