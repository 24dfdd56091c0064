"""Services that are busy, partial, provisional or down, and sources that stand in for them."""

import json

import numpy as np
import pytest
from aiohttp import web

from tests.adapters.feeds.services.stand_ins import HOUR, TOKEN, iso, midnight, spot
from tests.adapters.feeds.services.test_price_sources import both_ways, source
from tests.adapters.feeds.services.test_services import DAY_AHEAD, SOLAR, assert_spot, solar, tariff

AMBER = both_ways(source("amber", f"token: {TOKEN}, site_id: 01ABC", ""))
TODAY_S, TOMORROW_S = midnight("2026-05-12"), midnight("2026-05-13")


def price_now(feeds, clock):
    return feeds.data().import_price.at(np.array([clock.now_s()]))[0]


async def test_amber_is_asked_again_until_the_present_price_is_confirmed(
    start, services, clock, keep_up
):
    async def late(request):
        start_s, into_s = divmod(clock.now_s(), 300)
        row = {"type": "CurrentInterval", "duration": 5, "channelType": "general"}
        row |= {"startTime": iso(start_s * 300 + 1), "endTime": iso(start_s * 300 + 300)}
        return web.json_response(
            [row | {"estimate": into_s < 35, "perKwh": 20 if into_s < 35 else 1500}]
        )

    services.override = late
    clock.advance(30)
    feeds = start(AMBER.replace("{same_source: true}", "0"))
    await keep_up(feeds, hours=10 / 3600, step_s=2)
    assert price_now(feeds, clock) == 15
    await keep_up(feeds, hours=240 / 3600, step_s=2)
    assert len(services.requests) == 2


async def test_amber_without_feed_in_keeps_its_import_price(start, services, clock):
    async def general_only(request):
        rows = json.loads((await services.amber(request)).text)
        return web.json_response([row for row in rows if row["channelType"] == "general"])

    services.override = general_only
    feeds = start(AMBER)
    await feeds.refresh()
    assert price_now(feeds, clock) == pytest.approx(spot(clock.now_s()) / 1000 + 0.2)
    assert "write `export: 0`" in feeds.status()[0].error


@pytest.mark.parametrize(("status", "pause_s"), [(429, 90), (500, 60)])
async def test_the_reset_of_a_rate_limit_counts_only_when_it_was_hit(
    status, pause_s, start, services, keep_up
):
    services.answer(status=status, headers={"RateLimit-Reset": "90"})
    await keep_up(start(AMBER), hours=100 / 3600, step_s=10)
    assert list(np.diff(services.times_s)) == [pause_s]


@pytest.mark.parametrize(("body", "calls"), [("", 2), ('{"error_code": "TooManyRequests"}', 1)])
async def test_a_busy_solcast_is_told_from_a_spent_quota(
    body, calls, start, services, store, keep_up
):
    feeds = start(solar(SOLAR["solcast"].replace(", west-2", "")))
    services.answer(status=429, text=body)
    await feeds.refresh()
    services.override = None
    await keep_up(feeds, hours=0.1)
    assert len(services.requests) == calls
    assert bool(len(feeds.data().pv_kw)) == (calls == 2)
    assert [len(json.loads(v)["calls_s"]) for k, v in store.texts.items() if "calls" in k] == [1]


async def test_an_error_for_tomorrow_is_shown_and_the_past_still_comes(start, services, clock):
    async def not_tomorrow(request):
        if request.query["date"] == "2026-05-13":
            raise web.HTTPInternalServerError
        return await services.nordpool(request)

    services.override = not_tomorrow
    clock.advance(5 * HOUR)
    feeds = start(tariff("nordpool"))
    await feeds.refresh()
    assert "HTTP 500" in feeds.status()[0].error
    assert_spot(feeds.data().import_price, "2026-05-05", "2026-05-13")


async def test_two_entities_give_today_and_tomorrow(start, services):
    async def rates(request):
        name = request.path.rpartition("/")[2]
        if name not in days_s:
            raise web.HTTPNotFound
        rows = [
            {"start": iso(t), "end": iso(t + 1800), "value_inc_vat": spot(t) / 1000}
            for t in days_s[name]
        ]
        return web.json_response({"entity_id": name, "attributes": {"rates": rows}})

    async def fetched(entities):
        text = tariff("home_assistant").replace("sensor.nordpool", f"[{entities}], unit: GBP/kWh")
        await (feeds := start(text)).refresh()
        return feeds

    days_s = {"event.empty": []} | {
        name: range(t, t + 86_400, 1800)
        for name, t in (("event.today", TODAY_S), ("event.next", TOMORROW_S))
    }
    services.override = rates
    assert_spot(
        (await fetched("event.today, event.next")).data().import_price, "2026-05-12", "2026-05-14"
    )
    assert (await fetched("event.today, event.empty")).status()[0].error is None
    assert (
        "has no entity event.nope" in (await fetched("event.today, event.nope")).status()[0].error
    )


@pytest.mark.parametrize(("own_fees", "added"), [("", 0.1), ("add: 0.3", 0.3)])
async def test_a_fallback_fills_in_only_while_the_first_source_lacks_prices(
    own_fees, added, start, services, clock
):
    async def charts_are_down(request):
        if request.path == "/price":
            raise web.HTTPNotFound
        return await services.awattar(request)

    fallback = f"add: 0.1, fallback: {{awattar: {{{DAY_AHEAD['awattar']}}}, {own_fees}}}"
    feeds = start(tariff("energy_charts", fallback))
    await feeds.refresh()
    services.override = charts_are_down
    clock.advance(6 * HOUR)
    await feeds.refresh()
    first, second = feeds.status()
    assert "has no data for these days" in first.error
    assert (second.name, second.error) == ("prices.import.fallback", None)
    spots = [spot(t) / 1000 for t in (TOMORROW_S - 1, TOMORROW_S)]
    paid = feeds.data().import_price.at(np.array([TOMORROW_S - 1, TOMORROW_S]))
    assert paid - spots == pytest.approx([0.1, added])
    assert_spot(feeds.data().export_price, "2026-05-05", "2026-05-14")


@pytest.mark.parametrize("kind", ["file", "web"])
@pytest.mark.parametrize(
    ("zeros_from_h", "zeros_to_h", "known_h"),
    [(24, 48, 24), (21, 48, 24), (25, 48, 25), (34, 40, 48), (42, 48, 48)],
)
async def test_a_tomorrow_of_zeros_is_not_a_price_but_a_few_hours_are(
    kind, zeros_from_h, zeros_to_h, known_h, start, services, tmp_path
):
    rows = (
        f"{iso(TODAY_S + h * HOUR)},{0 if zeros_from_h <= h < zeros_to_h else 0.3}\n"
        for h in range(48)
    )
    (tmp_path / "p.csv").write_text(text := "time,price\n" + "".join(rows))
    services.answer(text=text)
    place = "p.csv" if kind == "file" else "URL"
    feeds = start(f"prices: {{import: {{{kind}: {place}, add: 0.1}}, export: 0}}")
    await feeds.refresh()
    assert feeds.data().import_price.end_s[-1] == TODAY_S + known_h * HOUR


@pytest.mark.parametrize(
    ("published_at", "paid", "known_h"), [("13:00", 0, 24), ("08:00", 0, 48), ("13:00", 0.3, 48)]
)
async def test_site_data_may_be_free_once_published_and_its_export_unpaid(
    published_at, paid, known_h, start, tmp_path
):
    rows = (
        f"{iso(TODAY_S + h * HOUR)},{'0.3,0.1' if h < 24 else f'{paid},0'},1\n" for h in range(48)
    )
    (tmp_path / "s.csv").write_text("time,import_price,export_price,load_kw\n" + "".join(rows))
    data = start(f"forecast: {{file: s.csv}}\nprices: {{published_at: '{published_at}'}}").data()
    assert (len(data.import_price), len(data.export_price), len(data.load_kw)) == (
        known_h,
        known_h,
        48,
    )
