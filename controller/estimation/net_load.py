"""Load and PV, from the meter, the batteries' powers and what we have told them."""

import logging
from math import inf, isfinite
from typing import NamedTuple

from ..model.decision import DeviceState
from ..model.device import Command, Reading
from ..model.site import Site
from .meter_lag import MeterLag
from .validation import MeterValidator, UntrustedError

_log = logging.getLogger(__name__)

_WARN_AGAIN_S = 3600.0
_NEAR_SHARE = 0.025  # of the battery's power
_NEARLY_FULL_PERCENT = 5.0  # below the highest SoC: charging tapers from about here


class Flows(NamedTuple):
    battery_kw: float
    load_kw: float
    pv_kw: float
    phase_load_kw: tuple[float, ...]
    has_pv: bool
    pv_is_held_back: bool
    doubt_kw: float = 0.0


class NetLoad:
    def __init__(self, site: Site, stale_after_s: float) -> None:
        self.has_missed_a_tick = False
        self._site = site
        self._stale_after_s = stale_after_s
        self._validator = MeterValidator(site, stale_after_s)
        self._lag = MeterLag(stale_after_s)
        self._last: Flows | None = None
        self._taken_s = self._pv_missed_s = self._told_s = -inf
        self._active: Command | None = None
        self._was_capped = False
        self._grid_kw, self._changed_s = 0.0, -inf

    def estimate(
        self,
        meter: Reading,
        batteries: DeviceState,
        is_whole: bool,
        active: Command | None,
        now_s: float,
    ) -> Flows:
        """The last good flows bridge a gap. Raises `UntrustedError` once they are too old.

        `is_whole` is false while a battery's power is itself bridged.
        """
        try:
            grid_kw = self._validator.take(meter, batteries.power_kw, now_s)
        except UntrustedError:
            if self._last is None or now_s - self._taken_s > self._stale_after_s:
                raise
            return self._last
        if not is_whole and self._last is not None:
            return self._last

        battery_kw, pv_kw = batteries.power_kw, meter.pv_kw
        # PV only splits net load into its parts, so control goes on without it.
        if pv_kw is None or not (meter.is_exact or abs(pv_kw) <= self._validator.bound_kw):
            if now_s - self._pv_missed_s > _WARN_AGAIN_S:
                _log.warning("%s: there is no PV reading; it counts as zero", self._site.name)
            self._pv_missed_s, pv_kw = now_s, 0.0
        pv_kw, has_pv = max(pv_kw, 0.0), self._pv_missed_s < now_s
        load_kw, is_held_back = grid_kw + battery_kw + pv_kw, False
        unseen_kw = doubt_kw = 0.0
        if not meter.is_exact:
            unseen_kw = self._unseen_kw(grid_kw, battery_kw, pv_kw, active, now_s)
            load_kw -= unseen_kw
            doubt_kw = self._doubt_kw(grid_kw, battery_kw, pv_kw, load_kw, now_s)
            is_held_back = has_pv and self._is_held_back(batteries, load_kw, pv_kw, active)
        phases_kw: tuple[float, ...] = ()
        if len(meter.phase_kw) == 3 and isfinite(sum(meter.phase_kw)):
            pairs = zip(meter.phase_kw, self._site.battery.phase_shares, strict=True)
            phases_kw = tuple(kw + share * (battery_kw - unseen_kw) for kw, share in pairs)
        self._last = Flows(battery_kw, load_kw, pv_kw, phases_kw, has_pv, is_held_back, doubt_kw)
        self._taken_s = now_s - meter.age_s
        return self._last

    def _unseen_kw(
        self, grid_kw: float, battery_kw: float, pv_kw: float, active: Command | None, now_s: float
    ) -> float:
        """Tell our own moves of battery and PV from those that only answer the house or the sun."""
        last = self._last or Flows(battery_kw, 0.0, pv_kw, (), True, False)
        if active != self._active:
            self._active, self._told_s = active, now_s
        move_kw, pv_move_kw = battery_kw - last.battery_kw, pv_kw - last.pv_kw
        awaited_kw, is_recent = 0.0, now_s - self._told_s < self._stale_after_s
        if active is not None and active.is_forced:
            awaited_kw = (active.power_kw - battery_kw) * is_recent
        else:
            net_kw = last.load_kw - last.pv_kw
            told_kw = net_kw if active is None else active.at(net_kw)
            move_kw = _up_to(move_kw, told_kw - last.battery_kw)
        is_capped = self._is_at_cap(max(pv_kw, last.pv_kw), active)  # else the sun moved it
        if is_capped or self._was_capped:
            answered_kw = _up_to(battery_kw - last.battery_kw - move_kw, -pv_move_kw)
            move_kw += pv_move_kw + answered_kw
        elif last.pv_is_held_back or self._is_at_limit(last.load_kw, grid_kw, battery_kw + pv_kw):
            move_kw += _up_to(pv_move_kw, -move_kw)  # clipped PV takes up what the battery does
        self._was_capped = is_capped or (self._was_capped and is_recent)
        return self._lag.unseen_kw(now_s, grid_kw, move_kw, awaited_kw)

    def _doubt_kw(
        self, grid_kw: float, battery_kw: float, pv_kw: float, load_kw: float, now_s: float
    ) -> float:
        """A load that moved with battery or PV is unproven until the meter's next value.

        So is the first after a tick without one, in which the battery was handed back.
        """
        last, is_new, self._grid_kw = self._last, grid_kw != self._grid_kw, grid_kw
        if self.has_missed_a_tick or last is None:
            doubt_kw, self.has_missed_a_tick = load_kw * self.has_missed_a_tick, False
            self._changed_s = now_s
            return doubt_kw
        change_kw = load_kw - last.load_kw
        moves_kw = battery_kw - last.battery_kw, pv_kw - last.pv_kw
        if is_new or now_s - self._changed_s > self._stale_after_s:
            self._changed_s = now_s
            # The last load may have been right or wrong, and the larger doubt covers both.
            return max((_within(change_kw + kw, *moves_kw) for kw in (0.0, last.doubt_kw)), key=abs)
        return _within(change_kw, *moves_kw) + last.doubt_kw

    def _is_at_cap(self, pv_kw: float, active: Command | None) -> bool:
        cap_kw = inf if active is None or active.pv_limit_kw is None else active.pv_limit_kw
        return pv_kw > cap_kw - _NEAR_SHARE * self._site.battery.rated_kw

    def _is_at_limit(self, load_kw: float, grid_kw: float, output_kw: float) -> bool:
        """The load may itself be out of date, so the meter's own word counts too."""
        cap_kw = self._site.output_cap_kw(min(load_kw, grid_kw + output_kw))
        return output_kw > cap_kw - _NEAR_SHARE * self._site.battery.rated_kw

    def _is_held_back(
        self, batteries: DeviceState, load_kw: float, pv_kw: float, active: Command | None
    ) -> bool:
        battery, power_kw = self._site.battery, batteries.power_kw
        near_kw = _NEAR_SHARE * battery.rated_kw
        if self._is_at_cap(pv_kw, active):
            return True
        if pv_kw <= near_kw or abs(self._site.output_cap_kw(load_kw) - power_kw - pv_kw) > near_kw:
            return False
        # A battery that follows the meter also holds the grid at zero, but loses nothing.
        lowest_kw = max(-battery.max_charge_kw, -batteries.max_charge_kw)
        follows = (
            abs(load_kw - pv_kw - power_kw) <= near_kw < abs(power_kw)
            and power_kw > lowest_kw + near_kw
            and batteries.soc_percent < battery.max_soc_percent - _NEARLY_FULL_PERCENT
        )
        return not follows


def _within(change_kw: float, battery_kw: float, pv_kw: float) -> float:
    """The part of a change that the meter's missing either move, or both, would explain."""
    ends_kw = 0.0, battery_kw, pv_kw, battery_kw + pv_kw
    return min(max(change_kw, min(ends_kw)), max(ends_kw))


def _up_to(value: float, end: float) -> float:
    """The part of a value that lies between zero and `end`."""
    return min(max(value, min(end, 0.0)), max(end, 0.0))
