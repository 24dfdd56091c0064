"""The input and the output of one decision."""

from dataclasses import dataclass
from enum import StrEnum
from math import inf, nan

from .device import Command


@dataclass(frozen=True, slots=True, kw_only=True)
class Measurement:
    """A reading that has passed its checks. Every number but the limits is finite."""

    time_s: float
    step_s: float  # how long the decision will stand: a tick, or a backtest's row
    soc_percent: float
    battery_kw: float
    load_kw: float
    pv_kw: float  # 0 where PV is not measured; its output then shows as negative load
    max_charge_kw: float = inf  # what the battery accepts now, where that is below its rating
    max_discharge_kw: float = inf

    @property
    def net_load_kw(self) -> float:
        return self.load_kw - self.pv_kw

    @property
    def grid_kw(self) -> float:
        return self.load_kw - self.pv_kw - self.battery_kw


class SolveReason(StrEnum):
    """Why θ₀ could not be reused."""

    START = "start"
    EXPIRED = "expired"  # its last valid step is over
    DRIFT = "drift"  # measured energy has strayed from σ
    FORECAST = "forecast"  # a price or forecast changed within the decision horizon
    LIMITS = "limits"  # a limit, reserve or target changed


@dataclass(frozen=True, slots=True, kw_only=True)
class Decision:
    command: Command | None  # None hands the battery back to the inverter's own mode
    reason: str  # such as "holding: stored energy is worth 0.34, the grid costs 0.27"
    urgent: bool = False  # it defends a limit or a peak, so it must not wait for a write interval
    theta: float = nan
    sigma_percent: float = nan  # where the plan expects the SoC to be now
    import_price: float = nan
    export_price: float = nan
    price_estimated: bool = False
    marginal_price: float = nan  # what one more kWh costs this house now
    solve_reason: SolveReason | None = None  # None when θ₀ was reused, or there is none
    solve_seconds: float = 0.0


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
