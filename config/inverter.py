"""The `inverter` and `meter` sections: which devices, and where."""

from pydantic import Field

from .base import Port, Section


class InverterSettings(Section):
    """The battery's inverter."""

    profile: str
    """`sunspec`, `mqtt`, or a vendor's profile."""
    host: str | None = None
    """Its address on the network."""
    port: Port | None = None
    """Its TCP port, if not the profile's."""
    unit_id: int | None = Field(None, ge=0, le=255)
    """Its Modbus unit, if not the profile's."""


class MeterSettings(InverterSettings):
    """A separate grid meter, for a battery that has none."""
