"""The `mqtt` section: the broker, and the topics of a device that has its own."""

import re
from string import Template
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from ..addresses import Port, Topic
from ..base import BadKeyError, Section
from ..fields import Listed, SitePath, several
from ..secret import Secret

_PLACEHOLDERS = ("power", "min", "max", "magnitude", "mode", "valid_s")


def _as_switch(value: Any) -> Any:
    return ({} if value else None) if isinstance(value, bool) else value


def _sha256(text: str) -> str:
    digits = re.sub(r"[:\s]", "", text.rpartition("=")[2]).lower()
    if not re.fullmatch("[0-9a-f]{64}", digits):
        raise ValueError("must be a SHA-256 fingerprint: 64 hex digits, with or without colons")
    return digits


def only_using(placeholders: tuple[str, ...]) -> AfterValidator:
    """For a message's payload, in which `$name` stands for a value."""

    def check(payload: str) -> str:
        template = Template(payload)
        if not template.is_valid() or {*template.get_identifiers()} - {*placeholders}:
            choices = ", ".join(f"${name}" for name in placeholders)
            raise ValueError(f"may only use {choices}; write a plain $ as $$")
        return payload

    return AfterValidator(check)


JsonPath = Annotated[str, Field(max_length=300)]


class TlsSettings(Section):
    """Encryption. The broker's certificate is always verified."""

    ca_file: SitePath | None = None
    """The authority to trust, if not the system's."""
    cert_file: SitePath | None = None
    """Our own certificate, where the broker asks for one."""
    key_file: SitePath | None = None
    """Its private key, if that is not in `cert_file`."""
    fingerprint: Annotated[str, AfterValidator(_sha256)] | None = None
    """The SHA-256 of the broker's own certificate, to trust that alone, whatever name it bears."""

    @model_validator(mode="after")
    def _one_trust(self) -> Self:
        if self.fingerprint and self.ca_file:
            raise BadKeyError("fingerprint", "takes the place of ca_file; keep one of them")
        return self


class ValueTopic(Section):
    """Where one value arrives."""

    topic: Listed[Topic] = Field(min_length=1, max_length=12)
    """A topic, or a list of topics whose values add up. Three for grid power are its phases."""
    path: JsonPath | Annotated[tuple[JsonPath, ...], Field(min_length=1, max_length=12)] = ""
    """The dotted path to the value in a JSON payload; none for a bare value. A list adds up too."""
    max_age_s: float | None = Field(None, gt=0, le=86_400)
    """How long a value counts as fresh, for a sensor that publishes only its changes."""

    @property
    def paths(self) -> tuple[str, ...]:
        return several(self.path)

    @model_validator(mode="after")
    def _one_list(self) -> Self:
        if len(self.topic) > 1 and len(self.paths) > 1:
            raise BadKeyError("path", "cannot be a list beside a list of topics; keep one list")
        return self


class SocTopic(ValueTopic):
    """Where the state of charge arrives."""

    unit: Literal["percent", "ratio"]
    """`percent` for 0 to 100, `ratio` for 0 to 1."""


class PowerTopic(ValueTopic):
    """Where a power arrives."""

    unit: Literal["W", "kW"]
    """The unit of the value."""


class BatteryTopic(PowerTopic):
    """Where battery power arrives."""

    positive: Literal["discharge", "charge"]
    """What a positive value means."""


class GridTopic(PowerTopic):
    """Where grid power arrives."""

    positive: Literal["import", "export"]
    """What a positive value means."""


class ReadingTopics(Section):
    """Your own topics. Each one given replaces its value in `<prefix>/battery/state`."""

    soc: SocTopic | None = None
    battery: BatteryTopic | None = None
    grid: GridTopic | None = None
    grid_import: PowerTopic | None = None
    """In place of `grid`, for a meter that gives import and export as two positive values."""
    grid_export: PowerTopic | None = None
    """Goes with `grid_import`, and is taken from it."""
    pv: PowerTopic | None = None
    grid_up: ValueTopic | None = None
    """Where true or false arrives, false during an outage of the grid."""

    @model_validator(mode="after")
    def _one_grid_power(self) -> Self:
        if self.grid and (self.grid_import or self.grid_export):
            raise BadKeyError("grid", "is given beside grid_import or grid_export; keep one form")
        if bool(self.grid_import) != bool(self.grid_export):
            missing = "grid_export" if self.grid_import else "grid_import"
            raise BadKeyError(missing, "is missing; add it, or name one signed value as `grid`")
        return self

    @property
    def has_grid(self) -> bool:
        return bool(self.grid or self.grid_import)


class CommandTopic(Section):
    """Your own command, in place of `<prefix>/battery/command`."""

    topic: Topic
    """Where commands go."""
    payload: Annotated[str, only_using(_PLACEHOLDERS)] = "$power"
    """The message, with `$power`, `$min`, `$max`, `$magnitude`, `$mode` and `$valid_s`."""
    unit: Literal["W", "kW"]
    """The unit of the powers."""
    positive: Literal["discharge", "charge"]
    """What a positive power means."""
    release_payload: str
    """The message that returns the device to its own mode."""
    release_topic: Topic | None = None
    """Where that goes, if not to `topic`."""

    @property
    def placeholders(self) -> frozenset[str]:
        return frozenset(Template(self.payload).get_identifiers())

    @model_validator(mode="after")
    def _says_a_power(self) -> Self:
        forms = {"power"}, {"min", "max"}, {"magnitude", "mode"}
        if not any(self.placeholders >= form for form in forms):
            raise BadKeyError("payload", "needs $power, $min with $max, or $magnitude with $mode")
        return self


class MqttSettings(Section):
    """The MQTT broker."""

    host: str = Field("127.0.0.1", min_length=1)
    """The broker's address."""
    port: Port | None = None
    """The broker's port; by default 1883, or 8883 with `tls`."""
    prefix: Topic | None = None
    """The start of this site's topics; by default `thetawatt/<name>`."""
    username: str | None = None
    """The user to log in as."""
    password: Secret | None = None
    """That user's password."""
    tls: Annotated[TlsSettings | None, BeforeValidator(_as_switch)] = None
    """`true` to encrypt with the system's authorities, or the files to use."""
    portal_id: str | None = Field(None, pattern=r"^[0-9A-Za-z]+$")
    """A Victron GX device's VRM portal id, for the profile `victron-mqtt`."""
    readings: ReadingTopics = Field(default_factory=ReadingTopics)
    command: CommandTopic | None = None

    @property
    def broker_port(self) -> int:
        return self.port or (1883 if self.tls is None else 8883)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if "/" in self.host:
            raise BadKeyError("host", "must be a bare name or address, without mqtt://")
        if self.password and not self.username:
            raise BadKeyError("username", "is missing; a password needs one")
        return self
