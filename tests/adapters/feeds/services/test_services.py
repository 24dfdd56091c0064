"""Each service is asked in its own way, and its reply reaches the planner in our units."""

import numpy as np
import pytest

from tests.adapters.feeds.services.stand_ins import HOUR, TOKEN, midnight, spot

MAPPING = "mapping: {records: rates, start: at, value: net.mwh}, unit: EUR/MWh"
DAY_AHEAD = {
    "entsoe": f"area: de_lu, token: {TOKEN}, base_url: 'URL'",
    "nordpool": "area: se3, base_url: 'URL'",
    "energy_charts": "area: DE, base_url: 'URL/'",
    "awattar": "area: at, base_url: 'URL'",
    "energi_data_service": "area: DK2, currency: EUR, base_url: 'URL'",
    "octopus": "product: AGILE-24-10-01, region: c, base_url: 'URL'",
    "web": f"url: 'URL/days/{{year}}-{{month}}-{{day}}.json', {MAPPING}, "
    f"headers: {{X-Api-Key: {TOKEN}}}",
    "tibber": f"token: {TOKEN}, base_url: 'URL'",
    "home_assistant": f"entity: sensor.nordpool, token: {TOKEN}, base_url: 'URL'",
}
WITHOUT_PAST = "tibber", "home_assistant"
PLANES = "[{kwp: 4, tilt: 30, facing: east}, {kwp: 6, tilt: 45.5, facing: 225}]"
ROOF = f"latitude: 52.5, longitude: 13.4, planes: {PLANES}, base_url: 'URL'"
SOLAR = {
    "forecast_solar": f"forecast_solar: {{{ROOF}}}",
    "forecast_solar with a key": f"forecast_solar: {{{ROOF}, api_key: {TOKEN}}}",
    "open_meteo": f"open_meteo: {{{ROOF}, efficiency: 1}}",
    "solcast": f"solcast: {{api_key: {TOKEN}, resource_ids: [east-1, west-2], base_url: 'URL'}}",
}


def tariff(service, fees=""):
    source = f"{service}: {{{DAY_AHEAD[service]}}}"
    return f"prices:\n  import: {{{source}, {fees}}}\n  export: {{same_source: true}}\n"


def solar(source):
    return f"prices: {{import: 0.3, export: 0.1}}\nforecast: {{solar: {{{source}}}}}\n"


def assert_spot(series, from_day, to_day):
    times_s = np.arange(midnight(from_day), midnight(to_day), 1800.0)
    assert series.at(times_s) == pytest.approx([spot(t) / 1000 for t in times_s])
    assert series.end_s[-1] == midnight(to_day)


@pytest.mark.parametrize("service", DAY_AHEAD)
async def test_today_and_the_past_come_at_once_and_tomorrow_when_published(service, start, clock):
    feeds = start(tariff(service))
    await feeds.refresh()
    assert [(s.name, s.error, s.age_s) for s in feeds.status()] == [("prices.import", None, 0)]
    first_day = "2026-05-12" if service in WITHOUT_PAST else "2026-05-05"
    assert_spot(feeds.data().export_price, first_day, "2026-05-13")

    clock.advance(8 * HOUR)
    await feeds.refresh()
    assert_spot(feeds.data().export_price, first_day, "2026-05-14")
    assert feeds.status()[0].covers_until_s == midnight("2026-05-14")


@pytest.mark.parametrize("service", DAY_AHEAD)
@pytest.mark.parametrize(
    ("day", "next_day", "hours"),
    [("2026-03-29", "2026-03-30", 23), ("2026-10-25", "2026-10-26", 25)],
)
async def test_a_day_with_a_clock_change_is_whole(service, day, next_day, hours, start, clock):
    clock.jump(midnight(day) - 4 * HOUR - clock.now_s())
    feeds = start(tariff(service))
    await feeds.refresh()
    prices = feeds.data().export_price.between(midnight(day), np.inf)
    assert (prices.end_s - prices.start_s).sum() == hours * HOUR
    assert_spot(prices, day, next_day)


@pytest.mark.parametrize("service", [s for s in DAY_AHEAD if s not in ("web", "home_assistant")])
async def test_a_day_of_good_service_takes_few_calls(service, start, services, keep_up):
    feeds = start(tariff(service))
    await feeds.refresh()
    services.requests.clear()
    await keep_up(feeds, hours=24, step_s=300)
    assert 3 <= len(services.requests) <= 7


@pytest.mark.parametrize("home", ["", ", home_id: abc-1"])
async def test_tibber_gives_the_total_for_import_and_energy_for_export(home, start, services):
    feeds = start(tariff("tibber").replace("'URL'", "'URL'" + home))
    await feeds.refresh()
    data = feeds.data()
    assert data.import_price.values == pytest.approx(data.export_price.values + 0.2)
    assert len(data.import_price) == 96
    assert len(services.requests) == 1


async def test_danish_prices_are_in_kroner_by_default(start, clock):
    feeds = start(tariff("energi_data_service").replace("currency: EUR,", ""))
    await feeds.refresh()
    price = feeds.data().import_price.at(np.array([clock.now_s()]))
    assert price == pytest.approx(spot(clock.now_s()) * 7.5 / 1000)


async def test_an_octopus_rate_with_no_end_covers_the_longest_horizon(start, services, clock):
    rate = '{"valid_from": "2024-01-01T00:00:00Z", "valid_to": null, "value_inc_vat": 15.0}'
    services.answer(text=f'{{"count": 1, "next": null, "results": [{rate}]}}')
    feeds = start(tariff("octopus", "add_by_time: [{from: 4pm, to: 7pm, price: 0.1}]"))
    for _ in range(2):
        await feeds.refresh()
        times_s = clock.now_s() + np.array([0, 8, 168]) * HOUR
        assert feeds.data().import_price.at(times_s) == pytest.approx([0.15, 0.25, 0.15])
        assert len(feeds.data().import_price) < 100
        clock.advance(72 * HOUR)


async def test_amber_finds_the_site_and_follows_each_interval(start, services, clock, keep_up):
    source = f"amber: {{token: {TOKEN}, base_url: 'URL'}}"
    feeds = start(f"prices: {{import: {{{source}}}, export: {{same_source: true}}}}")
    await keep_up(feeds, hours=0.25, step_s=10)
    times_s = clock.now_s() + np.arange(-23.0, 23) * HOUR
    earned = np.array([spot(t) / 1000 for t in times_s])
    assert feeds.data().export_price.at(times_s) == pytest.approx(earned)
    assert feeds.data().import_price.at(times_s) == pytest.approx(earned + 0.2)
    assert [t % 300 for t in services.times_s] == [0, 0, 30, 30, 30]


async def test_amber_with_two_sites_asks_which(start, services):
    services.answer(text='[{"id": "01A", "status": "active"}, {"id": "01B", "status": "active"}]')
    feeds = start("prices: {import: {amber: {token: x1, base_url: 'URL'}}, export: 0}")
    await feeds.refresh()
    assert "set site_id to one of 01A, 01B" in feeds.status()[0].error


@pytest.mark.parametrize("service", SOLAR)
async def test_roof_planes_add_up(service, start):
    feeds = start(solar(SOLAR[service]))
    await feeds.refresh()
    assert [(s.name, s.error) for s in feeds.status()] == [
        ("forecast.solar.1", None),
        ("forecast.solar.2", None),
    ]
    edges_s = midnight("2026-05-12") + (2 + np.array([8.0, 16, 32, 40])) * HOUR
    assert feeds.data().pv_kw.mean_over(edges_s) == pytest.approx([5, 0, 5])


async def test_compass_bearings_become_degrees_from_south(start, services):
    await start(solar(SOLAR["forecast_solar"])).refresh()
    await start(solar(SOLAR["open_meteo"])).refresh()
    azimuths = [r.match_info.get("azimuth") or r.query["azimuth"] for r in services.requests]
    assert sorted(azimuths) == ["-90", "-90", "45", "45"]


async def test_the_inverter_caps_the_solar_forecast(start):
    feeds = start(solar(SOLAR["open_meteo"] + ", max_kw: 4.2"))
    await feeds.refresh()
    assert feeds.data().pv_kw.values.max() == 4.2


async def test_a_missing_plane_leaves_a_gap_rather_than_half_the_roof(start):
    feeds = start(solar(SOLAR["solcast"].replace("west-2", "unknown")))
    await feeds.refresh()
    assert [bool(s.error) for s in feeds.status()] == [False, True]
    assert len(feeds.data().pv_kw) == 0
