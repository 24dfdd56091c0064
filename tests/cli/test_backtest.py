import csv
import json
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from click.testing import CliRunner

from thetawatt.cli.main import main
from thetawatt.simulator.generated import generate_site_data

ZONE = ZoneInfo("Europe/Berlin")
SITE = "timezone: Europe/Berlin\nbattery: {capacity_kwh: %s, max_charge_kw: 5, max_discharge_kw: 5}"


def write_data(path, step_s=3600):
    start_s = datetime(2024, 3, 26, tzinfo=ZONE).timestamp()
    data = generate_site_data(start_s, 8 * 86400 - 3600, ZONE, step_s=step_s)
    times = [datetime.fromtimestamp(time_s, ZONE).isoformat() for time_s in data.edges_s[:-1]]
    rows = zip(times, data.import_price, data.export_price, data.load_kw, data.pv_kw, strict=True)
    lines = (",".join(map(str, row)) for row in rows)
    path.write_text("\n".join(["time,import_price,export_price,load_kw,pv_kw", *lines]))


@pytest.fixture
def backtest(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "site.yaml").write_text(SITE % 9)
    write_data(tmp_path / "site.csv")
    return lambda *options: CliRunner().invoke(
        main, ["backtest", "site.yaml", "--data", "site.csv", *options]
    )


def read_rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_the_trace_reproduces_the_bill_and_the_soc(backtest, tmp_path):
    days = "--from", "2024-03-30", "--to", "2024-03-31"
    outcome = backtest(*days, "--soc-percent", "20", "--json", "--trace", "trace.csv")
    cost = json.loads(outcome.stdout)["cost"]
    assert list(cost) == ["no_battery", "self_consumption", "thetawatt", "foresight"]

    trace = read_rows(tmp_path / "trace.csv")
    rows = read_rows(tmp_path / "site.csv")[96 : 96 + 47]
    assert list(trace[0]) == ["time", "battery_kw", "soc_percent", "theta"]
    assert [row["time"] for row in trace] == [row["time"] for row in rows]
    bill, energy_kwh = 0.0, 1.8
    for done, row in zip(trace, rows, strict=True):
        power_kw = float(done["battery_kw"])
        grid_kw = float(row["load_kw"]) - float(row["pv_kw"]) - power_kw
        bill += grid_kw * float(row["import_price" if grid_kw > 0 else "export_price"])
        energy_kwh -= power_kw / 0.95 if power_kw > 0 else power_kw * 0.95
        assert float(done["soc_percent"]) == pytest.approx(100 * energy_kwh / 9, abs=1e-5)
        assert np.isfinite(float(done["theta"]))
    assert cost["thetawatt"] == pytest.approx(bill)


def test_the_summary_shows_the_bills_and_progress_goes_elsewhere(backtest):
    outcome, cost = backtest(), json.loads(backtest("--json").stdout)["cost"]
    assert outcome.exit_code == 0
    for text in ("2024-03-26 to 2024-04-02", "2024-04", *(f"{bill:.2f}" for bill in cost.values())):
        assert text in outcome.stdout
    assert "Replaying" in outcome.stderr
    assert "Replaying" not in outcome.stdout


def test_a_sweep_agrees_with_a_run_of_each_size(backtest, tmp_path):
    swept = json.loads(backtest("--json", "--sweep", "4").stdout)
    (tmp_path / "site.yaml").write_text(SITE % 4)
    small = json.loads(backtest("--json").stdout)
    assert [size["capacity_kwh"] for size in swept["sweep"]] == [4, 9]
    assert [size["cost"] for size in swept["sweep"]] == [small["cost"], swept["cost"]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--from", "2025-01-01"], "runs from 2024-03-26 to 2024-04-02"),
        (["--to", "0001-01-01"], "runs from 2024-03-26 to 2024-04-02"),
        (["--from", "2024-04-01", "--to", "2024-03-28"], "swap them"),
        (["--soc-percent", "nan"], "between 0 and 100"),
        (["--sweep", "big"], "not a list of kWh"),
        (["--sweep", "5,nan"], "sizes from"),
        (["--trace", "./site.csv"], "would overwrite"),
        (["--trace", "nowhere/trace.csv"], "there is no folder"),
        (["--trace", "."], "is a folder"),
    ],
)
def test_bad_options_are_refused_before_the_run(backtest, options, message):
    outcome = backtest(*options)
    assert (outcome.exit_code, outcome.stdout) == (2, "")
    assert message in outcome.stderr
    assert "Replaying" not in outcome.stderr


def test_days_beyond_the_data_are_trimmed(backtest):
    summary = json.loads(backtest("--json", "--from", "2024-04-02", "--to", "9999-12-31").stdout)
    assert (summary["from"], summary["to"], summary["rows"]) == ("2024-04-02", "2024-04-02", 24)


def test_rows_longer_than_an_hour_are_refused(backtest, tmp_path):
    write_data(tmp_path / "site.csv", 4 * 3600)
    outcome = backtest()
    assert outcome.exit_code == 2
    assert "rows of 4 hours" in outcome.stderr


def test_watts_under_a_header_in_kw_are_refused(backtest, tmp_path):
    rows = read_rows(tmp_path / "site.csv")
    for row in rows:
        row["load_kw"] = str(1000 * float(row["load_kw"]))
    lines = [",".join(rows[0]), *(",".join(row.values()) for row in rows)]
    (tmp_path / "site.csv").write_text("\n".join(lines))
    outcome = backtest()
    assert outcome.exit_code == 2
    assert "load_kw" in outcome.stderr


def test_prices_that_the_past_lacks_are_not_made_up_from_later_ones(backtest, tmp_path):
    rows = [row.split(",") for row in (tmp_path / "site.csv").read_text().splitlines()]
    (tmp_path / "site.csv").write_text("\n".join(",".join([row[0], *row[3:]]) for row in rows))
    (tmp_path / "site.yaml").write_text(SITE % 9 + "\nprices: {real_time: true}")
    traces = []
    for later in ("0.01", "0.9"):
        priced = [*(row[:3] for row in rows[73:97]), *([r[0], later, later] for r in rows[97:])]
        (tmp_path / "prices.csv").write_text("\n".join(map(",".join, [rows[0][:3], *priced])))
        outcome = backtest("--data", "prices.csv", "--from", "2024-03-29", "--trace", "trace.csv")
        assert outcome.exit_code == 0, outcome.stderr
        traces.append(read_rows(tmp_path / "trace.csv")[:24])
    assert traces[0] == traces[1]
