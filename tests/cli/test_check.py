"""What `check` finds in a site file, and when `--exercise` refuses."""

import asyncio
import signal
import time
from contextlib import asynccontextmanager
from zoneinfo import ZoneInfo

import pytest
from click.testing import CliRunner

from tests.adapters.devices.harness import brand
from tests.cli.replay import replay
from tests.cli.test_site_commands import PRICES, thetawatt
from tests.mosquitto import free_port
from tests.system.processes import write_site
from tests.system.rig import BATTERY
from thetawatt.cli.check.report import Report
from thetawatt.cli.check.surroundings import check_tax
from thetawatt.cli.check.visit import visit
from thetawatt.cli.main import main
from thetawatt.cli.service.claims import Claims, claims_of
from thetawatt.cli.site_model import site_model
from thetawatt.config.loader import load_site
from thetawatt.controller.model.clock import SystemClock, VirtualClock
from thetawatt.simulator.generated import generate_site_data
from thetawatt.simulator.modbus.server import ModbusServer
from thetawatt.simulator.modbus.sunspec import SunSpecDevice
from thetawatt.simulator.plant import Plant


@asynccontextmanager
async def simulated(folder, **battery):
    """Yields a plant, and its `inverter` section."""
    site = site_model(load_site(write_site(folder, battery=BATTERY | battery)))
    data = generate_site_data(time.time(), 86_400, ZoneInfo("UTC"), seed=1)
    plant = Plant(site, data, time.time(), soc_percent=42)
    async with ModbusServer(SunSpecDevice(plant)) as server:
        yield plant, {"profile": "sunspec", "host": "127.0.0.1", "port": server.port}


async def checked(folder, *options, **sections):
    result = await thetawatt("check", write_site(folder, **{"prices": PRICES} | sections), *options)
    return result, dict(
        line[8:].split(": ", 1) for line in result.stdout.split("\n\n")[0].splitlines()
    )


@pytest.mark.parametrize(
    ("real", "key", "figures"),
    [
        ({"capacity_kwh": 13}, "capacity_kwh", "says 10 kWh, and the device 13 kWh"),
        ({"max_charge_kw": 3, "max_discharge_kw": 3}, "max_charge_kw", "5 kW, and the device 3 kW"),
        ({"capacity_kwh": 10.6}, None, None),
    ],
)
async def test_the_file_is_compared_with_the_device(tmp_path, real, key, figures):
    async with simulated(tmp_path, **real) as (_, inverter):
        result, said = await checked(tmp_path, inverter=inverter)
    assert figures in said[f"battery.{key}"] if key else "battery." not in result.stdout
    assert (result.exit_code, "see the warnings" in result.stdout) == (0, bool(key))


async def test_a_higher_reserve_in_the_device_and_a_fuse_with_no_phases_are_named(tmp_path):
    sonnen = await brand("sonnen").mock.start()
    inverter = {"profile": "sonnen"} | brand("sonnen").keys | sonnen.keys
    _, said = await checked(tmp_path, inverter=inverter, grid={"max_phase_a": 25})
    await sonnen.stop()
    assert "says 0%, and the device 20%" in said["battery.min_soc_percent"]
    assert "no phases" in said["grid.max_phase_a"]


async def test_a_clock_in_1970_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(SystemClock, "now_s", lambda _: 86_400.0)
    result, said = await checked(tmp_path)
    assert (result.exit_code, "shows 1970-01-02" in said["clock"]) == (1, True)


def test_each_error_is_told_once(tmp_path, caplog):
    url = f"http://127.0.0.1:{free_port()}"
    source = {"home_assistant": {"base_url": url, "token": "x", "entity": "sensor.price"}}
    prices = {"import": source, "export": {"same_source": True}}
    path = write_site(
        tmp_path, prices=prices, inverter={"profile": "mqtt"}, mqtt={"port": free_port()}
    )
    result = CliRunner().invoke(main, ["check", str(path)])
    assert (result.exit_code, caplog.text) == (1, "")
    assert [result.output.count(x) for x in ("cannot be reached", "no connection")] == [1, 1]


async def test_each_of_several_batteries_is_checked(tmp_path):
    async with simulated(tmp_path) as (_, hall), simulated(tmp_path, capacity_kwh=5) as (_, shed):
        batteries = [BATTERY | {"name": "hall", "inverter": hall}]
        batteries += [BATTERY | {"name": "shed", "inverter": shed}]
        site = {"battery": None, "inverter": None, "batteries": batteries}
        result, said = await checked(tmp_path, "--record", tmp_path / "both.jsonl", **site)
        assert (result.exit_code, len(await replay(tmp_path / "both.jsonl"))) == (0, 2)
        assert [key for key in said if "." in key] == ["batteries.shed.capacity_kwh"]
        assert "one of hall, shed" in (await checked(tmp_path, "--exercise", **site))[0].stderr
        shed["port"] = free_port()
        result, said = await checked(tmp_path, **site)
        assert (result.exit_code, said["inverter"][:5]) == (1, "shed:")


async def test_the_exercise_needs_a_yes_and_no_daemon(tmp_path):
    async with simulated(tmp_path) as (plant, inverter):
        path, daemon = write_site(tmp_path, inverter=inverter), Claims()
        arguments = ["check", str(path), "--exercise"]
        for answer in ("n\n", "\n", ""):
            result = await asyncio.to_thread(CliRunner().invoke, main, arguments, answer)
            assert (result.exit_code, "about 1 kW" in result.stderr) == (1, True)
        daemon.add(claims_of({path: load_site(path)}, dry_run=False))
        result = await thetawatt(*arguments, "--yes")
        daemon.keep_only({})
    assert (result.exit_code, "already running" in result.stderr, plant.writes) == (1, True, 0)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_restores_the_device_and_keeps_the_recording(tmp_path, monkeypatch, number):
    async def beside_a_plant(*arguments):
        async with simulated(tmp_path) as (plant, inverter):
            settings = load_site(write_site(tmp_path, inverter=inverter))
            command = plant.command
            plant.command = lambda order: (command(order), order and signal.raise_signal(number))
            try:
                await visit(settings, *arguments[1:])
            finally:
                left.append((plant.writes > 0, plant.order))

    left, path = [], tmp_path / "device.jsonl"
    monkeypatch.setattr("thetawatt.cli.commands.check.visit", beside_a_plant)
    monkeypatch.setattr("thetawatt.cli.commands.check.SystemClock", lambda: VirtualClock(2e9))
    arguments = ["check", str(write_site(tmp_path)), "--exercise", "--yes", "--record", str(path)]
    result = CliRunner().invoke(main, arguments)
    assert (result.exit_code, left) == (1, [(True, None)])
    assert '"call": "restore"' in path.read_text()


@pytest.mark.parametrize(
    ("tariff", "warnings"),
    [
        ({"tibber": {"token": "abc"}, "tax_percent": 25}, 1),
        ({"tibber": {"token": "abc"}, "add_after_tax": 0.3}, 0),
        ({"nordpool": {"area": "SE3"}, "tax_percent": 25}, 0),
    ],
)
def test_tax_on_a_price_that_has_it_already_is_a_warning(tmp_path, tariff, warnings):
    check_tax(load_site(write_site(tmp_path, prices={"import": tariff})).prices, report := Report())
    assert report.counts["warning"] == warnings


async def test_one_battery_that_is_only_read_leaves_the_site_ready(tmp_path):
    (tmp_path / "watched.yaml").write_text(WATCHED)
    async with simulated(tmp_path) as (_, hall), simulated(tmp_path) as (_, shed):
        inverters = {"hall": hall, "shed": shed | {"profile": "./watched.yaml"}}
        batteries = [BATTERY | {"name": k, "inverter": v} for k, v in inverters.items()]
        result, _ = await checked(tmp_path, battery=None, inverter=None, batteries=batteries)
    assert "\nReady" in result.stdout, result.output


WATCHED = """
name: Watched
sources: [made up]
evidence: maker
read_only_because: it has no controls.
points: {soc: {address: 40002, type: u16}, battery: {address: 40002, type: s16}}
read: {soc_percent: soc, battery_w: battery}
"""
