from zoneinfo import ZoneInfo

import pytest

from thetawatt.adapters.readers import NotPublishedError, ServiceError
from thetawatt.config.sources.general import MappingSettings

from ..helpers import assert_series, at, minutes, read, reading, refusal
from ..samples import (
    PRICES,
    SOLAR,
    SOLAR_PLANE,
    T0,
    T1,
    T2,
    T3,
    UNIX,
    entsoe,
    entsoe_series,
    octopus_rate,
    sensor,
    tibber_home,
)

REGIONS = [(T0, 12, "North"), (T0, 1, "South"), (T1, -3, "North"), (T1, 2, "South")]
ELSEWHERE = ZoneInfo("Asia/Tokyo")


@pytest.mark.parametrize("name", PRICES)
def test_each_price_format_needs_no_options_and_keeps_its_own_clock(name):
    found = reading(PRICES[name], timezone=ELSEWHERE)
    assert_series(found.series, T0, 60, [0.12, -0.03])
    assert name.startswith(found.format)
    assert found.unit == f"{name[-3:]}/kWh"


@pytest.mark.parametrize("name", SOLAR)
def test_each_solar_format_gives_mean_power(name):
    select = SOLAR_PLANE if name.startswith("Open-Meteo") else {}
    assert_series(read(SOLAR[name], "pv", select=select, timezone=ELSEWHERE), T0, 60, [1, 3])


def test_irradiance_needs_the_size_of_the_array():
    assert "--select kwp=" in refusal(SOLAR["Open-Meteo, means"], "pv")
    assert "give a number" in refusal(SOLAR["Open-Meteo, means"], "pv", select={"kwp": "nan"})


def test_a_format_refuses_the_wrong_kind_unit_or_area():
    assert "use --as pv" in refusal(SOLAR["Solcast"])
    assert "not in 'ct/kWh'" in refusal(PRICES["aWATTar EUR"], unit="ct/kWh")
    assert "not in 'kW'" in refusal(SOLAR["Forecast.Solar, watts"], "pv", unit="kW")
    assert "choose one of 'NO1'" in refusal(PRICES["Nord Pool NOK"], select={"area": "NO2"})


def acknowledgement(reason):
    tag = "Acknowledgement_MarketDocument"
    return f"<{tag}><Reason><text>{reason}</text></Reason></{tag}>"


@pytest.mark.parametrize(
    "payload",
    [
        {"multiAreaEntries": []},
        {"unix_seconds": [], "price": []},
        {"unix_seconds": [UNIX, UNIX + 900], "price": [None, None]},
        {"object": "list", "data": []},
        {"dataset": "DayAheadPrices", "records": []},
        {"results": []},
        [],
        acknowledgement("No matching data found"),
        entsoe(entsoe_series({1: 80}, sequence=2)),
    ],
)
def test_an_empty_reply_is_not_published_yet(payload):
    with pytest.raises(NotPublishedError):
        read(payload, allow_gaps=True)


@pytest.mark.parametrize(
    ("payload", "cause"),
    [
        ({"errors": [{"message": "bad token"}], "data": None}, "bad token"),
        ({"data": {"viewer": {"home": {"currentSubscription": None}}}}, "subscription"),
        ({"result": None, "message": {"type": "error", "text": "Slow down"}}, "Slow down"),
        ({"error": True, "reason": "Latitude is out of range"}, "Latitude"),
        ({"detail": "Not found."}, "Not found"),
        (acknowledgement("The interval is too long"), "too long"),
        ("<!DOCTYPE html><html><body>Unauthorized<br></html>", "web page"),
    ],
)
def test_a_services_error_is_passed_on(payload, cause):
    with pytest.raises(ServiceError, match=cause):
        read(payload)


def test_entsoe_repeats_an_omitted_point_and_follows_a_change_of_resolution():
    quarters = entsoe_series({1: 150, 3: 450}, T2, T3, "PT15M")
    series = read(entsoe(entsoe_series({1: 300}), quarters))
    assert_series(series, T0, [60, 60, 15, 15, 15, 15], [0.3, 0.3, 0.15, 0.15, 0.45, 0.45])


def test_entsoe_leaves_a_gap_where_the_curve_does_not_repeat():
    document = entsoe(entsoe_series({1: 10, 3: 30}, end=T3, curve="A01"))
    assert "a gap: nothing from 2025-02-03T01:00:00Z" in refusal(document)
    assert len(read(document, allow_gaps=True)) == 2


@pytest.mark.parametrize(("day", "steps"), [("2024-01-10", [60]), ("2026-01-10", [15] * 4)])
def test_entsoe_takes_the_main_auctions_resolution_where_it_has_two(day, steps):
    hour = f"{day}T00:00Z", f"{day}T01:00Z"
    both = entsoe(entsoe_series({1: 5}, *hour, "PT15M"), entsoe_series({1: 7}, *hour))
    assert minutes(read(both)) == steps


def test_xml_with_entities_is_refused():
    assert "DOCTYPE" in refusal('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>')


def test_tibber_lists_its_homes_and_takes_an_id_or_a_number():
    homes = [tibber_home("flat", (1, 2)), tibber_home("cabin", (3, 4))]
    reply = {"data": {"viewer": {"homes": homes}}}
    assert "'flat', 'cabin'" in refusal(reply)
    for home in ("cabin", "2"):
        assert read(reply, select={"home": home}).values.tolist() == [3, 4]


def test_an_open_ended_octopus_rate_runs_until_it_is_told_to_stop():
    rates = [
        octopus_rate(T1, None, 31, "NON_DIRECT_DEBIT"),
        octopus_rate(T1, None, 30, "DIRECT_DEBIT"),
        octopus_rate(T0, T1, 20, "DIRECT_DEBIT"),
    ]
    reply = {"next": "http://localhost/2", "results": rates}
    assert "has no end" in refusal(reply)
    for options in ({"open_end_s": at(T3)}, {"select": {"until": T3}}):
        found = reading(reply, **options)
        assert_series(found.series, T0, [60, 120], [0.2, 0.3])
        assert found.next_url == "http://localhost/2"


def test_ambers_feed_in_is_positive_when_the_customer_earns():
    assert_series(read(PRICES["Amber AUD"], select={"channel": "feedIn"}), T0, 60, [0.05, -0.02])


def test_ambers_own_forecast_falls_back_to_the_plain_price():
    series = read(PRICES["Amber AUD"], select={"field": "advancedPrice.predicted"})
    assert series.values.tolist() == pytest.approx([0.12, 0.07])


@pytest.mark.parametrize(
    ("attributes", "factor"),
    [
        ({"unit_of_measurement": "öre/kWh", "currency": "SEK", "price_in_cents": True}, 100),
        ({"unit_of_measurement": "SEK/MWh"}, 1000),
        ({"unit": "kWh", "currency": "SEK"}, 1),
    ],
)
def test_a_sensors_unit_comes_from_its_attributes(attributes, factor):
    found = reading(sensor((1.5 * factor, 0), **attributes))
    assert (found.series.values.tolist(), found.currency) == (pytest.approx([1.5, 0]), "SEK")


def test_a_sensor_with_no_unit_needs_one():
    assert "names no unit" in refusal(sensor((1, 2)))
    assert read(sensor((1, 2)), unit="ct/kWh").values.tolist() == [0.01, 0.02]


@pytest.mark.parametrize(
    ("document", "mapping"),
    [
        (
            {"a": {"b": [{"t": T0, "p": {"net": 12}}, {"t": T1, "p": {"net": "-3"}}]}},
            {"records": "a.b", "start": "t", "value": "p.net"},
        ),
        ([[(UNIX + 3600) * 1000, 12], [(UNIX + 7200) * 1000, -3]], {"end": "0", "value": "1"}),
        (
            {"t": [UNIX, UNIX + 3600], "u": [T1, T2], "v": [12, -3]},
            {"start": "t", "end": "u", "value": "v"},
        ),
        ({"prices": {T0: 12, T1: -3}}, {"records": "prices"}),
        (
            {"today": [{"start": T0, "value": 12}], "tomorrow": [{"start": T1, "value": -3}]},
            {"records": ["today", "tomorrow", "later"]},
        ),
        (
            [{"start": t, "net": v, "tax": 2} for t, v in ((T0, 10), (T1, -5))],
            {"value": ["net", "tax"]},
        ),
        (
            {"v": [{"start": t, "value": v, "geo": g} for t, v, g in REGIONS]},
            {"records": "v[geo=north]"},
        ),
        (
            [{"d": "03/02/2025", "n": n, "value": v} for n, v in ((2, 12), (3, -3))],
            {"day": "d", "period": "n", "minutes": 60, "timezone": "Europe/Berlin"},
        ),
        (
            "3 Feb 2025, hour 0: low\n3 Feb 2025, hour 1: free\n3 Feb 2025, hour 2: ?",
            {
                "pattern": r"(?P<date>.*), hour (?P<hour>\d+): (?P<value>.+)",
                "start": "{date} {hour}:00",
                "timezone": "UTC",
                "labels": {"LOW": 12, "FREE": -3},
            },
        ),
    ],
)
def test_any_json_is_read_by_a_mapping(document, mapping):
    assert_series(
        read(document, mapping=MappingSettings(**mapping), unit="ct/kWh"), T0, 60, [0.12, -0.03]
    )


def test_select_keeps_some_of_a_mappings_records():
    document = [{"start": t, "value": v, "geo": g} for t, v, g in REGIONS]
    options = {"mapping": MappingSettings(), "unit": "ct/kWh"}
    assert_series(read(document, select={"geo": "North"}, **options), T0, 60, [0.12, -0.03])
    assert "has 'North', 'South'" in refusal(document, select={"geo": "West"}, **options)


def test_a_day_whose_records_make_no_usual_step_is_refused():
    document = [{"day": "2025-02-03", "value": 1}] * 23
    mapping = MappingSettings(day="day", timezone="UTC")
    assert "has 23 records" in refusal(document, mapping=mapping, unit="ct/kWh")


@pytest.mark.parametrize(("friday_kroner", "rate"), [(750, 7.5), (None, 7.46038)])
def test_danish_prices_that_are_only_in_euros_are_converted(friday_kroner, rate):
    records = [
        {"TimeUTC": t[:-1], "DayAheadPriceDKK": kroner, "DayAheadPriceEUR": euros}
        for t, kroner, euros in ((T0, friday_kroner, 100), (T1, None, 200))
    ]
    assert_series(read({"records": records}), T0, 60, [rate / 10, rate / 5])


def test_a_wrong_mapping_lists_the_keys_that_are_there():
    message = refusal([{"start": T0, "cost": 1}], mapping=MappingSettings(), unit="EUR/kWh")
    assert "record 1: nothing at `value`" in message
    assert "'start', 'cost'" in message
    assert "needs a unit" in refusal([{"start": T0, "value": 1}], mapping=MappingSettings())
