"""Time-of-use rates, fees and tax."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from tests.adapters.feeds.services.stand_ins import CET, HOUR, midnight
from thetawatt.adapters.feeds.tariff import time_of_use, with_fees
from thetawatt.config.errors import InputError
from thetawatt.config.sections.prices import TariffSettings
from thetawatt.controller.model.series import Series

RATES = [
    {"price": 0.5, "from": "16:00", "to": "21:00", "days": "weekdays", "months": "jun-sep"},
    {"price": 0.1, "from": "22:30", "to": "02:30"},
    {"price": 0.2, "days": "weekend", "months": "nov-mar"},
    {"price": 0.3},
]


def by_the_wall_clock(moment):
    hours, weekday = moment.hour + moment.minute / 60, moment.weekday() < 5
    if 16 <= hours < 21 and weekday and 6 <= moment.month <= 9:
        return 0.5
    if not 2.5 <= hours < 22.5:
        return 0.1
    return 0.2 if not weekday and not 3 < moment.month < 11 else 0.3


@pytest.mark.parametrize(
    "zone",
    [
        "Europe/Berlin",
        "America/Los_Angeles",
        "Australia/Lord_Howe",
        "America/Santiago",
        "Asia/Kathmandu",
    ],
)
def test_every_quarter_hour_of_a_year_has_the_wall_clocks_rate(zone):
    zone, periods = ZoneInfo(zone), TariffSettings(time_of_use=RATES).time_of_use
    times_s = np.arange(midnight("2026-01-01"), midnight("2027-01-01"), 900.0)
    rates = time_of_use(periods, zone, times_s[0], times_s[-1] + 900)
    expected = [by_the_wall_clock(datetime.fromtimestamp(t, zone)) for t in times_s]
    assert rates.mean_over(np.append(times_s, times_s[-1] + 900)).tolist() == expected


@pytest.mark.parametrize("day", ["2026-03-29", "2026-10-25"])
def test_a_span_may_start_or_end_anywhere_around_a_clock_change(day):
    periods = TariffSettings(time_of_use=RATES).time_of_use
    for from_s in midnight(day) + np.arange(-2, 20) * 900.0:
        for length_s in (900, HOUR, 86_400):
            rates = time_of_use(periods, CET, from_s, from_s + length_s)
            times_s = np.arange(from_s, from_s + length_s, 900)
            expected = [by_the_wall_clock(datetime.fromtimestamp(t, CET)) for t in times_s]
            assert rates.at(times_s).tolist() == expected


def test_fees_and_tax_apply_in_order_and_leave_gaps_alone():
    tariff = TariffSettings(
        fixed=0,
        multiply_by=2,
        add=0.1,
        add_by_time=[{"from": "00:30", "to": "02:30", "price": 0.05}],
        tax_percent=25,
        add_after_tax=0.01,
        at_least=-0.2,
    )
    start_s = midnight("2026-05-12")
    spot = Series.on_edges(start_s + np.arange(5) * HOUR, [0.1, np.nan, 0, -0.5])
    prices = with_fees(spot, tariff, CET).at(start_s + np.arange(8) * 1800.0)
    expected = [0.385, 0.4475, np.nan, np.nan, 0.1975, 0.135, -0.2, -0.2]
    assert prices == pytest.approx(expected, nan_ok=True)


async def test_a_fixed_tariff_covers_the_longest_horizon_for_ever_without_a_call(start, clock):
    feeds = start("prices: {import: 0.3, export: {same_source: true, multiply_by: 0.5}}")
    for hours in (0, 23.9, 23.9, 5000, -9000):
        clock.jump(hours * HOUR)
        data = feeds.data()
        edges_s = clock.now_s() + np.array([0.0, 169 * HOUR])
        assert data.import_price.mean_over(edges_s) == pytest.approx(0.3)
        assert data.export_price.mean_over(edges_s) == pytest.approx(0.15)
        assert feeds.data() is data
    assert feeds.status() == ()


def test_an_hourly_contract_pays_the_mean_of_each_whole_hour():
    start_s = midnight("2026-05-12")
    spot = Series.on_edges(start_s + np.arange(7) * 900, [0.15, 0.2, 0.45, 0.7, 0.1, 0.1])
    prices = with_fees(spot, TariffSettings(fixed=0, hourly=True, add=0.1), CET)
    assert (prices.start_s.tolist(), prices.end_s.tolist()) == ([start_s], [start_s + HOUR])
    assert prices.values == pytest.approx([0.475])


@pytest.mark.parametrize(
    ("tariff", "key"),
    [
        ("{import: 32, export: 0.08}", "import.fixed: 32"),
        ("{import: 0.32, export: {time_of_use: [{price: 8}]}}", "export.time_of_use: 8"),
        ("{import: {fixed: 0.1, multiply_by: 1.03, add: 16}, export: 0}", "import.add: 16"),
    ],
)
async def test_cents_are_refused_where_only_the_zone_tells_the_currency(tariff, key, start):
    with pytest.raises(InputError, match=f"prices.{key} per kWh looks like cents"):
        start(f"prices: {tariff}")
