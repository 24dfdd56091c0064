"""Which commands the exercise may try now, and when it must let go of one."""

from math import inf
from typing import NamedTuple

from ...controller.model.decision import Measurement
from ...controller.model.device import Capabilities, Command, Control
from ...controller.model.site import Battery, Site
from ...controller.safety.guard import Limits
from .bench import Sample

NAMES = ("charge", "hold", "discharge")

_LOW_SHARE, _LEAST_KW = 0.2, 0.5
_SIZES = (1.0, 0.5, 1.5, 0.3)  # of the low power, in order of preference
_TOLERANCE_SHARE, _LEAST_TOLERANCE_KW = 0.25, 0.06
_SOC_MARGIN_PERCENT = 2.0
_TAPER_PERCENT = 95.0  # above it, a battery rightly takes less than it is told to
_SPAN_S = 120.0  # the longest that one command stands
_NOISE_KW = 0.1


class Trial(NamedTuple):
    """A command, and the range of battery power that obeys it."""

    name: str
    command: Command
    power_kw: float
    low_kw: float
    high_kw: float

    def is_met(self, battery_kw: float) -> bool:
        return self.low_kw <= battery_kw <= self.high_kw

    def distance_kw(self, battery_kw: float) -> float:
        return max(self.low_kw - battery_kw, battery_kw - self.high_kw, 0.0)


def low_power_kw(battery: Battery) -> float:
    wanted_kw = max(_LOW_SHARE * battery.rated_kw, _LEAST_KW, battery.min_power_kw)
    return min(wanted_kw, battery.rated_kw)


def has(device: Capabilities, name: str) -> bool:
    if name == "hold":
        return device.can_hold or device.blocks_discharge
    if name == "charge":
        return device.can_force_charge
    return device.can_force_discharge or device.control is Control.LIMIT


class Trials:
    def __init__(self, site: Site, device: Capabilities, first: Sample) -> None:
        self.is_meter_proven = False
        self.rest_kw = max(_TOLERANCE_SHARE * low_power_kw(site.battery), _LEAST_TOLERANCE_KW)
        self._site = site
        self._device = device
        self._first = first

    def pick(self, name: str, now: Sample) -> Trial | None:
        """If it can be, one that the device's own mode would not meet by chance."""
        allowed = [each for each in self._candidates(name, now) if self._is_allowed(each, now)]
        own_kw = self.own_mode_kw(now)
        telling = [each for each in allowed if each.distance_kw(own_kw) > self.rest_kw]
        # A mode or a block that changes nothing would pass on a device that ignores it.
        exact = [each for each in allowed if each.high_kw - each.low_kw < inf]
        return next(iter(telling or exact), None)

    def own_mode_kw(self, now: Sample) -> float:
        if not self._device.follows_meter:
            return self._first.battery_kw
        charge_kw, discharge_kw = self._room_kw(now)
        return min(max(now.net_load_kw, -charge_kw), discharge_kw)

    def breach(self, trial: Trial, before: Sample, now: Sample) -> str | None:
        """The limit that is being passed. The device may do the opposite of what it was told."""
        battery, grid = self._site.battery, self._site.grid
        if now.soc_percent < before.soc_percent and now.soc_percent <= battery.floor_percent:
            return "the lowest SoC"
        if now.soc_percent > before.soc_percent and now.soc_percent >= battery.max_soc_percent:
            return "the highest SoC"
        moved_kw = min(abs(now.battery_kw), abs(now.grid_kw - before.grid_kw))
        if moved_kw > 1.1 * battery.rated_kw and not trial.is_met(now.battery_kw):
            return "the battery's power"
        may_import = battery.charge_from_grid or trial.power_kw >= 0
        may_export = battery.export_to_grid or trial.power_kw <= 0
        if now.grid_kw > (grid.max_import_kw if may_import else 0) + _NOISE_KW:
            return "the limit on import"
        if -now.grid_kw > (grid.max_export_kw if may_export else 0) + _NOISE_KW:
            return "the limit on export"
        if any(abs(phase_kw) > grid.max_phase_kw for phase_kw in now.phase_kw):
            return "the fuse on a phase"
        return None

    def _candidates(self, name: str, now: Sample) -> list[Trial]:
        battery, device, rest_kw = self._site.battery, self._device, self.rest_kw
        if not has(device, name):
            return []
        if name == "hold" and device.can_hold:
            return [Trial(name, Command.forced(0.0), 0.0, -rest_kw, rest_kw)]
        if name == "hold":
            block = Command.window(-battery.max_charge_kw, 0.0, now.net_load_kw)
            return [Trial(name, block, 0.0, -inf, rest_kw)]
        is_charge = name == "charge"
        if device.control is Control.MODES:
            full_kw = min(battery.max_discharge_kw, now.max_discharge_kw)
            if is_charge:
                full_kw = -min(battery.max_charge_kw, now.max_charge_kw)
            ends_kw = (-inf, full_kw / 4) if is_charge else (full_kw / 4, inf)
            return [Trial(name, Command.forced(full_kw), full_kw, *ends_kw)] if full_kw else []
        trials, step_kw = [], device.step_kw or 0.001
        for size in _SIZES:
            size_kw = max(round(size * low_power_kw(battery) / step_kw), 1) * step_kw
            power_kw = -size_kw if is_charge else size_kw
            command = Command.forced(power_kw)
            if device.control is Control.LIMIT:
                command = Command.window(-battery.max_charge_kw, power_kw, now.net_load_kw)
            off_kw = max(_TOLERANCE_SHARE * size_kw, _LEAST_TOLERANCE_KW)
            # A cap shows only while the house wants more.
            if size_kw >= battery.min_power_kw and (
                command.is_forced or now.net_load_kw > power_kw + 2 * off_kw
            ):
                trials.append(Trial(name, command, power_kw, power_kw - off_kw, power_kw + off_kw))
        return trials

    def _room_kw(self, now: Sample) -> tuple[float, float]:
        """The charge and the discharge that stay clear of every limit of the battery."""
        battery = self._site.battery
        above = now.soc_percent - max(battery.floor_percent, now.reserve_percent)
        below = min(battery.max_soc_percent - _SOC_MARGIN_PERCENT, _TAPER_PERCENT) - now.soc_percent
        charge_kw = -battery.power_kw(battery.energy_kwh(below), _SPAN_S)
        discharge_kw = battery.power_kw(battery.energy_kwh(_SOC_MARGIN_PERCENT - above), _SPAN_S)
        return (
            max(min(charge_kw, battery.max_charge_kw, now.max_charge_kw), 0.0),
            max(min(discharge_kw, battery.max_discharge_kw, now.max_discharge_kw), 0.0),
        )

    def _is_allowed(self, trial: Trial, now: Sample) -> bool:
        site, power_kw = self._site, trial.power_kw
        # Until the meter's sign is proven, what it shows as export may be import.
        worst_kw = abs(now.grid_kw) + abs(now.battery_kw) - power_kw
        fuse_kw = min(site.grid.max_import_kw, 3 * site.grid.max_phase_kw)
        if power_kw < 0 and now.net_load_kw < 0 and worst_kw > fuse_kw and not self.is_meter_proven:
            return False
        shares = site.battery.phase_shares
        measured = Measurement(
            time_s=now.time_s,
            step_s=_SPAN_S,
            soc_percent=now.soc_percent,
            battery_kw=now.battery_kw,
            load_kw=now.net_load_kw + now.pv_kw,
            pv_kw=now.pv_kw,
            phase_load_kw=tuple(
                kw + share * now.battery_kw for kw, share in zip(now.phase_kw, shares, strict=False)
            ),
        )
        safe = Limits(site, measured, *self._room_kw(now)).nearest(Command.forced(power_kw))
        return abs(safe.power_kw - power_kw) < 1e-6
