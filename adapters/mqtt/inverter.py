"""An inverter that is read and commanded over MQTT."""

from ...config.site import SiteFile
from ...controller.model.clock import Clock
from ...controller.model.device import (
    Capabilities,
    Command,
    Control,
    DeviceError,
    Reading,
    WriteCounts,
)
from .bus import Bus
from .commands import Dialect, Outgoing, StandardDialect, TemplateDialect
from .sensors import MqttSensors, VictronSensors
from .sources import site_sources

_VICTRON_READ_ONLY = Capabilities(
    description="a Victron GX over MQTT",
    control=Control.NONE,
    has_watchdog=False,
    notes=(
        "Read-only: no MQTT setpoint of the GX has a confirmed release and watchdog. "
        "Use the Modbus profile `victron`, or give your own mqtt.command.",
    ),
)


class MqttInverter:
    """Implements `Inverter`. Nothing that it sends is retained."""

    def __init__(self, settings: SiteFile, bus: Bus, clock: Clock) -> None:
        mqtt = settings.mqtt
        assert mqtt is not None
        assert settings.inverter is not None
        self.writes = WriteCounts()
        self._bus = bus
        self._command: Command | None = None
        self._dialect: Dialect | None = None
        if mqtt.command:
            self._dialect = TemplateDialect(mqtt.command, settings.inverter)
        portal_id = mqtt.portal_id if settings.inverter.profile == "victron-mqtt" else None
        sources = site_sources(settings)
        if settings.meter is not None:
            del sources["grid_kw"]
        if portal_id:
            self._sensors: MqttSensors = VictronSensors(portal_id, sources, bus, clock)
            return
        self._sensors = MqttSensors(sources, bus, clock)
        self._dialect = self._dialect or StandardDialect(settings.mqtt_prefix, settings.inverter)

    async def open(self) -> Capabilities:
        if self._bus.problem:
            raise DeviceError(self._bus.problem)
        return self._dialect.capabilities if self._dialect else _VICTRON_READ_ONLY

    async def read(self) -> Reading:
        return await self._sensors.read()

    async def wait_for_readings(self, timeout_s: float) -> None:
        await self._sensors.wait_for_readings(timeout_s)

    async def apply(self, command: Command, valid_s: float) -> None:
        if self._dialect is None:
            raise DeviceError("this device is read-only")
        self._command = command
        self._count(self._dialect)
        await self._send(self._dialect.command(command, valid_s))

    async def keep_alive(self, valid_s: float) -> None:
        if self._command and self._dialect and self._dialect.capabilities.has_watchdog:
            self.writes.keep_alive += 1
            await self._send(self._dialect.command(self._command, valid_s))

    async def release(self) -> None:
        self._command = None
        if self._dialect is not None:
            self._count(self._dialect)
            await self._send(self._dialect.release(), confirm=True)

    async def restore(self) -> None:
        await self.release()

    async def close(self) -> None:
        """The connection belongs to the site, which closes it."""

    def _count(self, dialect: Dialect) -> None:
        if dialect.capabilities.flash_backed:
            self.writes.flash += 1
        else:
            self.writes.volatile += 1

    async def _send(self, message: Outgoing, *, confirm: bool = False) -> None:
        # Commands go at most once: a broker must not hold one back and deliver it late.
        try:
            await self._bus.publish(*message, confirm=confirm)
        except ConnectionError as error:
            raise DeviceError(str(error)) from None
