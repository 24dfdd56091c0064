import base64
import csv
import json
import re
import zlib
from datetime import UTC, date, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
import yaml
from click.testing import CliRunner
from playwright.async_api import expect

from tests.adapters.web.browser import open_page
from thetawatt.adapters.report.markup import duration
from thetawatt.adapters.report.periods import span
from thetawatt.cli.main import main
from thetawatt.simulator.generated import generate_site_data

ZONE = ZoneInfo("Europe/Berlin")
START_S = datetime(2025, 3, 26, tzinfo=ZONE).timestamp()  # the clocks change on Sunday the 30th
DAY_S = 86_400
MARKUP = '<img src=x onerror=alert(1)>"$name'


def backtest(folder, data, *options, data_name="site.csv", report="report.html", **settings):
    battery = {"capacity_kwh": 9, "max_charge_kw": 5, "max_discharge_kw": 5}
    site = {"timezone": ZONE.key, "battery": battery | settings.pop("battery", {})} | settings
    (folder / "site.yaml").write_text(yaml.safe_dump(site))
    columns = data.import_price, data.export_price, data.load_kw, data.pv_kw
    lines = ["time,import_price,export_price,load_kw,pv_kw"]
    for time_s, *values in zip(data.edges_s[:-1], *columns, strict=True):
        lines.append(",".join([datetime.fromtimestamp(time_s, UTC).isoformat(), *map(str, values)]))
    (folder / data_name).write_text("\n".join(lines))
    files = folder / "site.yaml", "--data", folder / data_name, "--report", folder / report
    return CliRunner().invoke(main, ["backtest", "--json", *map(str, (*files, *options))])


def report_of(folder, data, *options, **settings):
    result = backtest(folder, data, *options, **settings)
    assert result.exit_code == 0, result.output
    return (folder / "report.html").read_text("utf-8")


def unpacked(page):
    text = re.search('id="packed".*?>(.*?)<', page)[1]
    return json.loads(zlib.decompress(base64.b64decode(text)))


def value(text):
    return float(text.replace("−", "-").replace(",", "").rstrip("%"))


async def cells(page, section):
    rows = await page.locator(f"{section} tbody tr").all()
    return [await row.locator("> *").all_text_contents() for row in rows]


async def test_in_a_browser_it_needs_nothing_else_and_agrees_with_json_and_trace(tmp_path):
    data = generate_site_data(START_S, 15 * DAY_S - 3600, ZONE, step_s=3600)
    options = "--trace", tmp_path / "trace.csv", "--sweep", "4"
    result = backtest(tmp_path, data, *options, name=MARKUP, data_name=f"{MARKUP}.csv")
    assert result.exit_code == 0, result.output
    told, url = json.loads(result.stdout), (tmp_path / "report.html").as_uri()
    with (tmp_path / "trace.csv").open() as file:
        trace = {row["time"]: row for row in csv.DictReader(file)}

    async with open_page(viewport={"width": 320, "height": 800}, timezone_id="Asia/Tokyo") as page:
        requests = []
        page.on("request", lambda request: requests.append(request.url))
        await page.goto(url)

        await expect(page.locator("#name")).to_have_text(MARKUP)
        await expect(page.locator("#method b")).to_have_text(f"{MARKUP}.csv")
        await expect(page.locator("h1")).to_contain_text(f"gains {told['gain']:.2f} over")
        # It shares the status page's styles, whose rules must not catch its own cards.
        for card in await page.locator("section.card").all():
            await expect(card).to_have_css("font-weight", "400")
        assert f"Wrote {tmp_path / 'report.html'}" in result.stderr
        bills = await cells(page, "#bills")
        assert [value(row[1]) for row in bills] == [round(x, 2) for x in told["cost"].values()]
        assert [value(row[5]) for row in bills] == [round(x, 1) for x in told["cycles"].values()]
        assert value(bills[2][4]) == round(100 * told["share_of_foresight"], 1)
        months = await cells(page, "#months")
        assert [row[0] for row in months] == ["Mar 2025", "Apr 2025"]
        for column in (1, 2, 3):
            total = sum(value(row[column]) for row in months)
            assert total == pytest.approx(value(bills[column][2]), abs=0.016)
        assert [(row[0], value(row[1])) for row in await cells(page, "#sweep")] == [
            (f"{size['capacity_kwh']:g} kWh", round(size["cost"]["thetawatt"], 2))
            for size in told["sweep"]
        ]

        async def shows(day, stamp):
            await expect(page.locator(".tc-when")).to_contain_text(day)
            for name, within in (("theta", 6e-4), ("battery_kw", 6e-3), ("soc_percent", 0.51)):
                shown = await page.locator(f"button.tc-{name} .tc-value").text_content()
                assert value(shown) == pytest.approx(float(trace[stamp][name]), abs=within)

        weeks = ["26–30 Mar 2025", "31 Mar – 6 Apr 2025", "7–9 Apr 2025"]
        await expect(page.locator("#week option")).to_have_text(weeks)
        await page.select_option("#week", label=weeks[2])
        await shows("7 Apr, 00:00", "2025-04-07T00:00:00+02:00")
        await expect(page.locator("#later")).to_be_disabled()
        await page.click("#earlier")
        await shows("31 Mar, 00:00", "2025-03-31T00:00:00+02:00")
        await page.click("a.column[href='#2025-03-28']")
        await page.click("#days >> text=Sun")
        await shows("30 Mar, 00:00", "2025-03-30T00:00:00+01:00")
        await page.click("#strategies .foresight")
        await expect(page.locator("button.tc-theta")).to_be_hidden()

        await page.evaluate("document.querySelector('#bills td').textContent = '−12,345.67'")
        assert await page.evaluate("document.documentElement.scrollWidth") == 320
        for section in ("#bills", "#sweep"):
            table = page.locator(f"{section} .scroll")
            assert await table.evaluate("e => e.scrollWidth - e.clientWidth") == 0
        assert [each for each in requests if not each.startswith("data:")] == [url]


def test_it_names_the_rules_in_force_and_the_past_that_it_learnt_from(tmp_path):
    page = report_of(
        tmp_path,
        generate_site_data(START_S, 3 * DAY_S, ZONE),
        *("--from", "2025-03-28"),
        battery={"wear_per_kwh": 0.02, "targets": [{"soc_percent": 80, "by": "07:00"}]},
        grid={"max_export_kw": 0, "demand_charge": {"price_per_kw": 4, "interval_minutes": 30}},
        prices={"published_at": "16:00"},
    )
    for text in (
        "0.02 per kWh discharged",
        "80% by 07:00 every day",
        "<dt>Export limit</dt><dd>0 kW",
        "4 per kW, over 30 minutes",
        "appeared at 16:00",
        "2 days of earlier rows",
        "a mean over 15 minutes",
    ):
        assert text in page
    assert "Import limit" not in page
    assert 'id="sweep"' not in page


def test_with_nothing_to_save_there_is_no_share_of_it(tmp_path):
    data = generate_site_data(START_S, 2 * DAY_S, ZONE, step_s=3600)
    data.import_price[:], data.export_price[:], data.pv_kw[:] = 0.3, 0.1, 0
    page = report_of(tmp_path, data, "--soc-percent", 0)
    assert "gains 0.00 over the battery’s own mode in 2 days, with 0.0 extra cycles" in page
    assert "<b>–</b><span>of ideal" in page


def test_short_rows_are_averaged_for_the_chart_and_keep_their_energy(tmp_path):
    data = generate_site_data(START_S, 3 * 3600, ZONE, step_s=60)
    load = unpacked(report_of(tmp_path, data))["columns"]["load_kw"]
    means_kw = data.load_kw.reshape(-1, 5).mean(axis=1)
    assert np.cumsum(load["steps"]) / load["scale"] == pytest.approx(means_kw, abs=0.0051)


@pytest.mark.parametrize("report", ["site.csv", "site.yaml", "missing/report.html"])
def test_a_report_that_cannot_be_written_safely_is_refused(tmp_path, report):
    result = backtest(tmp_path, generate_site_data(START_S, DAY_S, ZONE), report=report)
    assert result.exit_code == 2
    assert "--report" in result.stderr
    assert (tmp_path / "site.csv").read_text().startswith("time,")


def test_spans_and_durations_read_as_people_write_them():
    assert span(date(2024, 12, 30), date(2025, 1, 5)) == "30 Dec 2024 – 5 Jan 2025"
    assert span(date(2024, 5, 6), date(2024, 5, 6)) == "6 May 2024"
    spelt = [duration(length_s) for length_s in (60, 5400, 23 * 3600, 25 * 3600, 366 * DAY_S)]
    assert spelt == ["1 minute", "1.5 hours", "1 day", "1 day", "366 days"]
