"""The `inverter`, `meter` and `pv_inverter` sections: which devices, and where."""

import difflib
import os
import re
from pathlib import Path
from typing import Annotated, ClassVar, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)

from ..addresses import Host, Port, UnitId
from ..base import BadKeyError, Section, plain_key
from ..fields import Key, Listed, as_list, beside_site_file
from ..secret import Secret

# Listed rather than named in code, so that a new inverter is only a new file.
PROFILE_FOLDER = Path(__file__).resolve().parents[2] / "adapters" / "devices" / "profiles"
MQTT_PROFILES = ("mqtt", "victron-mqtt")


def profile_names(
    folder: Path = PROFILE_FOLDER, built_in: tuple[str, ...] = MQTT_PROFILES
) -> list[str]:
    return sorted([*built_in, *(path.stem for path in folder.glob("*.yaml"))])


def _is_file_name(profile: str) -> bool:
    return profile.lower().endswith((".yaml", ".yml"))


def _known_profile(written: str, info: ValidationInfo, names: list[str]) -> str:
    if _is_file_name(written):
        path = beside_site_file(Path(written), info)
        if not os.path.isfile(path):  # noqa: PTH113 - never raises
            raise ValueError(f"{path} does not exist; the path is relative to the site file")
        return str(path.absolute())
    name = plain_key(written).replace("_", "-")
    if name in names:
        return name
    close = difflib.get_close_matches(name, names, n=1)
    hint = f"did you mean {close[0]}? The" if close else "the"
    raise ValueError(
        f"{written[:40]} is not a profile; {hint} choices are {', '.join(names)}, "
        "or the path of your own .yaml file"
    )


def _entity_id(text: str) -> str:
    if not re.fullmatch(r"[a-z0-9_]+\.[a-z0-9_]+", text := text.lower()):
        raise ValueError("must be an entity's id, such as sensor.battery_power")
    return text


Entities = Annotated[
    tuple[Annotated[str, AfterValidator(_entity_id)], ...],
    Field(max_length=12),
    BeforeValidator(as_list),
]


class LinkSettings(Section):
    """What all devices share: a profile and a way to reach it."""

    folder: ClassVar[Path] = PROFILE_FOLDER
    built_in: ClassVar[tuple[str, ...]] = MQTT_PROFILES  # profiles with no file and no host

    profile: str
    """`sunspec`, `mqtt`, a vendor's profile, or the path of your own `.yaml` profile."""
    variant: Listed[str] = ()
    """One of the profile's variants, for another model or firmware, or a list of them."""
    host: Host | None = None
    """Its address on the network."""
    port: Port | None = None
    """Its TCP port, if not the profile's."""
    unit_id: UnitId | None = None
    """Its Modbus unit, if not the profile's."""
    transport: Literal["tcp", "rtu-over-tcp", "rtu"] | None = None
    """Modbus: by default `tcp` with a `host` and `rtu` with a `serial_port`."""
    serial_port: str | None = Field(None, min_length=1)
    """Its RS-485 adapter, such as /dev/ttyUSB0."""
    baud_rate: int | None = Field(None, ge=300, le=4_000_000)
    """The speed of the serial line, if not the profile's."""
    parity: Literal["none", "even", "odd"] = "none"
    """The parity of the serial line. A profile may have another default."""
    stop_bits: int = Field(1, ge=1, le=2)
    """The stop bits of the serial line."""
    timeout_s: float | None = Field(None, ge=0.05, le=60)
    """How long to wait for each reply, if not the profile's 2 to 10 s."""
    request_gap_s: float | None = Field(None, ge=0, le=5)
    """The pause between requests, if not the profile's."""
    write_pause_s: float | None = Field(None, ge=0, le=5)
    """The pause after each write, for a device that falls silent after one."""
    token: Secret | None = None
    """HTTP: its API token. Home Assistant: a long-lived access token."""
    username: str | None = None
    """HTTP: the user, if not the profile's."""
    password: Secret | None = None
    """HTTP: its password."""
    tls: bool | None = None
    """HTTP and Home Assistant: whether to connect over TLS, if not as the profile says."""
    verify_tls: bool | None = None
    """Set false to accept a certificate that the device signed itself."""
    options: dict[Key, Secret] = Field(default_factory=dict, max_length=32)
    """What the profile asks of its owner, such as `{rated_power_w: 5000}`."""
    entities: dict[Key, Entities] = Field(default_factory=dict, max_length=64)
    """Home Assistant: your entity for each of the profile's points, such as
    `{soc: sensor.battery_level}`. A list is added up, and an empty one leaves the point out."""

    @property
    def on_mqtt(self) -> bool:
        """Such a device has no profile file; the `mqtt` section describes it."""
        return self.profile in MQTT_PROFILES

    @property
    def profile_path(self) -> Path:
        if _is_file_name(self.profile):
            return Path(self.profile)
        return self.folder / f"{self.profile}.yaml"

    @field_validator("profile")
    @classmethod
    def _is_known(cls, written: str, info: ValidationInfo) -> str:
        return _known_profile(written, info, profile_names(cls.folder, cls.built_in))

    @model_validator(mode="after")
    def _one_way_to_reach_it(self) -> Self:
        if self.profile in self.built_in:
            return self
        if self.host and self.serial_port:
            raise BadKeyError("serial_port", "cannot go with host; keep one")
        if self.transport == "rtu" and not self.serial_port:
            raise BadKeyError("transport", "rtu needs a serial_port; for a host use rtu-over-tcp")
        if self.serial_port and self.transport not in (None, "rtu"):
            raise BadKeyError("transport", "must be rtu on a serial_port")
        if not self.host and not self.serial_port:
            raise BadKeyError("host", "is missing; add the device's address, or its serial_port")
        return self


class DeviceSettings(LinkSettings):
    """A device that may measure grid power."""

    invert_grid_power: bool = False
    """Turn the sign of grid power, as for a SunSpec meter that counts export as positive."""


class InverterSettings(DeviceSettings):
    """The battery's inverter."""

    invert_battery_power: bool = False
    """Turn the sign of measured battery power, as for a model 802 that counts charge as positive.
    Commands keep their sign."""
    flash_backed: bool | None = None
    """Whether a change of power wears flash memory. Set false only on the maker's word."""
    device_watchdog_s: float | None = Field(None, ge=5, le=86_400)
    """The timeout set in the device's own menu, where that differs from the profile's."""
    meter_unit_id: UnitId | None = None
    """SunSpec: the unit of the grid meter, if it is not the inverter's."""
    control_model: int | None = None
    """SunSpec: 124 or 704, on a device that has both. By default 124, unless only 704 has a
    revert timer."""
    inverter_sign: Literal["output", "input", "unsigned"] = "output"
    """SunSpec: what positive W means in an inverter model. `unsigned` asks model 124."""
    setpoint_includes_pv: bool = False
    """SunSpec: model 704's WSet steers the whole output of a hybrid, not its battery alone.
    It is then rewritten as PV changes, so this needs `flash_backed: false`."""

    @model_validator(mode="after")
    def _known_model(self) -> Self:
        if self.control_model not in (None, 124, 704):
            raise BadKeyError("control_model", "must be 124 or 704")
        return self


class MeterSettings(DeviceSettings):
    """A separate grid meter, for a battery that has none."""

    @model_validator(mode="after")
    def _reads_a_meter(self) -> Self:
        if self.profile == "victron-mqtt":
            raise BadKeyError("profile", "is for inverters; use mqtt or victron for a meter")
        return self


class PvInverterSettings(DeviceSettings):
    """A separate PV inverter, or a meter on its output. It replaces the battery inverter's PV."""

    invert_pv_power: bool = False
    """Turn the sign, as for a meter that counts production as negative."""

    @model_validator(mode="after")
    def _reads_pv(self) -> Self:
        if self.profile == "victron-mqtt":
            raise BadKeyError("profile", "is for inverters; use mqtt or victron for PV")
        if self.invert_grid_power:
            raise BadKeyError("invert_grid_power", "is for meters; use invert_pv_power")
        if self.invert_pv_power and self.on_mqtt:
            raise BadKeyError("invert_pv_power", "is not for mqtt; publish production as positive")
        return self
