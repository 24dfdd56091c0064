"""The input and the output of one decision. Tuples are several times quicker to make and copy."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from math import inf, nan
from types import MappingProxyType
from typing import NamedTuple

from .device import Command


class DeviceState(NamedTuple):
    soc_percent: float
    power_kw: float
    max_charge_kw: float = inf  # what it accepts now, where that is below its rating
    max_discharge_kw: float = inf
    floor_percent: float = 0.0  # its own reserve, read or learnt
    pv_kw: float | None = None  # of its own panels, where it reports that
    is_floor_learnt: bool = False


class Measurement(NamedTuple):
    """The site's state, from readings that have passed their checks.

    The battery's values are those of all `devices` as one. Every number but the limits is finite.
    """

    time_s: float
    step_s: float  # how long the decision will stand: a tick, or a backtest's row
    soc_percent: float
    battery_kw: float
    load_kw: float
    pv_kw: float  # 0 where PV is not measured; its output then shows as negative load
    max_charge_kw: float = inf
    max_discharge_kw: float = inf
    floor_percent: float = 0.0
    phase_load_kw: tuple[float, ...] = ()  # net load on each phase, where the meter gives them
    has_pv: bool = True
    pv_is_held_back: bool = False  # by a cap or a limit, so the sun may give more than is measured
    doubt_kw: float = 0.0  # the part of `load_kw` that may be a move the meter has yet to show
    is_exact: bool = False  # see `Reading`; there is then no noise to ride out
    devices: Mapping[str, DeviceState] = MappingProxyType({})
    consumers_kw: float = 0.0  # the part of `load_kw` that cars and switchable loads take
    is_dimmed: bool = False  # by the grid operator
    drawn_kw: float = 0.0  # the part of `load_kw` that is the inverters' running or standby loss
    intake_kw: float = inf  # the most that batteries may be made to take, beside those or if dimmed

    @property
    def net_load_kw(self) -> float:
        return self.load_kw - self.pv_kw

    @property
    def grid_kw(self) -> float:
        return self.load_kw - self.pv_kw - self.battery_kw

    def for_noise(self, margin: float) -> float:
        """A margin that only noisy readings need."""
        return 0.0 if self.is_exact else margin


class SolveReason(StrEnum):
    """Why θ₀ could not be reused."""

    START = "start"
    EXPIRED = "expired"  # its last valid step is over
    DRIFT = "drift"  # measured energy has strayed from σ
    FORECAST = "forecast"  # a price or forecast changed within the decision horizon
    LIMITS = "limits"  # a limit, reserve or target changed


class Decision(NamedTuple):
    """What the site's batteries should do, before the devices and the guard have their say."""

    command: Command | None  # None hands them back
    reason: str  # such as "holding: stored energy is worth 0.34, the grid costs 0.27"
    urgent: bool = False  # it defends a limit or a peak, so it must not wait for a write interval
    purpose: Hashable = None  # while this stays the same, a change of command is an adjustment
    theta: float = nan
    sigma_percent: float = nan  # where the plan expects the SoC to be now
    import_price: float = nan
    export_price: float = nan
    price_estimated: bool = False
    guesses: str | None = None  # what the plan has too little history for, and the cure
    marginal_price: float = nan  # what one more kWh costs this house now
    solve_reason: SolveReason | None = None  # None when θ₀ was reused, or there is none
    solve_seconds: float = 0.0


class PlannedDevice(NamedTuple):
    power_kw: float  # positive when a battery discharges, and when a car or a load consumes
    theta: float
    reason: str
    soc_percent: float | None = None  # of a battery


@dataclass(frozen=True, slots=True, kw_only=True)
class PlannedStep:
    """One step of the plan ahead, with mean powers and the closing SoC."""

    start_s: float
    end_s: float
    import_price: float
    export_price: float
    price_estimated: bool
    load_kw: float
    pv_kw: float
    battery_kw: float
    grid_kw: float
    soc_percent: float
    theta: float
    reason: str
    # By id, at a site with several devices. `load_kw` then includes cars and switchable loads.
    devices: Mapping[str, PlannedDevice] = field(default_factory=dict)
