"""`check`, `plan` and `release`, against the simulator over Modbus."""

import asyncio
import json
import re
import subprocess
import sys
import time
from contextlib import asynccontextmanager
from dataclasses import replace
from zoneinfo import ZoneInfo

import click
import pytest
import yaml
from click.testing import CliRunner

from tests.adapters.monitor.fakes import planned
from tests.mosquitto import free_port
from tests.system.processes import write_site
from thetawatt.adapters.devices import make_inverter
from thetawatt.cli.main import main
from thetawatt.cli.plan import output
from thetawatt.cli.service.parts import visiting
from thetawatt.cli.site_model import site_model
from thetawatt.cli.warm_up import COMPILING
from thetawatt.config.loader import load_site
from thetawatt.controller.forecasting.local_time import utc_offset_s
from thetawatt.controller.model.clock import SystemClock
from thetawatt.controller.model.device import Command
from thetawatt.controller.safety.budget import WriteBudget
from thetawatt.simulator.generated import generate_site_data
from thetawatt.simulator.home.appliances import Vehicle
from thetawatt.simulator.home.keba import KebaDevice
from thetawatt.simulator.modbus.server import ModbusServer
from thetawatt.simulator.modbus.sunspec import SunSpecDevice
from thetawatt.simulator.plant import Plant

NIGHT = {"from": "00:00", "to": "06:00", "price": 0.1}
PRICES = {"import": {"time_of_use": [NIGHT, {"price": 0.4}]}, "export": 0.05}


async def thetawatt(*arguments):
    return await asyncio.to_thread(CliRunner().invoke, main, list(map(str, arguments)))


@pytest.fixture
def path(tmp_path):
    return write_site(tmp_path, prices=PRICES)


@asynccontextmanager
async def playing(settings):
    port = (settings.inverter or settings.batteries[0].inverter).port
    data = generate_site_data(time.time(), 86_400, ZoneInfo("UTC"), seed=1)
    plant = Plant(site_model(settings), data, time.time(), soc_percent=42)
    async with ModbusServer(SunSpecDevice(plant), port=port):
        yield plant


@pytest.fixture
async def plant(path):
    async with playing(load_site(path)) as plant:
        yield plant


async def test_check_reads_and_never_writes(path, plant):
    result = await thetawatt("check", path)
    assert (result.exit_code, plant.writes) == (0, 0)
    assert "SoC 42%" in result.stdout


async def test_check_says_what_is_wrong_with_an_inverter_that_is_away(path):
    result = await thetawatt("check", path)
    assert result.exit_code == 1
    assert f"127.0.0.1:{load_site(path).inverter.port}" in result.stdout


@pytest.mark.parametrize("command", ["check", "plan", "run"])
@pytest.mark.parametrize(
    ("sections", "named"),
    [({"grid": {"max_imprt_kw": 3}}, "max_import_kw"), ({"forecast": {"file": "x.csv"}}, "x.csv")],
)
async def test_a_bad_file_is_named_and_nothing_is_written(path, plant, command, sections, named):
    path.write_text(path.read_text() + yaml.safe_dump(sections))
    if command == "run":  # it takes over the signals of its process
        line = [sys.executable, "-m", "thetawatt.cli", command, path]
        result = await asyncio.to_thread(
            subprocess.run, line, capture_output=True, text=True, timeout=120
        )
        code = result.returncode
    else:
        result = await thetawatt(command, path)
        code = result.exit_code
    assert (code, plant.writes) == (2, 0)
    assert str(path) in result.stderr
    assert named in result.stderr
    assert "Traceback" not in result.stderr


async def test_plan_starts_from_the_inverters_soc(path, plant):
    plan = json.loads((await thetawatt("plan", path, "--json")).stdout)
    assert (plan["soc_percent"], plant.writes) == (42, 0)
    assert all(step["reason"] for step in plan["steps"])


async def test_plan_from_a_given_soc_needs_no_inverter_and_charges_only_when_cheap(path):
    steps = json.loads((await thetawatt("plan", path, "--soc-percent", 0, "--json")).stdout)[
        "steps"
    ]
    bought = {s["import_price"] for s in steps if s["battery_kw"] < -0.01 and s["grid_kw"] > 0.01}
    assert bought == {0.1}
    table = (await thetawatt("plan", path, "--soc-percent", 0)).stdout
    assert steps[-1]["reason"].split(":")[0] in table


async def test_a_plan_with_no_history_says_that_it_rests_on_guesses(path):
    plan = json.loads((await thetawatt("plan", path, "--soc-percent", 0, "--json")).stdout)
    assert "forecast.history" in plan["guesses"]
    assert plan["guesses"] in (await thetawatt("plan", path, "--soc-percent", 0)).stdout


def test_a_terminal_gets_a_row_for_each_spell_with_its_means():
    steps = planned(0.0, 4)
    steps = (*steps[:3], replace(steps[3], reason="holding: it is dear later"))
    spells = output.spells(tuple(replace(step, price_estimated=False) for step in steps))
    assert [(spell.start_s, spell.end_s) for spell in spells] == [(0, 2700), (2700, 3600)]
    assert (spells[0].import_price, spells[0].soc_percent) == pytest.approx((0.31, 55.5))


def test_a_narrow_terminal_gets_each_reason_once_above_its_steps(path):
    def plan(**env):
        arguments = ["plan", str(path), "--soc-percent", "0"]
        return CliRunner().invoke(main, arguments, env=env).stdout.splitlines()

    piped = [line for line in plan(FORCE_COLOR=None) if re.match(r"\w{3} \d\d:", line)]
    narrow = [click.unstyle(line) for line in plan(FORCE_COLOR="1", COLUMNS="80", TERM="xterm")]
    assert all("stored energy" in line or "battery" in line for line in piped)
    assert max(map(len, narrow)) <= 80
    assert len(piped) < len(narrow) < 2 * len(piped)


async def test_release_ends_what_a_crashed_run_left(path, plant):
    settings = load_site(path)
    async with visiting(settings) as (store, _):
        crashed = make_inverter(settings.inverter, store, SystemClock())
        await crashed.open()
        await crashed.apply(Command.forced(4), 600)
        await crashed.close()
    assert plant.order is not None
    assert (await thetawatt("release", path)).exit_code == 0
    assert plant.order is None
    assert "writes needed: 0" in (await thetawatt("release", path)).stdout


async def test_release_adds_to_the_batterys_own_budget_of_the_local_day(tmp_path):
    # One of these zones is always on another day than UTC.
    zone = "Etc/GMT+12" if time.gmtime().tm_hour < 12 else "Etc/GMT-12"
    one = yaml.safe_load(write_site(tmp_path).read_text())
    hall = {"name": "hall", **one["battery"], "inverter": one["inverter"]}
    path = write_site(tmp_path, timezone=zone, battery=None, inverter=None, batteries=[hall])
    settings, clock = load_site(path), SystemClock()
    local_s = clock.now_s() + utc_offset_s(clock.now_s(), ZoneInfo(zone))

    def budget(store):
        (found := WriteBudget(200, store, "hall")).advance(local_s, 0.0)
        return found

    async with playing(settings) as plant:
        async with visiting(settings) as (store, _):
            crashed = make_inverter(settings.batteries[0].inverter, store, clock)
            await crashed.apply(Command.forced(4), 600)
            await crashed.close()
            budget(store).count(100)
            await store.flush()
        assert (await thetawatt("release", path)).exit_code == 0
        assert plant.order is None
    async with visiting(settings) as (store, _):
        assert budget(store).used > 100


async def test_plan_reads_the_meter_and_the_chargers_of_a_whole_home(tmp_path):
    here = {"host": "127.0.0.1", "port": free_port()}
    keba = {"profile": "keba", "variant": "p40", "host": "127.0.0.1", "port": free_port()}
    car = {"max_charge_kw": 11, "energy_kwh": 5}
    cars = [
        {"name": "car", **car, "charger": keba},
        {"name": "van", **car, "charger": {"profile": "ocpp", "station_id": "box"}},
    ]
    path = write_site(tmp_path, prices=PRICES, cars=cars, meter={"profile": "sunspec"} | here)
    async with playing(load_site(path)) as plant:
        meter = Plant(plant.site, plant.data, plant.time_s)
        meter.faults.extra_load_kw = 30
        meter.advance(5)
        charger = KebaDevice(Vehicle(plant, plant.site.cars[0], ()))
        async with (
            ModbusServer(SunSpecDevice(meter), **here),
            ModbusServer(charger, port=keba["port"]),
        ):
            result = await thetawatt("plan", path, "--json")
    steps = json.loads(result.stdout)["steps"]
    assert plant.writes == 0
    assert steps[0]["load_kw"] - steps[0]["devices"]["van"]["power_kw"] > 4
    notes = result.stderr.replace(f"Note: {COMPILING}\n", "")  # said where no kernel is cached yet
    assert notes == "Note: van was not heard, and is planned for as if it were ready.\n"
    planned_for = {id_ for s in steps for id_, part in s["devices"].items() if part["power_kw"]}
    assert planned_for - {"battery"} == {"van"}
