"""Site data and single series from files and MQTT topics, and the history's seed."""

import asyncio
import json
import os
import sys
from pathlib import Path
from threading import current_thread

import aiomqtt
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.adapters.feeds.services.stand_ins import HOUR, iso
from thetawatt.adapters.feeds.polling.fetcher import Fetcher
from thetawatt.adapters.feeds.replay import replay_shift_s, replayed
from thetawatt.adapters.mqtt.bus import Message
from thetawatt.adapters.mqtt.link import MqttLink
from thetawatt.config.errors import InputError
from thetawatt.config.sections.mqtt import MqttSettings
from thetawatt.controller.model.series import Series

WEEK = 168 * HOUR
FIXED = "prices: {import: 0.3, export: 0.1}\n"


def rows(from_s, hours, price=0.3):
    values = {"import_price": price, "export_price": 0.1, "load_kw": 0.5, "pv_kw": 2}
    return [{"time": iso(from_s + hour * HOUR)} | values for hour in range(hours)]


def write(path, records, without=()):
    names = [name for name in records[0] if name not in without]
    lines = [names, *([str(record[name]) for name in names] for record in records)]
    path.write_text("".join(",".join(line) + "\n" for line in lines))


def value(series, time_s):
    return series.at(np.array([time_s]))[0]


class FakeBus:
    connected = False
    problem = None

    def __init__(self):
        self.handlers = {}

    def subscribe(self, topic, handler):
        self.handlers[topic] = handler

    def deliver(self, topic, document, retained=False):
        payload = document if isinstance(document, bytes) else json.dumps(document).encode()
        self.handlers[topic](Message(topic, payload, retained))


@pytest.fixture
def csv(tmp_path):
    return tmp_path / "site.csv"


async def test_a_file_s_forecast_columns_reach_the_forecaster(start, csv, clock):
    given = {"import_price_forecast": 0.4, "export_price_forecast": 0.2, "pv_forecast_kw": 3}
    write(csv, [row | given for row in rows(clock.now_s(), 24)])
    data = start("forecast: {file: site.csv}").data()
    columns = data.import_price, data.import_price_forecast, data.export_price_forecast, data.pv_kw
    assert [value(column, clock.now_s()) for column in columns] == [0.3, 0.4, 0.2, 3]


async def test_a_changed_file_replaces_the_future_and_keeps_the_past(start, csv, clock):
    began_s = clock.now_s()
    write(csv, rows(began_s, 48))
    feeds = start("forecast: {file: site.csv}")
    data = feeds.data()
    clock.advance(2 * HOUR)
    await feeds.refresh()
    assert feeds.data() is data

    write(csv, rows(clock.now_s(), 24, price=0.45))
    await feeds.refresh()
    prices = feeds.data().import_price
    assert (value(prices, began_s), value(prices, clock.now_s())) == (0.3, 0.45)
    assert prices.end_s[-1] == feeds.status()[0].covers_until_s == began_s + 26 * HOUR


async def test_a_fleet_takes_up_new_prices_in_turns_unless_a_site_has_run_out(start, csv, clock):
    write(csv, rows(clock.now_s(), 2))
    fetcher, text = Fetcher(), "forecast: {file: site.csv}"
    last = start(text, fetcher=fetcher)
    last.data()
    write(csv, rows(clock.now_s(), 3))
    others = [start(text, fetcher=fetcher) for _ in range(60)]
    clock.advance(2 * HOUR)

    def have_it(*sites):
        return sum(value(each.data().import_price, clock.now_s()) == 0.45 for each in sites)

    assert have_it(*others) == 0
    write(csv, rows(clock.now_s(), 3, price=0.45))
    for feeds in (*others, last):
        await feeds.refresh()
    assert 30 < have_it(*others) < 50
    assert have_it(last)
    clock.advance(1)
    assert have_it(*others) == 60


@pytest.mark.parametrize(("major", "is_on_the_loop"), [(8, True), (0, False)], ids=["disk", "NFS"])
async def test_only_a_local_disk_is_asked_from_the_loop(
    major, is_on_the_loop, start, csv, clock, monkeypatch
):
    write(csv, rows(clock.now_s(), 24))
    feeds, threads, stat = start("forecast: {file: site.csv}"), set(), Path.stat
    monkeypatch.setattr(sys, "platform", "linux")
    monkeypatch.setattr(os, "major", lambda _: major)
    monkeypatch.setattr(Path, "stat", lambda p, **k: threads.add(current_thread()) or stat(p, **k))
    await feeds.refresh()
    assert [thread is current_thread() for thread in threads] == [is_on_the_loop]
    write(csv, rows(clock.now_s(), 24, price=0.45))
    await feeds.refresh()
    assert value(feeds.data().import_price, clock.now_s()) == 0.45


@pytest.mark.parametrize("damage", [lambda p: p.unlink(), lambda p: p.write_text("time,imp")])
async def test_a_file_that_breaks_keeps_its_data_until_it_is_mended(damage, start, csv, clock):
    write(csv, rows(clock.now_s(), 24))
    feeds = start("forecast: {file: site.csv}")
    data = feeds.data()
    damage(csv)
    await feeds.refresh()
    await feeds.refresh()
    assert "site.csv" in feeds.status()[0].error
    assert feeds.data() is data
    write(csv, rows(clock.now_s(), 24, price=0.25))
    await feeds.refresh()
    assert feeds.status()[0].error is None
    assert value(feeds.data().import_price, clock.now_s()) == 0.25


async def test_a_file_of_tomorrow_alone_keeps_the_rest_of_today(start, csv, clock):
    write(csv, rows(clock.now_s(), 24))
    feeds = start("forecast: {file: site.csv}")
    write(csv, rows(clock.now_s() + 12 * HOUR, 24, price=0.45))
    await feeds.refresh()
    assert list(feeds.data().import_price.values) == [0.3] * 12 + [0.45] * 24


async def test_a_file_that_stops_short_of_the_present_gets_time_to_be_finished(start, csv, clock):
    records = rows(clock.now_s() - 24 * HOUR, 48)
    write(csv, records)
    feeds = start("forecast: {file: site.csv}")
    write(csv, records[:10])
    for wait_s, is_stale in ((0, False), (8, False), (3, True)):
        clock.advance(wait_s)
        await feeds.refresh()
        assert np.isnan(value(feeds.data().import_price, clock.now_s())) == is_stale
        assert bool(feeds.status()[0].error) == is_stale


async def test_a_forecast_in_watts_does_not_pass_for_kilowatts(start, csv, clock):
    write(csv, [row | {"load_kw": 450} for row in rows(clock.now_s(), 24)])
    for section in ("{file: site.csv}", "{load: {file: site.csv}}"):
        with pytest.raises(InputError, match="line 2: 'load_kw' comes to 450 kW"):
            start(f"{FIXED}forecast: {section}")
    feeds = start("forecast: {file: site.csv}\ngrid: {max_import_kw: 500}")
    assert value(feeds.data().load_kw, clock.now_s()) == 450


async def test_a_broken_file_that_comes_back_stale_is_not_said_to_work(start, csv, clock, caplog):
    write(csv, rows(clock.now_s() - WEEK, 24))
    feeds = start("forecast: {file: site.csv}")
    csv.unlink()
    await feeds.refresh()
    write(csv, rows(clock.now_s() - WEEK, 48))
    await feeds.refresh()
    assert "is stale" in caplog.messages[-1]


async def test_a_file_that_runs_out_is_stale(start, csv, clock):
    write(csv, rows(clock.now_s(), 3))
    feeds = start("forecast: {file: site.csv}")
    assert len(feeds.data().import_price) == 3
    clock.advance(3 * HOUR)
    await feeds.refresh()
    assert len(feeds.data().import_price) == 0
    assert "stale" in feeds.status()[0].error
    assert "forecast.replay" in feeds.status()[0].error


async def test_an_old_file_is_replayed_only_on_request(start, csv, clock):
    write(
        csv,
        rows(clock.now_s() - 50 * WEEK, 1, price=0.9) + rows(clock.now_s() - 50 * WEEK + HOUR, 167),
    )
    assert len(start("forecast: {file: site.csv}").data().import_price) == 0
    feeds = start("forecast: {file: site.csv, replay: true}")
    for _ in range(3):
        times_s = clock.now_s() + np.array([-1.0, 0, 1]) * HOUR
        assert list(feeds.data().import_price.at(times_s)) == [0.3, 0.9, 0.3]
        assert feeds.status()[0].error is None
        clock.advance(3 * WEEK)


@given(hours=st.integers(168, 1000), now_h=st.integers(-5000, 5000))
def test_the_replayed_forecast_and_the_simulator_see_the_same_row(hours, now_h):
    series = Series.on_edges(np.arange(hours + 1) * HOUR, np.arange(hours))
    looped = replayed(series, now_h * HOUR, 48 * HOUR)
    for time_s in (now_h + np.arange(-40.0, 40, 7)) * HOUR:
        shift_s = replay_shift_s(0, hours * HOUR, time_s)
        assert shift_s % WEEK == 0
        assert value(looped, time_s) == value(series, time_s - shift_s)


async def test_a_tariff_replaces_the_files_prices(start, csv, clock):
    write(csv, rows(clock.now_s(), 24), without=["export_price"])
    data = start("forecast: {file: site.csv}\nprices: {import: 0.5, export: 0}").data()
    columns = data.import_price, data.export_price, data.load_kw, data.pv_kw
    assert [value(column, clock.now_s()) for column in columns] == [0.5, 0, 0.5, 2]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "prices.import: is missing"),
        ("prices: {import: 0.3}", "prices.export: is missing"),
        ("forecast: {file: absent.csv}", "absent.csv: no such file"),
        ("forecast: {file: site.csv}", "no export_price column; add it, or set prices.export"),
        ("forecast: {topic: plans}", "forecast.topic: a topic needs a broker"),
        (FIXED + "forecast: {load: {mqtt: plans}}", "forecast.load: a topic needs a broker"),
    ],
)
async def test_what_the_user_must_mend_stops_the_start(text, words, start, csv, clock):
    write(csv, rows(clock.now_s(), 24), without=["export_price"])
    with pytest.raises(InputError, match=words):
        start(text)


async def test_single_series_come_from_files(start, tmp_path, clock):
    times = [iso(clock.now_s() + hour * HOUR) for hour in range(3)]
    (tmp_path / "spot.csv").write_text("time,price\n" + "".join(f"{t},80\n" for t in times))
    (tmp_path / "load.csv").write_text("time,load [W]\n" + "".join(f"{t},750\n" for t in times))
    data = start(
        "prices: {import: {file: {path: spot.csv, unit: EUR/MWh}, add: 0.2},"
        " export: {same_source: true}}\nforecast: {load: {file: load.csv}}"
    ).data()
    columns = data.import_price, data.export_price, data.load_kw
    assert [value(c, clock.now_s()) for c in columns] == pytest.approx([0.28, 0.08, 0.75])


@pytest.mark.parametrize(
    ("names", "cure"), [("power,note", "give `unit:`"), ("a (W),b (W)", "`select: {column: …}`")]
)
async def test_a_cure_names_a_setting_rather_than_an_option(names, cure, start, csv, clock):
    last = "x" if "note" in names else 2
    times = [iso(clock.now_s() + hour * HOUR) for hour in range(3)]
    csv.write_text(f"time,{names}\n" + "".join(f"{time},1,{last}\n" for time in times))
    with pytest.raises(InputError, match=cure):
        start(FIXED + "forecast: {load: {file: site.csv}}")


async def test_messages_add_up_survive_bad_ones_and_outlive_a_restart(start, clock):
    bus = FakeBus()
    feeds = start("forecast: {topic: plans}", bus=bus)
    assert "nothing has come on plans" in feeds.status()[0].error
    bus.deliver("plans", rows(clock.now_s(), 24))
    bus.deliver("plans", b"\xff{not json")
    bus.deliver("plans", rows(clock.now_s() + 24 * HOUR, 24, price=0.4))
    await feeds.refresh()
    assert feeds.status()[0].error is None
    for bad in ([], {"time": 1}, rows(clock.now_s() - 9 * WEEK, 24), b"0" * 9_000_000):
        bus.deliver("plans", bad)
        await feeds.refresh()
        assert "bug" not in feeds.status()[0].error
    for kept in (feeds, start("forecast: {topic: plans}", bus=FakeBus())):
        assert list(kept.data().import_price.values) == [0.3] * 24 + [0.4] * 24


async def test_what_comes_before_the_clock_is_set_is_kept(start, clock):
    bus, true_s = FakeBus(), clock.now_s()
    clock.jump(-true_s)
    feeds = start("forecast: {topic: plans}", bus=bus)
    bus.deliver("plans", rows(true_s, 24), retained=True)
    await feeds.refresh()
    clock.jump(true_s)
    await feeds.refresh()
    assert len(feeds.data().import_price) == 24


async def test_a_retained_message_does_not_grow_younger(start, clock):
    bus, records = FakeBus(), rows(clock.now_s(), 24)
    feeds = start("forecast: {topic: plans}", bus=bus)
    for retained, age_s in ((True, 0), (True, HOUR), (False, 0)):
        bus.deliver("plans", records, retained)
        await feeds.refresh()
        assert feeds.status()[0].age_s == age_s
        clock.advance(HOUR)


async def test_the_first_refresh_waits_for_the_retained_message(start, clock):
    bus = FakeBus()
    bus.connected = True
    feeds = start("forecast: {topic: plans}", bus=bus)
    asyncio.get_running_loop().call_later(0.02, bus.deliver, "plans", rows(clock.now_s(), 24), True)
    await feeds.refresh()
    assert len(feeds.data().import_price) == 24


async def test_site_data_comes_over_a_real_broker_also_after_an_outage(start, broker, clock):
    async def publish(price):
        async with aiomqtt.Client("127.0.0.1", broker.port) as client:
            await client.publish("plans", json.dumps(rows(clock.now_s(), 2000, price)), 1, True)

    async def arrival(price):
        while value(feeds.data().import_price, clock.now_s()) != price:  # noqa: ASYNC110
            await asyncio.sleep(0.02)

    link = MqttLink(MqttSettings(host="127.0.0.1", port=broker.port))
    feeds = start("forecast: {topic: plans}", bus=link)
    await publish(0.3)
    task = asyncio.create_task(link.run())
    try:
        async with asyncio.timeout(60):
            await arrival(0.3)
            await publish(0.4)
            await arrival(0.4)
            broker.stop()
            broker.start()
            await publish(0.5)
            await arrival(0.5)
    finally:
        task.cancel()
        await asyncio.wait([task])
    assert feeds.status()[0].error is None


async def test_a_topic_is_read_by_its_mapping(start, clock):
    bus = FakeBus()
    source = "{topic: spot, unit: ct/kWh, mapping: {records: a.b, end: until, value: ct}}"
    feeds = start(f"prices: {{import: {{mqtt: {source}}}, export: 0}}", bus=bus)
    records = [{"until": iso(clock.now_s() + h * HOUR), "ct": 30 - 10 * h} for h in (1, 2, 3)]
    bus.deliver("spot", {"a": {"b": records}})
    await feeds.refresh()
    assert feeds.data().import_price.start_s[0] == clock.now_s()
    assert feeds.data().import_price.values == pytest.approx([0.2, 0.1, 0])


async def test_history_is_seeded_from_site_data_or_single_files(start, csv, tmp_path, clock):
    assert await start(FIXED).history() is None
    write(csv, rows(clock.now_s() - WEEK, 168))
    load, pv = await start(FIXED + "forecast: {history: site.csv}").history()
    assert (len(load), load.values.mean(), pv.values.mean()) == (168, 0.5, 2)

    counter = "".join(f"sensor.house,{100 + h},{iso(clock.now_s() + h * HOUR)}\n" for h in range(5))
    (tmp_path / "history.csv").write_text("entity_id,state,last_changed\n" + counter)
    feeds = start(FIXED + "forecast: {history: {load: {path: history.csv, unit: kWh}}}")
    load, pv = await feeds.history()
    assert (list(load.values), list(pv.values)) == ([1] * 4, [0] * 4)


async def test_a_seed_without_load_is_refused(start, csv, clock):
    write(csv, rows(clock.now_s(), 24), without=["load_kw"])
    with pytest.raises(InputError, match="no column for the load"):
        await start(FIXED + "forecast: {history: site.csv}").history()


async def test_a_burst_of_messages_is_kept_whole_and_a_flood_is_reported(start, clock):
    bus = FakeBus()
    feeds = start("mqtt: {host: 127.0.0.1}\nforecast: {topic: a}", bus=bus)
    for hour in range(24):
        bus.deliver("a", rows(clock.now_s() + 2 * hour * HOUR, 2))
    await feeds.refresh()
    assert (len(feeds.data().import_price), feeds.status()[0].error) == (48, None)
    for _ in range(6):
        bus.deliver("a", json.dumps(rows(clock.now_s(), 2)).encode().ljust(3_500_000))
    await feeds.refresh()
    assert "2 messages came too fast" in feeds.status()[0].error
    bus.deliver("a", b" " * 8_000_001)
    assert "send fewer rows" in feeds.status()[0].error


async def test_a_message_of_nothing_but_tomorrows_zeros_is_not_taken(start, clock):
    bus = FakeBus()
    feeds = start("mqtt: {host: 127.0.0.1}\nprices: {import: {mqtt: a}, export: 0}", bus=bus)
    bus.deliver("a", [{"time": iso(clock.now_s() + h * HOUR), "price": 0} for h in range(15, 39)])
    await feeds.refresh()
    assert not len(feeds.data().import_price)
    assert "only zeros" in feeds.status()[0].error
