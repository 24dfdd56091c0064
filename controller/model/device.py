"""What passes between the controller and an inverter, a charger or a relay."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum, StrEnum, auto
from math import inf
from typing import NamedTuple, Protocol


class DeviceError(Exception):
    """The device cannot be reached, or refused. The message gives the likely cause and cure."""


class Plug(StrEnum):
    """What a charger says of its car."""

    EMPTY = "empty"
    CONNECTED = "connected"  # plugged in and not charging, for our pause or for no stated reason
    CHARGING = "charging"
    DECLINING = "declining"  # current is on offer, and the car is full or asleep
    FAULTED = "faulted"


class Reading(NamedTuple):
    """One unchecked look at a device, in our signs and units. None means no value."""

    soc_percent: float | None = None
    battery_kw: float | None = None
    grid_kw: float | None = None
    pv_kw: float | None = None
    phase_kw: tuple[float, ...] = ()  # grid power on L1, L2 and L3, where the meter gives them
    age_s: float = 0.0  # of the oldest of SoC, battery and grid power
    source: str = "the device"  # where that oldest value comes from, for messages
    max_charge_kw: float | None = None  # what the battery accepts now, such as when cold
    max_discharge_kw: float | None = None
    reserve_soc_percent: float | None = None  # the device's own floor, as set in its app
    grid_up: bool = True
    is_power_inferred: bool = False  # the device does not measure its battery's power
    # An ideal device, as in a backtest: load and PV are the true means of the step about to run,
    # with PV as the sun gives it, and battery power is the mean of the step before.
    is_exact: bool = False
    # False when the device's own registers show that our last command or release is not in
    # force: it rebooted, its watchdog ran out, or someone else wrote to it.
    command_in_force: bool = True
    # Of a charger or a relay. Its `soc_percent` is the car's, and `phase_kw` its own.
    power_kw: float | None = None  # what the car or the load takes
    counter_kwh: float | None = None  # a meter that only rises, though it may restart from zero
    plug: Plug | None = None
    offered_a: float | None = None  # the limit in force on each phase; 0 is paused
    is_on: bool | None = None  # a relay's output, or the signal that dims the site


class Command(NamedTuple):
    """Follow the meter between `min_kw` and `max_kw`; equal ends force a power.

    `power_kw` is what that means at the latest reading, for devices that take only a setpoint.
    A charger takes `current_a` and `phases`, and a relay `is_on`; their power is negative.
    """

    power_kw: float
    min_kw: float
    max_kw: float
    pv_limit_kw: float | None = None  # a cap on PV production; None lifts it
    current_a: float = 0.0  # on each phase; 0 pauses
    phases: int = 0  # 1 to 3 for a charger, which switches to that many if it can

    @classmethod
    def taking(cls, power_kw: float, current_a: float = 0.0, phases: int = 0) -> Command:
        """For a charger or a relay."""
        kw = 0.0 - power_kw
        return cls(power_kw=kw, min_kw=kw, max_kw=kw, current_a=current_a, phases=phases)

    @property
    def is_on(self) -> bool:
        return self.power_kw < 0

    @classmethod
    def window(
        cls, min_kw: float, max_kw: float, net_load_kw: float, pv_limit_kw: float | None = None
    ) -> Command:
        power_kw = min(max(net_load_kw, min_kw), max_kw)
        return cls(power_kw=power_kw, min_kw=min_kw, max_kw=max_kw, pv_limit_kw=pv_limit_kw)

    @classmethod
    def forced(cls, power_kw: float, pv_limit_kw: float | None = None) -> Command:
        return cls(power_kw=power_kw, min_kw=power_kw, max_kw=power_kw, pv_limit_kw=pv_limit_kw)

    @property
    def is_forced(self) -> bool:
        return self.min_kw == self.max_kw

    @property
    def forced_kw(self) -> float:
        """The power that flows even without load or PV."""
        return self.at(0.0)

    def at(self, net_load_kw: float) -> float:
        return min(max(net_load_kw, self.min_kw), self.max_kw)

    @property
    def kind(self) -> tuple[bool, ...]:
        """What it forces and allows, whatever the sizes."""
        low, high = self.min_kw, self.max_kw
        return low < 0, low > 0, high < 0, high > 0, self.pv_limit_kw is not None


def total(commands: Iterable[Command | None]) -> Command | None:
    """Several devices' commands as one. Those left to self-consumption add nothing."""
    given = [command for command in commands if command is not None]
    if len(given) < 2:
        return given[0] if given else None
    caps_kw = [each.pv_limit_kw for each in given if each.pv_limit_kw is not None]
    return Command(
        power_kw=sum(each.power_kw for each in given),
        min_kw=sum(each.min_kw for each in given),
        max_kw=sum(each.max_kw for each in given),
        pv_limit_kw=sum(caps_kw) if caps_kw else None,
    )


class Control(StrEnum):
    """Which commands a device takes."""

    WINDOW = "window"  # any window; it follows its own meter
    SETPOINT = "setpoint"  # forced powers only, where zero holds
    EITHER = "either"  # unknown: it gets both the window and a fresh `power_kw`
    LIMIT = "limit"  # self-consumption with a cap on discharge: a window of [-P, cap]
    MODES = "modes"  # no powers: it forces at its own full power, holds, or blocks one direction
    CURRENT = "current"  # a charger: a limit in amperes, where zero pauses
    SWITCH = "switch"  # a relay
    NONE = "none"  # read-only


@dataclass(frozen=True, slots=True, kw_only=True)
class Capabilities:
    description: str  # such as "Fronius Symo GEN24, SunSpec model 124"
    control: Control
    has_watchdog: bool
    watchdog_s: float | None = None  # the device's own timeout, where we cannot set it
    is_timeout_written: bool = False  # so `watchdog_s` is the profile's, and no setting
    step_kw: float = 0.0  # powers are rounded towards zero, to a multiple of it
    flash_backed: bool = True  # a change of power wears flash memory, or may do
    flash_on_take_over: bool = False  # leaving its own mode does, or returning to it
    blocks_discharge: bool = False  # with setpoints or modes, it also takes a window of [-P, 0]
    blocks_charge: bool = False  # likewise [0, P]
    can_hold: bool = True
    can_force_charge: bool = True
    can_force_discharge: bool = True
    can_curtail: bool = False
    follows_meter: bool = True  # once released; if not, self-consumption has to be commanded
    rests_on_release: bool = False  # until its watchdog runs out, as only silence releases it
    hold_expires: bool = True  # False where the watchdog does not end a hold or a block
    fed_by_reads: bool = False  # any request restarts its watchdog
    needs_every_tick: bool = False  # what it is sent depends on load or PV, so apply each tick
    rated_charge_kw: float | None = None
    rated_discharge_kw: float | None = None
    rated_capacity_kwh: float | None = None
    current_step_a: float = 1.0  # 0 for an ideal charger, which gives any mean power
    switches_phases: bool = False  # between one and all, and sequences that itself
    most_flash_writes: int = 8  # that one `apply`, `release` or `restore` can cost
    notes: tuple[str, ...] = ()  # prerequisites and caveats, for `check`

    @property
    def wears_flash(self) -> bool:
        return self.flash_backed or self.flash_on_take_over


def gap_kw(new: Command | None, old: Command | None, device: Capabilities) -> float:
    """How far two commands differ, in what a device takes from them."""
    if new is None or old is None:
        return 0.0 if new is old else inf
    if (new.pv_limit_kw is None) != (old.pv_limit_kw is None):
        return inf
    return max(
        abs(new.min_kw - old.min_kw),
        abs(new.max_kw - old.max_kw),
        abs((new.pv_limit_kw or 0) - (old.pv_limit_kw or 0)),
        abs(new.power_kw - old.power_kw) * (device.control is Control.EITHER),
    )


class Contact(NamedTuple):
    """What came of one attempt to read a sensor or a device."""

    reading: Reading | None = None
    problem: str | None = None  # why there is none, and the cure
    capabilities: Capabilities | None = None  # of a device that is steered, once known
    is_writable: bool = True  # it answered, even if its measurements could not be read
    is_new: bool = False  # it has just connected, so nobody knows what it holds


class Call(Enum):
    NOTHING = auto()
    KEEP_ALIVE = auto()
    TRACK = auto()  # the same command, on a device whose setpoint moves with load or PV
    APPLY = auto()
    RELEASE = auto()


class Write(NamedTuple):
    """What the cycle asks of one device. None, here and below, is self-consumption."""

    call: Call
    command: Command | None = None  # to apply, or to keep in force
    valid_s: float = 0.0


class Outcome(NamedTuple):
    """What came of a `Write`."""

    flash_writes: int = 0
    problem: str | None = None  # why it failed, and the cure
    is_released: bool = False  # after that failure


@dataclass(slots=True)
class WriteCounts:
    """Write requests sent since the adapter was made, refused ones included."""

    flash: int = 0
    volatile: int = 0
    keep_alive: int = 0

    @property
    def total(self) -> int:
        return self.flash + self.volatile + self.keep_alive

    def __add__(self, other: WriteCounts) -> WriteCounts:
        return WriteCounts(
            self.flash + other.flash,
            self.volatile + other.volatile,
            self.keep_alive + other.keep_alive,
        )


class Sensor(Protocol):
    """Anything that is read, such as a grid meter or a PV inverter. Fails with `DeviceError`."""

    async def read(self) -> Reading:
        """Holds only what this device measures. A sensor alone connects when it has to."""

    async def close(self) -> None:
        """Disconnect without writing. Never fails."""


class Actuator(Protocol):
    """Anything that is steered. Calls never overlap, may be cancelled, and raise `DeviceError`."""

    @property
    def writes(self) -> WriteCounts: ...

    async def open(self) -> Capabilities:
        """Connect and identify, without writing. Called again after every failure."""

    async def apply(self, command: Command, valid_s: float) -> None:
        """Put a command in force for `valid_s`, and read it back.

        Settings are saved before their first change, and only what differs is written.
        """

    async def keep_alive(self, valid_s: float) -> None:
        """Restart the watchdog of the command in force, with as few writes as it takes."""

    async def release(self) -> None:
        """Return to self-consumption, whoever left a command on it.

        A charger goes to its car's `fallback_a` and a relay opens, as when a command expires.
        """

    async def restore(self) -> None:
        """Release, and put back every saved setting, also those that an earlier run saved."""


class Inverter(Sensor, Actuator, Protocol):
    """A battery inverter, a charger or a relay, which is both read and steered."""
