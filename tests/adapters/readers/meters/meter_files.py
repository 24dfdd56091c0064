"""One invented day at a house, written in the layouts of meters and inverters in many countries."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

ZONE = ZoneInfo("Europe/Berlin")
HOUR = timedelta(hours=1)
STARTS = [datetime(2025, 5, 14, hour, tzinfo=ZONE) for hour in range(24)]
LOAD = np.array([0.3 + 0.1 * (hour * 7 % 5) for hour in range(24)]).round(2)
PV = np.array([max(0, 3 - 0.5 * abs(hour - 13)) for hour in range(24)])
GRID = (LOAD - PV).round(2)
BOUGHT, SOLD = GRID.clip(min=0), (-GRID).clip(min=0) + 0.0
IS_DAY = np.array([7 <= hour < 22 for hour in range(24)])


def lines(header, *rows, **columns):
    """Each row's pattern once an hour: t and e are its start and end, i and x import and export."""
    columns |= {"i": BOUGHT, "x": SOLD, "l": LOAD, "p": PV, "g": GRID}
    body = [
        row.format(t=t, e=t + HOUR, n=n + 1, **{k: values[n] for k, values in columns.items()})
        for n, t in enumerate(STARTS)
        for row in rows
    ]
    return "\n".join([header, *body]) + "\n"


def counters(header, *flows):
    totals = [np.append(0, flow.cumsum()) + 1000 * n for n, flow in enumerate(flows)]
    rows = (
        ",".join([f"{STARTS[0] + n * HOUR:%Y-%m-%d %H:%M}", *(f"{t[n]:.3f}" for t in totals)])
        for n in range(25)
    )
    return "\n".join([header, *rows])


def across(values, separator=","):
    return separator.join(f"{value:g}" for value in values)


def nem12(day="20250514"):
    halves = {"E1": BOUGHT * IS_DAY, "E2": BOUGHT * ~IS_DAY, "B1": SOLD, "Q1": LOAD}
    return "\n".join(
        f"200,4100000001,E1E2B1Q1,,{name},,7,{'KVARH' if name == 'Q1' else 'WH'},30,\n"
        f"300,{day},{across(500 * kw.repeat(2))},A,,,20250515010203,"
        for name, kw in halves.items()
    )


def green_button():
    """The types come last, in another order than their blocks, and one is of gas."""

    def entry(body, **links):
        tags = "".join(f'<link rel="{rel}" href="{href}"/>' for rel, href in links.items())
        return f"<entry>{tags}<content>{body}</content></entry>"

    entries, types = [], []
    for n, (flow, uom, kw) in enumerate([(1, 72, BOUGHT), (19, 72, SOLD), (1, 169, LOAD)]):
        readings = "".join(
            f"<e:IntervalReading><e:timePeriod><e:duration>3600</e:duration><e:start>"
            f"{t.timestamp():.0f}</e:start></e:timePeriod><e:value>{1e6 * value:.0f}</e:value>"
            "</e:IntervalReading>"
            for t, value in zip(STARTS, kw, strict=True)
        )
        own = f"u/MeterReading/{n}"
        entries.append(entry("<e:MeterReading/>", self=own, related=f"u/ReadingType/{n}"))
        entries.append(
            entry(f"<e:IntervalBlock>{readings}</e:IntervalBlock>", up=f"{own}/IntervalBlock")
        )
        fields = {"flowDirection": flow, "uom": uom, "powerOfTenMultiplier": -3}
        body = "".join(f"<e:{key}>{value}</e:{key}>" for key, value in fields.items())
        types.insert(0, entry(f"<e:ReadingType>{body}</e:ReadingType>", self=f"u/ReadingType/{n}"))
    spaces = 'xmlns="http://www.w3.org/2005/Atom" xmlns:e="http://naesb.org/espi"'
    return f"<feed {spaces}>{''.join(entries + types)}</feed>"


_TARIFF = np.where(IS_DAY, "Dag", "Nacht")
_CLOCKS = [f"{hour:02}:00" for hour in range(24)]
_UTC_STAMPS = ",".join(f"{t.astimezone(UTC):%Y-%m-%dT%H:%M}:00.000Z" for t in STARTS)

# Each gives GRID.
METERS = {
    "counters by tariff": counters(
        "time,Import T1 kWh,Import T2 kWh,Export T1 kWh,Export T2 kWh",
        *(BOUGHT * IS_DAY, BOUGHT * ~IS_DAY, SOLD, 0 * SOLD),
    ),
    "a total beside its registers": counters(
        "Zeit,Zählerstand 1.8.0 [kWh],Zählerstand 1.8.1 [kWh],Zählerstand 1.8.2 [kWh],"
        "1-0:2.8.0 [kWh]",
        *(BOUGHT, BOUGHT * IS_DAY, BOUGHT * ~IS_DAY, SOLD),
    ),
    "registers in rows, Dutch": lines(
        "Van (datum);Van (tijdstip);Tot (datum);Tot (tijdstip);EAN-code;Register;Volume;Eenheid",
        '{t:%d-%m-%Y;%H:%M:%S};{e:%d-%m-%Y;%H:%M:%S};="541400000001";Afname {r};{i};kWh',
        '{t:%d-%m-%Y;%H:%M:%S};{e:%d-%m-%Y;%H:%M:%S};="541400000001";Injectie {r};{x};kWh',
        r=_TARIFF,
    ).replace(".", ","),
    "units in the label, Irish": lines(
        "MPRN,Meter Serial Number,Read Value,Read Type,Read Date and End Time",
        "10300000001,31000001,{i},Active Import Interval (kW),{e:%d-%m-%Y %H:%M}",
        "10300000001,31000001,{x},Active Export Interval (kW),{e:%d-%m-%Y %H:%M}",
    ),
    "a label against the name, Texan": lines(
        "ESIID,USAGE_DATE,REVISION_DATE,USAGE_START_TIME,USAGE_END_TIME,USAGE_KWH,KIND",
        "'1044,{t:%m/%d/%Y},05/15/2025 07:40:29,{t:%H:%M},{e:%H:%M},{i},Consumption",
        "'1044,{t:%m/%d/%Y},05/15/2025 07:40:29,{t:%H:%M},{e:%H:%M},{x},Surplus Generation",
    ),
    "hours from 1 to 24, Spanish": lines(
        "CUPS;Fecha;Hora;AE_kWh;AS_KWh;AE_AUTOCONS_kWh;REAL/ESTIMADO",
        "ES0021;{t:%d/%m/%Y};{n};{i};{x};0;R",
    ),
    "days that end at 24:00, Polish": lines(
        "Data;Strefa;Wartość kWh;Rodzaj;",
        "{t:%Y-%m-%d} {n}:00;{r};{i};pobór;",
        "{t:%Y-%m-%d} {n}:00;{r};{x};oddanie;",
        r=np.where(IS_DAY, "T1", "T2"),
    ),
    "Norwegian": lines(
        "Fra;Til;Målenavn;Volum;Enhet;Kvalitet;Registreringstidspunkt",
        "{t:%FT%T%z};{e:%FT%T%z};KWH 60 Forbruk;{i};kWh;Målt;2025-05-15T03:00:00+02:00",
        "{t:%FT%T%z};{e:%FT%T%z};KWH 60 Produksjon;{x};kWh;Målt;2025-05-15T03:00:00+02:00",
    ),
    "Portuguese": lines(
        "Dados de energia\nIntervalo:,60 min\n\nContador,Data,Hora,Consumo registado (kW),"
        "Injeção registada (kW),Estado",
        "000000123456,{e:%Y/%m/%d,%H:%M},{i},{x},Real",
    ).replace("2025/05/15,00:00", "2025/05/14,24:00"),
    "Czech": lines("Od;Profil +A [kW];Profil -A [kW];Status", "{t:%d.%m.%Y %H:%M};{i};{x};OK"),
    "export below zero": lines("time,Import (kW),Export (kW)", "{t:%F %R},{i},-{x}"),
    "a net column and a unit above": lines(
        "Name,A\nReading Start,5/14/2025 00:00\nTotal Usage,12.5\nUOM,kWh\n"
        "Meter Number,Date,Start Time,Duration,Consumption,Generation,Net",
        "05000001,{t:%m/%d/%Y,%I:%M %p},60,{i},{x},{g}",
    ),
    "no unit, by a known portal": lines(
        "Hour Start,Electricity 1 (Dutch Users: Low Tariff),Electricity 2 (Dutch Users: Normal "
        "Tariff),Electricity 1 Returned (Dutch Users: Low Tariff),Electricity 2 Returned "
        "(Dutch Users: Normal Tariff),Gas",
        "{t:%FT%T%z},{a},{b},0,{x},0.4",
        a=BOUGHT * ~IS_DAY,
        b=BOUGHT * IS_DAY,
    ),
    "phases": lines(
        "Date/time,Active energy Wh (A),Active energy Wh (B),Returned energy Wh (A),Min V",
        "{t:%F %R},{a:.0f},{a:.0f},{b:.0f},229.5",
        a=500 * BOUGHT,
        b=1000 * SOLD,
    ),
    "a day on each row": (
        f"NMI,CON/GEN,DATE,UOM,{','.join(f'{c} - {c[:2]}:59' for c in _CLOCKS)},Total\n"
        f"4100000001,Consumption,20250514,kWh,{across(BOUGHT)},9\n"
        f"4100000001,Generation,20250514,kWh,{across(SOLD)},9\n"
    ),
    "a day on each row, by its ends": (
        f"Values in kWh\nDate;Register;{';'.join(_CLOCKS[1:])};00:00\n"
        f"14.05.2025;Bezug;{across(BOUGHT, ';')}\n14.05.2025;Einspeisung;{across(SOLD, ';')}\n"
    ),
    "a day on each row, by number": (
        f"Date,Channel,{across(range(1, 25))}\n"
        f"2025-05-14,Delivered kWh,{across(BOUGHT)}\n2025-05-14,Received kWh,{across(SOLD)}\n"
    ),
    "Green Button": green_button(),
}
# Each gives LOAD and PV.
INVERTERS = {
    "times across": (
        f"entity_id,type,unit,{_UTC_STAMPS}\n"
        f"sensor.a,grid_consumption,kWh,{across(BOUGHT + 0.5)}\n"
        f"sensor.a_cost,grid_consumption_cost,EUR,{across(BOUGHT)}\n"
        f"sensor.b,grid_return,kWh,{across(SOLD)}\n"
        f"sensor.east,solar_production,kWh,{across(PV / 4)}\n"
        f"sensor.west,solar_production,Wh,{across(750 * PV)}\n"
        f"sensor.in,battery_in,kWh,{across([0.7] * 24)}\n"
        f"sensor.out,battery_out,kWh,{across([0.2] * 24)}\n"
        f"sensor.solar_pump,device_consumption,kWh,{across(LOAD / 2)}\n"
        f"sensor.gas,gas_consumption,m³,{across(LOAD)}\n"
    ),
    "a row of units, German": lines(
        "Datum und Uhrzeit;Direkt verbraucht;Energie ins Netz eingespeist;PV Produktion;Verbrauch\n"
        "[dd.MM.yyyy HH:mm];[kWh];[kWh];[kWh];[kWh]",
        "{t:%d.%m.%Y %H:%M};0.1;{x};{p};{l}",
    ),
    "compound words": lines(
        "Uhrzeit;Netzbezug [kW];Netzeinspeisung [kW];Stromverbrauch [kW];Akkubeladung [kW];"
        "Akkuentnahme [kW];Stromerzeugung [kW];Akku Spannung [V]",
        "{t:%d.%m.%Y %H:%M};{i};{x};{l};0;0;{p};48",
    ),
    "produced and consumed": lines(
        "Date/Time,Energy Produced (kWh),Energy Consumed (kWh)", "{t:%m/%d/%Y %H:%M},{p},{l}"
    ),
    "strings, grid and battery": lines(
        "Time,PV1(kW),PV2(kW),Battery(kW),Grid(kW),SOC(%)",
        "{t:%F %R},{a},{a},1,{b:.2f},50",
        a=PV / 2,
        b=GRID - 1,
    ),
    "from one thing to another": lines(
        "timestamp,Solar Yield (east),Grid to consumers,Grid to battery,PV to grid,"
        "PV to consumers\nEurope/Berlin (+02:00),kWh,kWh,kWh,kWh,kWh",
        "{t:%F %T},{p},{i},,{x},{a:.2f}",
        a=PV - SOLD,
    ),
    "a meter's consumption beside PV": lines(
        "time,Consumo (kWh),Energía vertida (kWh),Generación (kWh)", "{t:%F %R},{i},{x},{p}"
    ),
    "a house's consumption beside PV": lines(
        "time,Consumption (kWh),Feed-in (kWh),Yield (kWh)", "{t:%F %R},{l},{x},{p}"
    ),
}
