"""A device profile as a whole."""

from typing import Annotated, Literal, Self, TypeVar

from pydantic import BeforeValidator, Field, model_validator

from ..base import BadKeyError, Section
from ..inverter import UnitId, as_list
from .control import Check, ControlSpec
from .link import LinkSpec, Name, OptionSpec, RequestSpec, Transport
from .points import PointSpec, ReadSpec
from .problems import problems

Texts = Annotated[tuple[str, ...], BeforeValidator(as_list)]
Evidence = Literal["maker", "several-sources", "one-source"]
Part = TypeVar("Part", bound=Section)


class SunSpecSpec(Section):
    """Marks a device that describes itself, and gives its habits."""

    meter_unit_id: UnitId | None = None
    step_w: float = Field(0, ge=0, le=1000)
    battery_modules: tuple[int, int] | None = None


class _Parts(Section):
    """What a variant can change."""

    evidence: Evidence | None = None
    prerequisites: Texts = ()
    notes: Texts = ()
    link: LinkSpec = Field(default_factory=LinkSpec)
    options: dict[Name, OptionSpec] = Field(default_factory=dict, max_length=32)
    requests: dict[Name, RequestSpec] = Field(default_factory=dict, max_length=32)
    points: dict[Name, PointSpec] = Field(default_factory=dict, max_length=200)
    read: ReadSpec = Field(default_factory=ReadSpec)
    checks: tuple[Check, ...] = Field((), max_length=16)
    control: ControlSpec | None = None
    read_only_because: str | None = None


class Variant(_Parts):
    """What differs on another model or firmware."""

    description: str


class Profile(_Parts):
    """A family of devices."""

    format: Literal[1] = 1
    name: str
    transport: Transport = "modbus"
    sources: Texts = ()
    tested_on_hardware: bool = False
    sleeps_when_empty: bool = False
    sunspec: SunSpecSpec | None = None
    variants: dict[Name, Variant] = Field(default_factory=dict, max_length=32)

    def with_variant(self, name: str) -> Self:
        variant = self.variants[name]
        changes = {
            "evidence": variant.evidence or self.evidence,
            "prerequisites": self.prerequisites + variant.prerequisites,
            "notes": self.notes + variant.notes,
            "link": _overlaid(self.link, variant.link),
            "options": self.options | variant.options,
            "requests": self.requests | variant.requests,
            "points": self.points | variant.points,
            "read": _overlaid(self.read, variant.read),
            "checks": self.checks + variant.checks,
            "control": None if variant.read_only_because else variant.control or self.control,
            "read_only_because": variant.read_only_because or self.read_only_because,
        }
        return self.model_copy(update=changes)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.sunspec and (self.points or self.control or self.variants):
            raise BadKeyError("sunspec", "finds its own points; remove it or them")
        if self.sunspec and self.transport != "modbus":
            raise BadKeyError("sunspec", "is only for Modbus; remove it or `transport`")
        if not (self.sunspec or self.read.has_soc or self.read.grid_w or self.read.pv_w):
            raise BadKeyError(
                "read", "must give soc_percent for a battery, grid_w for a meter, or pv_w"
            )
        for key, problem in problems(self):
            raise BadKeyError(key, problem)
        for name in self.variants:
            for key, problem in problems(self.with_variant(name)):
                raise BadKeyError(f"variants.{name}.{key}", problem)
        return self


def _overlaid(base: Part, changes: Part) -> Part:
    return base.model_copy(update={key: getattr(changes, key) for key in changes.model_fields_set})
