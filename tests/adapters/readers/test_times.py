from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from .helpers import BERLIN, assert_series, at, minutes, on_may_6, read, refusal, table


@pytest.mark.parametrize(
    "spelling",
    [
        "2024-05-16T{h}:00:00+02:00",
        "2024-05-16 {h}:00:00.000 +0200",
        "2024-05-16 {h}:00",
        "2024/05/16 {h}:00:00",
        "2024-05-16 {h}.00",
        "2024-05-16 {h}:00 CEST",
        "2024-05-16 {h}:00 GMT+2",
        "2024-05-16T{h}:00+02:00[Europe/Berlin]",
        "20240516T{h}0000",
        "20240516{h}00",
        "16.05.2024 {h}:00",
        "16.5.24 {h}:00",
        "16.05.2024, {h}:00 Uhr",
        "16/05/2024 {h}:00",
        "16-05-2024 {h}:00",
        "5/16/2024 {pm}:00 PM",
        "5/16/24 {pm}:00:00\u202fpm",
        "May 16, 2024 {pm}:00 PM",
        "16 May 2024 {h}:00",
        "16-May-24 {h}:00",
        "Do., 16. Mai 2024 {h}:00",
        "Thu, 16 May 2024 {h}:00:00 +0200",
        "{unix}",
        "{unix}000",
        "{serial:.5f}",
    ],
)
def test_every_spelling_of_a_time_means_the_same(spelling):
    stamps = [
        spelling.format(h=h, pm=h - 12, unix=1715810400 + h * 3600, serial=45428 + h / 24)
        for h in (13, 14, 15)
    ]
    series = read(table("time;price", stamps, separator=";"), timezone=BERLIN)
    assert_series(series, "2024-05-16T11:00Z", 60, [0.1, 0.2, 0.3])


@pytest.mark.parametrize(
    ("header", "stamps"),
    [
        ("Datum;Uhrzeit", ["16.05.2024;00:00", "16.05.2024;01:00"]),
        ("Date;From;To", ["2024-05-16;00:00;01:00", "2024-05-16;01:00;02:00"]),
        ("Date;Period", ["2024-05-16;00:00 - 01:00", "2024-05-16;01:00 - 02:00"]),
        ("Date;Hour", ["2024-05-16;0", "2024-05-16;1"]),
        ("Date;Hour ending", ["2024-05-16;1", "2024-05-16;2"]),
        ("time", ["16.05.2024", "16.05.2024 01:00"]),
        ("period_end", ["2024-05-16 01:00", "2024-05-16 02:00"]),
        ("Time (UTC)", ["2024-05-15 22:00", "2024-05-15 23:00"]),
        ("Time (UTC+1)", ["2024-05-15 23:00", "2024-05-16 00:00"]),
        ("local time;time_utc", ["2024-05-16 09:00;2024-05-15 22:00", "x;2024-05-15 23:00"]),
        ("from;to", ["16.05.24 00:00;16.05.24 00:59", "16.05.24 01:00;16.05.24 01:59"]),
        ("Time zone: UTC\ntime", ["2024-05-15 22:00", "2024-05-15 23:00"]),
        ("Times in Europe/London\ntime", ["2024-05-15 23:00", "2024-05-16 00:00"]),
        ("time", ["2024-05-16 00:00:00.005", "2024-05-16 00:59:59.995"]),
        ("Aika", ["2024-05-16 00:00", "2024-05-16 01:00"]),
    ],
)
def test_every_layout_of_time_columns_means_the_same(header, stamps):
    series = read(table(f"{header};price", stamps, separator=";"), timezone=BERLIN)
    assert_series(series, "2024-05-15T22:00Z", 60, [0.1, 0.2])


def test_a_day_that_counts_to_24_stamps_the_end_of_each_step():
    text = table("date,hour,price", [f"2024-05-16,{hour}" for hour in range(1, 25)], [0.2] * 24)
    assert_series(read(text, timezone=BERLIN), "2024-05-15T22:00Z", 60, [0.2] * 24)
    short = table("date,hour,price", ["2024-05-16,1", "2024-05-16,2"])
    assert "ambiguous" in refusal(short, timezone=BERLIN)


def test_an_ambiguous_date_is_refused_until_its_order_is_given():
    text = table("time,price", ["05/06/2024 00:00", "05/06/2024 01:00"])
    message = refusal(text, timezone=BERLIN)
    assert "line 2" in message
    assert "5 June 2024 or 6 May 2024" in message
    series = read(text, timezone=BERLIN, select={"dates": "month-first"})
    assert series.start_s[0] == at("2024-05-06T00:00+02:00")


@pytest.mark.parametrize("second_day", ["06/06/2024", "05/07/2024"])
def test_the_next_day_settles_the_order_of_dates(second_day):
    stamps = ["05/06/2024 22:00", "05/06/2024 23:00", f"{second_day} 00:00"]
    first = "2024-06-05" if second_day.startswith("06") else "2024-05-06"
    series = read(table("time,price", stamps), timezone=BERLIN)
    assert_series(series, f"{first}T22:00+02:00", 60, [0.1, 0.2, 0.3])


@pytest.mark.parametrize(
    ("stamps", "expected"),
    [
        (["2024-05-06 00:00", "2024-05-06 01:00"], "line 2: '2024-05-06 00:00' has no time zone"),
        (["soon", *on_may_6("01:00", "02:00")], "line 2: 'soon' is not a date"),
        ([*on_may_6("00:00", "01:00"), "2024-05-06T25:00Z"], "line 4: '2024-05-06T25:00Z' is not"),
        ([*on_may_6("00:00", "01:00"), ""], "line 4: it has no time"),
        (on_may_6("00:00", "01:00", "01:00"), "line 4: a duplicate time"),
        (on_may_6("00:00", "01:00", "02:00", "04:00"), "line 5: a gap"),
        (on_may_6("00:00", "01:00", "01:30", "02:00", "02:30"), "line 3: a gap"),
        (on_may_6("00:00", "00:30", "01:00", "02:00", "03:00", "03:30", "04:00"), "line 5: a gap"),
        (on_may_6("00:00"), "line 2: one time alone"),
    ],
)
def test_bad_times_name_their_line(stamps, expected):
    assert expected in refusal(table("time,price", stamps))


def test_a_gap_stays_a_gap_where_it_is_allowed():
    series = read(table("time,price", on_may_6("00:00", "01:00", "04:00")), allow_gaps=True)
    assert minutes(series) == [60, 60, 60]
    assert np.isnan(series.at(np.array([at("2024-05-06T02:30Z")]))).all()


def test_a_known_step_gives_a_lone_row_its_end():
    text = table("time,price", on_may_6("00:00"))
    assert minutes(read(text, select={"minutes": "15"})) == [15]


def test_a_feed_that_turns_quarter_hourly_keeps_all_four_prices():
    stamps = on_may_6("00:00", "01:00", "02:00", "02:15", "02:30", "02:45")
    prices = [0.3, 0.3, 0.15, 0.20, 0.45, 0.70]
    series = read(table("time,price", stamps, prices))
    assert_series(series, stamps[0], [60, 60, 15, 15, 15, 15], prices)


def test_four_kilowatts_for_a_quarter_count_as_one_kilowatt_hour():
    stamps = on_may_6("00:00", "01:00", "02:00", "02:15", "02:30", "02:45")
    series = read(table("time,load_kw", stamps, [2, 2, 0, 0, 0, 4]), "load")
    last_hour = np.array([at("2024-05-06T02:00Z"), at("2024-05-06T03:00Z")])
    assert series.mean_over(last_hour).tolist() == [1]


def test_a_loggers_wandering_stamps_are_no_gaps():
    series = read(table("time,pv (W)", on_may_6("00:00:01", "00:05:03", "00:09:59")), "pv")
    assert series.start_s[1:].tolist() == series.end_s[:-1].tolist()


def local_day(day, zone, step_minutes):
    start = datetime.fromisoformat(day).replace(tzinfo=zone)
    end = (start + timedelta(days=1)).timestamp()
    times = np.arange(start.timestamp(), end, step_minutes * 60)
    return times, [f"{datetime.fromtimestamp(t, zone):%Y-%m-%d %H:%M}" for t in times]


@pytest.mark.parametrize(("day", "quarters"), [("2025-03-30", 92), ("2025-10-26", 100)])
@pytest.mark.parametrize("order", ["oldest first", "newest first", "sorted by local time"])
def test_each_quarter_of_a_clock_change_day_keeps_its_own_price(day, quarters, order):
    times, stamps = local_day(day, BERLIN, 15)
    prices = [(number + 1) / 100 for number in range(quarters)]
    rows = list(zip(stamps, prices, strict=True))
    rows = {"newest first": rows[::-1], "sorted by local time": sorted(rows)}.get(order, rows)
    series = read(table("time,price", *zip(*rows, strict=True)), timezone=BERLIN)
    assert series.start_s.tolist() == times.tolist()
    assert series.values.tolist() == prices


def test_a_file_may_open_within_the_repeated_hour():
    stamps = ["2025-10-26 02:30", "2025-10-26 02:45", "2025-10-26 03:00"]
    series = read(table("time,price", stamps), timezone=BERLIN)
    assert_series(series, "2025-10-26T02:30+01:00", 15, [0.1, 0.2, 0.3])


def test_a_price_for_a_skipped_hour_is_refused():
    stamps = [f"2025-03-30 0{hour}:00" for hour in (1, 2, 3)]
    message = refusal(table("time,price", stamps), timezone=BERLIN)
    assert "line 3: this local time does not exist" in message


@settings(max_examples=40)
@given(
    st.sampled_from(
        [
            ("Europe/London", "2023-10-29"),
            ("America/New_York", "2024-11-03"),
            ("America/New_York", "2024-03-10"),
            ("Australia/Adelaide", "2025-04-06"),
            ("Australia/Sydney", "2025-10-05"),
        ]
    ),
    st.sampled_from([5, 15, 30, 60]),
    st.sampled_from(["start", "end", "start,end"]),
)
def test_local_stamps_give_back_the_true_steps_in_any_zone(change, step_minutes, header):
    zone = ZoneInfo(change[0])
    times, starts = local_day(change[1], zone, step_minutes)
    last = datetime.fromtimestamp(times[-1] + step_minutes * 60, UTC).astimezone(zone)
    ends = [*starts[1:], f"{last:%Y-%m-%d %H:%M}"]
    both = list(map(",".join, zip(starts, ends, strict=True)))
    stamps = {"start": starts, "end": ends}.get(header, both)
    series = read(table(f"{header},pv_kw", stamps), "pv", timezone=zone)
    assert series.start_s.tolist() == times.tolist()
    assert set(minutes(series)) == {step_minutes}


@pytest.mark.parametrize(
    ("zone", "clock"),
    [("Europe/London", 13), ("GMT/BST", 13), ("MESZ", 14), ("AEST", 22), ("EST/EDT", 8)],
)
def test_a_zone_in_the_header_comes_before_the_sites(zone, clock):
    text = table(f"time ({zone}),price", [f"2024-05-06 {clock}:00", f"2024-05-06 {clock}:30"])
    series = read(text, timezone=ZoneInfo("Asia/Tokyo"))
    assert_series(series, "2024-05-06T12:00Z", 30, [0.1, 0.2])


def test_an_empty_repeat_yields_to_the_row_that_has_a_value():
    text = table("time,price", on_may_6("00:00", "00:00", "01:00", "01:00"), ["", 0.1, 0.2, ""])
    assert_series(read(text), "2024-05-06T00:00Z", 60, [0.1, 0.2])
