"""Holidays, dates, other clocks, the bill's rules and the currency, as owners write them."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from thetawatt.adapters.feeds.tariff import time_of_use, with_fees
from thetawatt.cli.site_model import site_model
from thetawatt.config.errors import InputError
from thetawatt.config.loader import load_site
from thetawatt.config.sections.prices import TariffSettings
from thetawatt.controller.model.series import Series


@pytest.fixture
def site(tmp_path):
    def load(text, zone="Europe/Berlin"):
        battery = "battery: {capacity_kwh: 9, max_charge_kw: 5, max_discharge_kw: 5}"
        (tmp_path / "site.yaml").write_text(f"timezone: {zone}\n{battery}\n{text}\n")
        return load_site(tmp_path / "site.yaml")

    return load


def rates(periods):
    return f"prices: {{import: {{time_of_use: [{periods}]}}}}"


def prices_at(settings, *moments):
    zone = ZoneInfo(settings.timezone)
    times_s = np.array(
        [datetime.fromisoformat(m).replace(tzinfo=zone).timestamp() for m in moments]
    )
    span_s = times_s.min() - 86400, times_s.max() + 86400
    return time_of_use(settings.prices.import_.time_of_use, zone, *span_s).at(times_s).tolist()


@pytest.mark.parametrize(("region", "epiphany"), [("DE-BW", 0.1), ("de_bw", 0.1), ("DE-HH", 0.3)])
@pytest.mark.parametrize(
    "periods",
    [
        "{days: holidays, price: 0.1}, {days: weekdays, price: 0.3}, {price: 0.1}",
        "{days: [weekend, Holiday], price: 0.1}, {price: 0.3}",
        "{days: workdays, price: 0.3}, {price: 0.1}",
    ],
)
def test_a_regions_public_holidays_have_no_peak_rate(site, periods, region, epiphany):
    settings = site(f"holidays: {region}\n{rates(periods)}")
    days = "2026-01-06 17:00", "2026-01-07 17:00", "2026-01-10 17:00", "2026-04-03 00:00"
    assert prices_at(settings, *days) == [epiphany, 0.3, 0.1, 0.1]


@pytest.mark.parametrize("dates", ['["2026-12-25"]', "2026-12-25", "[2026-12-24 to 2026-12-25]"])
def test_one_dated_hour_is_free(site, dates):
    settings = site(rates(f"{{dates: {dates}, from: 2pm, to: 3pm, price: 0}}, {{price: 0.3}}"))
    moments = "2026-12-25 14:00", "2026-12-25 15:00", "2026-12-26 14:30", "2027-12-25 14:30"
    assert prices_at(settings, *moments) == [0, 0.3, 0.3, 0.3]


@pytest.mark.parametrize(
    "night", ["from: 1am, to: 8am, timezone: UTC", "from: 6:30, to: 13:30, timezone: UTC+5:30"]
)
def test_a_rate_on_standard_time_moves_on_the_local_clock(site, night):
    settings = site(rates(f"{{{night}, price: 0.1}}, {{price: 0.3}}"), "Europe/London")
    july = (f"2026-07-01 {at}" for at in ("01:59", "02:00", "08:59", "09:00"))
    assert prices_at(settings, *july, "2026-01-01 01:00") == [0.3, 0.1, 0.1, 0.3, 0.1]


@pytest.mark.parametrize("name", ["Asia/Kolkata", "Asia/Kathmandu"])
def test_an_hourly_mean_is_that_of_the_local_hour(name):
    start_s = datetime(2026, 3, 2, tzinfo=ZoneInfo(name)).timestamp()
    spot = Series.on_edges(start_s + 900 * np.arange(9), np.arange(8.0))
    hourly = with_fees(spot, TariffSettings(fixed=0, hourly=True), ZoneInfo(name))
    assert hourly.at(spot.start_s).tolist() == [1.5] * 4 + [5.5] * 4


def test_a_demand_window_leaves_out_holidays(site):
    fee = "{price_per_kw: 6, from: 16:00, to: 20:00, days: workdays}"
    model = site_model(site(f"holidays: DE\ngrid: {{demand_charge: {fee}}}"))
    start_s = datetime(2026, 4, 2, tzinfo=model.timezone).timestamp()  # the day before Good Friday
    spans_s = model.grid.demand_charge.hours.spans_s(start_s, start_s + 6 * 86400)
    assert ((np.array(spans_s) - start_s) / 3600).tolist() == [[16, 20], [136, 140]]


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("currency: eur", "EUR"),
        ("home_assistant: {currency: chf}\nmqtt: {host: 127.0.0.1}", "CHF"),
        ("prices: {import: {awattar: {area: AT}}}", "EUR"),
        ("currency: CZK\nprices: {import: {awattar: {area: AT}, multiply_by: 25}}", "CZK"),
        ("", None),
    ],
)
def test_the_currency_is_the_stated_one_or_else_the_sources(site, text, code):
    assert site_model(site(text)).currency == code


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("holidays: Germany", "such as DE or DE-BW"),
        ("holidays: DE-XX", "use one of BB, BE, BW"),
        (rates("{days: holidays, price: 0.1}, {price: 0.3}"), "holidays.*name the country"),
        (rates("{dates: [25.12.2026], price: 0.1}, {price: 0.3}"), "write 2026-12-25"),
        (rates("{dates: [2026-12-25], price: 0.1}"), "has no price at"),
        (rates("{price: 0.3}, {dates: [2026-12-25], price: 0.1}"), "entry 2 never applies"),
        (rates("{price: 0.3}, {to: 8am, timezone: UTC, price: 0.1}"), "entry 2 never applies"),
        (rates("{to: 8am, timezone: UTC, price: 0.1}, {from: 8am, price: 0.3}"), "has no price"),
        ("currency: €", "three letters"),
        ("currency: GBP\nprices: {import: {awattar: {area: AT}}}", "the prices are in EUR"),
        ("grid: {netting_minutes: 45}", "netting_minutes"),
        ("grid: {demand_charge: {interval_minutes: 60}}", "either price_per_kw or tiers"),
        ("grid: {demand_charge: {tiers: [{up_to_kw: 2, fee: 8}]}}", "the last only a fee"),
        ("grid: {demand_charge: {tiers: [{up_to_kw: 2, fee: 8}, {fee: 4}]}}", "lowest first"),
        ("grid: {demand_charge: {price_per_kw: 1, from: 16:10}}", "edges of intervals"),
        ("grid: {quotas: [{flow: import, kwh: 5, per: week, add_beyond: 0.1}]}", "per"),
    ],
)
def test_a_mistake_is_named_with_its_cure(site, text, message):
    with pytest.raises(InputError, match=message):
        site(text)
