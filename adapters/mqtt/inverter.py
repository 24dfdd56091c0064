"""An inverter that is read and commanded over MQTT."""

from ...config.site import SiteFile
from ...controller.model.clock import Clock
from ...controller.model.device import (
    Capabilities,
    Command,
    DeviceError,
    Reading,
    WriteCounts,
)
from .bus import Bus
from .commands import READ_ONLY, Dialect, dialect_of
from .device import OnBroker
from .sensors import MqttSensors, VictronSensors
from .sources import site_sources


class MqttInverter(OnBroker):
    """Implements `Inverter`. Nothing that it sends is retained."""

    def __init__(self, settings: SiteFile, bus: Bus, clock: Clock) -> None:
        assert settings.mqtt is not None
        assert settings.inverter is not None
        super().__init__(bus)
        self.writes = WriteCounts()
        self._command: Command | None = None
        self._dialect = dialect_of(settings)
        sources, portal_id = site_sources(settings), settings.mqtt.portal_id
        if settings.meter is not None:
            del sources["grid_kw"]
        if portal_id and settings.inverter.profile == "victron-mqtt":
            self._sensors: MqttSensors = VictronSensors(portal_id, sources, bus, clock)
        else:
            self._sensors = MqttSensors(sources, bus, clock)

    async def open(self) -> Capabilities:
        self._need_broker()
        return self._dialect.capabilities if self._dialect else READ_ONLY

    async def read(self) -> Reading:
        return await self._sensors.read()

    async def wait_for_readings(self, timeout_s: float) -> None:
        await self._sensors.wait_for_readings(timeout_s)

    async def apply(self, command: Command, valid_s: float) -> None:
        if self._dialect is None:
            raise DeviceError("this device is read-only")
        self._command = command
        self._count(self._dialect)
        await self._publish(*self._dialect.command(command, valid_s))

    async def keep_alive(self, valid_s: float) -> None:
        if self._command and self._dialect and self._dialect.capabilities.has_watchdog:
            self.writes.keep_alive += 1
            await self._publish(*self._dialect.command(self._command, valid_s))

    async def release(self) -> None:
        self._command = None
        if self._dialect is not None:
            self._count(self._dialect)
            await self._publish(*self._dialect.release(), confirm=True)

    async def restore(self) -> None:
        await self.release()

    def _count(self, dialect: Dialect) -> None:
        if dialect.capabilities.flash_backed:
            self.writes.flash += 1
        else:
            self.writes.volatile += 1
