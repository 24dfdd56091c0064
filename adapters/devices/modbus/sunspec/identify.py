"""Makes a SunSpec inverter's driver, or a SunSpec sensor."""

from .....config.profile.profile import Profile, SunSpecSpec
from .....config.sections.inverter import PROFILE_FOLDER, DeviceSettings, InverterSettings
from .....controller.model.clock import Clock
from ...engine.driver import Driver
from ...engine.sensors import Role
from ...engine.transport import Transport
from ...loading import notes_on, read_profile
from ..transport import ModbusTransport
from .device import SunSpecDriver
from .discovery import Scanner
from .sensor import SunSpecSensor


class Identifier:
    def __init__(
        self, profile: Profile, settings: InverterSettings, transport: Transport, clock: Clock
    ) -> None:
        assert isinstance(transport, ModbusTransport)
        self._profile = profile
        self._settings = settings
        self._reader = transport.reader
        self._scanner = Scanner(transport.link)
        self._clock = clock

    async def identify(self) -> Driver:
        self._reader.forget()
        chain = await self._scanner.scan(self._reader.link.unit)
        nameplate = await self._scanner.nameplate(chain)
        habits, advice = self._for_maker(nameplate[0].partition(" ")[0].lower())
        assert habits.sunspec is not None
        driver = SunSpecDriver(chain, self._settings, habits.sunspec, self._clock)
        notes = [*notes_on(habits, self._settings), *advice]
        await driver.survey(self._scanner, self._reader, nameplate, notes)
        return driver

    def _for_maker(self, maker: str) -> tuple[Profile, list[str]]:
        """Plain `sunspec` takes on a maker's SunSpec profile, and points out any other kind."""
        paths = {path.stem: path for path in PROFILE_FOLDER.glob("*.yaml")}
        if self._settings.profile != "sunspec" or maker not in paths:
            return self._profile, []
        own = read_profile(paths[maker])
        if own.sunspec:
            return own, []
        return self._profile, [f"`profile: {maker}` knows this maker's signs and habits."]


def sunspec_sensor(
    spec: SunSpecSpec, settings: DeviceSettings, transport: Transport, role: Role, invert: bool
) -> SunSpecSensor:
    assert isinstance(transport, ModbusTransport)
    unit = transport.link.unit
    if role == "meter" and settings.unit_id is None and spec.meter_unit_id is not None:
        unit = spec.meter_unit_id
    return SunSpecSensor(Scanner(transport.link), transport.reader, unit, role, invert)
