"""Cars and switchable loads: stores that only take energy, and must have it by a time."""

from dataclasses import dataclass
from datetime import time
from enum import StrEnum
from typing import NamedTuple

IDLE_KW = 0.1  # less is a charger's or a relay's own use
RELEASED_S = 60.0  # the timeout beside a fallback current, which the watchdog only repeats


class CarMode(StrEnum):
    AUTOMATIC = "automatic"  # ready by its deadline, at the least cost
    NOW = "now"
    SOLAR = "solar"  # surplus only, whatever the deadline


class Wish(NamedTuple):
    """What an owner asks of the session in progress, or else of the next. None is the default."""

    energy_kwh: float | None = None  # for the whole session, at the charger
    soc_percent: float | None = None
    ready_by_s: float | None = None
    mode: CarMode | None = None


class Visit(NamedTuple):
    """A past session, for a backtest."""

    plug_in_s: float
    plug_out_s: float
    energy_kwh: float


@dataclass(frozen=True, slots=True, kw_only=True)
class Car:
    id: str
    max_charge_kw: float
    phases: int = 3
    phase: int | None = None  # 1 to 3: where a car on one phase draws; None may be any
    switches_phases: bool = False  # it may go down to one phase, if its charger can
    min_current_a: float = 6.0
    voltage: float = 230.0
    fallback_a: float = 6.0  # safe for the fuses with nobody watching; 0 pauses
    energy_kwh: float | None = None  # for each session; None is until the car stops
    capacity_kwh: float | None = None
    target_soc_percent: float = 80.0
    ready_by: time = time(7)
    mode: CarMode = CarMode.AUTOMATIC
    min_run_s: float = 600.0
    min_pause_s: float = 600.0
    is_steered: bool = True  # false where something else steers it, and we only watch
    wish: Wish = Wish()  # noqa: RUF009 - immutable

    def power_kw(self, current_a: float, phases: int | None = None) -> float:
        return current_a * (phases or self.phases) * self.voltage / 1000

    @property
    def max_current_a(self) -> float:
        """In whole amps, so that a rating of 11 kW gives the 16 A that it stands for."""
        return float(int(self.max_charge_kw / self.power_kw(1.0) + 0.25))


@dataclass(frozen=True, slots=True, kw_only=True)
class Load:
    """It runs for `run_s` in each day that ends at `done_by`."""

    id: str
    power_kw: float
    run_s: float
    done_by: time = time(0)
    min_run_s: float = 600.0
    min_pause_s: float = 600.0
    phase: int | None = None  # 1 to 3; None may be any
