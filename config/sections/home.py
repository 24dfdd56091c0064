"""The `batteries`, `cars` and `loads` sections: several devices behind one meter."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from datetime import time
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from ..base import BadKeyError, Section
from ..fields import ClockTime, Percent
from .inverter import InverterSettings
from .links import ChargerSettings, SignalSettings, SwitchSettings
from .plant import BatterySettings

_TAKEN_NAMES = ("battery", "meter", "pv", "dimming", "grid", "load")
_MOST_ON_ONE_PHASE_KW = 7.5
_SUMS = ("capacity_kwh", "max_charge_kw", "max_discharge_kw", "running_loss_kw", "standby_kw")


def _plain_name(name: str) -> str:
    name = unicodedata.normalize("NFC", name)
    if not re.fullmatch(r"\w[\w -]{0,31}", name):
        raise ValueError("must be up to 32 letters, digits, spaces, - and _")
    if name.lower() in _TAKEN_NAMES:
        raise ValueError(f"{name} stands for the whole site's; choose another, such as {name}1")
    return name


Name = Annotated[str, AfterValidator(_plain_name)]
Minutes = Annotated[float, Field(ge=0, le=720)]


class NamedBatterySettings(BatterySettings):
    """One of several batteries."""

    name: Name
    """Labels its metrics, entities and plan."""
    inverter: InverterSettings | None = None


class CarSettings(Section):
    """A car at its charger."""

    name: Name
    """Labels its metrics, entities and plan."""
    max_charge_kw: float = Field(gt=0, le=400)
    """The most that the charger may give."""
    phases: Literal[1, 2, 3] | None = None
    """How many phases it charges on. By default 1 up to 7.5 kW, and else 3."""
    phase: Literal[1, 2, 3] | None = None
    """Which phase it uses when on one. By default every fuse keeps room for it."""
    switch_phases: bool = False
    """Go down to one phase for a small surplus, if the charger can. Some cars fail on that."""
    min_current_a: float = Field(6, ge=6, le=32)
    """The least current that the car takes; a Renault Zoe needs 8."""
    fallback_a: float | None = Field(None, ge=0, le=80)
    """The current without thetawatt. By default the least, or 0 where that would take over half
    of the connection."""
    energy_kwh: float | None = Field(None, ge=0, le=1000)
    """To add in each session, where the SoC is not known. By default, until the car stops."""
    capacity_kwh: float | None = Field(None, gt=0, le=1000)
    """Of the car's battery. With it, a known SoC sets the need."""
    target_soc_percent: Percent = 80
    """The SoC to reach, where it is known."""
    ready_by: ClockTime = time(7)
    """Local time by which it must be charged."""
    mode: Literal["automatic", "now", "solar"] = "automatic"
    """`now` charges at once, and `solar` only from surplus, whatever the deadline."""
    min_run_minutes: Minutes = 10
    """Least time between a start and a pause."""
    min_pause_minutes: Minutes = 10
    """Least time between a pause and a start."""
    watch_only: bool = False
    """Never write to the charger, as when evcc or the maker's app steers it."""
    charger: ChargerSettings | None = None
    soc: SignalSettings | None = None
    """Where its SoC is read, in percent, if the charger does not know it."""

    @property
    def phase_count(self) -> int:
        return self.phases or (1 if self.max_charge_kw <= _MOST_ON_ONE_PHASE_KW else 3)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if 0 < (self.fallback_a or 0) < self.min_current_a:
            raise BadKeyError("fallback_a", f"must be 0, or at least {self.min_current_a:g}")
        if self.soc and not self.capacity_kwh:
            raise BadKeyError("capacity_kwh", "is missing; with `soc`, give the battery's size")
        if self.soc and self.soc.invert:
            raise BadKeyError("soc.invert", "is only for the dimming signal; remove it")
        if self.target_soc_percent <= 1:
            raise BadKeyError("target_soc_percent", "is in percent; write 80% as 80")
        return self


class LoadSettings(Section):
    """A load that must run for some hours of each day."""

    name: Name
    """Labels its metrics, entities and plan."""
    power_kw: float = Field(gt=0, le=200)
    """What it takes while on."""
    hours_per_day: float = Field(gt=0, le=24)
    """How long it must be on."""
    done_by: ClockTime = time(0)
    """Local time at which its day ends."""
    min_run_minutes: Minutes = 10
    """Least time on."""
    min_pause_minutes: Minutes = 10
    """Least time off."""
    phase: Literal[1, 2, 3] | None = None
    """Its phase. By default every fuse keeps room for up to 3.7 kW of it."""
    switch: SwitchSettings | None = None


def check_names(
    lists: Mapping[str, Sequence[NamedBatterySettings | CarSettings | LoadSettings]],
) -> None:
    seen = set()
    for key, devices in lists.items():
        for each in devices:
            if (name := re.sub("[ -]", "_", each.name.lower())) in seen:
                raise BadKeyError(key, f"{each.name} is named twice; give each device its own name")
            seen.add(name)


def as_one(batteries: Sequence[BatterySettings]) -> BatterySettings:
    """Sizes add up, shares are weighted by capacity, and what one may do, the whole may."""
    capacity_kwh = sum(each.capacity_kwh for each in batteries)
    merged: dict[str, Any] = {}
    for key in BatterySettings.model_fields:
        values = [getattr(each, key) for each in batteries]
        if key in _SUMS:
            merged[key] = sum(values)
        elif len(set(values)) == 1:
            merged[key] = values[0]
        elif key == "full_charge_every_days":
            merged[key] = min(filter(None, values))
        elif isinstance(values[0], bool):
            merged[key] = any(values)
        elif key.endswith(("_percent", "_efficiency", "_per_kwh")):
            weighted = (v * each.capacity_kwh for v, each in zip(values, batteries, strict=True))
            merged[key] = sum(weighted) / capacity_kwh
    return BatterySettings.model_construct(**merged)
