"""Layouts that are easily read wrong: each gives the right series, or names the cure."""

from datetime import UTC, timedelta

import numpy as np
import pytest

from thetawatt.adapters.readers import DataFile, Request, read_household
from thetawatt.config.errors import InputError

from ..helpers import assert_series, read, reading, refusal
from .meter_files import BOUGHT, GRID, LOAD, PV, SOLD, STARTS, ZONE, lines

MIDNIGHT = "2025-05-14T00:00+02:00"
BATTERY = (0.9 * GRID).round(2)
ODD = np.arange(24) % 2


def one_way(name, bought, sold):
    """A row has only the direction in which energy went."""
    way = np.where(GRID > 0, bought, sold)
    return lines(f"time,{name},Usage (kWh)", "{t:%F %R},{w},{v}", w=way, v=abs(GRID))


FILES = {
    "a direction on each row": one_way("Smjer", "Preuzeto", "Predano"),
    "channel codes": lines("time,Channel,kWh", "{t:%F %R},E1,{i}", "{t:%F %R},7#B1,{x}"),
    "a time for each register": lines(
        "Datum;+A [kW];Status;Datum;-A [kW];Status", "{t:%d.%m.%Y %R};{i};OK;{t:%d.%m.%Y %R};{x};OK"
    ),
    "year, month and day": lines(
        "Year,Month,Day,Hour,Import kWh,Export kWh", "2025,5,14,{t.hour},{i},{x}"
    ),
    "a date beside wordy stamps": lines(
        "Date,Energy time Period Start,Energy time Period End,Delivered kWh,Received kWh",
        "{t:%m/%d/%Y},{t:%m/%d/%Y %I:%M%p},{e:%m/%d/%Y %I:%M%p},{i},{x}",
    ),
    "a column of the zone": lines(
        "time,Time zone,Import kWh,Export kWh",
        "{u:%F %R},UTC,{i},{x}",
        u=[t.astimezone(UTC) for t in STARTS],
    ),
    "gas between the rows": lines(
        "Type,Date,Import (kWh),Export (kWh)",
        "Electric usage,{t:%F %R},{i},{x}",
        "Natural gas usage,{t:%F %R},9,0",
    ),
    "net beside its parts": lines(
        "time,Net Consumption (kWh),Inflow (kWh),Outflow (kWh)", "{t:%F %R},{g},{i},{x}"
    ),
    "Central European": lines("Datum;Odběr [kWh];Přetok [kWh]", "{t:%F %R};{i};{x}").encode(
        "cp1250"
    ),
    "Western": lines("Date;Prélèvement [kWh];Injecté [kWh]", "{t:%F %R};{i};{x}").encode("cp1252"),
    "Shift JIS": lines("日時,買電量(kWh),売電量(kWh)", "{t:%F %R},{i},{x}").encode("cp932"),
}


@pytest.mark.parametrize("name", FILES)
def test_it_gives_import_less_export(name):
    assert_series(read(FILES[name], "grid", timezone=ZONE), MIDNIGHT, 60, GRID.tolist())


@pytest.mark.parametrize(("clock", "offset"), [("", "+13:00"), ("NZST", "+12:00")])
def test_eiep13a_adds_its_registers_in_new_zealands_time(clock, offset):
    row = f"DET,,0000012345AB123,000,{clock},7,%s,02/01/2025 {{t:%%R}}:01,{{d}} {{e:%%T}},RD,%s,"
    text = lines(
        "HDR,ICPCONS,1.4,SHOP,SHOP,CUST,05/01/2025,,72,02/01/2025,02/01/2025",
        *(row % each for each in [("X,UN,24", "{h}"), ("X,CN,19", "{h}"), ("I,EG,24", "{x}")]),
        h=BOUGHT / 2,
        d=["02/01/2025"] * 23 + ["03/01/2025"],
    )
    assert_series(read(text, "grid"), f"2025-01-02T00:00{offset}", 60, GRID.tolist())


def test_directions_in_unknown_words_are_asked_for_or_at_least_noted():
    named, unnamed = one_way("Direction", "In", "Out"), one_way("Arah", "In", "Out")
    assert "--select import=NAME" in refusal(named, "grid", timezone=ZONE)
    assert "'In', 'Out' under 'Arah'" in str(reading(unnamed, "grid", timezone=ZONE).notes)
    for text in (named, unnamed):
        found = read(text, "grid", timezone=ZONE, select={"import": "in", "export": "out"})
        assert_series(found, MIDNIGHT, 60, GRID.tolist())


def test_an_unknown_column_beside_import_alone_may_be_export():
    text = lines("time,Import kWh,Keluar kWh", "{t:%F %R},{i},{x}")
    assert "--select export=NAME" in str(reading(text, "grid", timezone=ZONE).notes)


@pytest.fixture
def week(tmp_path):
    def run(columns, **select):
        rows = (
            ",".join([f"{t + timedelta(day):%F %R}", *(str(kw[n]) for kw in columns.values())])
            for day in range(7)
            for n, t in enumerate(STARTS)
        )
        path = tmp_path / "week.csv"
        path.write_text("\n".join([",".join(["time", *(f"{c} kW" for c in columns)]), *rows]))
        return read_household([DataFile(path)], Request("grid", select, ZONE))

    return run


@pytest.mark.parametrize(
    ("columns", "select"),
    [
        ({"Grid": -GRID}, {"sign": "export"}),
        ({"Grid": -GRID, "Load": LOAD}, {"sign": "export"}),
        ({"Grid": GRID - BATTERY, "Battery": -BATTERY, "PV": PV}, {"battery": "charge"}),
        (
            {"Import": BOUGHT * 0.1, "Export": SOLD * 0.1, "Battery": -BATTERY},
            {"battery": "charge"},
        ),
        (
            {"Grid": -GRID * ODD, "Battery": -GRID * (1 - ODD)},
            {"sign": "export", "battery": "charge"},
        ),
    ],
)
def test_a_turned_sign_shows_at_night(week, columns, select):
    options = " ".join(f"--select {key}={value}" for key, value in select.items())
    with pytest.raises(InputError, match=f"positive with {options},"):
        week(columns)
    home = week(columns, **select)
    assert home.load_kw.values - home.pv_kw.values == pytest.approx(np.tile(GRID, 7), abs=0.01)


def test_a_house_may_be_said_to_give_out_power_at_night(week):
    assert week({"Grid": -GRID}, sign="import").pv_kw.values[0] == pytest.approx(LOAD[0])


def test_a_load_that_leaves_something_out_is_noted(week):
    columns = {"House": LOAD, "PV": PV, "Wallbox": LOAD, "Grid": GRID + LOAD}
    assert "--select load=A+B" in str(week(columns).notes)
    assert "--select load" not in str(week(columns, load="House+Wallbox").notes)
