"""A device profile as a whole."""

from typing import Literal, Self, TypeVar

from pydantic import Field, model_validator

from ..addresses import UnitId
from ..base import BadKeyError, Section
from ..fields import Key, Listed
from .control import Check, ControlSpec, Step
from .link import LinkSpec, OptionSpec, RequestSpec, Transport
from .points import PointSpec, ReadSpec, StateSpec
from .problems import problems

Evidence = Literal["maker", "several-sources", "one-source"]
Part = TypeVar("Part", bound=Section)


class SunSpecSpec(Section):
    """Marks a device that describes itself, and gives its habits."""

    meter_unit_id: UnitId | None = None
    step_w: float = Field(0, ge=0, le=1000)
    battery_modules: tuple[int, int] | None = None
    """The charge and discharge modules of model 160, counted from 1."""


class _Parts(Section):
    """What a variant can change."""

    evidence: Evidence | None = None
    prerequisites: Listed[str] = ()
    notes: Listed[str] = ()
    link: LinkSpec = Field(default_factory=LinkSpec)
    options: dict[Key, OptionSpec] = Field(default_factory=dict, max_length=32)
    """Each can be used wherever a point is read, and as a `{placeholder}`."""
    requests: dict[Key, RequestSpec] = Field(default_factory=dict, max_length=32)
    points: dict[Key, PointSpec] = Field(default_factory=dict, max_length=200)
    read: ReadSpec = Field(default_factory=ReadSpec)
    state: StateSpec = Field(default_factory=StateSpec)
    checks: tuple[Check, ...] = Field((), max_length=16)
    control: ControlSpec | None = None
    read_only_because: str | None = None


class Variant(_Parts):
    """What differs on another model or firmware. `Profile.with_variant` says how it is merged."""

    description: str


class Profile(_Parts):
    """A family of devices."""

    format: Literal[1] = 1
    name: str
    """Saved settings are tied to it, so release the device before renaming."""
    transport: Transport = "modbus"
    sources: Listed[str] = ()
    tested_on_hardware: bool = False
    sleeps_when_empty: bool = False
    """It shows no SoC once empty. A low last SoC then stands, and it may only charge."""
    sunspec: SunSpecSpec | None = None
    variants: dict[Key, Variant] = Field(default_factory=dict, max_length=32)

    def inputs_of(self, steps: list[Step]) -> list[str]:
        """The points and options that these steps write, or depend on."""
        names = [name for step in steps for name in (*step.targets, *step.only_if, *step.unless)]
        specs = [self.points[name] for name in names if name in self.points]
        requests = [step.request for step in steps] + [spec.write for spec in specs]
        names += [name for each in requests if each for name in self.requests[each].inputs]
        return names + [spec.if_lost for spec in specs if spec.if_lost]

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
            "state": _overlaid(self.state, variant.state),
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
        read = self.read
        powers = read.grid_w or read.pv_w or read.power_w
        if not (self.sunspec or read.has_soc or powers or self.state.model_fields_set):
            raise BadKeyError(
                "read", "must give soc_percent for a battery, grid_w for a meter, pv_w or power_w"
            )
        for key, problem in problems(self):
            raise BadKeyError(key, problem)
        for name in self.variants:
            for key, problem in problems(self.with_variant(name)):
                raise BadKeyError(f"variants.{name}.{key}", problem)
        return self


def _overlaid(base: Part, changes: Part) -> Part:
    return base.model_copy(update={key: getattr(changes, key) for key in changes.model_fields_set})
