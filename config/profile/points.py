"""A device's values, and the measurements that are made of them."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from ..addresses import UnitId
from ..base import BadKeyError, Section, plain_key
from ..fields import Key, Listed, as_list
from .link import WordOrder

Address = Annotated[int, Field(ge=0, le=0xFFFF)]
Kind = Literal["u16", "s16", "u32", "s32", "f32"]
JsonKind = Literal["number", "text", "switch"]
Unit = Literal["W", "Wh", "%", "s", "A", "V"]


def whole_number_range(kind: str) -> tuple[int, int]:
    bits = int(kind[1:])
    return (0, 2**bits - 1) if kind[0] == "u" else (-(2 ** (bits - 1)), 2 ** (bits - 1) - 1)


class Range(Section):
    at_least: float | None = None
    at_most: float | None = None


Choices = Listed[bool | float | str | Range]
Condition = Annotated[dict[Key, Choices], Field(max_length=8)]
"""It holds if every point named matches one of its choices: scaled, and before the first step."""


class RtuFrame(Section):
    """A register that is written by a Modbus frame inside an HTTP request."""

    unit_id: UnitId
    address: Address


class PointSpec(Section):
    """One value in the device."""

    type: Kind | JsonKind = "number"
    scale: float = 1.0
    """What one count is worth in W, Wh, % or seconds."""
    offset: float = 0.0
    """The count that stands for zero."""
    missing: Listed[int] | None = None
    """Raw values that mean "no value". By default the usual ones, such as 0xFFFF and 0x8000."""
    missing_if: Condition = Field(default_factory=dict)
    negative_if: Key | None = None
    """For a power given as a size: a point that is not zero when it is negative."""
    optional: bool = False
    """If it is refused or has no value, a sum goes on without it."""
    every_s: float = Field(0, ge=0, le=86_400)
    """Poll it only this often. A control is still read before each write."""
    flash: bool = True
    write_only: bool = False
    save: bool | Literal["if-possible"] = False
    """Saved before its first change, and put back on exit or at the next start. With true it is not
    changed unless that is on disk; `if-possible` suits one that is harmless once released."""
    if_lost: Key | None = None
    """A point to put back if the saved value is refused, or a hold's zero is found with none."""
    # Modbus
    address: Address | None = None
    """As sent on the wire, from 0. Many manuals count from 1."""
    read_at: Address | None = None
    """Where it is read, if not where it is written."""
    read_length: int = Field(1, ge=1, le=125)
    """Where it begins a longer value that must be read whole."""
    scale_factor_at: Address | None = None
    """A register with a power of ten, read in the same request."""
    unit_id: UnitId | None = None
    read_function: Literal[3, 4] | None = None
    word_order: WordOrder | None = None
    mask: int | None = Field(None, ge=1, le=0xFFFF_FFFF)
    """The bits that belong to this point, unshifted. A write keeps the others."""
    # HTTP and Home Assistant
    states: dict[str, float] = Field(default_factory=dict, max_length=64)
    """Gives texts a number, as in `{OffGrid: 1}`."""
    write: Key | None = None
    """The request that carries it, unless the step names one. An entity needs none."""
    # HTTP
    read: Key | None = None
    """The request that shows it, at `path` in the reply."""
    path: str | None = None
    rtu_frame: RtuFrame | None = None
    # Home Assistant
    entity: str | None = None
    """Its usual id, which the site's `entities` overrides."""
    attribute: str | None = None
    unit: Unit | None = None
    """The entity's own unit is converted to this, and constants are in it."""
    max_age_s: float | None = Field(None, ge=5, le=86_400)
    """It has no value once it has stood still for this long, unless at zero."""

    @property
    def is_register(self) -> bool:
        return self.type[1:].isdigit()

    @property
    def others(self) -> list[str]:
        """The points that it cannot be read without."""
        return [*self.missing_if, *filter(None, [self.negative_if])]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not 1e-9 <= abs(self.scale) <= 1e9:
            raise BadKeyError("scale", "must be the worth of one count, such as 0.1 or 10")
        if self.write_only and (self.save or self.mask or self.read_at is not None):
            raise BadKeyError("write_only", "cannot go with save, mask or read_at, which read it")
        if self.if_lost and not self.save:
            raise BadKeyError("if_lost", "needs `save: true`")
        if self.states and self.type != "text":
            raise BadKeyError("states", "needs `type: text`")
        if self.address is not None:
            self._check_register(self.address)
        return self

    def _check_register(self, address: int) -> None:
        if not self.is_register:
            raise BadKeyError("type", "must be u16, s16, u32, s32 or f32")
        if 0xFFFF in (address, self.read_at) and self.type[1:] == "32":
            raise BadKeyError("address", "leaves no room for the second register")
        read_at = address if self.read_at is None else self.read_at
        if self.scale_factor_at is not None and abs(self.scale_factor_at - read_at) > 120:
            raise BadKeyError("scale_factor_at", "must be within 120 registers of the value")
        if self.mask and (self.type[0] != "u" or self.mask > whole_number_range(self.type)[1]):
            raise BadKeyError("mask", "must fit a point of type u16 or u32")


Terms = Annotated[tuple[str, ...], BeforeValidator(as_list), Field(max_length=32)]


def term_parts(term: str) -> tuple[int, str]:
    """The sign and the point of a term such as `-export`."""
    return -1 if term.startswith("-") else 1, plain_key(term.lstrip("+- "))


class ReadSpec(Section):
    """Each measurement as a sum of points, in our signs. A leading minus subtracts."""

    soc_percent: Terms = ()
    each_soc_percent: Terms = ()  # of several batteries, weighted by the terms of capacity_wh
    battery_w: Terms = ()
    grid_w: Terms = ()
    """Three points of one sign are the phases, as are three of each."""
    phase_w: Terms = ()  # of the grid, where a model may lack them and still have the total
    pv_w: Terms = ()
    own_pv_w: Terms = ()  # on its own inputs, where that is not all of pv_w
    max_charge_w: Terms = ()
    """Commands are clamped to this and the next, and wait for them unless they are `optional`."""
    max_discharge_w: Terms = ()
    capacity_wh: Terms = ()
    reserve_soc_percent: Terms = ()
    """The lowest SoC that its own settings allow."""
    off_grid: Terms = ()
    # Of a charger or a relay
    power_w: Terms = ()
    energy_wh: Terms = ()
    current_a: Terms = ()

    @property
    def has_soc(self) -> bool:
        return bool(self.soc_percent or self.each_soc_percent)


class StateSpec(Section):
    """When a charger, a relay or a signal is in each state."""

    plugged: Condition = Field(default_factory=dict)
    charging: Condition = Field(default_factory=dict)
    declining: Condition = Field(default_factory=dict)
    paused: Condition = Field(default_factory=dict)
    faulted: Condition = Field(default_factory=dict)
    on: Condition = Field(default_factory=dict)
