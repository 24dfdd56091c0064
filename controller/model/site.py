"""What the controller knows of a site: its battery, grid connection and rules.

Battery power is positive when discharging, on the AC side. Grid power is positive when importing.
"""

from dataclasses import dataclass, field
from datetime import time
from math import inf
from zoneinfo import ZoneInfo

from .bill import DemandCharge, Quota
from .consumers import Car, Load
from .losses import Losses

MAIN = "battery"  # the id of a site's only battery
EVERY_DAY = frozenset(range(7))
_PHASE_SHARES = ((1 / 3,) * 3, (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))


@dataclass(frozen=True, slots=True, kw_only=True)
class SocTarget:
    """At least `soc_percent` at the local time `by`, on these weekdays (Monday is 0)."""

    soc_percent: float
    by: time
    weekdays: frozenset[int] = EVERY_DAY


@dataclass(frozen=True, slots=True, kw_only=True)
class Battery:
    id: str = MAIN
    capacity_kwh: float
    max_charge_kw: float
    max_discharge_kw: float
    min_soc_percent: float = 0.0
    max_soc_percent: float = 100.0
    losses: Losses = field(default_factory=Losses)
    wear_per_kwh: float = 0.0
    reserve_soc_percent: float = 0.0  # kept for an outage, when the inverter may use it
    min_power_kw: float = 0.0  # a forced power below this is not worth its losses
    charge_from_grid: bool = True
    export_to_grid: bool = True
    targets: tuple[SocTarget, ...] = ()
    deadlines: tuple[tuple[float, float], ...] = ()  # one-off targets, as (time_s, soc_percent)
    full_charge_every_days: float | None = None  # "full" is `max_soc_percent`
    phase: int | None = None  # 1 to 3; None is balanced over all three
    learnable: frozenset[str] = frozenset()  # of `capacity_kwh` and the fields of `losses`
    is_flash_backed: bool = False  # of its inverter, once that is known

    @property
    def floor_percent(self) -> float:
        """The lowest SoC that the controller discharges to."""
        return max(self.min_soc_percent, self.reserve_soc_percent)

    @property
    def rated_kw(self) -> float:
        return max(self.max_charge_kw, self.max_discharge_kw)

    @property
    def resting_kw(self) -> float:
        """A measured power up to this is a battery at rest."""
        return max(0.02, 0.004 * self.rated_kw)

    @property
    def phase_shares(self) -> tuple[float, ...]:
        """How much of its power flows on each of the three phases."""
        return _PHASE_SHARES[self.phase or 0]

    def energy_kwh(self, soc_percent: float) -> float:
        return soc_percent / 100 * self.capacity_kwh

    def soc_percent(self, energy_kwh: float) -> float:
        return 100 * energy_kwh / self.capacity_kwh

    def stored_kwh(self, power_kw: float, duration_s: float) -> float:
        """The change in stored energy from holding an AC power; negative when discharging."""
        return self.losses.stored_kw(power_kw) * duration_s / 3600

    def power_kw(self, stored_kwh: float, duration_s: float) -> float:
        """The AC power that makes a change in stored energy."""
        return self.losses.power_kw(stored_kwh * 3600 / duration_s)


@dataclass(frozen=True, slots=True, kw_only=True)
class Grid:
    max_import_kw: float = inf
    max_export_kw: float = inf  # the inverter clips PV that would pass it
    max_phase_kw: float = inf  # the fuse on each phase, in either direction
    demand_charge: DemandCharge | None = None
    dimmed_kw: float = inf  # what all that we steer may take from the grid, while it is dimmed
    netting_s: float = 0.0  # import and export cancel within each such interval of the local clock
    quotas: tuple[Quota, ...] = ()

    @property
    def has_memory(self) -> bool:
        """Whether the bill is more than a price for each kWh."""
        return bool(self.demand_charge or self.netting_s or self.quotas)


@dataclass(frozen=True, slots=True, kw_only=True)
class Pv:
    curtail: bool = False  # the controller may turn PV down when that pays
    shared_ac_limit_kw: float = inf  # a hybrid inverter's cap on PV plus discharge


@dataclass(frozen=True, slots=True, kw_only=True)
class Site:
    name: str = "home"
    timezone: ZoneInfo
    currency: str | None = None
    battery: Battery  # all of its batteries, as one
    batteries: tuple[Battery, ...] = ()  # each of them, where there are several
    cars: tuple[Car, ...] = ()
    loads: tuple[Load, ...] = ()
    grid: Grid = Grid()
    pv: Pv = Pv()
    horizon_s: float = 36 * 3600.0
    prices_published_at: time = time(13)
    real_time_prices: bool = False  # a price is known only once its interval begins
    uncertainty: bool = True  # plan for the spread of load and PV once there is history

    @property
    def devices(self) -> tuple[Battery, ...]:
        """Each battery."""
        return self.batteries or (self.battery,)

    @property
    def consumers(self) -> tuple[Car | Load, ...]:
        return (*self.cars, *self.loads)

    def output_cap_kw(self, load_kw: float) -> float:
        """PV plus discharge above this is clipped."""
        return min(self.pv.shared_ac_limit_kw, load_kw + self.grid.max_export_kw)

    def self_consumption_kw(self, load_kw: float, pv_kw: float) -> float:
        """The power that an inverter asks of its battery when left to follow its meter."""
        return min(load_kw, self.pv.shared_ac_limit_kw) - pv_kw

    def flows_kw(
        self, load_kw: float, pv_kw: float, battery_kw: float, pv_limit_kw: float | None = None
    ) -> tuple[float, float]:
        """Grid power, and the PV left after clipping and curtailment, for a battery power."""
        room_kw = self.output_cap_kw(load_kw) - battery_kw
        if pv_limit_kw is not None:
            room_kw = min(room_kw, pv_limit_kw)
        pv_kw = min(pv_kw, max(room_kw, 0.0))
        return load_kw - pv_kw - battery_kw, pv_kw
