import pytest

from ..helpers import assert_series, minutes, on_may_6, read, refusal, table
from ..samples import PRICES

SMARD = "Datum von;Deutschland/Luxemburg [€/MWh] Originalauflösungen"
OLD_ENTSOE = "MTU (CET/CEST),Day-ahead Price [EUR/MWh]"


def history(clocks, states):
    rows = (f"sensor.a,{state},{t}" for t, state in zip(on_may_6(*clocks), states, strict=True))
    return "\n".join(["entity_id,state,last_changed", *rows])


def test_smard_holds_an_hourly_price_but_keeps_real_quarters():
    stamps = [f"06.05.2024 0{hour}:{minute:02}" for hour in (2, 3) for minute in range(0, 60, 15)]
    cells = ["80,0", "-", "-", "-", "10,0", "20,0", "30,0", "40,0"]
    series = read(table(SMARD, stamps, cells, ";"))
    assert_series(series, "2024-05-06T00:00Z", 15, [0.08] * 4 + [0.01, 0.02, 0.03, 0.04])
    cells[6] = "-"
    assert "line 8: a gap" in refusal(table(SMARD, stamps, cells, ";"))


def test_smard_takes_part_of_a_columns_name():
    series = read(PRICES["SMARD, in English EUR"], select={"area": "belgium"})
    assert series.values.tolist() == pytest.approx([1.005])


def test_entsoes_old_export_has_an_empty_skipped_hour_and_an_unmarked_repeated_one():
    spring = [f"30.03.2025 0{hour}:00 - 30.03.2025 0{hour + 1}:00" for hour in (1, 2, 3)]
    series = read(table(OLD_ENTSOE, spring, [10, "", 30]))
    assert_series(series, "2025-03-30T00:00Z", 60, [0.01, 0.03])
    autumn = [f"26.10.2025 0{hour}:00 - 26.10.2025 0{hour + 1}:00" for hour in (1, 2, 2, 3)]
    series = read(table(OLD_ENTSOE, autumn, [10, 20, 30, 40]))
    assert_series(series, "2025-10-25T23:00Z", 60, [0.01, 0.02, 0.03, 0.04])


def test_aemo_goes_from_half_hours_to_five_minutes_and_keeps_its_spikes():
    clocks = ["09/30 23:00", "09/30 23:30", "10/01 00:00", "10/01 00:05", "10/01 00:10"]
    text = table("SETTLEMENTDATE,RRP", [f"2021/{t}:00" for t in clocks], [50, 50, 15e3, 50, -1e3])
    assert_series(read(text), "2021-09-30T12:30Z", [30, 30, 30, 5, 5], [0.05, 0.05, 15, 0.05, -1])


def test_nyisos_real_time_stamps_end_their_interval():
    stamps = [f"01/02/2025 00:{clock}" for clock in ("05:00", "10:00", "15:00", "17:30", "20:00")]
    series = read(table("Time Stamp,LBMP ($/MWHr)", stamps, [40] * 5))
    assert_series(series, "2025-01-02T05:00Z", [5, 5, 5, 2.5, 2.5], [0.04] * 5)


def test_a_history_export_needs_its_unit():
    assert "--unit" in refusal(history(["00:00", "01:00"], [1, 2]), "load")


def test_a_history_counter_bridges_outages_and_restarts_from_zero():
    text = history(["00:10", "00:20", "00:40", "01:10"], [7, "unavailable", 8, 0.25])
    assert_series(read(text, "load", unit="kWh"), "2024-05-06T00:10Z", 30, [2, 0.5])


def test_hourly_statistics_hold_the_reading_at_the_end_of_their_hour():
    clocks = ["00:00", "01:00", "02:00", "02:30", "03:00"]
    series = read(history(clocks, [100, 101, 105, 103, 105]), "load", unit="kWh")
    assert_series(series, "2024-05-06T01:00Z", [60, 30, 30], [1, 4, 4])


def test_a_power_state_holds_until_the_next_but_not_through_a_long_outage():
    states = [500, "unknown", 2000, "unavailable", 100, 0]
    text = history(["00:00", "00:10", "00:11", "00:30", "03:00", "03:30"], states)
    assert "line 5: a gap" in refusal(text, "pv", unit="W")
    series = read(text, "pv", unit="W", allow_gaps=True)
    assert (minutes(series), series.values.tolist()) == ([11, 19, 30], [0.5, 2, 0.1])


@pytest.mark.parametrize(
    ("header", "stamp"),
    [
        ("Date;Time of day", "May 6, 2024;{}:00 AM"),
        ("Date;Start;End", "May 6, 2024;{}:00 AM;{}:00 AM"),
    ],
)
def test_smards_older_english_layouts_have_the_time_beside_the_date(header, stamp):
    stamps = [stamp.format(hour, hour + 1) for hour in (2, 3)]
    text = table(f"{header};Germany/Luxembourg[€/MWh]", stamps, ["80.5", "1,200.00"], ";")
    assert_series(read(text), "2024-05-06T00:00Z", 60, [0.0805, 1.2])


def test_smard_takes_the_german_column_that_has_prices():
    names = "Deutschland/Luxemburg[Euro/MWh];Deutschland/Österreich/Luxemburg[Euro/MWh]"
    stamps = ["06.05.2017;02:00", "06.05.2017;03:00"]
    text = table(f"Datum;Uhrzeit;{names}", stamps, ["-;30,5", "-;28,0"], ";")
    assert_series(read(text), "2017-05-06T00:00Z", 60, [0.0305, 0.028])


def test_entsoes_oldest_export_has_the_currency_in_each_cell():
    header = "MTU (CET),Day-ahead Price [Currency/MWh]"
    text = table(header, ["06.05.2017 02:00 - 06.05.2017 03:00"], ["140.5 PLN"])
    assert_series(read(text), "2017-05-06T00:00Z", 60, [0.1405])


def test_a_late_dispatch_makes_a_longer_nyiso_interval_but_a_silence_is_a_gap():
    stamps = [f"01/02/2025 00:{minute:02}:00" for minute in (5, 10, 20, 25, 55)]
    series = read(table("Time Stamp,LBMP ($/MWHr)", stamps[:4], [40] * 4))
    assert_series(series, "2025-01-02T05:00Z", [5, 5, 10, 5], [0.04] * 4)
    assert "line 6: a gap" in refusal(table("Time Stamp,LBMP ($/MWHr)", stamps, [40] * 5))


def test_of_two_states_in_one_millisecond_the_last_stands():
    text = history(["00:00", "00:10", "00:10", "00:20"], [500, 600, 700, 0])
    assert_series(read(text, "pv", unit="W"), "2024-05-06T00:00Z", 10, [0.5, 0.7])
