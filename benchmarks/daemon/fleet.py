"""Simulated SunSpec devices, and the files that point a daemon at them."""

import asyncio
import socket
import time
from contextlib import AsyncExitStack, asynccontextmanager
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import yaml

from thetawatt.controller.model.site import Battery, Site
from thetawatt.simulator.generated import generate_site_data
from thetawatt.simulator.live import run_in_real_time
from thetawatt.simulator.modbus.server import ModbusServer
from thetawatt.simulator.modbus.sunspec import SunSpecDevice
from thetawatt.simulator.plant import Plant

TICK_S = 1.0
_ZONE = ZoneInfo("Europe/Berlin")
_DAY_S = 86_400
_HISTORY_S = 14 * _DAY_S
_HOMES = 10  # the sites share this many patterns of load and PV
_METER_MODEL = 203


class Device(SunSpecDevice):
    """Notes each tick as it sees it, which is as a read of its meter, and the first command."""

    def __init__(self, plant):
        super().__init__(plant)
        self.ticks_s = []
        self.commanded = asyncio.Event()
        self._meter_address = next(
            start for start, _, model in self._blocks if model and model.id == _METER_MODEL
        )

    def read(self, address, count):
        if address + count > self._meter_address:
            self.ticks_s.append(time.monotonic())
        return super().read(address, count)

    def write(self, address, words):
        super().write(address, words)
        if self.plant.order is not None:
            self.commanded.set()


class Fleet:
    def __init__(self, folder):
        self.folder = folder
        self.devices = {}
        self.site_files = []
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            self.http_port = probe.getsockname()[1]

    def publish_prices(self, step_ends_in_s, seed):
        """Quarter-hours, moved so that one ends when wanted and not when the clock says."""
        now_s = time.time()
        data = generate_site_data(now_s - _DAY_S, 2.5 * _DAY_S, _ZONE, seed=seed)
        row = data.edges_s.searchsorted(now_s, "right") - 1
        starts_s = data.edges_s[:-1] + round(now_s + step_ends_in_s) - data.edges_s[row + 1]
        # One cheap step, or a battery might rightly be left with no command at all.
        data.import_price[row], data.export_price[row] = 0.02, 0.01
        columns = {"import_price": data.import_price, "export_price": data.export_price}
        _write_csv(self.folder / "prices.csv", starts_s, columns)

    def add_site(self, name, server, battery, history):
        settings = {
            "name": name,
            "timezone": _ZONE.key,
            "battery": battery,
            "inverter": {"profile": "sunspec", "host": server.host, "port": server.port},
            "forecast": {"file": "prices.csv", "history": history},
            "control": {"tick_s": TICK_S},
            "http": {"port": self.http_port},
            "state_dir": "state",
        }
        self.devices[name] = server.device
        self.site_files.append(self.folder / f"{name}.yaml")
        self.site_files[-1].write_text(yaml.safe_dump(settings))


@asynccontextmanager
async def playing(folder, count):
    """`count` sites whose batteries differ in size and SoC."""
    fleet, now_s = Fleet(folder), time.time()
    fleet.publish_prices(899, seed=1)
    homes = [
        generate_site_data(now_s - _HISTORY_S, _HISTORY_S + _DAY_S, _ZONE, seed=seed)
        for seed in range(min(count, _HOMES))
    ]
    for seed, home in enumerate(homes):
        past = home.rows(0, home.edges_s.searchsorted(now_s) - 1)
        columns = {"load_kw": past.load_kw, "pv_kw": past.pv_kw}
        _write_csv(folder / f"history-{seed}.csv", past.edges_s[:-1], columns)
    async with AsyncExitStack() as stack:
        for index in range(count):
            battery = {"capacity_kwh": 9 + index % 7, "max_charge_kw": 5, "max_discharge_kw": 5}
            site, seed = Site(timezone=_ZONE, battery=Battery(**battery)), index % _HOMES
            plant = Plant(site, homes[seed], now_s, 20 + index % 61)
            server = await stack.enter_async_context(ModbusServer(Device(plant)))
            fleet.add_site(f"site-{index}", server, battery, f"history-{seed}.csv")
        plants = [device.plant for device in fleet.devices.values()]
        stack.callback(asyncio.create_task(run_in_real_time(plants)).cancel)
        yield fleet


def _write_csv(path, starts_s, columns):
    lines = [",".join(["time", *columns])]
    for start_s, *values in zip(starts_s, *columns.values(), strict=True):
        stamp = datetime.fromtimestamp(start_s, UTC).isoformat()
        lines.append(",".join([stamp, *(f"{value:.4f}" for value in values)]))
    draft = path.with_suffix(".part")
    draft.write_text("\n".join(lines) + "\n")
    draft.replace(path)
