"""Small invented payloads in the shape of each service's reply."""

T0, T1, T2, T3 = (f"2025-02-03T0{hour}:00:00Z" for hour in range(4))
UNIX = 1738540800
STEPS = [(T0, T1), (T1, T2)]


def entsoe(*series):
    return (
        '<?xml version="1.0" encoding="utf-8"?><Publication_MarketDocument xmlns="urn:example">'
        f"<type>A44</type>{''.join(series)}</Publication_MarketDocument>"
    )


def entsoe_series(points, start=T0, end=T2, resolution="PT60M", sequence=None, curve="A03"):
    tag = "classificationSequence_AttributeInstanceComponent.position"
    return (
        "<TimeSeries><currency_Unit.name>EUR</currency_Unit.name>"
        "<price_Measure_Unit.name>MWH</price_Measure_Unit.name>"
        + (f"<{tag}>{sequence}</{tag}>" if sequence else "")
        + f"<curveType>{curve}</curveType><Period><timeInterval><start>{start}</start>"
        f"<end>{end}</end></timeInterval><resolution>{resolution}</resolution>"
        + "".join(
            f"<Point><position>{position}</position><price.amount>{price}</price.amount></Point>"
            for position, price in points.items()
        )
        + "</Period></TimeSeries>"
    )


def tibber_home(identifier, prices):
    today, tomorrow = (
        [{"startsAt": start, "total": price, "energy": 0.05, "currency": "SEK"}]
        for start, price in zip((T0, T1), prices, strict=True)
    )
    info = {"tomorrow": tomorrow, "today": today}
    return {"id": identifier, "currentSubscription": {"priceInfo": info}}


def octopus_rate(start, end, pence, method=None):
    rate = {"value_exc_vat": pence / 1.05, "value_inc_vat": pence, "payment_method": method}
    return {**rate, "valid_from": start, "valid_to": end}


def amber_interval(step, channel, cents, **more):
    start, end = STEPS[step]
    times = {"startTime": start.replace(":00Z", ":01Z"), "endTime": end}
    return {**times, "channelType": channel, "perKwh": cents, "spotPerKwh": 3, **more}


def sensor(values, **attributes):
    today = [{"start": a, "end": b, "value": v} for (a, b), v in zip(STEPS, values, strict=True)]
    tomorrow = [{"start": T2, "end": T3, "value": None}]
    lists = {"raw_today": today, "raw_tomorrow": tomorrow}
    return {"entity_id": "sensor.price", "attributes": {**lists, **attributes}}


# Each holds 0.12 and then -0.03 per kWh, for the two hours from T0. The key ends with the currency.
PRICES = {
    "ENTSO-E EUR": entsoe(
        entsoe_series({1: 999}, sequence=2), entsoe_series({1: 120, 2: -30}, sequence=1)
    ),
    "Nord Pool NOK": {
        "currency": "NOK",
        "multiAreaEntries": [
            {"deliveryStart": start, "deliveryEnd": end, "entryPerArea": {"NO1": price}}
            for (start, end), price in zip(STEPS, (120, -30), strict=True)
        ],
    },
    "Energy-Charts EUR": {"unix_seconds": [UNIX, UNIX + 3600], "price": [120, -30]},
    "Energy-Charts v2 EUR": {
        "schema_version": "2.0",
        "endpoint": "price",
        "unit": "EUR / MWh",
        "data": [
            {"timestamp": start, "values": {"day_ahead_price": price}}
            for start, price in ((T0, 120), (T1, -30))
        ],
    },
    "aWATTar EUR": {
        "data": [
            {"start_timestamp": s * 1000, "end_timestamp": (s + 3600) * 1000, "marketprice": price}
            for s, price in ((UNIX, 120), (UNIX + 3600, -30))
        ]
    },
    "Energi Data Service DKK": {
        "records": [
            {"TimeUTC": t[:-1], "PriceArea": "DK2", "DayAheadPriceDKK": p, "DayAheadPriceEUR": 1}
            for t, p in ((T1, -30), (T0, 120))
        ]
    },
    "Tibber SEK": {
        "data": {"viewer": {"homes": [{"id": "shed"}, tibber_home("house", (0.12, -0.03))]}}
    },
    "Octopus GBP": {"results": [octopus_rate(T1, T2, -3), octopus_rate(T0, T1, 12)]},
    "Amber AUD": [
        amber_interval(0, "feedIn", -5),
        amber_interval(0, "general", 12),
        amber_interval(1, "feedIn", 2),
        amber_interval(1, "general", -3, advancedPrice={"predicted": 7}),
    ],
    "Home Assistant sensor EUR": sensor(
        (12, -3), currency="EUR", unit_of_measurement="EUR/kWh", price_in_cents=True
    ),
    "ENTSO-E export EUR": (
        '"MTU (CET/CEST)","Area","Sequence","Day-ahead Price (EUR/MWh)"\n'
        '"03/02/2025 01:00:00 - 03/02/2025 02:00:00","BZN|AT","Sequence Sequence 2","999"\n'
        '"03/02/2025 01:00:00 - 03/02/2025 02:00:00","BZN|AT","Sequence Sequence 1","120"\n'
        '"03/02/2025 02:00:00 - 03/02/2025 03:00:00","BZN|AT","Sequence Sequence 1","-30"\n'
    ),
    "ENTSO-E export, old RON": (
        '"MTU (UTC)","Day-ahead Price [Currency/MWh]","Currency","BZN|RO"\n'
        '"03.02.2025 00:00 - 03.02.2025 01:00","120","RON"\n'
        '"03.02.2025 01:00 - 03.02.2025 02:00","-30","RON"\n'
        '"03.02.2025 02:00 - 03.02.2025 03:00","n/e",""\n'
    ),
    "SMARD EUR": (
        "Datum von;Datum bis;Belgien [€/MWh] Originalauflösungen;"
        "Deutschland/Luxemburg [€/MWh] Originalauflösungen\n"
        "03.02.2025 01:00;02.02.2025 02:00;1.005,00;120,00\n"
        "03.02.2025 02:00;03.02.2025 03:00;-;-30,00\n"
    ),
    "SMARD, in English EUR": (
        "Start date;End date;Germany/Luxembourg [€/MWh] Calculated resolutions;"
        "Belgium [€/MWh] Calculated resolutions\n"
        "Feb 3, 2025 1:00 AM;Feb 3, 2025 2:00 AM;120.00;1,005.00\n"
        "Feb 3, 2025 2:00 AM;Feb 3, 2025 3:00 AM;-30.00;-\n"
    ),
    "SMARD, old EUR": (
        "Datum;Anfang;Ende;Deutschland/Luxemburg[€/MWh]\n"
        "03.02.2025;01:00;02:00;120\n03.02.2025;02:00;03:00;-30\n"
    ),
    "AEMO AUD": (
        "REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE\n"
        "VIC1,2025/02/03 11:00:00,5000,120,TRADE\nVIC1,2025/02/03 12:00:00,5100,-30,TRADE\n"
    ),
    "NYISO USD": (
        "Time Stamp,Name,PTID,LBMP ($/MWHr),Marginal Cost Losses ($/MWHr)\n"
        "02/02/2025 19:00,WEST,61752,120,1\n02/02/2025 20:00,WEST,61752,-30,1\n"
    ),
}

# Each holds a mean of 1 kW and then 3 kW for the same two hours. Open-Meteo's needs SOLAR_PLANE.
SOLAR_PLANE = {"kwp": "12.5", "efficiency": "0.8"}
SOLAR = {
    "Forecast.Solar, periods": {"result": {"watt_hours_period": {T0: 0, T1: 1000, T2: 3000}}},
    "Forecast.Solar, watts": {"result": {"watts": {T0: 0, T1: 2000, T2: 4000}}},
    "Forecast.Solar, daily sums": {
        "result": {
            "watt_hours": {f"2025-02-03 0{1 + n}:00:00": wh for n, wh in enumerate((7e3, 1e3, 4e3))}
        },
        "message": {"info": {"timezone": "Europe/Berlin"}},
    },
    "Solcast": {
        "forecasts": [
            {"pv_estimate": kw, "period_end": end.replace("Z", ".0000000Z"), "period": "PT1H"}
            for end, kw in ((T2, 3), (T1, 1))
        ]
    },
    "Open-Meteo, means": {
        "utc_offset_seconds": 3600,
        "hourly": {
            "time": ["2025-02-03T02:00", "2025-02-03T03:00"],
            "shortwave_radiation": [1, 1],
            "global_tilted_irradiance": [100, 300],
        },
    },
    "Open-Meteo, instants": {
        "utc_offset_seconds": 3600,
        "hourly": {
            "time": [UNIX, UNIX + 3600, UNIX + 7200],
            "global_tilted_irradiance_instant": [0, 200, 400],
        },
    },
}
