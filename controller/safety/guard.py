"""The last stage. It holds whatever will run to the battery's, inverter's and grid's limits."""

from dataclasses import dataclass
from math import inf, isfinite
from typing import NamedTuple

from ..dispatch.realise import FOLLOWS_A_WINDOW, WORTH_A_CHANGE_KW, options
from ..model.decision import Measurement
from ..model.device import Capabilities, Command, Control, gap_kw
from ..model.site import Site
from ..model.timing import Timing

_BREACH_KW = 0.02
_FLASH_MARGIN_KW = 0.2  # overshoot at a grid limit, so that noise does not cost a write a tick
_CLEAR_PERCENT = 2.01  # more than a reading that flickers by one percent either way
_NEAR_CAP_SHARE = 0.03  # of the battery's power


class Verdict(NamedTuple):
    command: Command | None
    limit: str = ""  # in words, where one has changed the power
    is_safe: bool = True  # false where the device has no command that would stop a breach


class Guard:
    def __init__(self, timing: Timing) -> None:
        self._timing = timing
        self._is_empty = self._is_full = False

    def judge(
        self,
        chosen: Command | None,
        active: Command | None,
        site: Site,
        device: Capabilities,
        now: Measurement,
    ) -> Verdict:
        """`chosen` if it is safe, or else the nearest safe command that the device takes.

        It may be new, the active one, or None for self-consumption. Raises ValueError for nonsense.
        """
        limits = Limits(site, now, *self._battery_room_kw(site, now), active)
        is_kept, noise_kw = chosen == active, now.for_noise(_BREACH_KW)
        if limits.allow(chosen, device, noise_kw * is_kept):
            return Verdict(chosen)

        window = chosen or limits.self_consumption(device)
        active_is_safe = not is_kept and limits.allow(active, device, noise_kw)
        margin_kw = now.for_noise(_FLASH_MARGIN_KW) * device.flash_backed
        safe = limits.nearest(window, margin_kw * is_kept)
        near_kw = max(2 * margin_kw, self._timing.deadband_kw)
        for option in options(safe, device, site.battery, now, is_commanded=True):
            if active_is_safe and gap_kw(option, active, device) <= near_kw:
                option = active  # or a limit that moves with the load would be written each tick
            elif not limits.allow(option, device, noise_kw):
                continue
            return Verdict(option, limits.in_words(window, safe))
        is_safe = limits.allow(Command.forced(now.battery_kw), device, WORTH_A_CHANGE_KW)
        return Verdict(None, limits.in_words(window, safe), is_safe)

    def _battery_room_kw(self, site: Site, now: Measurement) -> tuple[float, float]:
        """The highest charge and discharge that stay within the power and SoC limits for a tick.

        At an SoC limit, that side stays shut until the battery has clearly moved away.
        """
        battery, tick_s = site.battery, self._timing.tick_s
        floor_percent, own = battery.floor_percent, now.devices.get(battery.id)
        if own and not own.is_floor_learnt:  # on some devices, a forced power would pass it
            floor_percent = max(floor_percent, own.floor_percent)
        above = now.soc_percent - floor_percent
        below = battery.max_soc_percent - now.soc_percent
        clear = now.for_noise(min(_CLEAR_PERCENT, (above + below) / 4))
        self._is_empty = above <= 0 or (self._is_empty and above < clear)
        self._is_full = below <= 0 or (self._is_full and below < clear)
        charge_kw, discharge_kw = battery.max_charge_kw, battery.max_discharge_kw
        # A battery stops at 0% and 100% by itself, so easing into those would only cost writes.
        if battery.max_soc_percent < 100:
            charge_kw = min(charge_kw, -battery.power_kw(battery.energy_kwh(below), tick_s))
        if floor_percent > 0:
            discharge_kw = min(discharge_kw, battery.power_kw(-battery.energy_kwh(above), tick_s))
        return 0.0 if self._is_full else charge_kw, 0.0 if self._is_empty else discharge_kw


@dataclass(slots=True)
class Limits:
    """What one battery may do at one moment."""

    site: Site
    now: Measurement
    charge_kw: float
    discharge_kw: float
    active: Command | None = None

    def allow(self, command: Command | None, device: Capabilities, tolerance_kw: float) -> bool:
        window = command or self.self_consumption(device)
        safe = self.nearest(window)
        if command is not None and safe.pv_limit_kw != command.pv_limit_kw:
            return False
        if command is None and self._stops_by_itself(window, safe):
            return True
        if device.control not in FOLLOWS_A_WINDOW:
            return abs(safe.power_kw - window.at(self._net_kw(window))) <= tolerance_kw
        if max(abs(safe.min_kw - window.min_kw), abs(safe.max_kw - window.max_kw)) > tolerance_kw:
            return False
        if device.control is Control.WINDOW or window.power_kw == safe.power_kw:
            return True
        setpoint = Command.forced(window.power_kw, window.pv_limit_kw)
        return abs(self.nearest(setpoint).power_kw - window.power_kw) <= tolerance_kw

    def self_consumption(self, device: Capabilities) -> Command:
        """The window of a device left to itself. With no rating, it may do all that is asked."""
        battery, now = self.site.battery, self.now
        if not device.follows_meter:
            return Command.forced(0.0)
        net_kw = 0.0 if device.control is Control.MODES else now.net_load_kw
        charge_kw = device.rated_charge_kw or max(battery.max_charge_kw, -net_kw)
        discharge_kw = device.rated_discharge_kw or max(battery.max_discharge_kw, net_kw)
        discharge_kw = min(discharge_kw, max(self.site.pv.shared_ac_limit_kw - now.pv_kw, 0.0))
        return Command.window(-charge_kw, discharge_kw, now.net_load_kw)

    def nearest(self, command: Command, margin_kw: float = 0.0) -> Command:
        """The nearest window that passes no limit. The battery's limits win over the grid's.

        A window moves only when a grid limit binds, and then by `margin_kw` more than it must.
        """
        site, low, high, cap_kw = self.site, command.min_kw, command.max_kw, command.pv_limit_kw
        if not (low <= high and isfinite(command.power_kw)):
            raise ValueError(f"not a valid command: {command}")
        if cap_kw is not None and not (site.pv.curtail and 0 <= cap_kw < inf):
            return self.nearest(command._replace(pv_limit_kw=None), margin_kw)
        # A window that holds zero can only bring the meter nearer to zero, even between ticks.
        if not site.battery.charge_from_grid:
            high = max(high, 0.0)
        if not site.battery.export_to_grid or site.grid.max_export_kw == 0:
            low = min(low, 0.0)

        net_kw = self._net_kw(command)
        least_kw, most_kw = self._grid_room_kw(net_kw)
        if high < -self.now.intake_kw:  # a larger surplus may still be stored
            high = min(margin_kw - self.now.intake_kw, 0.0)
        is_forced = low == high
        if high < least_kw:
            high = least_kw + margin_kw
            low = high if is_forced else low
        if min(max(net_kw, low), high) > most_kw:
            # The margin never turns a discharge into a charge.
            most_kw = max(most_kw - margin_kw, 0.0) if most_kw >= 0 else most_kw - margin_kw
            low = min(low, most_kw)
            high = most_kw if is_forced or net_kw > most_kw else high
        # Adding zero turns -0.0 into 0.0.
        low = min(max(low, -self.charge_kw), self.discharge_kw) + 0.0
        high = min(max(high, -self.charge_kw), self.discharge_kw) + 0.0
        safe = Command.window(low, high, net_kw, cap_kw)
        if safe.power_kw <= 0 or self.now.is_exact or site.output_cap_kw(self.now.load_kw) == inf:
            return safe
        # Under a cap nobody knows how much sun there is, so a discharge could take the room that PV
        # needs at a limit. The cap is raised first, and the discharge waits to see what PV gives.
        near_kw = _NEAR_CAP_SHARE * site.battery.max_discharge_kw
        if cap_kw is not None and cap_kw < self.now.pv_kw + near_kw:
            cap_kw = min(self.now.pv_kw, cap_kw) + safe.power_kw + 2 * near_kw
            return self.nearest(command._replace(pv_limit_kw=cap_kw), margin_kw)
        was_kw = self.active.pv_limit_kw if self.active else None
        if was_kw is not None and was_kw < self.now.pv_kw + near_kw:
            return Command.window(min(low, 0.0), 0.0, net_kw, cap_kw)
        return safe

    def in_words(self, wanted: Command, safe: Command) -> str:
        wanted_kw = wanted.at(self._net_kw(wanted))
        if abs(safe.power_kw - wanted_kw) <= _BREACH_KW:
            return ""
        if wanted_kw > 0 == self.discharge_kw:
            return "the battery is at its lowest SoC"
        if wanted_kw < 0 == self.charge_kw:
            return "the battery is at its highest SoC"
        return f"a limit sets the power to {safe.power_kw:.1f} kW"

    def _net_kw(self, command: Command) -> float:
        cap_kw = command.pv_limit_kw
        return self.now.load_kw - min(self.now.pv_kw, inf if cap_kw is None else cap_kw)

    def _stops_by_itself(self, window: Command, safe: Command) -> bool:
        """Whether all that we would change is a side that the battery has shut itself."""
        soc_percent = self.now.soc_percent
        return (safe.min_kw == window.min_kw or (soc_percent >= 100 and safe.min_kw == 0)) and (
            safe.max_kw == window.max_kw
            or (soc_percent <= self.now.floor_percent and safe.max_kw == 0)
        )

    def _proven_kw(self, least_kw: float, most_kw: float, net_kw: float) -> tuple[float, float]:
        """Room that rests on a doubtful load is not moved into.

        The battery may always rest, supply the house, or stay as it is. Where a cap on PV makes it
        move anyway, it moves towards the proven room.
        """
        if not (doubt_kw := self.now.doubt_kw):
            return least_kw, most_kw
        capped_kw = net_kw - self.now.net_load_kw
        stay_kw = self.now.battery_kw + capped_kw - min(max(doubt_kw, -capped_kw), capped_kw)
        safe_kw = max(net_kw, 0.0), 0.0, stay_kw
        if doubt_kw > 0:
            return least_kw, min(most_kw, max(most_kw - doubt_kw, least_kw, *safe_kw))
        return max(least_kw, min(least_kw - doubt_kw, most_kw, *safe_kw)), most_kw

    def _grid_room_kw(self, net_kw: float) -> tuple[float, float]:
        """The least and the most battery power that the connection and the inverter allow."""
        grid, ac_kw, pv_kw = (
            self.site.grid,
            self.site.pv.shared_ac_limit_kw,
            self.now.load_kw - net_kw,
        )
        least_kw, most_kw = self._proven_kw(
            net_kw - grid.max_import_kw, net_kw + grid.max_export_kw, net_kw
        )
        least_kw, most_kw = max(least_kw, -ac_kw - pv_kw), min(most_kw, max(ac_kw - pv_kw, 0.0))
        if (fuse_kw := grid.max_phase_kw) == inf:
            return least_kw, most_kw
        shares = self.site.battery.phase_shares
        if loads_kw := self.now.phase_load_kw:
            capped_kw = (net_kw - self.now.net_load_kw) / 3
            pairs = [(kw + capped_kw, s) for kw, s in zip(loads_kw, shares, strict=True) if s]
            low_kw = max((kw - fuse_kw) / share for kw, share in pairs)
            high_kw = min((kw + fuse_kw) / share for kw, share in pairs)
            low_kw, high_kw = self._proven_kw(low_kw, high_kw, net_kw)
        else:  # all of the load may be on one phase, but that is no reason to force a power
            low_kw = min((max(net_kw, net_kw / 3) - fuse_kw) / max(shares), 0.0)
            high_kw = max((min(net_kw, net_kw / 3) + fuse_kw) / max(shares), 0.0)
        # Sparing one phase must not overload another.
        if low_kw > high_kw:
            low_kw = high_kw = (low_kw + high_kw) / 2
        return max(least_kw, low_kw), min(most_kw, high_kw)
