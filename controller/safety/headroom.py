"""Keeps a forced discharge from displacing PV.

At the export or AC limit the inverter clips PV, so more sun does not show on any meter. The
discharge therefore stops a little short of the limit, and pauses whenever that gap closes.
"""

from dataclasses import replace
from math import inf

from ..model.decision import Decision, Measurement
from ..model.device import Command
from ..model.site import Site

# The gap, as a share of the battery's power. By day it is wider, to cost fewer writes.
_GAP_BY_DAY = 0.05
_GAP_BY_NIGHT = 0.02
_DAYLIGHT_KW = 0.1


class Headroom:
    def __init__(self) -> None:
        self._is_day = False

    def apply(
        self,
        decision: Decision,
        site: Site,
        now: Measurement,
        standing: Command | None,
        has_pv: bool,
    ) -> Decision:
        """`has_pv` is false while the PV sensor is out, which only the AC limit depends on."""
        wanted = decision.command
        room_kw = min(site.pv.shared_ac_limit_kw, now.load_kw + site.grid.max_export_kw) - now.pv_kw
        if room_kw == inf:
            return decision
        gap_kw = site.battery.max_discharge_kw * (_GAP_BY_DAY if self._is_day else _GAP_BY_NIGHT)
        left_kw = room_kw - now.battery_kw
        is_hidden = (
            left_kw < gap_kw / 10
            or (standing is not None and standing.pv_limit_kw is not None)
            or (not has_pv and site.pv.shared_ac_limit_kw < inf)
        )
        self._is_day = now.pv_kw > _DAYLIGHT_KW or (self._is_day and is_hidden)
        most_kw = 0.0 if is_hidden and self._is_day else max(room_kw - gap_kw, 0.0)
        # A load at the AC limit holds the output there, just as a forced discharge would.
        is_overloaded = now.load_kw > site.pv.shared_ac_limit_kw - gap_kw
        if wanted is None or (wanted.power_kw if is_overloaded else wanted.min_kw) <= most_kw:
            return decision
        low_kw, high_kw = min(wanted.min_kw, most_kw), most_kw if is_overloaded else wanted.max_kw
        return replace(
            decision,
            command=Command.window(low_kw, high_kw, now.net_load_kw, wanted.pv_limit_kw),
            urgent=decision.urgent or (now.battery_kw > 0 and left_kw < gap_kw / 2),
        )
