"""Failures, back-off, rate limits, restarts and secrets."""

import asyncio
import json
import logging
import socket
import subprocess
import sys
from datetime import time

import numpy as np
import pytest
from aiohttp import web
from aiohttp.test_utils import TestServer

from tests.adapters.feeds.conftest import JsonStore
from tests.adapters.feeds.services.stand_ins import HOUR, TOKEN, Services, iso, midnight
from tests.adapters.feeds.services.test_services import SOLAR, solar, tariff
from thetawatt.adapters.feeds.polling import http
from thetawatt.adapters.feeds.polling.fetcher import Fetcher
from thetawatt.config.errors import InputError

OLD_PRICES = '{"unix_seconds": [1700000000, 1700003600], "price": [1, 2], "unit": "EUR / MWh"}'
FAILURES = {
    "an error status": ({"status": 503}, "HTTP 503"),
    "a refused token": ({"status": 401}, "check the token"),
    "no body": ({"text": ""}, "empty reply"),
    "no rows": ({"text": '{"unix_seconds": [], "price": [], "unit": "EUR / MWh"}'}, ""),
    "an error in the body": ({"text": '{"errors": [{"message": "busy"}], "data": null}'}, "busy"),
    "a login page": ({"text": "<html><body>Sign in</body></html>"}, ""),
    "half a reply": ({"text": OLD_PRICES[:40]}, ""),
    "bytes": ({"body": bytes(range(256))}, ""),
    "old prices": ({"text": OLD_PRICES}, "nothing after 2023-11-15"),
    "too much": ({"body": b" " * (http.MAX_REPLY_BYTES + 1)}, "sent over"),
    "a redirect loop": ({"status": 302, "headers": {"Location": "/price"}}, "keeps redirecting"),
}


def most_in(times_s, period_s):
    return max(sum(t <= u < t + period_s for u in times_s) for t in times_s)


@pytest.mark.parametrize("failure", FAILURES)
async def test_a_failure_is_reported_and_the_last_good_prices_stay(failure, start, services, clock):
    feeds = start(tariff("energy_charts"))
    await feeds.refresh()
    good = feeds.data()
    response, words = FAILURES[failure]
    services.answer(**response)
    clock.advance(4 * HOUR)
    await feeds.refresh()
    (status,) = feeds.status()
    assert words in status.error
    assert "bug" not in status.error
    assert status.age_s == 4 * HOUR
    assert feeds.data() is good

    services.override = None
    clock.advance(300)
    await feeds.refresh()
    assert feeds.status()[0].error is None
    assert feeds.data().import_price.end_s[-1] == midnight("2026-05-14")


async def test_retries_back_off_across_restarts_with_one_warning(start, services, clock, caplog):
    services.answer(status=500)
    for _ in range(150):
        await start(tariff("entsoe")).refresh()
        clock.advance(60)
    assert list(np.diff(services.times_s) / 60) == [1, 2, 4, 8, 16, 30, 30, 30]
    assert len([r for r in caplog.records if r.levelno == logging.WARNING]) == 1


@pytest.mark.parametrize(("status", "is_asked_again"), [(500, True), (429, False)])
async def test_a_check_skips_the_back_off_but_not_a_requested_pause(
    status, is_asked_again, start, services, clock
):
    services.answer(status=status)
    await start(tariff("entsoe")).refresh()
    services.override = None
    clock.advance(5)
    feeds = start(tariff("entsoe"))
    await feeds.refresh(retry_failed=True)
    assert len(services.requests) == 1 + is_asked_again
    assert (feeds.status()[0].error is None) == is_asked_again


async def test_late_prices_are_asked_for_until_they_come(start, services, keep_up):
    services.published_at = time(16, 2)
    feeds = start(tariff("nordpool"))
    await keep_up(feeds, hours=4.5)
    assert feeds.status()[0].error is None
    await keep_up(feeds, hours=2.5)
    assert "Nord Pool is late" in feeds.status()[0].error
    assert feeds.data().import_price.end_s[-1] == midnight("2026-05-13")
    await keep_up(feeds, hours=0.1)
    assert feeds.status()[0].error is None
    assert feeds.data().import_price.end_s[-1] == midnight("2026-05-14")


async def test_the_site_files_publication_time_sets_the_first_try(start, services, keep_up):
    feeds = start(tariff("energy_charts") + "  published_at: '14:30'\n")
    await keep_up(feeds, hours=5.9)
    assert services.times_s[1:] == [midnight("2026-05-12") + 14.5 * HOUR]


async def test_a_restart_needs_no_call_and_new_fees_apply(start, services):
    before = start(tariff("entsoe"))
    await before.refresh()
    after = start(tariff("entsoe", "add: 0.1, tax_percent: 20"))
    expected = (before.data().import_price.values + 0.1) * 1.2
    assert after.data().import_price.values == pytest.approx(expected)
    await after.refresh()
    assert len(services.requests) == 1


@pytest.mark.parametrize(
    ("service", "old", "new"), [("nordpool", "se3", "se4"), ("tibber", TOKEN, "another-token")]
)
async def test_another_source_does_not_inherit_prices(service, old, new, start):
    await start(tariff(service)).refresh()
    assert len(start(tariff(service).replace(old, new)).data().import_price) == 0


async def test_fetching_the_same_prices_again_changes_nothing(start, services, clock):
    feeds = start(tariff("home_assistant"))
    await feeds.refresh()
    data = feeds.data()
    clock.advance(600)
    await feeds.refresh()
    assert len(services.requests) == 2
    assert feeds.data() is data


async def test_two_weeks_of_the_past_are_kept_and_no_more(start, store, clock, keep_up):
    feeds = start(tariff("energy_charts"))
    await keep_up(feeds, hours=24 * 20, step_s=12 * HOUR)
    kept_s = clock.now_s() - store.get("feeds.prices.import")["columns"]["import_price"][0][0]
    assert 14 <= kept_s / 86_400 <= 16
    assert clock.now_s() - feeds.data().import_price.start_s[0] >= 14 * 86_400


async def test_any_damage_to_the_stored_records_is_survived(start, store, clock):
    await start(tariff("energy_charts")).refresh()
    junk = None, "x", -1e300, 1e300, 10**400, [], [[1], [0], [2]], [None, 1], {"a": [[[1]]]}
    for key, text in dict(store.texts).items():
        record = json.loads(text)
        for damaged in [*junk, *(record | {field: value} for field in record for value in junk)]:
            other = JsonStore()
            other.put(key, damaged)
            feeds = start(tariff("energy_charts"), store=other)
            feeds.status()
            feeds.data()
    clock.advance(HOUR)
    await feeds.refresh()
    assert len(feeds.data().import_price)


@pytest.mark.parametrize("days", [-3, 400])
async def test_fetching_carries_on_after_the_clock_jumps(days, start, clock, keep_up):
    feeds = start(tariff("energi_data_service"))
    await feeds.refresh()
    clock.jump(days * 86_400)
    await keep_up(feeds, hours=0.1)
    assert np.isfinite(feeds.data().import_price.at(np.array([clock.now_s()])))
    assert feeds.status()[0].error is None
    assert feeds.status()[0].age_s < HOUR


async def test_solcasts_daily_calls_are_never_exceeded_by_restarts(start, services, clock):
    services.answer(status=500)
    for _ in range(100):
        await start(solar(SOLAR["solcast"])).refresh()
        clock.advance(1800)
    assert most_in(services.times_s, 86_400) == 10
    assert len(services.times_s) > 10


async def test_solcasts_calls_are_spread_over_the_day(start, services, keep_up):
    await keep_up(start(solar(SOLAR["solcast"])), hours=24, step_s=1800)
    assert list(np.diff(services.times_s[::2]) / HOUR) == [6, 6, 6]


async def test_a_call_is_on_record_before_it_is_made(start, services, store):
    async def look(request):
        seen.extend(json.loads(text)["calls_s"] for text in store.texts.values())
        return web.Response(status=500)

    seen = []
    services.override = look
    await start(tariff("awattar")).refresh()
    assert seen == [services.times_s]


@pytest.mark.parametrize("spelling", ["seconds", "date", "forecast.solar"])
async def test_a_requested_pause_is_kept_across_restarts(spelling, start, services, clock):
    header = {
        "seconds": {"Retry-After": "7200"},
        "date": {"Retry-After": "Tue, 12 May 2026 09:00:00 GMT"},
        "forecast.solar": {"X-Ratelimit-Retry-At": iso(clock.now_s() + 7200)},
    }[spelling]
    services.answer(status=429, headers=header)
    for _ in range(13):
        await start(tariff("entsoe")).refresh()
        clock.advance(600)
    assert list(np.diff(services.times_s)) == [7200]


async def test_many_sites_with_one_source_make_one_call(start, services):
    fetcher = Fetcher()
    text = tariff("energy_charts", "add: 0.FEE")
    sites = [
        start(text.replace("FEE", str(i)), fetcher=fetcher, store=JsonStore()) for i in range(9)
    ]
    await asyncio.gather(*(site.refresh() for site in sites[:5]))
    for site in sites[5:]:
        await site.refresh()
    assert len(services.requests) == 1
    prices = [site.data().import_price.values[0] for site in sites]
    assert np.diff(prices) == pytest.approx(0.1)


async def test_sites_with_different_areas_share_the_limit(start, services, keep_up):
    fetcher = Fetcher()
    texts = (tariff("energy_charts").replace("DE,", f"{area},") for area in ("DE", "NL", "BE"))
    sites = [start(text, fetcher=fetcher, store=JsonStore()) for text in texts]
    await keep_up(*sites, hours=0.01, step_s=6)
    assert "rate limit" in sites[2].status()[0].error
    await keep_up(*sites, hours=0.01, step_s=6)
    assert most_in(services.times_s, 60) == 2
    assert all(len(site.data().import_price) and not site.status()[0].error for site in sites)


async def test_a_hanging_service_holds_up_no_other_and_stops_cleanly(start, services):
    async def hang_on_prices(request):
        if request.path == "/price":
            await released.wait()
        return await services.open_meteo(request)

    released = asyncio.Event()
    services.override = hang_on_prices
    feeds = start(tariff("energy_charts") + f"forecast: {{solar: {{{SOLAR['open_meteo']}}}}}")
    running = asyncio.create_task(feeds.refresh())
    async with asyncio.timeout(20):
        while not len(feeds.data().pv_kw):  # noqa: ASYNC110
            await asyncio.sleep(0.01)
    assert not running.done()
    await feeds.close()
    await running
    names = [task.get_coro().__qualname__ for task in asyncio.all_tasks()]
    assert not [name for name in names if name.startswith(("Fetcher", "PolledFeed"))]
    released.set()


async def test_a_site_that_stops_leaves_a_shared_call_to_the_others(start, services):
    async def slowly(request):
        asked.set()
        await released.wait()
        return await services.energy_charts(request)

    asked, released, fetcher = asyncio.Event(), asyncio.Event(), Fetcher()
    services.override = slowly
    sites = [start(tariff("energy_charts"), fetcher=fetcher, store=JsonStore()) for _ in range(2)]
    refreshing = asyncio.gather(*(site.refresh() for site in sites))
    await asked.wait()
    await sites[0].close()
    released.set()
    await refreshing
    assert len(sites[1].data().import_price)


async def test_a_silent_service_times_out(start, services, monkeypatch):
    async def silent(request):
        await released.wait()

    released = asyncio.Event()
    monkeypatch.setattr(http, "TIMEOUT_S", 0.05)
    services.override = silent
    feeds = start(tariff("awattar"))
    await feeds.refresh()
    assert "took over" in feeds.status()[0].error


async def test_calls_that_never_connect_are_free_and_tried_again_soon(start, clock, keep_up):
    with socket.socket() as port:
        port.bind(("127.0.0.1", 0))
        feeds = start(tariff("awattar").replace("URL", f"http://127.0.0.1:{port.getsockname()[1]}"))
        await keep_up(feeds, hours=100 / 3600, step_s=5)  # five tries, where four an hour count
        assert "aWATTar cannot be reached" in feeds.status()[0].error
        runner = web.AppRunner(Services(clock).app)
        await runner.setup()
        await web.SockSite(runner, port).start()
        await keep_up(feeds, hours=60 / 3600, step_s=5)
        await runner.cleanup()
    assert feeds.status()[0].error is None
    assert len(feeds.data().import_price)


async def test_a_key_can_be_sent_as_a_query_parameter(start, services):
    source = "{url: 'URL/price?bzn=NL&start=2026-05-12', query: {end: {value: 2026-05-13}}}"
    feeds = start(f"prices: {{import: {{web: {source}}}, export: 0}}")
    await feeds.refresh()
    assert len(feeds.data().import_price) == 96


async def test_run_fetches_on_its_own(start, services):
    feeds = start(tariff("energy_charts"))
    running = asyncio.create_task(feeds.run())
    async with asyncio.timeout(20):
        while len(services.requests) < 2:  # noqa: ASYNC110
            await asyncio.sleep(0)
    running.cancel()
    await asyncio.wait([running])
    assert len(feeds.data().import_price)


async def test_neither_a_redirect_nor_a_page_link_leads_to_another_server(start, services, clock):
    other = Services(clock)

    async def link_elsewhere(request):
        page = json.loads((await services.octopus(request)).text)
        page["next"] = page["next"] and page["next"].replace(services.url, other.url)
        return web.json_response(page)

    async with TestServer(other.app, host="127.0.0.1") as server:
        other.url = f"http://127.0.0.1:{server.port}"
        services.answer(status=307, headers={"Location": f"{other.url}/v1-beta/gql"})
        feeds = start(tariff("tibber"))
        await feeds.refresh()
        assert "another server" in feeds.status()[0].error
        services.override = link_elsewhere
        feeds = start(tariff("octopus"))
        await feeds.refresh()
    assert len(feeds.data().import_price) == 8 * 48
    assert other.requests == []


async def test_a_redirect_on_the_same_server_is_followed(start, services):
    async def moved(request):
        services.override = None
        raise web.HTTPPermanentRedirect("/v1-beta/gql")

    services.override = moved
    feeds = start(tariff("tibber").replace("URL", "URL/old"))
    await feeds.refresh()
    assert len(feeds.data().import_price) == 96


async def test_endless_pages_are_cut_off(start, services):
    async def endless(request):
        page = json.loads((await services.octopus(request.clone(rel_url=first))).text)
        return web.json_response(
            page | {"next": f"{services.url}/?page={len(services.requests) + 1}"}
        )

    first = "/?period_from=2026-05-12T00:00Z&period_to=2026-05-12T12:00Z&page_size=100"
    services.override = endless
    feeds = start(tariff("octopus"))
    await feeds.refresh()
    assert "over 20 pages" in feeds.status()[0].error
    assert len(services.requests) == 20


@pytest.mark.parametrize("status", [200, 400, 401])
@pytest.mark.parametrize(
    "text",
    [tariff("entsoe"), tariff("tibber"), tariff("web"), solar(SOLAR["forecast_solar with a key"])],
    ids=["query", "bearer", "header", "path"],
)
async def test_a_token_that_the_service_echoes_is_never_shown(
    text, status, start, services, store, caplog
):
    caplog.set_level(logging.DEBUG, "thetawatt")
    services.answer(status=status, text=json.dumps({"errors": [{"message": f"bad {TOKEN[:-3]}"}]}))
    feeds = start(text)
    await feeds.refresh()
    assert feeds.status()[0].error
    assert TOKEN[:10] not in f"{feeds.status()} {caplog.text} {store.texts}"


async def test_a_missing_or_mangled_token_stops_the_start(start, monkeypatch):
    text = tariff("tibber").replace(TOKEN, "{env: TIBBER_TOKEN}")
    monkeypatch.delenv("TIBBER_TOKEN", raising=False)
    with pytest.raises(InputError, match=r"prices\.import.*TIBBER_TOKEN is not set"):
        start(text)
    monkeypatch.setenv("TIBBER_TOKEN", "two\nlines")
    with pytest.raises(InputError, match="copy it again"):
        start(text)


def test_no_http_library_is_loaded_until_a_call_is_made():
    code = "import sys, thetawatt.adapters.feeds.site_feeds; sys.exit('aiohttp' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
