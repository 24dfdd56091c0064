"""The switches that make a simulated site misbehave. Set one to start a fault; reset it to end."""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum, auto
from math import inf
from typing import Literal, get_args

Sensor = Literal["soc_percent", "battery_kw", "grid_kw", "pv_kw"]
SENSORS: tuple[Sensor, ...] = get_args(Sensor)


class Link(Enum):
    """What goes wrong between the device and its client."""

    SILENT = auto()  # stays connected, but hears and says nothing
    DROPPED = auto()  # hangs up on every request
    TAKEN = auto()  # another client holds its only connection
    BUSY = auto()  # Modbus: answers every request with exception 6
    LATE = auto()  # Modbus: holds each reply back until the next request
    GARBLED = auto()  # sends something that is not a reply
    TRUNCATED = auto()  # sends half of each reply
    REFUSES_WRITES = auto()  # Modbus: answers writes with exception 4
    FORGETS_WRITES = auto()  # acknowledges writes and drops them


@dataclass(slots=True, kw_only=True)
class Faults:
    extra_load_kw: float = 0.0
    grid_down: bool = False
    dimmed: bool = False  # by the grid operator
    # A cold battery: what it accepts and gives, and whether the device says so.
    max_charge_kw: float = inf
    max_discharge_kw: float = inf
    reports_limits: bool = True
    disobeys: bool = False  # shows a command in its registers, but stays in its own mode
    reserve_percent: float = 0.0  # a floor of its own, as set in its app
    calibration_kw: float | None = None  # a power that it runs at, whatever it is told
    # The meter takes a sample this often, and reports it this late.
    meter_period_s: float = 0.0
    meter_delay_s: float = 0.0
    # From the true value to the one reported. None is sent as the device's "no value".
    sensors: dict[Sensor, Callable[[float], float | None]] = field(default_factory=dict)
    shifting_scale: bool = False  # SunSpec: scale factors change from one request to the next
    link: Link | None = None
