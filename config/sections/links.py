"""How a charger, a relay and a lone signal are reached."""

import re
from string import Template
from typing import Annotated, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from ..addresses import Topic
from ..base import BadKeyError, Section
from ..fields import as_list
from .inverter import PROFILE_FOLDER, LinkSettings
from .mqtt import JsonPath, PowerTopic, ValueTopic, only_using
from .ocpp import Quirks

_PLACEHOLDERS = ("current_a", "phases", "fallback_a", "valid_s")


class EnergyTopic(ValueTopic):
    """Where a meter's count arrives."""

    unit: Literal["Wh", "kWh"]
    """The unit of the value."""


class OwnReadings(Section):
    """MQTT: your own topics, in place of the standard state."""

    power: PowerTopic | None = None
    energy: EnergyTopic | None = None
    plugged: ValueTopic | None = None
    """Of a charger: where true or false arrives."""
    on: ValueTopic | None = None
    """Of a relay: where true or false, or ON or OFF, arrives."""


class OwnMessage(Section):
    """A message to a charger or a relay."""

    topic: Topic
    """Where it goes."""
    payload: Annotated[str, only_using(_PLACEHOLDERS)]
    """Its text, with `$valid_s`, and for a charger `$current_a`, `$phases` and `$fallback_a`."""

    @property
    def placeholders(self) -> list[str]:
        return Template(self.payload).get_identifiers()


Messages = Annotated[tuple[OwnMessage, ...], Field(max_length=8), BeforeValidator(as_list)]


class _WithBuiltIns(LinkSettings):
    built_in: ClassVar[tuple[str, ...]] = ("mqtt",)
    own_keys: ClassVar[dict[str, tuple[str, ...]]]  # by profile, those that no other takes

    @model_validator(mode="after")
    def _keys_fit_the_profile(self) -> Self:
        shared = ("password",) if self.profile == "ocpp" else ()
        own = {"profile", "invert", *shared, *self.own_keys.get(self.profile, ())}
        for key in sorted(self.model_fields_set - own):
            if self.profile in self.built_in or key not in LinkSettings.model_fields:
                raise BadKeyError(key, "does not go with this `profile`; remove it")
        return self


class ConsumerSettings(_WithBuiltIns):
    """What chargers and relays share."""

    own_keys: ClassVar[dict[str, tuple[str, ...]]] = {"mqtt": ("readings", "start", "stop")}

    readings: OwnReadings | None = None
    start: Messages = ()
    """MQTT: the messages that set a current or close the relay, in place of the standard one."""
    stop: Messages = ()
    """MQTT: those that pause the charger or open the relay."""

    @model_validator(mode="after")
    def _starts_and_stops(self) -> Self:
        if bool(self.start) != bool(self.stop):
            raise BadKeyError("stop" if self.start else "start", "is missing; give both")
        return self


class ChargerSettings(ConsumerSettings):
    """A car's charger."""

    folder = PROFILE_FOLDER / "chargers"
    built_in = ("mqtt", "ocpp")
    own_keys = ConsumerSettings.own_keys | {"ocpp": ("station_id", "connector", "tags", "quirks")}

    profile: str
    """`ocpp`, `mqtt`, a vendor's profile, or the path of your own `.yaml` profile."""
    station_id: str | None = None
    """OCPP: the name under which it dials in. Its `password` is the one that it sends."""
    connector: int = Field(1, ge=1, le=16)
    """OCPP: which of its sockets."""
    tags: Annotated[tuple[str, ...], Field(max_length=64), BeforeValidator(as_list)] = ()
    """OCPP: the only RFID tags that may charge. By default any."""
    quirks: Quirks = Field(default_factory=Quirks)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.profile == "ocpp" and not self.station_id:
            raise BadKeyError("station_id", "is missing; copy it from the charger's OCPP menu")
        if self.station_id and not re.fullmatch(r"(?!\.)[\w*=+|@:.-]{1,48}", self.station_id):
            raise BadKeyError("station_id", "must be the name alone, with no spaces or slashes")
        if self.start and not any("current_a" in each.placeholders for each in self.start):
            raise BadKeyError("start", "needs $current_a in a payload")
        if self.readings and not self.readings.power:
            raise BadKeyError("readings.power", "is missing; add its topic and unit")
        return self


class SwitchSettings(ConsumerSettings):
    """A load's relay."""

    folder = PROFILE_FOLDER / "switches"

    profile: str
    """`shelly`, `tasmota`, `home-assistant`, `mqtt`, or the path of your own `.yaml` profile."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.readings and not self.readings.on:
            raise BadKeyError("readings.on", "is missing; add the topic of the relay's state")
        if any({*each.placeholders} - {"valid_s"} for each in (*self.start, *self.stop)):
            raise BadKeyError("start", "a relay's payloads may only use $valid_s")
        return self


class SignalSettings(_WithBuiltIns):
    """Where one value is read."""

    folder = PROFILE_FOLDER / "signals"
    own_keys: ClassVar[dict[str, tuple[str, ...]]] = {
        "mqtt": ("topic", "path"),
        "modbus": ("address", "read_function", "mask"),
    }

    profile: str = "mqtt"
    """`mqtt`, `modbus`, `shelly`, `home-assistant`, or the path of your own `.yaml` profile."""
    topic: Topic | None = None
    """MQTT: where it arrives. A retained message counts."""
    path: JsonPath = ""
    """MQTT: the dotted path to the value in a JSON payload."""
    address: int | None = Field(None, ge=0, le=0xFFFF)
    """Modbus: its register, counted from 0."""
    read_function: Literal[3, 4] = 3
    """Modbus: 4 for an input register."""
    mask: int | None = Field(None, ge=1, le=0xFFFF)
    """Modbus: the bits that count."""
    invert: bool = False
    """The site is dimmed while the signal is false, as with a contact that opens."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        needed = self.own_keys.get(self.profile, ("profile",))[0]
        if getattr(self, needed) is None:
            raise BadKeyError(needed, "is missing; add it, or choose another `profile`")
        return self
