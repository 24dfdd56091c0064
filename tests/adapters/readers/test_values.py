import pytest

from .helpers import assert_series, hourly, on_may_6, read, reading, refusal, table


@pytest.mark.parametrize(
    "cells",
    [
        ["-12.5", "1234"],
        ["-12,5", "1.234"],
        ["-12.5", "1,234"],
        ["-12,50", "1.234,00"],
        ["−12,5", "1\u00a0234"],
        ["(12.5)", "1'234"],
        ["12,5-", "1,234E+03"],
        ["-12.5 W", "1234W"],
    ],
)
def test_every_spelling_of_a_number_means_the_same(cells):
    series = read(hourly("time;load (W)", cells, ";"), "load")
    assert series.values.tolist() == pytest.approx([-0.0125, 1.234])


@pytest.mark.parametrize("cell", ["1.234", "1,234"])
def test_a_mark_that_may_group_thousands_is_refused(cell):
    text = hourly("time;load (W)", ["850", cell], ";")
    assert f"line 3: 'load (W)' is '{cell}', which is ambiguous" in refusal(text, "load")
    other = "comma" if "." in cell else "point"
    assert read(text, "load", select={"decimal": other}).values[1] == pytest.approx(1.234)


def test_the_other_columns_settle_the_decimal_mark():
    text = hourly("time;price;load (W)", ["0,21;850", "0,22;1.234"], ";")
    assert read(text, "load").values.tolist() == pytest.approx([0.85, 1.234])


@pytest.mark.parametrize("cell", ["#REF!", "inf", "1e99", "about 3", "1_0", "1.2.3", "", "NaN"])
def test_a_bad_or_missing_value_names_its_line(cell):
    assert "line 3" in refusal(hourly("time,price", ["0.1", cell, "0.3"]))


def test_unquoted_decimal_commas_between_commas_are_refused():
    assert "line 2: 3 cells under 2" in refusal(hourly("time,price", ["0,21", "0,22"]))


def test_hours_that_are_still_empty_at_the_end_are_left_out_with_a_note():
    found = reading(hourly("time,price", ["0.1", "0", "", ""]))
    assert found.series.values.tolist() == [0.1, 0]
    assert "line 4" in found.notes[0]


@pytest.mark.parametrize(
    ("name", "value", "currency"),
    [
        ("price", 0.21, None),
        ("Preis (ct/kWh)", 21, None),
        ("Price (incl. VAT) [c€/kWh]", 21, "EUR"),
        ("price_eur_per_mwh", 210, "EUR"),
        ("Preis in €/MWh", 210, "EUR"),
        ("price_ct_kwh", 21, None),
        ("Unit rate (p/kWh)", 21, "GBP"),
        ("Pris (öre/kWh)", 21, None),
        ("SEK/kWh", 0.21, "SEK"),
    ],
)
def test_a_price_unit_in_the_header_is_applied(name, value, currency):
    found = reading(hourly(f"time,{name}", [value, value]))
    assert found.series.values.tolist() == pytest.approx([0.21, 0.21])
    assert found.currency == currency


@pytest.mark.parametrize(("unit", "value"), [("Wh", 750), ("kWh", 0.75), ("W", 3000), ("kW", 3)])
def test_declared_units_of_power_and_energy_agree(unit, value):
    stamps = on_may_6("00:00", "00:15")
    for header, options in ((f"time,pv [{unit}]", {}), ("time,pv", {"unit": unit})):
        series = read(table(header, stamps, [value, value]), "pv", **options)
        assert_series(series, stamps[0], 15, [3, 3])


@pytest.mark.parametrize(
    ("name", "kind", "unit", "expected"),
    [
        ("pv (hp)", "pv", None, "line 1: 'pv (hp)' has the unknown unit 'hp'"),
        ("pv (W/m²)", "pv", None, "unknown unit"),
        ("pv", "pv", None, "line 1: 'pv' names no unit"),
        ("pv", "pv", "ct/kWh", "unknown unit 'ct/kWh' for pv"),
        ("pv (W)", "pv", "kW", "it is in 'W', not in 'kW'"),
        ("price (GBP/therm)", "price", None, "unknown unit 'GBP/therm'"),
        ("price_gbp_per_therm", "price", None, "unknown unit"),
        ("price (EUR/kWh)", "price", "SEK/kWh", "not in 'SEK/kWh'"),
        ("load_kw", "price", None, "no column for price"),
    ],
)
def test_a_unit_is_never_guessed(name, kind, unit, expected):
    assert expected in refusal(hourly(f"time,{name}", [1, 2]), kind, unit=unit)


def test_cells_in_two_units_are_refused():
    assert "line 3" in refusal(hourly("time,pv", ["750 W", "1.2 kW"]), "pv")


@pytest.mark.parametrize(
    ("name", "values", "expected"),
    [
        ("price", [21, 22, 30], "line 2: 'price' comes to 21 per kWh"),
        ("price", [0.21, 22, 0.3], "line 3: 'price' comes to 22 per kWh"),
        ("price (EUR/kWh)", [21, 22, 30], "a hundred times too high"),
        ("price (CZK/kWh)", [2100, 2200, 3000], "a hundred times too high"),
        ("price (ct/kWh)", [0.21, 0.22, 0.3], "a hundred times too low"),
    ],
)
def test_a_price_a_hundred_times_off_is_refused(name, values, expected):
    assert expected in refusal(hourly(f"time,{name}", values))


@pytest.mark.parametrize(
    ("unit", "values"),
    [
        (None, [-0.5, 0, 0.3, 2.4]),
        (None, [0.001, 0.002, 0]),
        (None, [2.9, 3.4, 8.1]),
        ("AUD/kWh", [0.08, 17.5, 0.1]),
        ("AUD/kWh", [17.5, 17.5, 17.5]),
        ("NOK/kWh", [6.2, 7.9, 8.1]),
        ("CZK/kWh", [3.1, 95, 4.2]),
        ("HUF/kWh", [36, 70, 410]),
        ("JPY/kWh", [12, 31, 250]),
    ],
)
def test_real_extremes_and_small_currencies_pass(unit, values):
    assert read(hourly("time,price", values), unit=unit).values.tolist() == values


@pytest.mark.parametrize(
    ("name", "readings", "expected_kw"),
    [
        ("meter (kWh)", [5100, 5101, 5101, 5103.5], [1, 0, 2.5]),
        ("meter (kWh)", [5100, "", 5103, 5104], [1.5, 1]),
        ("counter (kWh)", [7, 9, 0.5, 1.5], [2, 0.5, 1]),
        ("counter (kWh)", [5100, 5101, 5100.9, 5102], [1, 0, 1]),
        ("counter (kWh)", [5100, 0, 5102, 5103], [1, 1]),
        ("counter (kWh)", [5100, 0, 0, 5103], [1]),
        ("counter (kWh)", [0, 5100, 5102], [2]),
        ("counter (kWh)", [2, 0, 0, 0, 2], [0, 0, 0, 2]),
        ("energy (kWh)", [0.5, 0.7, 0.4, 0.9], [0.5, 0.7, 0.4, 0.9]),
    ],
)
def test_counters_become_power_and_keep_their_energy(name, readings, expected_kw):
    series = read(hourly(f"time,{name}", readings), "load")
    assert series.values.tolist() == pytest.approx(expected_kw)


def test_energy_that_may_be_a_counter_is_refused_until_told():
    text = hourly("time,pv (kWh)", [0, 1, 2, 4])
    assert "ambiguous" in refusal(text, "pv")
    assert read(text, "pv", select={"energy": "counter"}).values.tolist() == [1, 1, 2]
    assert read(text, "pv", select={"energy": "step"}).values.tolist() == [0, 1, 2, 4]


def test_a_swapped_meter_is_not_taken_for_a_huge_load():
    assert "line 4" in refusal(hourly("time,counter (kWh)", [9100, 9101, 4000, 4001]), "load")


def test_several_columns_are_listed_and_can_be_chosen():
    text = hourly("time,North,South", ["0.1,0.3", "0.2,0.4"])
    assert "'North', 'South'" in refusal(text)
    assert read(text, select={"column": "south"}).values.tolist() == [0.3, 0.4]
    assert "no 'colum' to select" in refusal(hourly("time,price", [1, 2]), select={"colum": "x"})


def test_interleaved_rows_can_be_filtered_by_any_column():
    stamps = on_may_6("00:00", "00:00", "01:00", "01:00")
    text = table("time,zone,price", stamps, ["A,0.1", "B,0.2", "A,0.3", "B,0.4"])
    assert read(text, select={"zone": "B"}).values.tolist() == [0.2, 0.4]


def test_a_table_needs_no_header():
    assert read(hourly("", [21, 22]), unit="ct/kWh").values.tolist() == pytest.approx([0.21, 0.22])


@pytest.mark.parametrize(
    ("top", "bottom"),
    [
        ("All prices in ct/kWh\ntime,price", ""),
        ("# exported today\n# time,price (ct/kWh)", "# the end"),
        ("time,15-min price (US¢/kWh incl. tax)", "Mean,3.5\nGenerated,2024-06-01"),
        ('Datum (MEZ),Auktion (DE-LU)\n,"Preis (ct/kWh, EUR/tCO2)"', ""),
        ("```csv\nAika,Hinta\n,snt/kWh", "```"),
    ],
)
def test_a_unit_is_found_among_the_lines_around_the_table(top, bottom):
    assert read(hourly(top, [3, 4]) + bottom).values.tolist() == [0.03, 0.04]


def test_a_last_row_that_has_lost_its_time_is_not_taken_for_a_total():
    assert "line 4: '#VALUE!' is not a date" in refusal(hourly("time,price", [1, 2]) + "#VALUE!,3")


def test_watts_that_all_look_like_thousands_are_refused():
    assert "ambiguous" in refusal(hourly("time;load (W)", ["1.234", "2.345"], ";"), "load")


def test_a_last_row_of_sums_needs_no_label():
    assert read(hourly("time,pv (kW)", [1, 2, 4]) + ",7", "pv").values.tolist() == [1, 2, 4]
    assert "line 5: it has no time" in refusal(hourly("time,pv (kW)", [1, 2, 4]) + ",5", "pv")


@pytest.mark.parametrize(
    ("name", "cell", "unit"),
    [
        ("price (EUR/MWh)", "€210", None),
        ("price (EUR)", "210", "EUR/MWh"),
        ("price / ct/kWh", "21", None),
        ("Import (ct/kWh)", "21", None),
    ],
)
def test_the_parts_of_a_price_unit_may_stand_in_different_places(name, cell, unit):
    series = read(hourly(f"time,{name},other", [f"{cell},1"] * 2), unit=unit)
    assert series.values.tolist() == pytest.approx([0.21, 0.21])
