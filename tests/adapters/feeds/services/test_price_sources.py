"""Each source file asks its service in the right way, and reads the right unit, clock and field."""

from datetime import date, datetime, timedelta

import numpy as np
import pytest

from tests.adapters.feeds.services.stand_ins import CET, HOUR, TOKEN, iso, midnight
from tests.adapters.feeds.services.suppliers import CHICAGO, LOGIN, LONDON, colour, kwh, retail
from tests.adapters.feeds.services.test_services import DAY_AHEAD
from thetawatt.config.price_sources import built_in, source_names

OAUTH = f"client_id: me, client_secret: {TOKEN}"
SIX = (
    "blue_off_peak: 0.11, blue_peak: 0.12, white_off_peak: 0.21, white_peak: 0.22, "
    "red_off_peak: 0.31, red_peak: 0.32"
)


def tempo(time_s):
    moment = datetime.fromtimestamp(time_s, CET)
    day = moment.date() - timedelta(moment.hour < 6)
    return colour(day) / 10 + (0.02 if 6 <= moment.hour < 22 else 0.01)


# Settings, the import and export price at a time, and the step in minutes.
DAILY = {
    "energyzero": ("", retail, kwh, 15),
    "easyenergy": ("", retail, kwh, 15),
    "frank_energie": ("country: be", retail, kwh, 15),
    "enever": (f"token: {TOKEN}, supplier: zp", retail, kwh, 15),
    "pvpc": ("", kwh, kwh, 60),
    "esios": (f"token: {TOKEN}", retail, kwh, 60),
    "omie": ("area: ES", kwh, kwh, 15),
    "tempo": (SIX, tempo, tempo, 60),
    "tempo_rte": (f"{SIX}, {OAUTH}", tempo, tempo, 60),
    "pse": ("", kwh, kwh, 15),
    "pstryk": (f"token: {TOKEN}", retail, kwh, 60),
    "ote": ("", kwh, kwh, 15),
    "elering": ("area: LV", kwh, kwh, 15),
    "spot_hinta": ("area: FI", kwh, kwh, 15),
    "porssisahko": ("", retail, retail, 15),
    "elprisetjustnu": ("area: SE3", kwh, kwh, 15),
    "hvakosterstrommen": ("area: NO1", kwh, kwh, 60),
    "ostrom": (f"{OAUTH}, zip: 01067", retail, retail, 60),
    "ews": (f"api_key: {TOKEN}", retail, retail, 15),
    "smartenergy": ("", retail, retail, 15),
    "ekz": ("", kwh, kwh, 15),
    "ckw": ("", kwh, kwh, 15),
    "home_assistant_nordpool": (f"token: {TOKEN}, area: se3, currency: SEK", kwh, kwh, 15),
    "home_assistant_tibber": (f"token: {TOKEN}, currency: NOK", retail, retail, 15),
    "home_assistant_energyzero": (f"token: {TOKEN}", kwh, kwh, 60),
    "home_assistant_easyenergy": (f"token: {TOKEN}", kwh, kwh, 60),
}
INTELLIGENT = "product: IOG-SMB-VAR-24-10-29, region: C"


def source(name, settings, folder=None):
    folder = ("/ha" if name.startswith("home_") else f"/{name}") if folder is None else folder
    return f"{name}: {{base_url: 'URL{folder}', {settings}}}"


def both_ways(source):
    return f"prices: {{import: {{{source}}}, export: {{same_source: true}}}}"


def in_london(*clocks):
    return np.array(
        [datetime.fromisoformat(f"2026-05-{c}").replace(tzinfo=LONDON).timestamp() for c in clocks]
    )


def test_every_source_is_tested_and_says_what_it_is_founded_on():
    tested = {*DAILY, *DAY_AHEAD, "amber", "aemo", "comed", "octopus_intelligent"}
    for name in source_names():
        file = built_in(name)
        assert name in tested
        assert all((file.where, file.gives, file.founded))


@pytest.mark.parametrize("name", DAILY)
@pytest.mark.parametrize("day", [date(2026, 3, 29), date(2026, 10, 25)], ids=["short", "long"])
async def test_a_day_with_a_clock_change_comes_when_it_is_published(
    name, day, start, services, clock
):
    settings, paid, earned, minutes = DAILY[name]
    eve, after = day - timedelta(1), day + timedelta(1)
    services.published_at = services.published_at.replace(hour=21)  # later than any is due
    clock.jump(midnight(eve) + 21 * HOUR - clock.now_s())
    feeds = start(
        both_ways(source(name, settings)).replace("prices: {", "prices: {published_at: '20:30', ")
    )
    await feeds.refresh()
    assert feeds.status()[0].error is None
    assert (
        feeds.status()[0].covers_until_s
        == midnight(day) + (paid is tempo) * (5 if day.month == 3 else 7) * HOUR
    )

    clock.advance(3 * HOUR - 1 if name == "enever" else HOUR)
    await feeds.refresh(retry_failed=True)
    assert feeds.status()[0].error is None
    first = eve - timedelta(6 * built_in(name).has_history)
    times_s = np.arange(midnight(first), midnight(after), minutes * 60.0)
    for series, price in ((feeds.data().import_price, paid), (feeds.data().export_price, earned)):
        for into_s in (0, minutes * 60 - 1):
            assert series.at(times_s + into_s) == pytest.approx([price(t) for t in times_s])


async def test_comed_is_real_time_for_the_past_and_day_ahead_from_now(start, clock):
    clock.jump(datetime(2026, 5, 31, 17, 11, tzinfo=CHICAGO).timestamp() - clock.now_s())
    feeds = start(both_ways(source("comed", "")))
    await feeds.refresh()
    assert feeds.status()[0].error is None
    times_s = clock.now_s() + np.array([-20 * HOUR, -61, 0, 7 * HOUR, 30 * HOUR])
    expected = [kwh(times_s[0] - 60), kwh(times_s[1]), 0.155, -0.015, 0.215]
    assert feeds.data().import_price.at(times_s) == pytest.approx(expected)


async def test_aemo_is_actual_up_to_the_present_interval_and_forecast_after(start, clock):
    clock.advance(60)
    feeds = start(both_ways(source("aemo", "area: sa1")))
    await feeds.refresh()
    times_s = clock.now_s() + np.array([-12 * HOUR, -61, 0, 240, 23 * HOUR])
    expected = [*map(kwh, times_s[:3]), 0.077, 0.077]
    assert feeds.data().import_price.at(times_s) == pytest.approx(expected)


async def test_an_octopus_product_with_day_and_night_rates(start):
    feeds = start(both_ways(source("octopus", INTELLIGENT, "")))
    await feeds.refresh()
    times_s = in_london("12 23:29", "12 23:30", "13 05:29", "13 05:30", "19 01:00")
    assert feeds.data().import_price.at(times_s) == pytest.approx([0.28, 0.07, 0.07, 0.28, 0.07])


async def test_dispatches_come_and_go_and_an_expired_login_is_renewed(start, services, clock):
    async def prices_after_five_minutes():
        clock.advance(300)
        await feeds.refresh()
        times_s = in_london("12 13:59", "12 14:00", "12 14:59", "12 15:00", "12 18:10")
        return (feeds.data().import_price.at(times_s) * 100).round().tolist()

    smart, boost = in_london("12 14:10", "12 14:40"), in_london("12 18:00", "12 19:00")
    planned = [
        {"start": iso(a), "end": iso(b), "type": kind}
        for kind, (a, b) in {"SMART": smart, "BOOST": boost}.items()
    ]
    feeds = start(both_ways(source("octopus_intelligent", f"{INTELLIGENT}, api_key: {TOKEN}", "")))
    assert await prices_after_five_minutes() == [28] * 5
    services.suppliers.dispatches = planned
    assert await prices_after_five_minutes() == [28, 7, 7, 28, 28]
    assert feeds.data().export_price.at(smart) == pytest.approx(0.28)

    services.suppliers.login = "another-login"
    assert await prices_after_five_minutes() == [28] * 5
    assert "has expired" in feeds.status()[0].error
    assert LOGIN[:10] not in feeds.status()[0].error
    assert await prices_after_five_minutes() == [28, 7, 7, 28, 28]
    services.suppliers.dispatches = []
    assert await prices_after_five_minutes() == [28] * 5
    assert feeds.status()[0].error is None


async def test_dispatches_are_cheap_for_six_hours_from_midday(start, services, clock):
    async def prices(*spans):
        services.suppliers.dispatches = [
            {"start": iso(a), "end": iso(b), "type": "SMART"}
            for a, b in (in_london(*span) for span in spans)
        ]
        await feeds.refresh()
        times_s = in_london("12 21:00", "12 22:00", "13 02:00", "13 08:00", "13 12:30", "13 15:00")
        return (feeds.data().import_price.at(times_s) * 100).round().tolist()

    feeds = start(both_ways(source("octopus_intelligent", f"{INTELLIGENT}, api_key: {TOKEN}", "")))
    later = ("12 20:00", "12 23:00"), ("13 08:00", "13 13:00"), ("13 15:00", "13 16:00")
    assert await prices(("12 14:00", "12 18:00"), *later) == [7, 28, 7, 28, 28, 7]
    clock.advance(in_london("12 19:00")[0] - clock.now_s())
    assert await prices(*later) == [7, 28, 7, 28, 28, 7]


async def test_enever_keeps_to_a_few_calls_a_day(start, services, keep_up):
    feeds = start(both_ways(source("enever", DAILY["enever"][0])))
    await keep_up(feeds, hours=72, step_s=1800)
    assert len(services.requests) == 1 + 3 * 2
    assert feeds.status()[0].error is None
