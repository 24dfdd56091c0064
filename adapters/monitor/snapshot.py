"""One look at a site, for metrics, the status page and home automation."""

from dataclasses import dataclass
from enum import StrEnum

from ...controller.model.device import Command
from ...controller.model.forecast import FeedStatus
from ...controller.model.status import BatteryModel, Fault, Kind, Mode, State
from .savings import Savings


class Action(StrEnum):
    """What a command tells the battery, in a word."""

    CHARGE = "charge"
    STORE_SURPLUS = "store_surplus"  # takes in spare PV, and gives nothing out
    HOLD = "hold"
    SELF_CONSUME = "self_consume"
    COVER_LOAD = "cover_load"  # supplies the house, and takes nothing in
    DISCHARGE = "discharge"
    OWN_MODE = "own_mode"  # nothing is commanded, as in a dry run

    @classmethod
    def of(cls, command: Command | None) -> "Action":
        if command is None:
            return cls.OWN_MODE
        if command.max_kw < 0:
            return cls.CHARGE
        if command.min_kw > 0:
            return cls.DISCHARGE
        if command.min_kw < 0:
            return cls.SELF_CONSUME if command.max_kw > 0 else cls.STORE_SURPLUS
        return cls.COVER_LOAD if command.max_kw > 0 else cls.HOLD


@dataclass(frozen=True, slots=True, kw_only=True)
class DeviceSnapshot:
    """Powers are positive when a battery discharges, and when a car or a load consumes."""

    name: str
    kind: Kind
    state: State
    reason: str
    up: bool
    power_kw: float | None
    setpoint_kw: float | None  # what it was told; in a dry run, would be
    theta: float | None
    soc_percent: float | None
    # Of a car's session, or of a load's day.
    done_kwh: float | None
    left_kwh: float | None
    short_kwh: float | None
    due_s: float | None


@dataclass(frozen=True, slots=True, kw_only=True)
class Snapshot:
    """Every number is finite, or None where it is not known. The names are those of the JSON."""

    site: str
    timezone: str
    mode: Mode
    problem: str | None  # why the health check fails
    savings: Savings
    feeds: tuple[FeedStatus, ...]
    ticks: int
    late_ticks: int
    solves: int
    reuses: int
    mean_solve_seconds: float | None
    currency: str | None = None

    # The rest comes from the latest tick, so before the first it keeps these defaults.
    time_s: float | None = None
    state: State | None = None
    action: Action | None = None
    reason: str = "starting"
    faults: tuple[Fault, ...] = ()
    inverter_up: bool = False
    theta: float | None = None
    import_price: float | None = None
    export_price: float | None = None
    marginal_price: float | None = None
    price_estimated: bool = False
    guesses: str | None = None
    soc_percent: float | None = None
    sigma_percent: float | None = None
    battery_kw: float | None = None
    grid_kw: float | None = None
    load_kw: float | None = None
    pv_kw: float | None = None
    setpoint_kw: float | None = None  # what the device was told; in a dry run, would be
    writes: int = 0
    flash_writes: int = 0
    keep_alives: int = 0
    flash_writes_today: int = 0
    flash_budget: int | None = None
    devices: tuple[DeviceSnapshot, ...] = ()  # empty where there is only `battery`
    battery_models: tuple[BatteryModel, ...] = ()
