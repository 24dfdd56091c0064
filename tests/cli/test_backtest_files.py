"""An owner's own files, on the tariff of the site file."""

import csv
import json
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from click.testing import CliRunner

from tests.system.virtual_time import InlineExecutor
from thetawatt.cli.main import main

START = datetime(2025, 5, 14, tzinfo=UTC)
SITE = "timezone: UTC\nbattery: {capacity_kwh: 5, max_charge_kw: 3, max_discharge_kw: 3}\n"
NIGHT_RATE = """prices:
  import: {time_of_use: [{from: "00:30", to: "05:30", price: 0.1}, {price: 0.3}], tax_percent: 10}
  export: 0.05
"""
# 1 kW is bought but from 12:00 to 14:00, when 2 kW is sold.
NIGHT_RATE_DAY = 1.1 * (5 * 0.1 + 17 * 0.3) - 4 * 0.05


@pytest.fixture(autouse=True)
def _cases_in_this_process(monkeypatch):
    """Each worker takes seconds to start. The test of `--sweep` has real ones."""
    pool = "thetawatt.simulator.backtest.sweep.ProcessPoolExecutor"
    monkeypatch.setattr(pool, lambda *_, **__: InlineExecutor())


def write(name, header, cells, hours=range(48), step_h=1):
    rows = (f"{START + timedelta(hours=n * step_h):%F %R},{cells(n)}" for n in hours)
    Path(name).write_text("\n".join([header, *rows]))


def meter(hours=range(48)):
    cells = lambda n: "0,0,2" if n % 24 in (12, 13) else "0.25,0.75,0"  # noqa: E731
    write("meter.csv", "time,Import T1 (kW),Import T2 (kW),Export (kW)", cells, hours)


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("site.yaml").write_text(SITE + NIGHT_RATE)
    meter()


def run(*options):
    return CliRunner().invoke(main, ["backtest", "site.yaml", "--data", "meter.csv", *options])


def told(*options):
    outcome = run("--json", *options)
    assert outcome.exit_code == 0, outcome.stderr
    return json.loads(outcome.stdout)


def test_a_meter_s_file_is_billed_on_the_site_s_tariff_and_the_gain_comes_first():
    summary = told()
    cost, cycles = summary["cost"], summary["cycles"]
    assert cost["no_battery"] == pytest.approx(2 * NIGHT_RATE_DAY)
    assert summary["rows"] == 48 + 4  # the price changes within two hours of each day
    assert summary["gain"] == pytest.approx(cost["self_consumption"] - cost["thetawatt"])
    extra = cycles["thetawatt"] - cycles["self_consumption"]
    assert summary["extra_cycles"] == pytest.approx(extra)
    first_line = run().stdout.splitlines()[0]
    assert f"gains {summary['gain']:.2f} over the battery’s own mode" in first_line
    assert f"{extra:.1f} extra cycles" in first_line


def test_short_gaps_are_bridged_and_long_ones_skipped_and_both_are_counted():
    meter([n for n in range(96) if n not in (8, 9, 90) and not 24 <= n < 48])
    summary = told("--trace", "trace.csv", "--report", "report.html")
    assert summary["cost"]["no_battery"] == pytest.approx(3 * NIGHT_RATE_DAY)
    assert summary["gaps"] == {"bridged": 2, "bridged_hours": 3, "skipped": 1, "skipped_hours": 24}
    times = [row["time"] for row in csv.DictReader(Path("trace.csv").read_text().splitlines())]
    assert len(times) == summary["rows"] == 3 * 26
    assert not any(time.startswith("2025-05-15") for time in times)
    for text in (run().stdout, Path("report.html").read_text("utf-8")):
        assert "Bridged 2 short gaps, 3 hours" in text
        assert "Skipped 1 long gap, 1 day in all, the first from 2025-05-15 00:00" in text


def test_a_file_of_prices_stands_in_for_the_source_and_gets_the_fees():
    Path("site.yaml").write_text(
        SITE + "prices: {import: {awattar: {area: DE}, add: 0.1}, export: {same_source: true}}"
    )
    write("spot.csv", "time,price (EUR/MWh)", lambda n: 40 + 80 * (n % 2), range(96), 0.25)
    summary = told("--prices", "spot.csv")
    assert summary["cost"]["no_battery"] == pytest.approx(22 * 0.18 - 4 * 0.08)
    assert summary["rows"] == 96
    assert any("to 2025-05-15 00:00 has prices" in note for note in summary["notes"])


def test_the_data_s_prices_are_final_and_it_says_so():
    write("meter.csv", "time,import_price,load_kw", lambda n: "0.5,1")
    summary = told()
    assert summary["cost"]["no_battery"] == pytest.approx(24)
    assert any("replaces the site file's prices.import" in note for note in summary["notes"])
    assert told("--select", "prices=site")["cost"]["no_battery"] == pytest.approx(2.2 * 6.2)


def test_files_in_different_steps_are_joined():
    write("meter.csv", "time,Verbrauch (kWh)", lambda n: 1)
    write("roof.csv", "time,Wert", lambda n: 3000 * (n % 48 in range(24, 28)), range(96), 0.5)
    summary = told("--data", "pv=roof.csv", "--unit", "W")
    assert (summary["rows"], summary["cost"]["no_battery"]) == (
        96,
        pytest.approx(2 * NIGHT_RATE_DAY),
    )


def test_other_site_files_are_compared_on_the_same_rows():
    Path("flat.yaml").write_text(SITE.replace("kwh: 5", "kwh: 2") + "prices: {import: 0.25}")
    write("spot.csv", "time,price", lambda n: 0.2)
    summary = told("--compare", "flat.yaml", "--prices", "spot.csv", "--report", "report.html")
    own, flat = summary["compare"]
    assert (own["site_file"], own["cost"]) == ("site.yaml", summary["cost"])
    assert own["cost"]["no_battery"] == pytest.approx(44 * 0.22 - 8 * 0.05)
    assert f"<td>{flat['cost']['thetawatt']:.2f}</td>" in Path("report.html").read_text("utf-8")
    Path("site.yaml").write_text(Path("flat.yaml").read_text())
    assert flat["cost"] == told()["cost"]


@pytest.mark.parametrize("options", [("--data", "priced.csv"), ("--prices", "spot.csv")])
def test_a_compared_file_has_other_prices_only_where_its_tariff_differs(options):
    write("priced.csv", "time,import_price,export_price,pv_kw", lambda n: "0.2,0,0")
    write("spot.csv", "time,price", lambda n: 0.2)
    write("meter.csv", "time,load_kw", lambda n: 1)
    Path("small.yaml").write_text(SITE.replace("kwh: 5", "kwh: 2") + NIGHT_RATE)
    Path("flat.yaml").write_text(SITE + "prices: {import: 0.25}")
    compared = told("--compare", "small.yaml", "--compare", "flat.yaml", *options)["compare"]
    own, small, flat = (each["cost"]["no_battery"] for each in compared)
    assert (small, flat) == pytest.approx((own, 48 * 0.25))


def test_no_setting_is_passed_over_without_a_word():
    extra = "forecast: {history: meter.csv}\ncontrol: {tick_s: 2, horizon_h: 24}\nhttp: {port: 1}\n"
    Path("site.yaml").write_text(SITE + NIGHT_RATE + extra)
    notes = " ".join(told()["notes"])
    assert all(key in notes for key in ("forecast.history", "control.tick_s", "http"))
    assert "horizon_h" not in notes


def test_data_with_no_prices_anywhere_is_refused():
    Path("site.yaml").write_text(SITE)
    outcome = run()
    assert (outcome.exit_code, outcome.stdout) == (2, "")
    assert "site.yaml: prices.import" in outcome.stderr


def test_the_reference_export_gives_its_bill(shared):
    site, data = (
        str(shared / "exports" / n) for n in ("octopus_site.yaml", "octopus_consumption.csv")
    )
    outcome = CliRunner().invoke(main, ["backtest", site, "--data", data, "--json"])
    assert json.loads(outcome.stdout)["cost"]["no_battery"] == pytest.approx(0.48)


def test_a_folder_s_files_are_joined_and_their_shared_hours_count_once():
    Path("days").mkdir()
    for name, hours in (("a.csv", range(8, 30)), ("b.csv", range(24, 48))):
        rows = (
            f"{START + timedelta(hours=n):%F %R},Import {'day' if 7 <= n % 24 < 22 else 'night'},1"
            for n in hours
        )
        Path("days", name).write_text("\n".join(["time,register,kW", *rows]))
    Path("site.yaml").write_text(SITE + "prices: {import: 0.25}")
    outcome = CliRunner().invoke(main, ["backtest", "site.yaml", "--data", "days", "--json"])
    assert json.loads(outcome.stdout)["cost"]["no_battery"] == pytest.approx(40 * 0.25)


def test_archived_forecasts_steer_the_plan_and_never_stand_for_what_happened():
    header = "time,pv_forecast_kw,import_price_forecast,export_price_forecast"
    write("forecasts.csv", header, lambda n: f"{9 * (6 < n % 24 < 18)},0.9,0.8")
    plain, forecast = told(), told("--data", "forecasts.csv")
    assert forecast["cost"]["foresight"] == plain["cost"]["foresight"]
    assert forecast["cost"]["thetawatt"] > plain["cost"]["thetawatt"]
    assert "pv_forecast_kw" in " ".join(forecast["notes"])


def test_with_real_time_prices_the_night_rate_is_not_known_in_advance():
    firm = told()["cost"]
    Path("site.yaml").write_text(f"{SITE}{NIGHT_RATE}  real_time: true\n")
    real_time = told()["cost"]
    assert real_time["foresight"] == firm["foresight"]
    assert real_time["thetawatt"] > firm["thetawatt"]
