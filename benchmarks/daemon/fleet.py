"""Simulated SunSpec devices, and the files that point a daemon at them."""

import asyncio
import socket
import time
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import replace
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import yaml

from thetawatt.cli.site_model import site_model
from thetawatt.config.loader import load_site
from thetawatt.controller.model.site import Battery, Site
from thetawatt.simulator.generated import generate_site_data
from thetawatt.simulator.home.playing import play_home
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
_STEP_S = 0.05


class Device(SunSpecDevice):
    """Notes each tick as it sees it, which is as a read of its meter, and the first command.

    Its plant moves only when it is asked, so that hundreds take little of the other core.
    """

    def __init__(self, plant):
        super().__init__(plant)
        self.ticks_s = []
        self.commanded = asyncio.Event()
        self._meter_address = next(
            start for start, _, model in self._blocks if model and model.id == _METER_MODEL
        )

    def catch_up(self):
        if (behind_s := time.time() - self.plant.time_s) > _STEP_S:
            self.plant.advance(behind_s)

    def read(self, address, count):
        self.catch_up()
        if address + count > self._meter_address:
            self.ticks_s.append(time.monotonic())
        return super().read(address, count)

    def write(self, address, words):
        super().write(address, words)
        if self.plant.order is not None:
            self.commanded.set()


class Fleet:
    def __init__(self, folder, http_port):
        self.folder = folder
        self.devices = {}
        self.site_files = []
        self.http_port = http_port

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
    folder.mkdir()
    now_s, sites = time.time(), []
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
            sites.append((f"site-{index}", server, battery, f"history-{seed}.csv"))
        fleet = Fleet(folder, _free_port())  # only now, or a device might take that port
        fleet.publish_prices(899, seed=1)
        for site in sites:
            fleet.add_site(*site)
        yield fleet


@asynccontextmanager
async def playing_whole_home(folder):
    """One site with a second battery, and a car and a boiler that are due in four hours."""
    async with playing(folder, 1) as fleet, AsyncExitStack() as stack:
        (path,), (device,) = fleet.site_files, fleet.devices.values()
        first = device.plant
        battery = {"capacity_kwh": 5, "max_charge_kw": 2.5, "max_discharge_kw": 2.5}
        empty = replace(first.data, load_kw=0 * first.data.load_kw, pv_kw=0 * first.data.pv_kw)
        second = Plant(Site(timezone=_ZONE, battery=Battery(**battery)), empty, first.time_s, 40)
        server = await stack.enter_async_context(ModbusServer(SunSpecDevice(second)))

        def share_the_meter():
            device.catch_up()
            first.faults.extra_load_kw = -second.battery_kw
            second.faults.extra_load_kw = first.grid_kw + second.battery_kw

        stack.callback(asyncio.create_task(run_in_real_time([second], share_the_meter)).cancel)
        site = yaml.safe_load(path.read_text())
        inverter = site.pop("inverter")
        local, due = (
            {"host": "127.0.0.1"},
            f"{datetime.fromtimestamp(time.time() + 4 * 3600, _ZONE):%H:%M}",
        )
        car = {"name": "car", "max_charge_kw": 11, "energy_kwh": 30, "ready_by": due}
        boiler = {"name": "boiler", "power_kw": 2, "hours_per_day": 3, "done_by": due}
        site["batteries"] = [
            site.pop("battery") | {"name": "hall", "inverter": inverter},
            battery | {"name": "shed", "inverter": inverter | {"port": server.port}},
        ]
        site["cars"] = [car | {"charger": local | {"profile": "keba", "port": _free_port()}}]
        site["loads"] = [boiler | {"switch": local | {"profile": "shelly", "port": _free_port()}}]
        site["grid"] = {"max_import_kw": 22, "max_phase_a": 35}
        path.write_text(yaml.safe_dump(site))
        settings = load_site(path)
        first.site = replace(site_model(settings), battery=first.site.battery, batteries=())
        await play_home(settings, first, stack)
        yield fleet


def _free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def _write_csv(path, starts_s, columns):
    lines = [",".join(["time", *columns])]
    for start_s, *values in zip(starts_s, *columns.values(), strict=True):
        stamp = datetime.fromtimestamp(start_s, UTC).isoformat()
        lines.append(",".join([stamp, *(f"{value:.4f}" for value in values)]))
    draft = path.with_suffix(".part")
    draft.write_text("\n".join(lines) + "\n")
    draft.replace(path)
