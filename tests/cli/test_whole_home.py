import csv
import json
import subprocess
import sys
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from click.testing import CliRunner

from thetawatt.cli.main import main

ZONE = ZoneInfo("Europe/Berlin")
SITE = """
timezone: Europe/Berlin
batteries:
  - {name: hall, capacity_kwh: 6, max_charge_kw: 2, max_discharge_kw: 2}
  - {name: shed, capacity_kwh: 3, max_charge_kw: 3, max_discharge_kw: 3, charge_efficiency: 0.9}
cars: [{name: car, max_charge_kw: 11, energy_kwh: 12}]
loads: [{name: boiler, power_kw: 2, hours_per_day: 2.5, done_by: "18:00"}]
forecast: {file: data.csv, replay: true}
"""
SESSIONS = """plug_in,plug_out,energy_kwh
2026-03-02T19:00:00+01:00,2026-03-03T07:00:00+01:00,20
2026-03-03T07:00:00+01:00,2026-03-03T08:00:00+01:00,11
2026-03-04 17:20,2026-03-04 19:10,15.5
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    start, lines = (
        datetime(2026, 3, 2, tzinfo=ZONE),
        ["time,import_price,export_price,load_kw,pv_kw"],
    )
    for hour in range(8 * 24):
        price = 0.3 + 0.15 * np.cos((hour - 18) * np.pi / 12)
        pv_kw = 3 * (10 <= hour % 24 < 14)
        lines.append(f"{(start + timedelta(hours=hour)).isoformat()},{price:.3f},0.05,0.5,{pv_kw}")
    for name, text in ("data.csv", "\n".join(lines)), ("site.yaml", SITE), ("car.csv", SESSIONS):
        (tmp_path / name).write_text(text)
    return tmp_path


def backtest(*options):
    args = ["backtest", "site.yaml", "--data", "data.csv", "--to", "2026-03-04", "--json"]
    return CliRunner().invoke(main, [*args, *options])


def columns(path):
    with path.open() as file:
        rows = list(csv.DictReader(file))
    return {key: np.array([float(row[key]) for row in rows]) for key in rows[0] if "_kw" in key}


def test_a_backtest_fills_every_session_and_its_trace_gives_its_bill(folder):
    result = backtest("--sessions", "car=car.csv", "--trace", "trace.csv")
    cost, trace = json.loads(result.stdout)["cost"], columns(folder / "trace.csv")
    car_kw, boiler_kw = trace["car_kw"], trace["boiler_kw"]
    sessions_kwh = [car_kw[a:b].sum() for a, b in ((19, 31), (31, 32), (65, 68), (0, 72))]
    assert sessions_kwh == pytest.approx([20, 11, 15.5, 46.5])
    assert [boiler_kw[a : 18 + 24 * n].sum() for n, a in enumerate((0, 18, 42))] == pytest.approx(
        [5] * 3
    )
    assert boiler_kw.sum() == pytest.approx(15)
    assert trace["hall_kw"] + trace["shed_kw"] == pytest.approx(trace["battery_kw"])
    assert (trace["hall_kw"] * trace["shed_kw"]).min() >= 0

    data = np.genfromtxt(folder / "data.csv", delimiter=",", skip_header=1)[:72]

    def bill(added_kw):
        grid_kw = data[:, 3] - data[:, 4] + added_kw
        return grid_kw @ np.where(grid_kw > 0, data[:, 1], data[:, 2])

    unplanned_kw = np.zeros(72)
    unplanned_kw[[19, 20, 31, 65, 66]] = 11, 9, 11, 22 / 3, 15.5 - 22 / 3
    unplanned_kw.reshape(3, 24)[:, 15:18] += 1, 2, 2
    assert cost["no_battery"] == pytest.approx(bill(unplanned_kw))
    assert cost["thetawatt"] == pytest.approx(bill(car_kw + boiler_kw - trace["battery_kw"]))
    assert cost["foresight"] <= cost["thetawatt"] < cost["self_consumption"] < cost["no_battery"]


def test_a_car_is_spread_out_under_a_demand_charge(folder):
    (folder / "site.yaml").write_text(SITE + "grid: {demand_charge: {price_per_kw: 10}}")
    (folder / "car.csv").write_text("".join(SESSIONS.splitlines(True)[:2]))
    assert backtest("--sessions", "car.csv", "--trace", "trace.csv").exit_code == 0
    trace = columns(folder / "trace.csv")
    assert trace["car_kw"].sum() == pytest.approx(20)
    assert (0.5 + trace["car_kw"] + trace["boiler_kw"] - trace["battery_kw"])[19:31].max() < 4


@pytest.mark.parametrize(
    ("option", "text", "message"),
    [
        ("van=car.csv", SESSIONS, "write NAME=FILE, with car"),
        ("car.csv", SESSIONS.replace("energy_kwh", "energy"), "line 1: no column 'energy_kwh'"),
        ("car.csv", SESSIONS.replace(",20\n", ",20000\n"), "line 2: energy_kwh is missing or not"),
        ("car.csv", SESSIONS.replace("19:10", "16:10"), "line 4: plug_out is not"),
        ("car.csv", SESSIONS.replace("\n2026-03-03T07", "\n2026-03-03T06"), "line 3: it overlaps"),
    ],
)
def test_bad_sessions_are_named(folder, option, text, message):
    (folder / "car.csv").write_text(text)
    result = backtest("--sessions", option)
    assert result.exit_code == 2
    assert message in result.stderr


def test_plan_shows_each_device(folder):
    args = ["plan", "site.yaml", "--soc-percent", "50"]
    steps = json.loads(CliRunner().invoke(main, [*args, "--json"]).stdout)["steps"]
    assert list(steps[0]["devices"]) == ["hall", "shed", "car", "boiler"]
    hours = [
        (datetime.fromisoformat(step["end"]) - datetime.fromisoformat(step["start"])).seconds / 3600
        for step in steps
    ]
    planned_kwh = np.dot(hours, [step["devices"]["car"]["power_kw"] for step in steps])
    assert planned_kwh == pytest.approx(12, abs=0.5)
    assert "\n  boiler: " in CliRunner().invoke(main, args).stdout


def test_a_site_with_one_battery_imports_none_of_it():
    modules = "sys, thetawatt.cli.service.daemon, thetawatt.cli.commands.backtest"
    code = f"import {modules}; print(*sys.modules)"
    names = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    ours = ("controller.consumers", "needs", "joint", "merit", "unhurried", "shared.rounds")
    assert "thetawatt.controller.cycle" in names
    assert not [name for name in names if name.endswith(ours)]
