"""PV that meets a limit or a negative price: store it, cap it, and leave it room."""

from math import inf

from ..model.decision import Measurement
from ..model.device import Command
from ..model.site import Site
from ..planning.policy import Window
from ..planning.step import Step
from .hysteresis import Hysteresis, notch_kw

_FILL_S = 900.0  # under curtailment the last room is filled gently, as batteries taper anyway
# A discharge stops short of a limit by this share of its power; wider by day, for fewer writes.
_GAP_BY_DAY, _GAP_BY_NIGHT = 0.05, 0.02
_DAYLIGHT_KW = 0.1
_SLOWEST_METER_S = 30.0


class PvPolicy:
    def __init__(self) -> None:
        self._absorbing = Hysteresis()
        self._cap_kw: float | None = None
        self._is_day = False
        self._sun_kw, self._sun_s = 0.0, -inf

    def storing_clipped(self, site: Site, window: Window, now: Measurement) -> Window:
        """Store the PV that the inverter would clip. It cannot be measured, so probe for it."""
        cap_kw, notch = site.output_cap_kw(now.load_kw), notch_kw(site, now)
        # With no export allowed, any surplus is clipped, and the window already stores it.
        if cap_kw == inf or site.grid.max_export_kw == 0:
            return window
        clipped_kw = now.pv_kw - cap_kw + notch * now.pv_is_held_back
        most_kw = max(-self._absorbing.at_least(clipped_kw, notch), -site.battery.max_charge_kw)
        if most_kw >= 0 or window.power_kw(now.net_load_kw) <= most_kw:
            return window
        high_kw = window.high_kw if now.net_load_kw <= most_kw else most_kw
        return Window(min(window.low_kw, most_kw), high_kw)

    def cap_kw(
        self, site: Site, step: Step, window: Window, now: Measurement, import_room_kw: float
    ) -> float | None:
        """What the house and the battery can take, never what PV gives now: that would latch."""
        # Without a reading of PV, the load that a cap would follow is unknown too.
        if step.curtailed_grid_kw == -inf or not now.has_pv:
            self._cap_kw = None
            return None
        battery, notch = site.battery, notch_kw(site, now)
        room_kwh = max(battery.energy_kwh(battery.max_soc_percent - now.soc_percent), 0.0)
        fill_kw = -battery.power_kw(room_kwh, max(now.step_s, _FILL_S))
        intake_kw = min(-window.low_kw, now.max_charge_kw, fill_kw)
        grid_kw = min(
            step.curtailed_grid_kw, import_room_kw, now.load_kw + site.pv.shared_ac_limit_kw
        )
        if now.is_dimmed:  # what we steer has counted on the sun
            grid_kw = min(grid_kw, site.grid.dimmed_kw)
        wanted_kw, last_kw = max(now.load_kw + intake_kw - grid_kw, 0.0), self._cap_kw
        if last_kw is None or now.is_exact:
            self._cap_kw = wanted_kw if now.pv_kw > wanted_kw else None
        elif not wanted_kw - notch / 2 <= last_kw <= wanted_kw + notch:
            is_slack = now.pv_kw < min(last_kw, wanted_kw) - notch
            self._cap_kw = last_kw if is_slack else wanted_kw
        return self._cap_kw

    def leaving_room(
        self, site: Site, wanted: Command, now: Measurement, active: Command | None
    ) -> tuple[Command, bool]:
        """Keep a discharge from displacing PV. Also says whether the change cannot wait.

        At the export or AC limit the inverter clips PV, so more sun does not show on any meter.
        The discharge therefore stops a little short of the limit, and pauses when that gap closes.
        """
        room_kw = site.output_cap_kw(now.load_kw) - now.pv_kw
        if room_kw == inf or now.is_exact:
            return wanted, False
        gap_kw = site.battery.max_discharge_kw * (_GAP_BY_DAY if self._is_day else _GAP_BY_NIGHT)
        left_kw = room_kw - now.battery_kw
        is_hidden = (
            left_kw < gap_kw / 10
            or (active is not None and active.pv_limit_kw is not None)
            or (not now.has_pv and site.pv.shared_ac_limit_kw < inf)
        )
        self._is_day = now.pv_kw > _DAYLIGHT_KW or (self._is_day and is_hidden)
        # PV that drops may have been displaced, by a discharge for a load that has since ended.
        # Taking its room would displace more, so that waits until any meter has caught up.
        has_dropped = now.battery_kw > gap_kw and now.pv_kw < self._sun_kw - gap_kw / 2
        if not has_dropped or now.time_s - self._sun_s > _SLOWEST_METER_S:
            self._sun_kw, self._sun_s = now.pv_kw, now.time_s
        room_kw = site.output_cap_kw(now.load_kw - max(now.doubt_kw, 0.0)) - self._sun_kw
        most_kw = 0.0 if is_hidden and self._is_day else max(room_kw - gap_kw, 0.0)
        # A load at the AC limit holds the output there, just as a forced discharge would.
        is_overloaded = now.load_kw > site.pv.shared_ac_limit_kw - gap_kw
        if (wanted.power_kw if is_overloaded else wanted.min_kw) <= most_kw:
            return wanted, False
        low_kw, high_kw = min(wanted.min_kw, most_kw), most_kw if is_overloaded else wanted.max_kw
        command = Command.window(low_kw, high_kw, now.net_load_kw, wanted.pv_limit_kw)
        return command, now.battery_kw > 0 and left_kw < gap_kw / 2
