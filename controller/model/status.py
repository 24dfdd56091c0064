"""What a running site shows to metrics, pages and home automation, and what they may ask of it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import StrEnum
from math import nan
from typing import NamedTuple, Protocol

from .consumers import CarMode
from .decision import Decision, Measurement, PlannedStep
from .device import Command, WriteCounts, total
from .forecast import FeedStatus
from .site import Site


class FaultKind(StrEnum):
    INVERTER_LOST = "inverter_lost"
    DEVICE_LOST = "device_lost"  # a charger, a relay or the dimming signal
    READING = "reading"  # stale, missing or implausible
    SIGN = "sign"  # a sensor's sign looks inverted
    NO_PRICES = "no_prices"
    SOLVER = "solver"
    GRID_OUTAGE = "grid_outage"
    NOT_OBEYING = "not_obeying"
    OWN_RESERVE = "own_reserve"  # the battery rests at a floor that the site file does not name
    NOT_POSSIBLE = "not_possible"  # the device has no command for what an owner or a limit needs
    TARGET = "target"  # out of reach
    DROPPED = "dropped"  # something that the owner set did not survive a start
    CLOCK = "clock"
    WRITE_FAILED = "write_failed"
    WRITE_BUDGET = "write_budget"
    NO_CONTROL = "no_control"  # read-only, or no watchdog and forcing is not allowed
    STORAGE = "storage"
    CONNECTION = "connection"  # to a service beside the control, such as the MQTT broker
    INTERNAL = "internal"


@dataclass(frozen=True, slots=True)
class Fault:
    kind: FaultKind
    message: str  # what is wrong, then the cure


class State(StrEnum):
    CONTROLLING = "controlling"
    MANUAL = "manual"  # a user's override is in force
    DRY_RUN = "dry_run"
    FALLBACK = "fallback"  # a fault has left the battery to its inverter


class Mode(StrEnum):
    """What a user may ask for."""

    AUTOMATIC = "automatic"
    HOLD = "hold"
    CHARGE = "charge"
    DISCHARGE = "discharge"
    OFF = "off"  # left to the inverter


class Kind(StrEnum):
    BATTERY = "battery"
    CAR = "car"
    LOAD = "load"


class Progress(NamedTuple):
    """Of a car's session, or of a load's day."""

    done_kwh: float
    left_kwh: float
    due_s: float
    short_kwh: float = 0.0  # of `left_kwh`, what will not be in on time


@dataclass(frozen=True, slots=True)
class DeviceStatus:
    """What became of one device's part of the decision. None is self-consumption."""

    state: State
    active: Command | None  # what it holds, by the outcome of our writes
    wanted: Command | None  # what it would hold if no write had to wait; in a dry run, too
    reason: str  # for `active`, and why that is not what the plan or the owner asked for
    kind: Kind = Kind.BATTERY
    is_up: bool = True
    power_kw: float = nan  # measured; positive when a battery discharges, or a car or load consumes
    theta: float = nan
    soc_percent: float = nan
    progress: Progress | None = None  # None for a battery, and while no car is plugged in


@dataclass(frozen=True, slots=True, kw_only=True)
class BatteryModel:
    """The figures that one battery is planned with, and what its readings show."""

    battery: str
    capacity_kwh: float
    charge_efficiency: float
    discharge_efficiency: float
    running_loss_kw: float
    standby_kw: float
    learnt: tuple[str, ...]  # those of the above that are not the site file's
    measured_capacity_kwh: float | None = None
    measured_round_trip: float | None = None  # as it was run, with the running loss


class Tick(NamedTuple):
    """The outcome of one pass of the loop."""

    time_s: float
    inverter_up: bool
    measurement: Measurement | None
    decision: Decision
    devices: Mapping[str, DeviceStatus]
    faults: tuple[Fault, ...]
    writes: WriteCounts  # totals since the start
    flash_writes_today: int
    flash_budget: int
    decision_seconds: float
    late: bool  # it began more than half a tick after it was due
    battery_models: tuple[BatteryModel, ...] = ()

    @property
    def status(self) -> DeviceStatus:
        """Of all batteries as one. One that rests or is handed back speaks only if all are."""
        batteries = [each for each in self.devices.values() if each.kind is Kind.BATTERY]
        if len(batteries) == 1:
            return batteries[0]
        first = min(batteries, key=lambda d: (d.state is State.FALLBACK, _is_hold(d.wanted)))
        active = total(each.active for each in batteries)
        return replace(first, active=active, wanted=total(each.wanted for each in batteries))

    @property
    def state(self) -> State:
        return self.status.state


def _is_hold(command: Command | None) -> bool:
    return command is not None and command.min_kw == command.max_kw == 0


class Observer(Protocol):
    def observe(self, tick: Tick) -> None:
        """Called in the loop after every tick, so it must return at once."""


class RunningSite(Protocol):
    """A site as its observers see it. All calls are made on the event loop."""

    @property
    def site(self) -> Site:
        """The settings in force, with a user's reserve and target."""

    @property
    def tick_s(self) -> float: ...

    @property
    def mode(self) -> Mode: ...

    def schedule(self) -> tuple[PlannedStep, ...]:
        """The plan from the latest tick on; empty without one. Takes about a millisecond."""

    def feed_status(self) -> tuple[FeedStatus, ...]: ...

    def set_mode(self, mode: Mode, duration_s: float) -> None:
        """Override the plan for a time; only `off` may last for ever. Raises ValueError."""

    def set_reserve(self, soc_percent: float) -> None:
        """Raises ValueError below 0% or above the site's highest SoC."""

    def set_target(self, soc_percent: float, by_s: float) -> None:
        """Reach an SoC once, by a time within a day; 0% cancels. Raises ValueError."""

    def set_car(
        self,
        car_id: str,
        *,
        energy_kwh: float | None = None,
        soc_percent: float | None = None,
        ready_by_s: float | None = None,
        mode: CarMode | None = None,
    ) -> None:
        """Change what is given, until the car is next unplugged. Raises ValueError.

        It shows as the `wish` of that car in `site.cars`.
        """
