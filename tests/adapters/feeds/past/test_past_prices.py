from datetime import datetime

import numpy as np
import pytest
from aiohttp import web

from tests.adapters.feeds.services.stand_ins import CET, TOKEN, midnight
from tests.adapters.feeds.services.suppliers import kwh, retail
from tests.adapters.feeds.services.test_price_sources import SIX, both_ways, source, tempo
from tests.adapters.feeds.services.test_services import DAY_AHEAD, assert_spot, tariff
from thetawatt.adapters.feeds.past.past_prices import past_prices
from thetawatt.config.errors import InputError

FROM_S = datetime(2025, 3, 29, tzinfo=CET).timestamp()
TO_S = datetime(2025, 3, 31, tzinfo=CET).timestamp()
SPOT = "time,price (EUR/MWh)\n2025-03-29 00:00,100\n2025-03-29 01:00,-20\n2025-03-29 02:00,50\n"


@pytest.fixture
def spot(tmp_path):
    (path := tmp_path / "spot.csv").write_text(SPOT)
    return path


async def test_time_of_use_covers_the_span_through_a_clock_change(settings):
    site = settings(
        "prices: {export: 0.08, import: {tax_percent: 10,"
        " time_of_use: [{from: '01:00', to: '05:00', price: 0.1}, {price: 0.3}]}}"
    )
    past = await past_prices(site, FROM_S, TO_S)
    span_s = np.array([FROM_S, TO_S])
    assert past.import_price.mean_over(span_s) == pytest.approx((7 * 0.11 + 40 * 0.33) / 47)
    assert past.export_price.mean_over(span_s) == pytest.approx(0.08)
    assert past.notes == ()


async def test_a_prices_file_stands_in_for_the_service_and_takes_its_fees(settings, spot):
    site = settings(
        "prices: {import: {awattar: {area: DE}, add: 0.2, tax_percent: 19},"
        " export: {same_source: true, at_least: 0}}"
    )
    past = await past_prices(site, FROM_S, TO_S, prices_file=spot)
    assert past.import_price.values == pytest.approx([0.357, 0.2142, 0.2975])
    assert past.export_price.values == pytest.approx([0.1, 0, 0.05])
    assert "fees and tax" in past.notes[0]


async def test_what_is_assumed_without_a_prices_section_is_said(settings, spot):
    past = await past_prices(settings(""), FROM_S, TO_S, prices_file=spot)
    assert past.import_price.values == pytest.approx([0.1, -0.02, 0.05])
    assert not past.export_price.values.any()
    assert "no fees" in past.notes[0]
    assert "earns nothing" in past.notes[1]


async def test_the_forecast_file_gives_a_price_that_the_site_file_does_not_set(settings, tmp_path):
    (tmp_path / "site.csv").write_text(
        "time,import_price,export_price\n2025-03-29 00:00,0.3,0.1\n2025-03-29 01:00,0.4,0.1\n"
    )
    site = settings("forecast: {file: site.csv}\nprices: {export: 0.05}")
    past = await past_prices(site, FROM_S, TO_S)
    assert past.import_price.values == pytest.approx([0.3, 0.4])
    assert set(past.export_price.values) == {0.05}


@pytest.mark.parametrize(
    ("prices", "cure"),
    [
        ("{export: 0}", "prices.import: is missing.*--prices"),
        ("{import: {mqtt: a/b}}", "keeps no history.*--prices"),
        ("{import: {file: spot.csv}}", "no prices from 2025-03-30 to 2025-03-30"),
    ],
)
async def test_missing_prices_name_the_cure(settings, spot, prices, cure):
    with pytest.raises(InputError, match=cure):
        await past_prices(settings(f"prices: {prices}"), FROM_S + 86_400, TO_S)


@pytest.fixture
def fetch(settings, services, clock):
    async def fetch(text, first, after, **options):
        site = settings(text.replace("URL", services.url))
        return await past_prices(site, midnight(first), midnight(after), clock=clock, **options)

    return fetch


async def test_history_is_fetched_with_progress_and_only_once(fetch, services):
    text, progress = tariff("entsoe", "add: 0.1"), []
    past = await fetch(text, "2026-02-01", "2026-04-10", on_progress=lambda *p: progress.append(p))
    assert_spot(past.export_price, "2026-02-01", "2026-04-10")
    assert past.import_price.values == pytest.approx(past.export_price.values + 0.1)
    assert progress == [(0, 3), (1, 3), (2, 3), (3, 3)]
    services.requests.clear()
    past = await fetch(tariff("entsoe"), "2026-03-01", "2026-04-12")
    assert_spot(past.import_price, "2026-03-01", "2026-04-12")
    assert [r.query["periodStart"] for r in services.requests] == ["202604092200"]


async def test_history_keeps_to_the_rate_limit_and_spans_two_datasets(fetch, services):
    past = await fetch(tariff("energi_data_service"), "2025-09-29", "2025-10-03")
    times_s = np.arange(midnight("2025-09-29"), midnight("2025-10-03"), 3600.0)
    assert past.import_price.at(times_s) == pytest.approx([kwh(t) for t in times_s])
    assert list(np.diff(services.times_s)) == [60]


@pytest.mark.parametrize(
    ("text", "price"),
    [
        (source("comed", ""), kwh),
        (source("tempo", SIX), tempo),
        (source("amber", f"token: {TOKEN}", ""), retail),
    ],
    ids=["comed", "tempo", "amber"],
)
async def test_history_of_sources_that_are_no_auction(text, price, fetch):
    past = await fetch(both_ways(text), "2026-01-10", "2026-01-12")
    times_s = np.arange(midnight("2026-01-10"), midnight("2026-01-12"), 900.0)
    assert past.import_price.at(times_s) == pytest.approx([price(t) for t in times_s])


async def test_a_fallback_gives_the_history_that_the_first_source_lacks(fetch, services):
    fallback = f"fallback: {{energy_charts: {{{DAY_AHEAD['energy_charts']}}}, add: 0}}"
    past = await fetch(tariff("nordpool", fallback), "2026-03-11", "2026-03-15")
    assert_spot(past.import_price, "2026-03-11", "2026-03-15")
    assert [r.query.get("date") or r.query["end"] for r in services.requests] == [
        "2026-03-13",
        "2026-03-14",
        "2026-03-13",
    ]
    assert "only the last 60 days" in " ".join(past.notes)
    assert_spot(
        (await fetch(tariff("tibber", fallback), "2026-03-11", "2026-03-12")).export_price,
        "2026-03-11",
        "2026-03-12",
    )


async def test_a_failure_keeps_what_came_and_a_damaged_cache_is_replaced(fetch, services, tmp_path):
    async def one_day(request):
        if request.query["date"] != "2026-05-01":
            raise web.HTTPServiceUnavailable
        return await services.nordpool(request)

    services.override = one_day
    with pytest.raises(ConnectionError, match=r"HTTP 503.*run this again"):
        await fetch(tariff("nordpool"), "2026-05-01", "2026-05-03")
    services.override = None
    services.requests.clear()
    await fetch(tariff("nordpool"), "2026-05-01", "2026-05-03")
    assert len(services.requests) == 1
    next(tmp_path.glob("state/past_prices/*")).write_text('{"format": 1, "columns": {"a": 1}}')
    assert_spot(
        (await fetch(tariff("nordpool"), "2026-05-01", "2026-05-03")).import_price,
        "2026-05-01",
        "2026-05-03",
    )


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (both_ways(source("pvpc", "")), "publishes at about 20:30"),
        (both_ways(source("comed", "")), "final only in real time"),
    ],
    ids=["late", "real time"],
)
async def test_prices_that_a_replay_would_know_too_soon_get_a_note(text, note, fetch):
    assert note in (await fetch(text, "2026-01-10", "2026-01-11")).notes[-1]
