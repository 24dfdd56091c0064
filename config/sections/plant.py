"""The `battery`, `grid` and `pv` sections: the hardware and the rules for using it."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from ..base import BadKeyError, Section
from ..fields import WEEKDAYS, ClockTime, Percent, Weekdays
from .bill import DemandChargeSettings, QuotaSettings
from .links import SignalSettings

_MAX_KW = 1e7
# No battery fills in under six minutes, so a higher rate means that watts were given.
_MAX_C_RATE = 10
_MIN_C_RATE = 1 / 200


def _fraction(efficiency: float) -> float:
    if not 0 < efficiency <= 1:
        raise ValueError("must be a fraction above 0 and at most 1; write 95% as 0.95")
    return efficiency


Efficiency = Annotated[float, AfterValidator(_fraction)]
Kilowatts = Annotated[float, Field(ge=0, le=_MAX_KW)]


class TargetSettings(Section):
    """A state of charge to reach by a time of day."""

    soc_percent: Percent
    """The least SoC at that time."""
    by: ClockTime
    """Local time, such as "07:00"."""
    days: Weekdays = WEEKDAYS
    """The days on which it applies: `mon` to `sun`, `weekdays` or `weekend`."""


class BatterySettings(Section):
    """The battery. Powers are measured on the AC side."""

    capacity_kwh: float = Field(gt=0, le=1e8)
    """Energy between 0% and 100% SoC."""
    max_charge_kw: Kilowatts
    """Highest charging power."""
    max_discharge_kw: Kilowatts
    """Highest discharging power."""
    min_soc_percent: Percent = 0
    """Never discharge below this."""
    max_soc_percent: Percent = 100
    """Never charge above this."""
    charge_efficiency: Efficiency = 0.95
    """Share of the AC energy that is stored."""
    discharge_efficiency: Efficiency = 0.95
    """Share of the stored energy that comes out as AC."""
    running_loss_kw: Kilowatts = 0
    """What the inverter draws on the AC side whenever it charges or discharges."""
    standby_kw: Kilowatts = 0
    """What it draws whenever it does not."""
    learn: bool = True
    """Measure the losses that are not set here, and plan with less than `capacity_kwh` if the
    battery proves to hold less."""
    wear_per_kwh: float = Field(0, ge=0, le=1e6)
    """Cost of ageing, per kWh discharged."""
    reserve_soc_percent: Percent = 0
    """Kept for an outage of the grid."""
    min_power_kw: Kilowatts = 0
    """Never force a power smaller than this."""
    charge_from_grid: bool = True
    """Whether the battery may charge from the grid."""
    export_to_grid: bool = True
    """Whether the battery may discharge into the grid."""
    targets: tuple[TargetSettings, ...] = Field((), max_length=50)
    """States of charge to reach, such as 80% by 07:00."""
    full_charge_every_days: float | None = Field(None, ge=1, le=366)
    """Reach `max_soc_percent` at least this often, at the cheapest time, to balance the cells."""
    phase: Literal[1, 2, 3] | None = None
    """The phase of a single-phase inverter. By default its power is spread over all three."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        top = self.max_soc_percent
        if top <= 1:
            raise BadKeyError("max_soc_percent", "is in percent; write 90% as 90")
        if self.min_soc_percent >= top:
            raise BadKeyError("min_soc_percent", f"must be below max_soc_percent, {top:g}")
        if self.reserve_soc_percent > top:
            raise BadKeyError("reserve_soc_percent", f"must not pass max_soc_percent, {top:g}")
        if any(target.soc_percent > top for target in self.targets):
            raise BadKeyError("targets", f"must not pass max_soc_percent, {top:g}")
        powers_kw = {"max_charge_kw": self.max_charge_kw, "max_discharge_kw": self.max_discharge_kw}
        for key, power_kw in powers_kw.items():
            if power_kw > _MAX_C_RATE * self.capacity_kwh:
                raise BadKeyError(
                    key, f"{power_kw:g} kW is too much for {self.capacity_kwh:g} kWh; use kW, not W"
                )
        if 0 < max(powers_kw.values()) < _MIN_C_RATE * self.capacity_kwh:
            raise BadKeyError("capacity_kwh", "would take over 200 hours to fill; use kWh, not Wh")
        if self.min_power_kw > max(powers_kw.values()):
            raise BadKeyError("min_power_kw", "must not pass the battery's power; use kW, not W")
        for key in ("running_loss_kw", "standby_kw"):
            if getattr(self, key) > max(powers_kw.values()) / 2:
                raise BadKeyError(key, "must not pass half the battery's power; use kW, not W")
        return self


class DimmingSettings(Section):
    """A grid operator's limit, such as Germany's §14a."""

    max_kw: Kilowatts = 4.2
    """What all that thetawatt steers may take from the grid together, while the signal is true."""
    signal: SignalSettings


class GridSettings(Section):
    """The grid connection."""

    max_import_kw: Kilowatts | None = None
    """Highest import, such as the main fuse allows."""
    max_export_kw: Kilowatts | None = None
    """Highest export; 0 for none. The inverter is expected to clip PV above it."""
    max_phase_a: float | None = Field(None, gt=0, le=1e4)
    """The fuse on each phase, in amperes."""
    phase_voltage: float = Field(230, ge=90, le=1000)
    """Between a phase and neutral, in volts."""
    netting_minutes: Literal[5, 10, 15, 20, 30, 60] | None = None
    """Import and export cancel within each interval of the local clock that is this long."""
    demand_charge: DemandChargeSettings | None = None
    quotas: tuple[QuotaSettings, ...] = Field((), max_length=8)
    """Amounts of import or export in a day or month, beyond which the price changes."""
    dimming: DimmingSettings | None = None


class PvSettings(Section):
    """How solar power may be handled."""

    curtail: bool = False
    """Turn PV down when exporting costs money, if the inverter can."""
    shared_ac_limit_kw: float | None = Field(None, gt=0, le=_MAX_KW)
    """A hybrid inverter's limit on PV plus discharge."""
