import gzip
import io
import json
import random
import re
import zipfile
from contextlib import suppress
from datetime import UTC, datetime, timedelta

import numpy as np
import openpyxl
import pytest

from thetawatt.adapters.readers import DataFile, Request, read_household
from thetawatt.adapters.readers.tables import archives
from thetawatt.config.errors import InputError

from ..helpers import assert_series, at, hourly, minutes, read, reading, refusal, table
from ..test_damage import damaged
from .meter_files import (
    BOUGHT,
    GRID,
    INVERTERS,
    LOAD,
    METERS,
    PV,
    SOLD,
    STARTS,
    ZONE,
    lines,
    nem12,
)

MIDNIGHT = "2025-05-14T00:00+02:00"
COUNTERS = METERS["counters by tariff"]


@pytest.fixture
def household(tmp_path):
    def run(*payloads, **options):
        files = []
        for number, payload in enumerate(payloads):
            flow, content = payload if isinstance(payload, tuple) else (None, payload)
            path = tmp_path / f"{number}.csv"
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
            files.append(DataFile(path, flow))
        return read_household(files, Request("grid", timezone=ZONE, **options))

    return run


def assert_house(home):
    assert_series(home.load_kw, MIDNIGHT, 60, LOAD.tolist())
    assert_series(home.pv_kw, MIDNIGHT, 60, PV.tolist())


def zipped(**files):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name.replace("_", "."), content)
    return data.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(data := io.BytesIO())
    return data.getvalue()


@pytest.mark.parametrize("name", METERS)
def test_every_layout_of_a_meter_gives_import_less_export(name, household):
    assert_series(read(METERS[name], "grid", timezone=ZONE), MIDNIGHT, 60, GRID.tolist())
    home = household(METERS[name])
    assert (home.load_kw.values - home.pv_kw.values).tolist() == pytest.approx(GRID.tolist())


@pytest.mark.parametrize("name", INVERTERS)
def test_every_layout_of_an_inverter_gives_load_and_pv(name, household):
    assert_house(household(INVERTERS[name]))
    assert_series(read(INVERTERS[name], "load", timezone=ZONE), MIDNIGHT, 60, LOAD.tolist())
    assert_series(read(INVERTERS[name], "pv", timezone=ZONE), MIDNIGHT, 60, PV.tolist())


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", [*METERS, *INVERTERS, "NEM12"])
def test_a_damaged_export_never_crashes_the_reader(name):
    rng, text = random.Random(name), {**METERS, **INVERTERS, "NEM12": nem12()}[name]
    for _ in range(8):
        with suppress(InputError):
            assert len(read(damaged(text, rng), rng.choice(["grid", "load"]), timezone=ZONE))


def test_nem12_adds_its_channels_on_the_market_s_clock():
    assert_series(read(nem12(), "grid"), "2025-05-14T00:00+10:00", 30, GRID.repeat(2).tolist())
    assert "line 2: in NEM12, a day should have 96" in refusal(
        nem12().replace(",30,", ",15,"), "grid"
    )
    other = nem12().replace("4100000001", "4100000002")
    assert "--select nmi=" in refusal(f"{nem12()}\n{other}", "grid")


def test_solaredge_has_no_value_where_nothing_flowed():
    steps = [{"date": f"2025-05-14 0{n}:00:00", "value": wh} for n, wh in enumerate([None, 300])]
    meters = [{"type": "Purchased", "values": steps[:1]}, {"type": "Production", "values": steps}]
    for reply in ({"energy": {"values": steps}}, {"energyDetails": {"meters": meters}}):
        next(iter(reply.values())).update(timeUnit="HOUR", unit="Wh")
        assert_series(read(json.dumps(reply), "pv", timezone=ZONE), MIDNIGHT, 60, [0, 0.3])


def test_names_may_stand_some_rows_above_their_units():
    top = "sep=,\n,X1,X1\n,3000000001,3000000001\n,Metering.TotWhOut,GridMs.TotW\n,Counter,Analog\n"
    text = top + "DD.MM.YYYY hh:mm,[Wh],[W]\n14.05.2025 00:00,90000,\n14.05.2025 00:30,90400,800"
    assert_series(read(text, "pv", timezone=ZONE), MIDNIGHT, 30, [0.8])
    assert "no column for grid" in refusal(text, "grid", timezone=ZONE)


def test_rows_across_may_differ_in_step_and_pass_the_limit_on_columns():
    stamps = [(STARTS[0] + timedelta(minutes=5 * n)).isoformat() for n in range(600)]
    hourly_cells = ("" if n % 12 else "1.5" for n in range(600))
    text = (
        f"entity_id,type,unit,{','.join(stamps)}\na,grid_consumption,kWh{',0.1' * 600}\n"
        f"b,grid_consumption,kWh,{','.join(hourly_cells)}"
    )
    assert_series(read(text, "grid"), MIDNIGHT, 5, [1.2 + 1.5] * 600)


def test_of_two_columns_with_one_name_the_finer_counts():
    rows = [
        f"2025-05-14 0{n // 2}:{n % 2 * 3}0,{'-' if n % 2 else 3},kwh,{n},kwh" for n in (0, 1, 2, 3)
    ]
    text = "\n".join(["Start,Usage,Units,Usage,Units", *rows]).replace(",3,kwh\n", ",0,kwh\n")
    found = read(text, "load", timezone=ZONE, select={"energy": "step"})
    assert_series(found, MIDNIGHT, 30, [0, 2, 4, 6])


@pytest.mark.parametrize(
    "text",
    [
        lines("Ende Ablesezeitraum;Messintervall;Einheit;Verbrauch", "{e:%FT%R%z};H;KWH;{l}"),
        lines("Ende der Messung;Haus [kWh]", "{e:%d.%m.%Y %H:%M};{l}"),
        lines("Datum;kWh", "{e:%d.%m.%Y %H:%M};{l}"),
        lines("Datum;Zeit;kWh", "{t:%d.%m.%Y};{e:%H:%M};{l}"),
        lines(
            "PRM;Date de debut;Date de fin;Unite\n1;14/05/2025;15/05/2025;kW\nHorodate;Valeur",
            "{e:%FT%T%z};{l}",
        ),
        lines(
            "Date de début;Date de fin;Unité;Horodate;Valeur;Pas",
            "2025-05-14 00:00:00;2025-05-15 00:00:00;kW;{e:%F %T};{l};PT60M",
        ),
    ],
    ids=["end word", "among unknown words", "midnight", "under one date", "details", "whole span"],
)
def test_stamps_that_end_their_step_are_not_read_late(text):
    assert_series(read(text, "load", timezone=ZONE), MIDNIGHT, 60, LOAD.tolist())


def in_utc(header, stamp, step_minutes, first_step):
    """The site's whole day, with 1 kW in each step."""
    step = timedelta(minutes=step_minutes)
    times = (STARTS[0] + (first_step + n) * step for n in range(1440 // step_minutes))
    return "\n".join([header, *(stamp.format(t.astimezone(UTC)) + ",1" for t in times)])


@pytest.mark.parametrize(("first_step", "taken_for_ends"), [(1, True), (0, False)])
@pytest.mark.parametrize(
    ("header", "stamp"), [("timestamp (UTC),kW", "{:%F %R}"), ("time,kW", "{:%FT%RZ}")]
)
def test_the_sites_midnight_shows_end_stamps_that_are_in_utc(
    header, stamp, first_step, taken_for_ends
):
    found = reading(in_utc(header, stamp, 30, first_step), "load", timezone=ZONE)
    assert_series(found.series, MIDNIGHT, 30, [1] * 48)
    assert ("for the end of its step" in " ".join(found.notes)) == taken_for_ends


def test_hours_in_utc_that_open_at_one_may_be_standard_times_day_and_get_a_note():
    found = reading(in_utc("time,kW", "{:%FT%RZ}", 60, 1), "load", timezone=ZONE)
    assert found.series.start_s[0] == at("2025-05-14T01:00+02:00")
    assert "--select stamp=end" in " ".join(found.notes)


def test_site_data_and_prices_keep_their_starts_but_get_a_note():
    for header, kind in (("time,load_kw", "load"), ("time,price", "price")):
        found = reading(lines(header, "{e:%FT%R%z},{l}"), kind)
        assert found.series.start_s[0] == at("2025-05-14T01:00+02:00")
        assert "closes on midnight" in " ".join(found.notes)


@pytest.mark.parametrize("day", ["2025-03-30", "2025-10-26"])
@pytest.mark.parametrize("layout", ["two rows a step", "ends by the old clock", "numbered hours"])
def test_a_day_on_which_the_clocks_change_keeps_each_hour(day, layout):
    first = datetime.fromisoformat(day).replace(tzinfo=ZONE)
    starts_s = np.arange(first.timestamp(), (first + timedelta(1)).timestamp(), 3600)
    header, *patterns = {
        "two rows a step": ["time,type,kW", "{t:%F %R},import,{v}", "{t:%F %R},export,0"],
        "ends by the old clock": ["end,kW", "{e:%F %R},{v}"],
        "numbered hours": ["date,hour,kW", "{t:%F},{v},{v}"],
    }[layout]
    rows = [
        pattern.format(t=(t := datetime.fromtimestamp(s, ZONE)), e=t + timedelta(hours=1), v=n + 1)
        for n, s in enumerate(starts_s)
        for pattern in patterns
    ]
    series = read("\n".join([header, *rows]), "grid", timezone=ZONE)
    assert series.start_s.tolist() == starts_s.tolist()
    assert series.values.tolist() == list(range(1, len(starts_s) + 1))


@pytest.mark.parametrize("daily", [False, True], ids=["lasting", "restarts daily"])
@pytest.mark.parametrize("error_kwh", [20, 400])
@pytest.mark.parametrize("hour", [1, 12, 23, 24, 25, 47, 60])
def test_one_false_reading_of_a_counter_is_left_out(daily, error_kwh, hour):
    start = datetime(2025, 5, 14, 0, 30, tzinfo=UTC)
    stamps = [(start + timedelta(hours=n)).isoformat() for n in range(61)]
    kwh = [0.5 * (n % 24 + 1) if daily else 5100 + 0.5 * n for n in range(61)]
    kwh[hour] += error_kwh
    history = [f"sensor.a,{value},{stamp}" for stamp, value in zip(stamps, kwh, strict=True)]
    for text in (
        table("time,energy", stamps, kwh),
        "\n".join(["entity_id,state,last_changed", *history]),
    ):
        found = reading(text, "load", unit="kWh")
        # Beside a restart, the hour that the false reading hid is lost.
        assert 0.25 <= found.series.values.min() <= found.series.values.max() == pytest.approx(0.5)
        assert np.median(found.series.values) == pytest.approx(0.5)
        assert f"1 of the counter's readings as false, the first at line {hour + 2}" in " ".join(
            found.notes
        )


@pytest.mark.parametrize("readings", [[5100, 5101, 3, 5103, 5104], [5120, 5101, 5102, 5103, 5104]])
def test_a_reading_that_is_too_low_or_comes_first_is_left_out_too(readings):
    assert set(read(hourly("time,counter (kWh)", readings), "load").values) == {1}


def test_a_workbook_reads_with_its_own_dates_and_numbers(household):
    rows = [
        [t.date(), t.time(), float(i), float(x)]
        for t, i, x in zip(STARTS, BOUGHT, SOLD, strict=True)
    ]
    data = workbook(
        About=[["Made by", "a portal"]], Data=[["Date", "Time", "Import kW", "Export kW"], *rows]
    )
    assert_series(read(data, "grid", timezone=ZONE), MIDNIGHT, 60, GRID.tolist())
    assert household(zipped(year_xlsx=data)).load_kw.values.tolist() == BOUGHT.tolist()
    watts = [["time", "load (W)"], ["2025-05-14T00:00Z", 850], ["2025-05-14T01:00Z", 1.234]]
    assert read(workbook(Data=watts), "load").values.tolist() == pytest.approx([0.85, 0.001234])


def test_an_archive_is_opened_within_limits(household, monkeypatch):
    for data in (
        gzip.compress(COUNTERS.encode()),
        zipped(a_csv=COUNTERS, b_pdf="x", c_txt="Hello"),
    ):
        assert_series(read(data, "grid", timezone=ZONE), MIDNIGHT, 60, GRID.tolist())
        assert "damaged" in refusal(data[:60], "grid")
    pv = lines("time,PV (kW)", "{t:%F %R},{p}")
    home = household(zipped(a_csv=COUNTERS, b_csv=pv, c_txt="Hello"))
    assert_house(home)
    assert any("left out" in note and "c.txt" in note for note in home.notes)
    monkeypatch.setattr(archives, "MAX_BYTES", 2000)
    monkeypatch.setattr(archives, "_MAX_SHEET_CELLS", 10)
    for data in (gzip.compress(b"0" * 2001), zipped(a_csv="0" * 1500, b_csv="0" * 1500)):
        assert "unpacks to more than" in refusal(data, "grid")
    assert "more than 10 cells" in refusal(workbook(Data=[[1] * 11]), "grid")


def test_files_are_joined_in_time_and_by_flow(household):
    header, *rows = lines("time,Consumption (kWh)", "{t:%F %R},{i}").splitlines()
    early, late = ("\n".join([header, *part]) for part in (rows[:14], rows[10:]))
    sold = lines("Alkuaika;Määrä;Yksikkö", "{t:%FT%R%z};{x};kWh")
    pv_rows = [
        f"{t + timedelta(minutes=m):%F %R},{1000 * kw:.0f}"
        for t, kw in zip(STARTS, PV, strict=True)
        for m in (0, 30)
        if kw
    ]
    home = household(late, early, ("export", sold), "\n".join(["time,Yield", *pv_rows]), unit="W")
    hours_s = np.array([t.timestamp() for t in STARTS] + [STARTS[-1].timestamp() + 3600])
    assert home.load_kw.mean_over(hours_s).tolist() == pytest.approx(LOAD.tolist())
    assert home.pv_kw.mean_over(hours_s).tolist() == pytest.approx(PV.tolist())
    assert set(minutes(home.load_kw)) == {30, 60}


def test_a_history_of_several_sensors_gives_their_flows(household):
    text = lines(
        "entity_id,state,last_changed",
        "sensor.house_consumption,{l},{t:%FT%T%z}",
        "sensor.solar_power,{p},{t:%FT%T%z}",
    )
    home = household(text, unit="kW")
    assert_series(home.load_kw, MIDNIGHT, 60, LOAD[:-1].tolist())
    assert_series(home.pv_kw, MIDNIGHT, 60, PV[:-1].tolist())


def test_unknown_names_are_shown_and_can_be_assigned(household):
    text = lines(
        "Masa,Masuk A (kW),Masuk B (kW),Keluar (kW)", "{t:%F %R},{a},{a},{x}", a=BOUGHT / 2
    )
    message = refusal(text, "grid", timezone=ZONE)
    assert "'Masuk A (kW)', 'Masuk B (kW)', 'Keluar (kW)'" in message
    assert "--select import=" in message
    select = {"import": "masuk a + masuk b", "export": "keluar"}
    assert_series(read(text, "grid", timezone=ZONE, select=select), MIDNIGHT, 60, GRID.tolist())
    assert household(text, select=select).load_kw.values.tolist() == pytest.approx(BOUGHT.tolist())


@pytest.mark.parametrize(
    ("texts", "expected"),
    [
        ([lines("time,Energy Produced (Wh)", "{t:%F %R},{p}")], "no column for the load"),
        ([lines("time,Import (kW),PV (kW)", "{t:%F %R},{i},{p}")], "but no export"),
        ([lines("time,Grid (kW),PV (kW)", "{t:%F %R},{a},{p}", a=-GRID - 1)], "sign=export"),
        ([lines("time,load_kw,pv_kva", "{t:%F %R},{l},{p}")], "'pv_kva' names no unit"),
        ([lines("time,load_kw", "{t:%F %R},-{l}")], "change its sign"),
        ([lines("time,kWh", "{t:%F %R},{l}"), lines("time,kWh", "{t:%F %R},{x}")], "export=FILE"),
        ([lines("time,load_kw", "{t:%F %R},{l}"), hourly("time,pv_kw", [1, 0])], "share no time"),
        ([lines("time,id,kWh", "{t:%F %R},north,{l}", "{t:%F %R},south,{p}")], "id=north"),
    ],
)
def test_data_that_does_not_settle_the_balance_names_the_cure(texts, expected, household):
    with pytest.raises(InputError, match=expected):
        household(*texts)


def test_a_long_file_reads_across_its_blocks():
    count = 13_000
    start_s = int(at(MIDNIGHT))
    rows = [
        f"{start_s + 60 * (n // 2)},{('import', 'export')[n % 2]},{n % 7}" for n in range(count)
    ]
    series = read("\n".join(["time,type,kW", *rows, "Total,,1"]), "grid")
    assert_series(series, MIDNIGHT, 1, [n % 7 - (n + 1) % 7 for n in range(0, count, 2)])


@pytest.mark.parametrize(
    "text",
    [
        lines("DATEFROM,DATETO,GRIDIMPORTKWH,GRIDEXPORTKWH", "{t:%F %R},{e:%F %R},{i},{x}"),
        lines("time,Import K Wh,Export K Wh", "{t:%F %R},{i},{x}"),
        METERS["registers in rows, Dutch"].replace("Afname Dag", "AFNAME\u00a0DAG", 1),
        METERS["registers in rows, Dutch"].replace(";kWh", ";KWH", 1),
        re.sub(r"(\d)(\d{3},)", r"\1 \2", COUNTERS.replace(",", ";").replace(".", ",")),
    ],
    ids=["joined words", "a parted unit", "a label spelt anew", "a unit spelt anew", "spaces"],
)
def test_other_spellings_of_an_export_mean_the_same(text):
    assert_series(read(text, "grid", timezone=ZONE), MIDNIGHT, 60, GRID.tolist())


def test_unknown_xml_is_not_called_by_another_format_s_name():
    assert "not Green Button's" in refusal("<meter><kwh>1</kwh></meter>", "grid")


def test_a_meter_that_calls_its_export_solar_is_told_so():
    text = lines(
        "NMI,RegisterCode,RateTypeDescription,StartDate,ProfileReadValue,RegisterReadValue",
        "4100000001,7,Generalusage,{t:%d/%m/%Y %I:%M:%S %p},{i},0",
        "4100000001,7,Solar,{t:%d/%m/%Y %I:%M:%S %p},{x},0",
    )
    options = {"timezone": ZONE, "unit": "kWh"}
    assert "--select export=" in refusal(text, "grid", **options)
    series = read(text, "grid", select={"export": "Profile Read Value Solar"}, **options)
    assert_series(series, MIDNIGHT, 60, GRID.tolist())


@pytest.mark.parametrize("title", ["Period,01.05.2025,31.05.2025", "Made,2025-06-01,Account,12345"])
@pytest.mark.parametrize(
    "text",
    [
        INVERTERS["times across"],
        METERS["a day on each row, by number"].replace("2025-05-14", "5/14/2025"),
        lines(
            "Id,Date de debut,Date de fin,Unite\n1,14/05/2025,15/05/2025,kW\nTime,Valeur",
            "{t:%F %R},{l}",
        ),
    ],
    ids=["times across", "days", "details"],
)
def test_dates_in_a_title_are_not_taken_for_data(title, text):
    plain, titled = (read(each, "load", timezone=ZONE) for each in (text, f"{title}\n{text}"))
    assert_series(titled, MIDNIGHT, 60, plain.values.tolist())


def test_a_last_row_of_two_stamps_above_a_total_is_no_header():
    text = lines("kWh,Start,End", "{l},{t:%FT%R%z},{e:%FT%R%z}")
    short = "\n".join([*text.splitlines()[:4], "1.2,Total,"])
    assert_series(read(short, "load"), MIDNIGHT, 60, LOAD[:3].tolist())
