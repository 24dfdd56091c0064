"""The periodic full charge: when it is due, and the cheapest time for it."""

from math import inf

import numpy as np

from ..forecasting.local_time import DAY_S
from ..model.decision import Measurement
from ..model.saved import load_numbers, save_numbers
from ..model.site import Battery
from ..model.store import Store
from .horizon import ROUNDING, Horizon

KEY = "full_charge"
CHOICE_S = DAY_S  # the charge is placed within this long before it is due
_FULL_WITHIN_PERCENT = 0.5
_TRIED_WITHIN_PERCENT = 3.0  # some batteries never read 100%, and must not be held there for ever
_SAVE_EVERY_S = 3600.0


class FullChargeLog:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._last_s = load_numbers(store, KEY).get("last_s", inf)

    def due_s(self, battery: Battery, every_days: float, now: Measurement, tried: bool) -> float:
        """Counted from the last time full. With none, or one in the future, from now."""
        within_percent = _TRIED_WITHIN_PERCENT if tried else _FULL_WITHIN_PERCENT
        is_full = now.soc_percent >= battery.max_soc_percent - within_percent
        if self._last_s > now.time_s or (is_full and now.time_s - self._last_s > _SAVE_EVERY_S):
            self._last_s = now.time_s
            save_numbers(self._store, KEY, {"last_s": now.time_s})
        return self._last_s + every_days * DAY_S


def cheapest_full_step(horizon: Horizon, energy_kwh: float, by_s: float) -> int | None:
    """The step, within `CHOICE_S` before `by_s`, at whose end a full battery costs least.

    None where the battery cannot be filled by then.
    """
    top_kwh = horizon.band_kwh[1]
    full_kwh = top_kwh - ROUNDING * horizon.capacity_kwh
    ends_s = horizon.edges_s[1:]
    steps = np.flatnonzero((by_s - CHOICE_S < ends_s) & (ends_s <= by_s))
    already = steps[horizon.plan(energy_kwh).energies[steps] >= full_kwh]
    if len(already):
        return int(already[0])
    best_cost, best_step = inf, None
    for step in steps.tolist():
        result = horizon.with_floor(step, top_kwh).plan(energy_kwh)
        if result.energies[step] >= full_kwh and result.objective < best_cost:
            best_cost, best_step = result.objective, step
    return best_step
