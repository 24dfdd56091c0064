import pytest

from tests.adapters.devices.mocks import Registers
from tests.adapters.devices.server import Server
from thetawatt.adapters.devices import make_inverter, make_sensor
from thetawatt.config.sections.inverter import InverterSettings, MeterSettings, PvInverterSettings
from thetawatt.controller.model.clock import VirtualClock
from thetawatt.controller.model.site import Battery
from thetawatt.controller.model.store import MemoryStore

pytest.register_assert_rewrite("tests.adapters.devices.harness")

BATTERY = Battery(capacity_kwh=9, max_charge_kw=5, max_discharge_kw=5)


class Bench:
    """One server, and adapters that share a store as successive runs of the daemon do."""

    def __init__(self):
        self.clock, self.store = VirtualClock(0), MemoryStore()
        self._servers, self._devices = [], []

    async def serve(self, holding, inputs=None, rtu=False):
        self.server = await Server(holding, inputs, rtu).start()
        self._servers.append(self.server)
        self.mock = Registers(1)
        self.mock.server, self.mock.keys = (
            self.server,
            {"host": "127.0.0.1", "port": self.server.port},
        )
        return self.server

    async def start(self, mock, *changes):
        self.mock = await mock.start(*changes)
        self.server = getattr(self.mock, "server", None)
        self._servers.append(self.mock)
        return self.mock

    def inverter(self, profile="sunspec", **keys):
        settings = InverterSettings(profile=profile, **self._address(keys))
        self._devices.append(make_inverter(settings, self.store, self.clock, BATTERY))
        return self._devices[-1]

    def meter(self, profile="sunspec", **keys):
        settings = MeterSettings(profile=profile, **self._address(keys))
        self._devices.append(make_sensor(settings, "meter", self.clock))
        return self._devices[-1]

    def pv_inverter(self, profile="sunspec", **keys):
        settings = PvInverterSettings(profile=profile, **self._address(keys))
        self._devices.append(make_sensor(settings, "pv", self.clock))
        return self._devices[-1]

    async def open(self, profile="sunspec", **keys):
        inverter = self.inverter(profile, **keys)
        self.capabilities = await inverter.open()
        self.mock.take_writes()
        return inverter

    async def sunspec(self, device, *rules, **keys):
        await self.serve({1: device.registers})
        self.server.rules += rules
        return await self.open(**keys)

    async def close(self):
        for device in self._devices:
            await device.close()
        for server in self._servers:
            await server.stop()

    def _address(self, keys):
        if "serial_port" in keys:
            return keys
        return self.mock.keys | keys


@pytest.fixture
async def bench():
    bench = Bench()
    yield bench
    await bench.close()
