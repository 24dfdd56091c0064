"""A battery that reports its state and takes commands through an MQTT broker."""

import asyncio
import json
import logging
from collections.abc import Callable
from math import inf
from typing import Self

import aiomqtt
from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from .faults import SENSORS, Link
from .plant import Order, Plant

_MAX_COMMAND_BYTES = 4096
_RETRY_S = 1.0
_CUT_OFF = (Link.SILENT, Link.DROPPED, Link.TAKEN)

_log = logging.getLogger(__name__)


class _Command(BaseModel):
    model_config = ConfigDict(strict=True, allow_inf_nan=False)

    release: bool = False
    power_kw: float | None = None
    min_kw: float | None = None
    max_kw: float | None = None
    pv_limit_kw: float | None = Field(None, ge=0)
    valid_s: float = Field(60, gt=0)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.power_kw is None and not self.release:
            raise ValueError("it needs power_kw or release")
        if self.min_kw is not None and self.max_kw is not None and self.min_kw > self.max_kw:
            raise ValueError("min_kw is above max_kw")
        return self


class MqttDevice:
    """`follows_meter` picks between the two kinds of device: a window's, or a setpoint's."""

    def __init__(
        self, plant: Plant, prefix: str, *, follows_meter: bool = True, period_s: float = 1.0
    ) -> None:
        self.plant = plant
        self._state_topic = f"{prefix}/battery/state"
        self._command_topic = f"{prefix}/battery/command"
        self._follows_meter = follows_meter
        self._period_s = period_s
        self._watchdog = plant.watchdog(self.reboot)

    async def run(self, new_client: Callable[[], aiomqtt.Client]) -> None:
        """Stay connected until cancelled."""
        complained = False
        while True:
            try:
                async with new_client() as client, asyncio.TaskGroup() as tasks:
                    await client.subscribe(self._command_topic, qos=1)
                    _log.info("Connected to the broker; listening on %s", self._command_topic)
                    complained = False
                    tasks.create_task(self._report(client))
                    async for message in client.messages:
                        # A stored command is of unknown age, so its valid_s means nothing.
                        if not message.retain:
                            self.receive(message.payload)
            except* aiomqtt.MqttError as errors:
                if not complained:
                    _log.warning("No broker (%s); is it running? Retrying", errors.exceptions[0])
                complained = True
            await asyncio.sleep(_RETRY_S)

    def receive(self, payload: bytes) -> None:
        plant = self.plant
        if plant.faults.link in (*_CUT_OFF, Link.FORGETS_WRITES):
            return
        plant.writes += 1
        try:
            command = _Command.model_validate_json(payload[:_MAX_COMMAND_BYTES])
        except ValidationError as error:
            first = error.errors()[0]
            _log.warning(
                "Ignored a command: %s", ": ".join([*map(str, first["loc"]), first["msg"]])
            )
            return
        if command.release or command.power_kw is None:
            self.reboot()
            return
        order = Order(command.power_kw, command.power_kw)
        if self._follows_meter and command.min_kw is not None and command.max_kw is not None:
            order = Order(command.min_kw, command.max_kw)
        self._watchdog.deadline_s = plant.time_s + command.valid_s
        plant.command(order)
        plant.curtail(pv_limit_kw=inf if command.pv_limit_kw is None else command.pv_limit_kw)

    def reboot(self) -> None:
        self._watchdog.deadline_s = inf
        self.plant.command(None)
        self.plant.curtail()

    def state(self) -> str:
        plant, battery = self.plant, self.plant.site.battery
        state = {name: (value := plant.sensor(name)) and round(value, 4) for name in SENSORS}
        extras: dict[str, float] = {}
        limits_kw = plant.reported_limits_kw()
        if limits_kw != (battery.max_charge_kw, battery.max_discharge_kw):
            extras["max_charge_kw"], extras["max_discharge_kw"] = limits_kw
        if plant.faults.grid_down:
            extras["grid_up"] = False
        return json.dumps({**state, **extras})

    async def _report(self, client: aiomqtt.Client) -> None:
        while True:
            link, text = self.plant.faults.link, self.state()
            if link is Link.GARBLED:
                text = "unavailable"
            elif link is Link.TRUNCATED:
                text = text[: len(text) // 2]
            if link not in _CUT_OFF:
                await client.publish(self._state_topic, text)
            await asyncio.sleep(self._period_s)
