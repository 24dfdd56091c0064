"""The messages that command a device: the standard JSON, or a user's own template."""

import json
from math import trunc
from string import Template
from typing import Protocol

from ...config.sections.inverter import InverterSettings
from ...config.sections.mqtt import CommandTopic
from ...config.site import SiteFile
from ...controller.model.device import Capabilities, Command, Control

Outgoing = tuple[str, str]  # topic and payload


READ_ONLY = Capabilities(
    description="a Victron GX over MQTT",
    control=Control.NONE,
    has_watchdog=False,
    notes=(
        "Read-only: no MQTT setpoint of the GX has a confirmed release and watchdog. "
        "Use the Modbus profile `victron`, or give your own mqtt.command.",
    ),
)


class Dialect(Protocol):
    capabilities: Capabilities

    def command(self, command: Command, valid_s: float) -> Outgoing: ...

    def release(self) -> Outgoing: ...


def dialect_of(settings: SiteFile) -> Dialect | None:
    """None for a Victron GX, unless its owner gives a command."""
    inverter, command = settings.inverter, settings.mqtt and settings.mqtt.command
    assert inverter is not None
    if command:
        return TemplateDialect(command, inverter)
    if inverter.profile == "victron-mqtt":
        return None
    return StandardDialect(settings.mqtt_prefix, inverter)


class StandardDialect:
    def __init__(self, prefix: str, inverter: InverterSettings) -> None:
        self._topic = f"{prefix}/battery/command"
        self.capabilities = Capabilities(
            description=f"the MQTT device at {prefix}",
            control=Control.EITHER,
            has_watchdog=True,
            flash_backed=bool(inverter.flash_backed),
            can_curtail=True,
        )

    def command(self, command: Command, valid_s: float) -> Outgoing:
        message = {
            "power_kw": _watts(command.power_kw) / 1000,
            "min_kw": _watts(command.min_kw) / 1000,
            "max_kw": _watts(command.max_kw) / 1000,
            "valid_s": round(valid_s),
        }
        if command.pv_limit_kw is not None:
            message["pv_limit_kw"] = _watts(command.pv_limit_kw) / 1000
        return self._topic, json.dumps(message)

    def release(self) -> Outgoing:
        return self._topic, json.dumps({"release": True})


class TemplateDialect:
    def __init__(self, settings: CommandTopic, inverter: InverterSettings) -> None:
        self._settings = settings
        names = settings.placeholders
        control = Control.SETPOINT
        if names >= {"min", "max"}:
            control = Control.EITHER if names & {"power", "magnitude"} else Control.WINDOW
        self.capabilities = Capabilities(
            description=f"the MQTT device at {settings.topic}",
            control=control,
            has_watchdog="valid_s" in names or inverter.device_watchdog_s is not None,
            watchdog_s=inverter.device_watchdog_s,
            flash_backed=inverter.flash_backed is not False,
        )

    def command(self, command: Command, valid_s: float) -> Outgoing:
        low, high = sorted((self._signed(command.min_kw), self._signed(command.max_kw)))
        watts = _watts(command.power_kw)
        payload = Template(self._settings.payload).substitute(
            power=self._signed(command.power_kw),
            min=low,
            max=high,
            magnitude=abs(self._signed(command.power_kw)),
            mode="hold" if watts == 0 else "discharge" if watts > 0 else "charge",
            valid_s=round(valid_s),
        )
        return self._settings.topic, payload

    def release(self) -> Outgoing:
        return self._settings.release_topic or self._settings.topic, self._settings.release_payload

    def _signed(self, power_kw: float) -> float:
        watts = _watts(power_kw) * (1 if self._settings.positive == "discharge" else -1)
        return watts if self._settings.unit == "W" else watts / 1000


def _watts(power_kw: float) -> int:
    """Rounded towards zero, so that rounding never passes a limit."""
    return trunc(round(power_kw * 1000, 6))
