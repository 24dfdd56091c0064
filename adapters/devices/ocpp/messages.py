"""What a charger sends, as far as we use it, and what its meter values come to."""

from datetime import UTC, datetime
from math import isfinite, nan
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field
from pydantic.alias_generators import to_camel

Status = Literal[
    "Available",
    "Preparing",
    "Charging",
    "SuspendedEVSE",
    "SuspendedEV",
    "Finishing",
    "Reserved",
    "Unavailable",
    "Faulted",
]

ENERGY = "Energy.Active.Import.Register"
POWER = "Power.Active.Import"
CURRENT = "Current.Import"
OFFERED = "Current.Offered"
SOC = "SoC"

# What one of each unit is worth in ours. The first is meant where none is named.
_UNITS: dict[str, dict[str, float]] = {
    ENERGY: {"wh": 1e-3, "kwh": 1},
    POWER: {"w": 1e-3, "kw": 1},
    CURRENT: {"a": 1},
    OFFERED: {"a": 1},
    SOC: {"percent": 1},
}


def stamp(time_s: float) -> str:
    return f"{datetime.fromtimestamp(time_s, UTC):%Y-%m-%dT%H:%M:%SZ}"


def _time_s(text: Any) -> float | None:
    """A charger with a wrong clock is still heard."""
    try:
        moment = datetime.fromisoformat(text)
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    except (TypeError, ValueError, OverflowError):
        return None


Time = Annotated[float | None, BeforeValidator(_time_s)]
ConnectorId = Annotated[int, Field(ge=0)]
Int32 = Annotated[int, Field(ge=-(2**31), lt=2**32)]


class _Message(BaseModel):
    model_config = ConfigDict(alias_generator=to_camel, coerce_numbers_to_str=True)


class Boot(_Message):
    charge_point_vendor: str
    charge_point_model: str
    firmware_version: str | None = None


class StatusNotification(_Message):
    connector_id: ConnectorId
    status: Status
    error_code: str = "NoError"
    timestamp: Time = None


class Authorize(_Message):
    id_tag: str


class StartTransaction(Authorize):
    connector_id: ConnectorId
    meter_start: Int32
    timestamp: Time = None


class StopTransaction(_Message):
    transaction_id: Int32
    meter_stop: Int32
    reason: str | None = None
    timestamp: Time = None


class _Sample(_Message):
    value: str
    measurand: str = ENERGY
    unit: str | None = None
    phase: str | None = None
    location: str | None = None


class MeterValue(_Message):
    timestamp: Time = None
    sampled_value: list[_Sample]

    def parts(self, measurand: str) -> dict[str, float]:
        """In kW, kWh, A or percent, by phase; a total is under ""."""
        units, parts = _UNITS[measurand], {}
        for sample in self.sampled_value:
            if sample.measurand != measurand or sample.location == "Inlet" or sample.phase == "N":
                continue
            try:
                value = float(sample.value) * units[(sample.unit or next(iter(units))).lower()]
            except (KeyError, ValueError):
                value = nan
            if isfinite(value) and value > -0.1:
                parts[(sample.phase or "")[:2]] = max(value, 0.0)
        return parts

    def total(self, measurand: str) -> float | None:
        parts = self.parts(measurand)
        return parts.get("", sum(parts.values())) if parts else None


class MeterValues(_Message):
    connector_id: ConnectorId
    transaction_id: Int32 | None = None
    meter_value: list[MeterValue]
