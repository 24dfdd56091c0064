"""A device profile: a Modbus register map, and the writes that steer the battery."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from .base import BadKeyError, Port, Section, plain_key
from .inverter import UnitId, as_list

Address = Annotated[int, Field(ge=0, le=0xFFFF)]
Name = Annotated[str, AfterValidator(plain_key)]
Texts = Annotated[tuple[str, ...], BeforeValidator(as_list)]
Kind = Literal["u16", "s16", "u32", "s32", "f32"]
WordOrder = Literal["high-first", "low-first"]

POWERS = ("power", "discharge_power", "charge_power", "grid_power")
QUANTITIES = (*POWERS, "timeout_s", "saved")


def whole_number_range(kind: Kind) -> tuple[int, int]:
    bits = int(kind[1:])
    return (0, 2**bits - 1) if kind[0] == "u" else (-(2 ** (bits - 1)), 2 ** (bits - 1) - 1)


def _constant_or_quantity(value: Any) -> Any:
    if isinstance(value, str) and plain_key(value) in QUANTITIES:
        return plain_key(value)
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError(f"must be a number or one of {', '.join(QUANTITIES)}")
    return value


class LinkSpec(Section):
    """How the device likes to be spoken to."""

    port: Port = 502
    unit_id: UnitId = 1
    baud_rate: int = Field(9600, ge=300, le=4_000_000)
    timeout_s: float = Field(2, ge=0.05, le=60)
    connect_delay_s: float = Field(0, ge=0, le=10)
    request_gap_s: float = Field(0, ge=0, le=5)
    max_registers: int = Field(125, ge=2, le=125)
    max_gap: int = Field(0, ge=0, le=123)
    word_order: WordOrder = "high-first"
    high_first_if: Name | None = None
    read_function: Literal[3, 4] = 3
    write_function: Literal[6, 16] = 6


class PointSpec(Section):
    """One value in the device's registers."""

    address: Address
    type: Kind
    scale: float = 1.0
    scale_factor_at: Address | None = None
    unit_id: UnitId | None = None
    read_function: Literal[3, 4] | None = None
    word_order: WordOrder | None = None
    missing: Annotated[tuple[int, ...], BeforeValidator(as_list)] | None = None
    negative_if: Name | None = None
    mask: int | None = Field(None, ge=1, le=0xFFFF_FFFF)
    optional: bool = False
    flash: bool = True
    write_only: bool = False
    save: bool | Literal["if-possible"] = False
    if_lost: Name | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not 1e-9 <= abs(self.scale) <= 1e9:
            raise BadKeyError("scale", "must be the worth of one count, such as 0.1 or 10")
        if self.address == 0xFFFF and self.type[1:] == "32":
            raise BadKeyError("address", "leaves no room for the second register")
        if self.scale_factor_at is not None and abs(self.scale_factor_at - self.address) > 120:
            raise BadKeyError("scale_factor_at", "must be within 120 registers of the value")
        if self.write_only and (self.save or self.mask):
            raise BadKeyError("write_only", "cannot go with save or mask, which must read it")
        if self.mask and (self.type[0] != "u" or self.mask > whole_number_range(self.type)[1]):
            raise BadKeyError("mask", "must fit a point of type u16 or u32")
        if self.optional and self.mask:
            raise BadKeyError("optional", "cannot go with mask, which must read the other bits")
        if self.if_lost and not self.save:
            raise BadKeyError("if_lost", "needs `save: true`")
        return self


Terms = Annotated[tuple[str, ...], BeforeValidator(as_list), Field(max_length=32)]


def term_parts(term: str) -> tuple[int, str]:
    """The sign and the point of a term such as `-export`."""
    return -1 if term.startswith("-") else 1, plain_key(term.lstrip("+- "))


class ReadSpec(Section):
    """Each measurement as a sum of points, in our signs. A leading minus subtracts."""

    soc_percent: Terms = ()
    battery_w: Terms = ()
    grid_w: Terms = ()
    pv_w: Terms = ()
    max_charge_w: Terms = ()
    max_discharge_w: Terms = ()
    off_grid: Terms = ()


class Step(Section):
    """One write."""

    point: Name
    value: Annotated[int | float | str, BeforeValidator(_constant_or_quantity)]
    per: Name | None = None
    only_if: dict[Name, int] = Field(default_factory=dict, max_length=8)
    keep_alive: bool = False
    optional: bool = False
    wait_s: float = Field(0, ge=0, le=5)

    @property
    def is_sure(self) -> bool:
        return not (self.optional or self.only_if)


Steps = Annotated[tuple[Step, ...], Field(max_length=32)]


class ControlSpec(Section):
    """The writes for each command, in an order that is safe if cut after any of them."""

    watchdog: Literal["none", "fixed", "written"]
    watchdog_s: float | None = Field(None, ge=5, le=86_400)
    hold_expires: bool = True
    max_power_w: float | None = Field(None, gt=0)
    step_w: float = Field(1, ge=1, le=1000)
    charge: Steps = Field(min_length=1)
    discharge: Steps = ()
    hold: Steps = Field(min_length=1)
    block_discharge: Steps = ()
    release: Steps

    @property
    def sequences(self) -> dict[str, tuple[Step, ...]]:
        names = ("charge", "discharge", "hold", "block_discharge", "release")
        return {name: getattr(self, name) for name in names}

    @model_validator(mode="after")
    def _safe(self) -> Self:
        if self.watchdog == "fixed" and self.watchdog_s is None:
            raise BadKeyError("watchdog_s", "is missing; give the device's timeout")
        if not self.release and self.watchdog != "fixed":
            raise BadKeyError("release", "may be empty only where a fixed watchdog ends a command")
        if any(step.value in (*POWERS, "timeout_s") or step.keep_alive for step in self.release):
            raise BadKeyError("release", "may only write numbers and `saved`, once")
        for name, steps in self.sequences.items():
            forces = name in ("charge", "discharge")
            if forces and steps and not any(step.value in POWERS for step in steps):
                raise BadKeyError(name, f"must write one of {', '.join(POWERS)}")
            if steps and name != "release" and (forces or self.hold_expires):
                self._check_watchdog(name, steps)
        return self

    def _check_watchdog(self, name: str, steps: tuple[Step, ...]) -> None:
        if self.watchdog != "none" and not any(step.keep_alive for step in steps):
            raise BadKeyError(name, "must mark the write that feeds the watchdog as keep_alive")
        arms = any(step.value == "timeout_s" and step.is_sure for step in steps[:-1])
        if self.watchdog == "written" and not arms:
            raise BadKeyError(name, "must write timeout_s before the command itself")


class SunSpecSpec(Section):
    """Marks a device that describes itself, and gives its habits."""

    meter_unit_id: UnitId | None = None
    step_w: float = Field(0, ge=0, le=1000)
    battery_modules: tuple[int, int] | None = None


class Variant(Section):
    """What differs on another model or firmware."""

    description: str
    points: dict[Name, PointSpec] = Field(default_factory=dict, max_length=200)
    read: ReadSpec = Field(default_factory=ReadSpec)
    control: ControlSpec | None = None


class Profile(Section):
    """A family of devices. docs/profiles.md explains each key."""

    format: Literal[1] = 1
    name: str
    sources: Texts = ()
    prerequisites: Texts = ()
    notes: Texts = ()
    tested_on_hardware: bool = False
    link: LinkSpec = Field(default_factory=LinkSpec)
    sunspec: SunSpecSpec | None = None
    points: dict[Name, PointSpec] = Field(default_factory=dict, max_length=200)
    read: ReadSpec = Field(default_factory=ReadSpec)
    control: ControlSpec | None = None
    read_only_because: str | None = None
    variants: dict[Name, Variant] = Field(default_factory=dict, max_length=32)

    def with_variant(self, name: str) -> Self:
        variant = self.variants[name]
        changes = {
            "points": self.points | variant.points,
            "read": self.read.model_copy(update=variant.read.model_dump(exclude_unset=True)),
            "control": variant.control or self.control,
        }
        return self.model_copy(update=changes)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.sunspec and (self.points or self.control or self.variants):
            raise BadKeyError("sunspec", "finds its own points; remove it or them")
        if not self.sunspec and not (self.read.soc_percent or self.read.grid_w):
            raise BadKeyError("read", "must give soc_percent for an inverter, grid_w for a meter")
        for key, problem in self.problems():
            raise BadKeyError(key, problem)
        for name in self.variants:
            for key, problem in self.with_variant(name).problems():
                raise BadKeyError(f"variants.{name}.{key}", problem)
        return self

    def problems(self) -> Iterator[tuple[str, str]]:
        """The key and the cure of each reference or write that cannot work."""
        for key, name in self._points_read():
            if name not in self.points:
                yield key, f"{name} is not under points; add it there"
            elif self.points[name].write_only:
                yield key, f"{name} is write_only, so it cannot be read"
        for sequence, steps in self.control.sequences.items() if self.control else ():
            for index, step in enumerate(steps):
                if problem := self._step_problem(sequence, step):
                    yield f"control.{sequence}.{index}", problem

    def _points_read(self) -> Iterator[tuple[str, str]]:
        for key, terms in self.read:
            yield from ((f"read.{key}", term_parts(term)[1]) for term in terms)
        for name, point in self.points.items():
            others = (point.negative_if, point.if_lost)
            yield from ((f"points.{name}", other) for other in others if other)
        if self.link.high_first_if:
            yield "link.high_first_if", self.link.high_first_if
        for sequence, steps in self.control.sequences.items() if self.control else ():
            names = [name for step in steps for name in (step.per, *step.only_if) if name]
            yield from ((f"control.{sequence}", name) for name in names)

    def _step_problem(self, sequence: str, step: Step) -> str | None:
        point = self.points.get(step.point)
        if point is None:
            return f"{step.point} is not under points; add it there"
        if (point.read_function or self.link.read_function) == 4 and not point.write_only:
            return f"{step.point} is an input register; give it `read_function: 3` to write it"
        if step.value == "saved" and not point.save:
            return f"{step.point} is never saved; give it `save: true`"
        if step.value == "grid_power" and not (self.read.grid_w and self.read.battery_w):
            return "grid_power needs read.grid_w and read.battery_w"
        low, high = whole_number_range(point.type)
        negative = {"charge": "discharge_power", "discharge": "charge_power"}.get(sequence)
        if step.value in (negative, "grid_power") and low == 0 and point.scale > 0:
            return f"{step.value} can be negative here, which {point.type} cannot hold"
        if isinstance(step.value, str):
            return "a point with a mask takes only numbers" if point.mask else None
        if point.type != "f32" and (step.value % 1 or not low <= step.value <= high):
            return f"{step.value} does not fit {point.type}; constants are written unscaled"
        if point.mask and int(step.value) & ~point.mask:
            return f"{step.value} has bits outside the mask of {step.point}"
        return None
