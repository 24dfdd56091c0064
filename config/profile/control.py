"""The writes that steer a battery, a charger or a relay."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from ..base import BadKeyError, Section, plain_key
from ..fields import Key, Listed
from .points import Condition

# What a step may write, scaled. `power` is unsigned, and the next two are positive in the named
# direction. The tracking ones are the import, or the AC output, that gives the wanted battery power
# at the present load or PV. A window's ends are positive when discharging.
TRACKING = ("grid_power", "inverter_power")
WINDOW_ENDS = ("min_power", "max_power")
POWERS = ("power", "discharge_power", "charge_power", *TRACKING, *WINDOW_ENDS)
CURRENTS = ("current", "fallback_current")
QUANTITIES = (*POWERS, *CURRENTS, "min_soc", "max_soc", "timeout_s", "saved")

_MODES = ("charge", "discharge", "hold", "block_discharge", "block_charge")
_PHASES = ("one_phase", "all_phases")
_LISTS = {
    "setpoint": _MODES,
    "modes": _MODES,
    "window": ("window",),
    "limit": ("limit_discharge",),
    "current": ("charge", "hold", *_PHASES),
    "switch": ("run",),
}


def _constant_or_quantity(value: Any) -> Any:
    if isinstance(value, str) and plain_key(value) in QUANTITIES:
        return plain_key(value)
    if not isinstance(value, int | float | str):
        raise ValueError(f"must be a number or one of {', '.join(QUANTITIES)}")
    return value


Value = Annotated[bool | int | float | str, BeforeValidator(_constant_or_quantity)]


class Step(Section):
    """One request to the device, sent only if the device holds something else."""

    point: Key | None = None
    value: Value | None = None
    """A raw constant, or one of `QUANTITIES`. `saved` is the value from before our change."""
    values: dict[Key, Value] = Field(default_factory=dict, max_length=32)
    """Several points that go in one request, or in one Modbus frame."""
    request: Key | None = None
    fill: int | None = Field(None, ge=0, le=0xFFFF)
    """The word for the registers between the points of `values`."""
    per: Key | None = None
    """Divide powers by this point or option: a voltage, or a rating, which wants `every_s`."""
    otherwise: bool | int | float | str | None = None
    """With `saved`: a constant, for when nothing was saved."""
    only_if: Condition = Field(default_factory=dict)
    unless: Condition = Field(default_factory=dict)
    if_saved: Listed[Key] = ()
    """Sent only while one of these points is waiting to be put back."""
    keep_alive: bool = False
    """Sent every time, to feed the watchdog. Two such steps on one point toggle it."""
    optional: bool = False
    """May be refused, and is not read back."""
    wait_s: float = Field(0, ge=0, le=5)
    via_zero_s: float | None = Field(None, ge=0, le=5)
    """When its power changes sign, write zero first and wait this long."""

    @property
    def targets(self) -> dict[str, Any]:
        """What it writes, by point."""
        return {self.point: self.value} if self.point else self.values

    @property
    def is_sure(self) -> bool:
        return not (self.optional or self.only_if or self.unless or self.if_saved)

    @property
    def is_constant(self) -> bool:
        return not self.writes(*QUANTITIES)

    def writes(self, *quantities: str) -> bool:
        return any(value in quantities for value in self.targets.values())

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if self.point and self.values:
            raise BadKeyError("values", "cannot go with point; keep one")
        if not (self.point or self.values or self.request):
            raise BadKeyError("point", "is missing; give point and value, or values, or a request")
        if bool(self.point) == (self.value is None):
            raise BadKeyError("value", "and point go together; give both")
        if self.otherwise is not None and self.value != "saved":
            raise BadKeyError("otherwise", "needs `value: saved`")
        return self


Steps = Annotated[tuple[Step, ...], Field(max_length=32)]


class ControlSpec(Section):
    """The writes for each command, in an order that is safe if cut after any of them."""

    takes: Literal["setpoint", "window", "modes", "limit", "current", "switch"] = "setpoint"
    """It chooses the lists of steps, as in `_LISTS`. `modes` forces only at full power."""
    watchdog: Literal["none", "fixed", "written", "menu"]
    """`written` by a step; `fixed` in the device; or in its `menu`, which counts once the owner
    gives `device_watchdog_s`."""
    watchdog_s: float | None = Field(None, ge=5, le=86_400)
    """In place of the site's. Commands are repeated at half of it, even with no watchdog."""
    hold_expires: bool = True
    """False if holds and blocks outlast the watchdog."""
    expiry: Literal["release", "idle"] = "release"
    """`idle` if the battery rests after the timeout. That counts as no watchdog."""
    rests_on_release: bool = False
    """The release only stops the battery, and its watchdog then hands it back."""
    fed_by_reads: bool = False
    ac_side: bool = False
    """Its powers are those of its AC port, so its own PV is added to each forced power."""
    follows_meter: bool = True
    """False if it does no self-consumption once released. That is then commanded."""
    max_power_w: float | None = Field(None, gt=0)
    step_w: float = Field(1, ge=1, le=1000)
    """Powers are rounded towards zero to a multiple of this. Less than one count is a hold."""
    charge: Steps = ()
    discharge: Steps = ()
    hold: Steps = ()
    block_discharge: Steps = ()
    """Store surplus PV up to `power`, and never discharge."""
    block_charge: Steps = ()
    window: Steps = ()
    limit_discharge: Steps = ()
    one_phase: Steps = ()
    all_phases: Steps = ()
    run: Steps = ()
    release: Steps = ()

    @property
    def commands(self) -> dict[str, tuple[Step, ...]]:
        names = (*_MODES, "window", "limit_discharge", *_PHASES, "run")
        return {name: steps for name in names if (steps := getattr(self, name))}

    @property
    def sequences(self) -> dict[str, tuple[Step, ...]]:
        return self.commands | {"release": self.release}

    @property
    def steps(self) -> list[Step]:
        return [step for steps in self.sequences.values() for step in steps]

    @model_validator(mode="after")
    def _safe(self) -> Self:
        lists = _LISTS[self.takes]
        if not self.commands or (self.takes == "setpoint" and not self.charge):
            raise BadKeyError(lists[0], "is missing; add its steps")
        if self.ac_side and (
            self.takes != "setpoint" or any(s.writes(*TRACKING) for s in self.steps)
        ):
            raise BadKeyError("ac_side", "is only for setpoints that do not already follow PV")
        if self.watchdog == "fixed" and self.watchdog_s is None:
            raise BadKeyError("watchdog_s", "is missing; give the device's timeout")
        if self.takes == "current":
            self._check_charger()
        elif "release" not in self.model_fields_set:
            raise BadKeyError("release", "is missing; add it")
        elif not self.release and self.watchdog != "fixed":
            raise BadKeyError("release", "may be empty only where a fixed watchdog ends a command")
        if any(step.writes(*POWERS, "timeout_s") or step.keep_alive for step in self.release):
            raise BadKeyError("release", "may only write numbers and `saved`, once")
        for name, steps in self.commands.items():
            if name not in lists:
                raise BadKeyError(name, f"is not for `takes: {self.takes}`; use {', '.join(lists)}")
            if name in ("charge", "discharge", "run") or (
                self.hold_expires and name not in _PHASES
            ):
                self._check_watchdog(name, steps)
        allowed = {"current": CURRENTS, "switch": ()}.get(
            self.takes, (*POWERS, "min_soc", "max_soc")
        )
        for quantity in sorted({*QUANTITIES} - {*allowed, "timeout_s", "saved"}):
            if any(step.writes(quantity) for step in self.steps):
                raise BadKeyError("takes", f"{self.takes} has no quantity {quantity}")
        return self

    def _check_charger(self) -> None:
        if not self.hold:
            raise BadKeyError("hold", "is missing; add the steps that pause it")
        if self.release:
            raise BadKeyError("release", "is not for a charger, which goes to its fallback current")
        if bool(self.one_phase) != bool(self.all_phases):
            raise BadKeyError("one_phase", "and all_phases go together; give both")

    def _check_watchdog(self, name: str, steps: tuple[Step, ...]) -> None:
        is_fed = self.fed_by_reads or any(step.keep_alive for step in steps)
        if self.watchdog != "none" and not is_fed:
            raise BadKeyError(name, "must mark the write that feeds the watchdog as keep_alive")
        in_time = steps[:-1] if steps[-1].point and not steps[-1].request else steps
        arms = any(step.writes("timeout_s") and step.is_sure for step in in_time)
        if self.watchdog == "written" and not arms:
            raise BadKeyError(name, "must write timeout_s before the command itself")


class Check(Section):
    """A test of the device's firmware or settings, made on connecting."""

    only_if: Condition = Field(default_factory=dict)
    unless: Condition = Field(default_factory=dict)
    otherwise: str
    """What to tell the owner if it fails. With `blocks_control`, the device is then read-only."""
    blocks_control: bool = True
