"""`check`, `plan` and `release`, against the simulator over Modbus."""

import asyncio
import json
import re
import subprocess
import sys
import time
from dataclasses import replace
from zoneinfo import ZoneInfo

import click
import pytest
import yaml
from click.testing import CliRunner

from tests.adapters.monitor.fakes import planned
from tests.system.processes import write_site
from thetawatt.adapters.devices import make_inverter
from thetawatt.cli.main import main
from thetawatt.cli.plan import output
from thetawatt.cli.service.parts import visiting
from thetawatt.cli.site_model import site_model
from thetawatt.config.loader import load_site
from thetawatt.controller.model.clock import SystemClock
from thetawatt.controller.model.device import Command
from thetawatt.simulator.generated import generate_site_data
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


@pytest.fixture
async def plant(path):
    settings = load_site(path)
    data = generate_site_data(time.time(), 86_400, ZoneInfo("UTC"), seed=1)
    plant = Plant(site_model(settings), data, time.time(), soc_percent=42)
    async with ModbusServer(SunSpecDevice(plant), host="127.0.0.1", port=settings.inverter.port):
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
    result = await asyncio.to_thread(
        subprocess.run,
        [sys.executable, "-m", "thetawatt.cli", command, path],
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert (result.returncode, plant.writes) == (2, 0)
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
