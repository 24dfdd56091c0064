import asyncio
import json
import socket
from itertools import count

import pytest
from click.testing import CliRunner

from thetawatt.cli.main import main
from thetawatt.simulator.modbus.server import _Connection


def demo(*arguments):
    return CliRunner().invoke(main, ["demo", *map(str, arguments)])


@pytest.fixture
def two_days(tmp_path):
    """Cheap nights, dear days, a steady load and no PV."""
    rows = [
        f"2025-01-0{day}T{hour:02}:00:00+01:00,{0.1 if hour < 6 else 0.4},0,1,0"
        for day in (6, 7)
        for hour in range(24)
    ]
    path = tmp_path / "site.csv"
    path.write_text("\n".join(["time,import_price,export_price,load_kw,pv_kw", *rows]))
    return path


def test_the_default_says_that_its_data_is_generated_and_shows_chart_and_bills(monkeypatch):
    requests, receive = count(), _Connection.data_received

    def on_a_busy_computer(*arguments):  # a stall is no fault of the simulated inverter
        if next(requests) == 200:
            asyncio.get_running_loop().call_later(2.1, receive, *arguments)
        else:
            receive(*arguments)

    monkeypatch.setattr(_Connection, "data_received", on_a_busy_computer)
    result = demo("--days", 1)
    text = " ".join(result.stdout.split())
    assert result.exit_code == 0
    for words in (
        "1 day from",
        "generated from seed",
        "SoC (%)",
        "Perfect foresight",
        "The forecasts knew",
    ):
        assert words in text
    assert "Fault" not in text


def test_the_bills_are_right_on_data_that_can_be_worked_by_hand(two_days):
    cost = json.loads(demo("--data", two_days, "--days", 1, "--json").stdout)["cost"]
    assert cost["no_battery"] == pytest.approx(6 * 0.1 + 18 * 0.4)
    assert cost["self_consumption"] == pytest.approx(7.8 - 4.5 * 0.95 * 0.1, abs=0.01)
    assert cost["foresight"] == pytest.approx(7.8 + 4.5 / 0.95 * 0.1 - 9 * 0.95 * 0.4)
    assert cost["foresight"] <= cost["thetawatt"] < cost["foresight"] + 0.2


@pytest.mark.parametrize("arguments", [("--from", "2024-01-01"), ("--days", 3)])
def test_days_outside_the_data_are_refused(two_days, arguments):
    result = demo("--data", two_days, *arguments)
    assert result.exit_code == 2
    assert "covers 2025-01-06 00:00 to 2025-01-08 00:00" in result.stderr


def test_a_real_week_beats_self_consumption_with_few_solves_and_writes(shared):
    data = shared / "sites/de_2024.csv"
    summary = json.loads(demo("--data", data, "--from", "2024-05-06", "--days", 7, "--json").stdout)
    cost = summary["cost"]
    assert cost["foresight"] < cost["thetawatt"] < cost["self_consumption"] < cost["no_battery"]
    assert summary["reuses"] > 10 * summary["solves"] > 0
    assert 0 < summary["flash_writes"] < 7 * 100


def test_a_taken_port_names_the_flag_that_changes_it():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = str(taken.getsockname()[1])
        result = CliRunner().invoke(main, ["demo", "--serve", "--port", port])
    assert result.exit_code == 1
    assert "change --port" in result.stderr


def test_the_whole_home_gets_its_energy_in_the_cheap_hours(two_days):
    head, *rows = two_days.read_text().splitlines()
    two_days.write_text("\n".join([head, *rows[16:]]))  # from 16:00, so that a day has a night
    summary = json.loads(demo("--whole-home", "--data", two_days, "--days", 1, "--json").stdout)
    for name, needed_kwh in (("car", 20), ("boiler", 6)):
        expected = {"needed_kwh": needed_kwh, "taken_kwh": needed_kwh}
        assert summary["devices"][name] == pytest.approx(expected, abs=0.15)
    cost = summary["cost"]
    assert cost["no_battery"] == pytest.approx(7.8 + 26 * 0.4)
    assert cost["foresight"] <= cost["thetawatt"] < cost["foresight"] + 0.5
