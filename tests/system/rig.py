"""The real loop, adapters and store against the simulator, over sockets, in virtual time."""

import asyncio
import resource
from collections import deque
from contextlib import AsyncExitStack
from dataclasses import replace
from math import inf

from tests.simulator.plants import START_S
from tests.system.broker import Broker
from tests.system.virtual_time import InlineExecutor, LoopClock
from thetawatt.adapters.mqtt.link import MqttLink
from thetawatt.adapters.state.sqlite_store import SqliteStore, state_path
from thetawatt.cli.service.parts import make_parts
from thetawatt.cli.simulate.mqtt_client import make_client
from thetawatt.cli.site_model import site_model, timing_model
from thetawatt.config.site import SiteFile
from thetawatt.controller.model.device import Command
from thetawatt.controller.model.status import FaultKind, State
from thetawatt.controller.runtime.loop import ControlLoop
from thetawatt.simulator.backtest.feeds import ReplayFeeds
from thetawatt.simulator.modbus.huawei import HuaweiDevice
from thetawatt.simulator.modbus.kostal import KostalDevice
from thetawatt.simulator.modbus.server import ModbusServer
from thetawatt.simulator.modbus.sunspec import SunSpecDevice
from thetawatt.simulator.mqtt import MqttDevice
from thetawatt.simulator.observer import Observer
from thetawatt.simulator.plant import Plant

# Each style of control: its device, and its `inverter` section.
_MODBUS = {
    "sunspec-124": (SunSpecDevice, {"profile": "sunspec"}),
    "sunspec-704": (lambda plant: SunSpecDevice(plant, control=704), {"profile": "sunspec"}),
    "kostal": (KostalDevice, {"profile": "kostal"}),
    "huawei": (HuaweiDevice, {"profile": "huawei"}),
}
MODBUS_STYLES = tuple(_MODBUS)
STYLES = (*_MODBUS, "mqtt")
BATTERY = {"capacity_kwh": 10, "max_charge_kw": 5, "max_discharge_kw": 5}
_CLEAR_KW = 0.5


class Disk(InlineExecutor):
    """Runs the store's writes. While `full`, the kernel refuses every byte of them."""

    full = False

    def submit(self, function, /, *args):
        limits = resource.getrlimit(resource.RLIMIT_FSIZE)
        resource.setrlimit(resource.RLIMIT_FSIZE, (0 if self.full else limits[0], limits[1]))
        try:
            return super().submit(function, *args)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)


class _Loop(ControlLoop):
    async def tick(self, *, late=False):
        events = asyncio.get_running_loop()
        events.expects_reply = True
        try:
            return await super().tick(late=late)
        finally:
            events.expects_reply = False


class Rig:
    """One site. Leaving it asserts that the observer saw nothing wrong, unless `judged` is false.

    `sections` are those of a site file. `hardware` overrides the simulated battery's limits.
    """

    def __init__(self, style, folder, data, soc_percent=50, hardware=(), **sections):
        self.style = style
        self.judged = True
        self.ticks = deque(maxlen=10_000)
        self.also_observing = []
        self.disk = Disk()
        self.planning = None
        self.state_file = state_path(folder / "state", "home")
        self.sections = {"timezone": "UTC", "inverter": {}} | sections
        self.sections["battery"] = BATTERY | sections.get("battery", {})
        self.sections["control"] = {"tick_s": 10} | sections.get("control", {})
        settings = SiteFile.model_validate(self.sections | {"inverter": None})
        self.site, self.timing = site_model(settings), timing_model(settings)
        built = replace(self.site, battery=replace(self.site.battery, **dict(hardware)))
        self.plant = Plant(built, data, START_S, soc_percent)
        self.clock = LoopClock(START_S)
        self.feeds = ReplayFeeds(self.site, data, self.clock.now_s)
        watchdog_s = 30 if style == "kostal" else self.timing.valid_s
        self.observer = Observer(self.plant, self.site, watchdog_s, self.timing.tick_s + 2)
        self.loop = self.server = self.broker = None
        self._stack = AsyncExitStack()
        self._daemon = []

    async def __aenter__(self):
        asyncio.get_running_loop().followers.append(self.plant.advance)
        await (self._serve_mqtt() if self.style == "mqtt" else self._serve_modbus())
        self._stack.push_async_callback(self.crash)
        return self

    async def __aexit__(self, error_type, *_):
        await self._stack.aclose()
        asyncio.get_running_loop().followers.remove(self.plant.advance)
        if self.judged and not error_type:
            assert not self.observer.violations, self.observer.violations[:3]

    def start(self):
        """Start the daemon, with nothing but what is on disk."""
        settings = SiteFile.model_validate(self.sections)
        self.store = SqliteStore(self.state_file, self.disk)
        link = settings.mqtt and MqttLink(settings.mqtt)
        self.parts = parts = make_parts(settings, link, self.store, self.clock, may_write=True)
        self.inverter = parts.devices["battery"]
        jobs = [job() for job in (link and link.run, parts.listen) if job]
        self.loop = _Loop(
            self.site,
            self.timing,
            parts.devices,
            self.feeds,
            self.store,
            self.clock,
            sensors=parts.sensors,
            executor=self.planning,
        )
        self.loop.observers += [self, *self.also_observing]
        self._daemon = [asyncio.create_task(job) for job in (_control(self.loop, link), *jobs)]

    async def stop(self):
        """A clean exit. Returns what kept it from handing the battery back."""
        await _cancel(self._daemon[:1])
        problem = await self.loop.close()
        await self.crash()
        await asyncio.sleep(0.1)
        return problem

    async def crash(self):
        """The daemon vanishes without a word to the device."""
        tasks, self._daemon, loop, self.loop = self._daemon, [], self.loop, None
        if tasks:
            await _cancel(tasks)
            for session in loop._sessions.values():
                await session.close()

    def observe(self, tick):
        self.ticks.append(tick)

    async def run(self, duration_s):
        """Let time pass, starting the daemon if need be. Returns the ticks of that time."""
        if self.loop is None:
            self.start()
        self.ticks.clear()
        await asyncio.sleep(duration_s)
        return list(self.ticks)

    async def time_to_control_s(self, patience_s=600):
        """How long until a new tick is in control, and the device shows it."""
        started_s = self.clock.monotonic_s()
        await self.run(0)
        while (waited_s := self.clock.monotonic_s() - started_s) < patience_s:
            if self.ticks and self._is_in_control(self.ticks[-1]):
                return waited_s
            await asyncio.sleep(0.5)
        return inf

    def _is_in_control(self, tick):
        if any(
            fault.kind in (FaultKind.WRITE_BUDGET, FaultKind.NOT_POSSIBLE) for fault in tick.faults
        ):
            return True  # as far as it may be
        if tick.state not in (State.CONTROLLING, State.MANUAL) or not tick.inverter_up:
            return False
        wanted, order = tick.status.wanted, self.plant.order
        if tick.status.reason.startswith("waiting"):
            wanted = tick.status.active
        wanted = wanted or Command.window(-inf, inf, tick.measurement.net_load_kw)
        told_kw = net_kw = tick.measurement.net_load_kw
        if order is not None:
            told_kw = min(max(net_kw, order.min_kw), order.max_kw)
        if abs(told_kw - wanted.power_kw) < _CLEAR_KW:
            return True
        if wanted.max_kw < -_CLEAR_KW or wanted.min_kw > _CLEAR_KW:
            return order is not None and told_kw * wanted.power_kw > 0
        blocked = wanted.max_kw <= 0 < net_kw - _CLEAR_KW or wanted.min_kw >= 0 > net_kw + _CLEAR_KW
        return not blocked or abs(told_kw) < _CLEAR_KW

    async def _serve_modbus(self):
        make_device, section = _MODBUS[self.style]
        self.device = make_device(self.plant)
        if self.style == "sunspec-124":
            self.device.models[124].set(ChaGriSet=0)  # a setting to save, change and restore
        rtu = self.sections["inverter"].get("transport") == "rtu-over-tcp"
        self.server = await self._stack.enter_async_context(ModbusServer(self.device, rtu=rtu))
        address = {"host": "127.0.0.1", "port": self.server.port}
        self.sections["inverter"] = section | address | self.sections["inverter"]

    async def _serve_mqtt(self):
        self.broker = Broker()
        await self.broker.start()
        self._stack.callback(self.broker.stop)
        self.sections["inverter"] = {"profile": "mqtt"} | self.sections["inverter"]
        self.sections["mqtt"] = {"port": self.broker.port}
        settings = SiteFile.model_validate(self.sections)
        period_s = max(self.timing.tick_s / 2, 1)
        self.device = MqttDevice(self.plant, settings.mqtt_prefix, period_s=period_s)
        running = asyncio.create_task(self.device.run(make_client(settings.mqtt)))
        self._stack.push_async_callback(_cancel, [running])


async def _control(loop, link):
    if link:
        await link.wait_connected(1)
        await asyncio.sleep(0.1)
    await loop.run()


async def _cancel(tasks):
    for task in tasks:
        task.cancel()
    await asyncio.wait(tasks)
    for task in tasks:
        if not task.cancelled():
            task.result()
