"""Load and PV for the steps ahead, learnt from the site's own history."""

from math import ceil
from typing import NamedTuple

import numpy as np

from ..compiled import lean_kernel
from ..model.series import Floats
from ..model.site import Site
from ..model.store import HISTORY_STEP_S
from .analogues import CANDIDATE_DAYS, HISTORY_DAYS, Analogues, Slots, other_kind_weight
from .gaps import without_gaps
from .history import SLOTS_PER_DAY, History
from .local_time import DAY_S, HOUR_S, is_weekend, local_s

_PAST_SLOTS = HISTORY_DAYS * SLOTS_PER_DAY
_DAYS_BACK_S = DAY_S * np.arange(CANDIDATE_DAYS + 1)
_LOOKING_AHEAD_S = 6 * HOUR_S  # on Friday evening, the day to match is Saturday
_RELEARN_S = HOUR_S


class _Outlook(NamedTuple):
    first_slot: int  # the first one ahead
    past_kw: Floats  # [load or PV, slot], for the last day
    ahead_kw: Floats  # [load or PV, scenario, slot]


class Profile:
    def __init__(self, site: Site, history: History) -> None:
        self._zone = site.timezone
        self._history = history
        # With no reading at all, take a house that would use one battery a day.
        self._usual_load_kw = site.battery.capacity_kwh / 24
        self._slots_ahead = ceil((max(site.horizon_s, DAY_S) + 2 * HOUR_S) / HISTORY_STEP_S)
        self._analogues = Analogues(self._slots_ahead)
        self.load_includes_pv = False  # as of the latest scenarios
        self._outlook: _Outlook | None = None
        self._edition = (0.0, 0)
        self._other_kind_day: int | None = None
        self._other_kind_weight = 1.0
        self._offsets_day: int | None = None
        self._offsets = np.zeros(0, np.int64)

    def edition(self, now_s: float) -> tuple[float, int]:
        """Changes whenever the scenarios do."""
        return now_s // _RELEARN_S, self._history.version

    def scenarios_kw(self, now_s: float, edges_s: Floats) -> Floats:
        """[load or PV, scenario, step]. There is one scenario until two days are metered."""
        if self._outlook is None or self._edition != self.edition(now_s):
            self._outlook, self._edition = self._learn(now_s), self.edition(now_s)
        first_slot, past_kw, ahead_kw = self._outlook
        # The part of the first step that is over by now has no bearing on the plan.
        edges = np.maximum(edges_s / HISTORY_STEP_S, now_s // HISTORY_STEP_S) - first_slot
        steps_kw = np.zeros((2, ahead_kw.shape[1], len(edges) - 1))
        _step_means(past_kw, ahead_kw, edges, steps_kw)
        return steps_kw

    def _learn(self, now_s: float) -> _Outlook:
        last, past_kw = self._history.window(now_s)
        offsets = self._offsets_around(last)
        last_local_s = (last + 0.5 + offsets[_PAST_SLOTS - 1]) * HISTORY_STEP_S
        usable = np.ones(CANDIDATE_DAYS, np.bool_)
        missing = np.isnan(past_kw[0])
        if missing.any():
            by_day = missing.reshape(-1, SLOTS_PER_DAY)[: -CANDIDATE_DAYS - 1 : -1]
            usable = by_day.sum(axis=1) < SLOTS_PER_DAY / 4
            past_kw = without_gaps(past_kw, last_local_s / HOUR_S % 24, self._usual_load_kw)
        exports = past_kw[0].min() < -self._usual_load_kw / 4
        self.load_includes_pv = bool(exports and not past_kw[1].any())
        weekend = is_weekend(last_local_s + _LOOKING_AHEAD_S - _DAYS_BACK_S)
        affinity = np.where(
            weekend[1:] == weekend[0], 1.0, self._other_kind(last, past_kw, offsets)
        )
        ahead_kw = self._analogues.scenarios_kw(past_kw, offsets, usable, affinity)
        return _Outlook(last + 1, past_kw[:, -SLOTS_PER_DAY:].copy(), ahead_kw)

    def _other_kind(self, last: int, past_kw: Floats, offsets: Slots) -> float:
        """From the whole days before today, so that it is worked out once a day."""
        day, into_day = divmod(last, SLOTS_PER_DAY)
        if day != self._other_kind_day:
            end = _PAST_SLOTS - 1 - into_day
            part = np.arange(end - CANDIDATE_DAYS * SLOTS_PER_DAY, end).reshape(-1, SLOTS_PER_DAY)
            weekend = is_weekend((last + 1 - _PAST_SLOTS + part + offsets[part]) * HISTORY_STEP_S)
            self._other_kind_day = day
            self._other_kind_weight = other_kind_weight(past_kw[0, part], weekend)
        return self._other_kind_weight

    def _offsets_around(self, last: int) -> Slots:
        """The local clock's lead on UTC, in slots, for the window and the slots ahead."""
        day, into_day = divmod(last, SLOTS_PER_DAY)
        if day != self._offsets_day:
            slots = np.arange(1 - _PAST_SLOTS, SLOTS_PER_DAY + self._slots_ahead)
            times_s = (day * SLOTS_PER_DAY + slots).astype(np.float64) * HISTORY_STEP_S
            lead = (local_s(times_s, self._zone) - times_s) // HISTORY_STEP_S
            self._offsets_day, self._offsets = day, lead.astype(np.int64)
        return self._offsets[into_day : into_day + _PAST_SLOTS + self._slots_ahead]


@lean_kernel
def _step_means(past_kw: Floats, ahead_kw: Floats, edges: Floats, steps_kw: Floats) -> None:
    """Add up slots into steps. `edges` count slots from the first one ahead; -1 is metered."""
    for step in range(len(edges) - 1):
        start, end = edges[step], edges[step + 1]
        slot = int(np.floor(start))
        while slot < end:
            share = (min(slot + 1, end) - max(slot, start)) / (end - start)
            lead = min(slot, ahead_kw.shape[2] - 1)
            for kind in range(2):
                for scenario in range(ahead_kw.shape[1]):
                    power_kw = past_kw[kind, slot] if slot < 0 else ahead_kw[kind, scenario, lead]
                    steps_kw[kind, scenario, step] += share * power_kw
            slot += 1
