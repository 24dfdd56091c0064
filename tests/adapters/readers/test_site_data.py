import json
from zoneinfo import ZoneInfo

import pytest

from thetawatt.adapters.readers import Request, parse_site_columns, parse_site_data, read_site_data
from thetawatt.config.errors import InputError

from .helpers import BERLIN, at, hourly

HEADER = "time,import_price,export_price,load_kw,pv_kw"
ROWS = [
    "2024-05-16T13:00:00+02:00,0.21,-0.012,0.45,5.8",
    "2024-05-16T14:00:00+02:00,0.25,0.04,1.25,4.5",
    "2024-05-16T15:00:00+02:00,0.31,0.09,0.5,0",
]
CLEAN = "\n".join([HEADER, *ROWS]) + "\n"
GERMAN = """Übersicht Mai;;;;
;;;;
PV [W];Verbrauch [W];Zeit;Einspeisevergütung [€/MWh];Bezugspreis [ct/kWh]
5.800;450;16.05.2024 13:00;-12,00;21,0
4.500;1.250;16.05.2024 14:00;40,00;25,0
0;500;16.05.2024 15:00;90,00;31,0
10.300;2.200;Summe;;
"""
RECORDS = [
    dict(zip(HEADER.split(","), [row[:25], *map(float, row[26:].split(","))], strict=True))
    for row in ROWS
]
SAVED_AGAIN = {
    "clean": CLEAN.encode(),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ",").encode(),
    "quoted decimal commas": "\n".join(
        ",".join(f'"{cell.replace(".", ",")}"' for cell in row.split(","))
        for row in CLEAN.splitlines()
    ).encode(),
    "german": GERMAN.encode("cp1252"),
    "each line in one cell": "".join(f'"{row}"\n' for row in [HEADER, *ROWS]).encode(),
    "capitals": CLEAN.upper().encode(),
    "words": CLEAN.replace(HEADER, "Time,Import Price,Export Price,Load kW,PV kW").encode(),
    "camel case": CLEAN.replace(HEADER, "time,importPrice,exportPrice,loadKw,pvKw").encode(),
    "export details": f"sep=,\nDate,2024-06-01\nTime zone,local\n\n{CLEAN}".encode(),
    "units row": "\n".join([HEADER, ",EUR/kWh,EUR/kWh,kW,-", *ROWS]).encode(),
    "extra columns": "\n".join([f"{HEADER},price,", *(f"{row},9,x" for row in ROWS)]).encode(),
    "two exports joined": "\n".join([HEADER, *ROWS[:2], HEADER, *ROWS[1:]]).encode(),
    "newest first": "\n".join([HEADER, *ROWS[::-1]]).encode(),
    "json": json.dumps(RECORDS).encode(),
}


@pytest.mark.parametrize("way", SAVED_AGAIN)
def test_site_data_reads_the_same_however_it_was_saved(way, tmp_path):
    path = tmp_path / "site.csv"
    path.write_bytes(SAVED_AGAIN[way])
    data = read_site_data(path, BERLIN)
    assert data.edges_s.tolist() == [at("2024-05-16T11:00Z") + 3600 * n for n in range(4)]
    assert data.import_price.tolist() == pytest.approx([0.21, 0.25, 0.31])
    assert data.export_price.tolist() == pytest.approx([-0.012, 0.04, 0.09])
    assert data.load_kw.tolist() == pytest.approx([0.45, 1.25, 0.5])
    assert data.pv_kw.tolist() == pytest.approx([5.8, 4.5, 0])


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        ("", "it is empty"),
        (HEADER, "no rows"),
        ("[]", "the list is empty"),
        ('{"time": 1}', "should be a list"),
        (b"PK\x03\x04\x14\0", "save the sheet as CSV"),
        (CLEAN.replace("pv_kw", "pw"), "line 1: no column 'pv_kw'"),
        (CLEAN.replace("pv_kw", "pv_kva"), "line 1: 'pv_kva' has the unknown unit 'kva'"),
        (CLEAN.replace("pv_kw", "load_kw"), "no column 'pv_kw'|could each be"),
        (CLEAN.replace("load_kw", "load"), "line 1: 'load' names no unit"),
        (CLEAN.replace("0.21", ""), "line 2: a gap: 'import_price' has no value"),
        (CLEAN.removesuffix(",0\n"), "line 4: a gap: 'pv_kw' has no value"),
        (CLEAN.replace("T15", "T17"), "line 4: a gap"),
        (CLEAN.replace("0.25", "25"), r"line 3: .* too high.*`import_price \(ct/kWh\)`"),
        (CLEAN.replace("0.04", "4").replace("0.09", "3"), "line 3: .* beside the import price"),
        (CLEAN.replace("import_price", "import_price (ct)"), "line 2: .* too low"),
        (CLEAN.replace("5.8", "-5.8").replace("4.5", "-4.5"), "line 2: .* change its sign"),
        (CLEAN.replace("_price,e", "_price (SEK/kWh),e").replace("e,l", "e (€),l"), "one currency"),
        (CLEAN.replace("0.25", '"0.25') + CLEAN * 2, "line 3: a quote is never closed"),
        (json.dumps([RECORDS[0], {**RECORDS[1], "pv_kw": True}]), "record 2: 'pv_kw' is 'True'"),
    ],
)
def test_bad_site_data_names_the_place_and_the_cause(data, expected):
    with pytest.raises(InputError, match=f"^site.csv.*({expected})") as caught:
        parse_site_data(data, "site.csv", BERLIN)
    assert "--" not in str(caught.value)


def test_naming_the_currency_once_admits_large_prices():
    header = "time,import_price (HUF/kWh),export_price,load_kw,pv_kw"
    data = parse_site_data(hourly(header, ["70,30,1,0", "85,45,1,0"]), "site.csv", None)
    assert data.export_price.tolist() == [30, 45]


def test_a_counter_among_the_columns_costs_only_the_last_row():
    header = "time,import_price,export_price,load counter (kWh),pv_kw"
    rows = ["0.2,0,100,1", "0.3,0,102,2", "0.4,0,102.5,3"]
    data = parse_site_data(hourly(header, rows), "site.csv", None)
    assert (data.load_kw.tolist(), data.import_price.tolist()) == ([2, 0.5], [0.2, 0.3])


def test_a_file_may_have_only_some_columns():
    text = hourly("time,import_price,load_kw,pv_kw", [",1,0", ",,2", ",3,4"])
    columns = parse_site_columns(text, "history.csv", Request("price", allow_gaps=True))
    values = {name: series.values.tolist() for name, series in columns.items()}
    assert values == {"load_kw": [1, 3], "pv_kw": [0, 2, 4]}
    with pytest.raises(InputError, match="none of 'import_price'"):
        parse_site_columns(hourly("time,wind", [1, 2]), "history.csv", Request("price"))


def test_a_forecasts_prices_may_end_early_unless_the_file_is_cut_short():
    text = hourly("time,load_kw,import_price", ["1,0.2", "2,0.3", "3,"])
    columns = parse_site_columns(text, "site.csv", Request("price"))
    assert (len(columns["import_price"]), len(columns["load_kw"])) == (2, 3)
    with pytest.raises(InputError, match="line 4: a gap"):
        parse_site_columns(text.rstrip(), "site.csv", Request("price"))


@pytest.mark.parametrize(
    ("zone", "real", "in_cents"),
    [
        ("Australia/Sydney", [0.2, 17.5, 0.3], [20, 25, 30]),
        ("America/Chicago", [0.1, 9, 0.1], [10, 12, 9]),
        ("Europe/Stockholm", [5.5, 6.1, 8.4], [90, 150, 210]),
        ("Europe/Prague", [5.5, 6.1, 8.4], [550, 610, 840]),
    ],
)
def test_the_sites_zone_tells_real_prices_from_cents(zone, real, in_cents):
    def parse(prices, zone):
        text = hourly(HEADER, [f"{price},0,1,0" for price in prices])
        return parse_site_data(text, "site.csv", zone)

    assert parse(real, ZoneInfo(zone)).import_price.tolist() == real
    for prices, where in ((in_cents, ZoneInfo(zone)), (real, BERLIN)):
        with pytest.raises(InputError, match="a hundred times too high"):
            parse(prices, where)


def test_watts_under_a_name_in_kilowatts_show_beside_the_sites_size():
    text = CLEAN.replace("1.25", "1250")
    with pytest.raises(InputError, match=r"line 3: 'load_kw' comes to 1250 kW.*\(W\)"):
        parse_site_data(text, "site.csv", BERLIN, site_kw=11)
    assert parse_site_data(text, "site.csv", BERLIN, site_kw=500).load_kw[1] == 1250


def test_a_solar_forecast_may_promise_far_too_much_but_not_be_in_watts():
    def read(kw):
        text = "\n".join([f"{HEADER},pv_forecast_kw", *(f"{row},{kw}" for row in ROWS), ""])
        return parse_site_data(text, "site.csv", BERLIN, site_kw=5).forecasts["pv_forecast_kw"]

    assert read(120).values[0] == 120
    with pytest.raises(InputError, match="in watts"):
        read(5800)


def test_forecasts_stand_beside_what_happened_and_may_have_gaps():
    header = f"{HEADER},PV forecast (W),import_price_forecast"
    rows = [f"{row},{more}" for row, more in zip(ROWS, ["5000,0.2", ",", "100,0.4"], strict=True)]
    text = "\n".join([header, *rows, ""])
    data = parse_site_data(text, "site.csv", None)
    assert (data.pv_kw.tolist(), data.import_price[0]) == ([5.8, 4.5, 0], 0.21)
    found = {name: series.values.tolist() for name, series in data.forecasts.items()}
    assert found == {"pv_forecast_kw": [5, 0.1], "import_price_forecast": [0.2, 0.4]}
    live = parse_site_columns(text, "site.csv", Request("price"))
    assert live["pv_kw"].values.tolist() == [5, 4.5, 0.1]
    assert live["import_price_forecast"].values.tolist() == [0.2, 0.4]
    with pytest.raises(InputError, match="line 2"):
        parse_site_data(text.replace("5000,0.2", "5000,soon"), "site.csv", None)
