"""The part of the policy that depends on the live meter in more ways than a window can say."""

from math import ceil, inf

from ..model.decision import Measurement
from ..model.device import Command
from ..model.site import Site
from .leg import Leg
from .policy import Window, output_cap_kw
from .senses import ROW_S
from .step import Step

_NOTCH_SHARE = 0.05  # of the battery's power
_FILL_S = 900.0  # under curtailment the last room is filled gently, as batteries taper anyway


class Ratchet:
    """A lower bound that rises at once, and falls only by more than noise would move it."""

    def __init__(self) -> None:
        self._bound_kw = -inf

    def at_least(self, needed_kw: float, notch_kw: float) -> float:
        if not needed_kw <= self._bound_kw <= needed_kw + 2 * notch_kw:
            self._bound_kw = ceil(needed_kw / notch_kw) * notch_kw if notch_kw else needed_kw
        return self._bound_kw


class LivePolicy:
    """Adds clipped PV, the demand charge, targets and curtailment to a step's window."""

    def __init__(self) -> None:
        self.command: Command | None = None  # the latest
        self.defends_peak = False  # import is too high now, so the command cannot wait
        self._absorbing = Ratchet()
        self._shaving = Ratchet()
        self._held_until_s = -inf

    def is_pv_held_back(self, site: Site, now: Measurement) -> bool:
        """Whether more PV may be available than is measured."""
        if now.step_s >= ROW_S:
            return False
        most_kw = output_cap_kw(site, now.load_kw) - now.battery_kw
        if self.command is not None and self.command.pv_limit_kw is not None:
            most_kw = min(most_kw, self.command.pv_limit_kw)
        return abs(now.pv_kw - most_kw) < _notch_kw(site, now) / 2

    def follow(self, site: Site, leg: Leg, now: Measurement, import_room_kw: float) -> Command:
        """`import_room_kw` is the import that would not raise the demand charge."""
        battery, net_kw = site.battery, now.load_kw - now.pv_kw
        step, window = leg.step, leg.window
        if step.min_kwh > battery.energy_kwh(battery.floor_percent):
            window = self._keeping_target(site, step, window, now)
        # With no export allowed, any surplus is clipped, and the window already stores it.
        cap_kw = output_cap_kw(site, now.load_kw)
        if cap_kw < inf and leg.stores_clipped and site.grid.max_export_kw > 0:
            window = self._absorbing_clipped(site, window, cap_kw, now)
        pv_limit_kw = None
        if step.curtailed_grid_kw > -inf:
            pv_limit_kw = self._pv_limit_kw(site, step, window, now, import_room_kw)
            if pv_limit_kw is not None:
                net_kw = now.load_kw - min(now.pv_kw, pv_limit_kw)
        self.defends_peak = False
        if import_room_kw < inf:
            window = self._shaving_peak(site, step, window, net_kw, now, import_room_kw)
        self.command = Command.window(window.low_kw, window.high_kw, net_kw, pv_limit_kw)
        return self.command

    def _keeping_target(self, site: Site, step: Step, window: Window, now: Measurement) -> Window:
        """Stop discharging at the energy that must be there when the step ends."""
        battery = site.battery
        spare_kwh = max(battery.energy_kwh(now.soc_percent) - step.min_kwh, 0.0)
        most_kw = spare_kwh * battery.discharge_efficiency * 3600 / now.step_s
        if now.step_s < ROW_S and self._held_until_s == step.end_s:
            most_kw = 0.0
        elif window.power_kw(now.net_load_kw) <= most_kw and spare_kwh > 0:
            return window
        self._held_until_s = step.end_s
        return Window(min(window.low_kw, most_kw), min(window.high_kw, most_kw))

    def _absorbing_clipped(
        self, site: Site, window: Window, cap_kw: float, now: Measurement
    ) -> Window:
        """Store the PV that the inverter would clip. It cannot be measured, so probe for it."""
        notch_kw = _notch_kw(site, now)
        clipped_kw = now.pv_kw - cap_kw + (notch_kw if self.is_pv_held_back(site, now) else 0.0)
        most_kw = max(-self._absorbing.at_least(clipped_kw, notch_kw), -site.battery.max_charge_kw)
        if most_kw >= 0 or window.power_kw(now.net_load_kw) <= most_kw:
            return window
        high_kw = window.high_kw if now.net_load_kw <= most_kw else most_kw
        return Window(min(window.low_kw, most_kw), high_kw)

    def _shaving_peak(
        self,
        site: Site,
        step: Step,
        window: Window,
        net_kw: float,
        now: Measurement,
        room_kw: float,
    ) -> Window:
        """Only the house may use what the interval has left over; charging stays at the level."""
        least_kw = max(net_kw - room_kw, min(net_kw - step.peak_kw, 0.0))
        notch_kw = _notch_kw(site, now)
        notch_kw = min(notch_kw, max(step.peak_kw / 10, notch_kw / 5))  # finer under a low level
        least_kw = self._shaving.at_least(least_kw, notch_kw)
        if window.high_kw >= least_kw:
            return window
        self.defends_peak = now.grid_kw > room_kw
        least_kw = min(least_kw, site.battery.max_discharge_kw)
        if -site.battery.min_power_kw < least_kw < 0:
            least_kw = 0.0
        return Window(
            min(least_kw, 0.0) if window.low_kw == window.high_kw else window.low_kw, least_kw
        )

    def _pv_limit_kw(
        self, site: Site, step: Step, window: Window, now: Measurement, import_room_kw: float
    ) -> float | None:
        """What the house and the battery can take, never what PV gives now: that would latch."""
        battery = site.battery
        room_kwh = max(battery.energy_kwh(battery.max_soc_percent - now.soc_percent), 0.0)
        fill_kw = room_kwh / battery.charge_efficiency * 3600 / max(now.step_s, _FILL_S)
        intake_kw = min(-window.low_kw, now.max_charge_kw, fill_kw)
        grid_kw = min(
            step.curtailed_grid_kw, import_room_kw, now.load_kw + site.pv.shared_ac_limit_kw
        )
        wanted_kw = max(now.load_kw + intake_kw - grid_kw, 0.0)
        standing_kw = None if self.command is None else self.command.pv_limit_kw
        if standing_kw is None or now.step_s >= ROW_S:
            return wanted_kw if now.pv_kw > wanted_kw else None
        notch_kw = _notch_kw(site, now)
        is_near = wanted_kw - notch_kw / 2 <= standing_kw <= wanted_kw + notch_kw
        is_slack = now.pv_kw < min(standing_kw, wanted_kw) - notch_kw
        return standing_kw if is_near or is_slack else wanted_kw


def _notch_kw(site: Site, now: Measurement) -> float:
    if now.step_s >= ROW_S:
        return 0.0
    return _NOTCH_SHARE * max(site.battery.max_charge_kw, site.battery.max_discharge_kw)
