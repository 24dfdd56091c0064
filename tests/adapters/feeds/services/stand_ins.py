"""Stand-ins for the web services, which refuse any request that the real one would."""

import json
import re
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from aiohttp import web

CET = ZoneInfo("Europe/Berlin")
TOKEN = "s3cr3t-t0ken-0123456789"
HOUR = 3600


def spot(time_s):
    """Per MWh: dear in the evening, cheap at night, and different in every quarter-hour."""
    hour = datetime.fromtimestamp(time_s, CET).hour
    return (300 if 17 <= hour < 21 else 20 if hour < 5 else 110) + time_s // 900 % 97 / 10


def iso(time_s, zone=UTC):
    return datetime.fromtimestamp(time_s, zone).isoformat().replace("+00:00", "Z")


def midnight(day):
    day = date.fromisoformat(day) if isinstance(day, str) else day
    return int(datetime.combine(day, time(0), CET).timestamp())


def require(condition):
    if not condition:
        raise web.HTTPBadRequest


def authorised(request):
    if request.headers.get("Authorization") != f"Bearer {TOKEN}":
        raise web.HTTPUnauthorized


class Services:
    """All services on one loopback port. `override` answers in their place while it is set."""

    def __init__(self, clock):
        self.clock = clock
        self.published_at = time(12, 50)
        self.override = None
        self.requests = []
        self.times_s = []
        self.url = None
        self.app = web.Application(middlewares=[self._record])
        tariff = "/v1/products/AGILE-24-10-01/electricity-tariffs/E-1R-AGILE-24-10-01-C"
        self.app.add_routes(
            [
                web.get("/api", self.entsoe),
                web.get("/api/DayAheadPrices", self.nordpool),
                web.get("/price", self.energy_charts),
                web.get("/v1/marketdata", self.awattar),
                web.get("/dataset/DayAheadPrices", self.energi_data),
                web.get("/dataset/Elspotprices", self.elspot),
                web.get("/v1/sites/01ABC/prices", self.amber),
                web.post("/v1-beta/gql", self.tibber),
                web.get(f"{tariff}/standard-unit-rates/", self.octopus),
                web.get("/v1/sites", self.amber_sites),
                web.get("/v1/sites/01ABC/prices/current", self.amber),
                web.get("/api/states/sensor.nordpool", self.home_assistant),
                web.get(r"/days/{day:\d{4}-\d\d-\d\d}.json", self.day_file),
                web.get("/estimate/52.5000/13.4000/{tilt}/{azimuth}/{kwp}", self.forecast_solar),
                web.get(
                    f"/{TOKEN}/estimate/52.5000/13.4000/{{tilt}}/{{azimuth}}/{{kwp}}",
                    self.forecast_solar,
                ),
                web.get("/v1/forecast", self.open_meteo),
                web.get("/rooftop_sites/{site}/forecasts", self.solcast),
            ]
        )

    def answer(self, **response):
        async def fixed(request):
            return web.Response(**response)

        self.override = fixed

    @web.middleware
    async def _record(self, request, handler):
        self.requests.append(request)
        self.times_s.append(self.clock.now_s())
        return await (self.override or handler)(request)

    def today(self):
        return datetime.fromtimestamp(self.clock.now_s(), CET).date()

    def published(self, from_s, to_s, step_s=900):
        now = datetime.fromtimestamp(self.clock.now_s(), CET)
        until_s = midnight(now.date() + timedelta(1 + (now.time() >= self.published_at)))
        return range(int(from_s), int(min(to_s, until_s)), step_s)

    def day(self, day):
        return self.published(midnight(day), midnight(day + timedelta(1)))

    async def entsoe(self, request):
        query = request.query
        if query["securityToken"] != TOKEN:
            raise web.HTTPUnauthorized
        require(query["documentType"] == "A44")
        require(query["in_Domain"] == query["out_Domain"] == "10Y1001A1001A82H")
        span = (
            datetime.strptime(query[k] + "Z", "%Y%m%d%H%M%z") for k in ("periodStart", "periodEnd")
        )
        times_s = self.published(*(moment.timestamp() for moment in span))
        start, end = (iso(t)[:16] + "Z" for t in (times_s[0], times_s[-1] + 900))
        points = "".join(
            f"<Point><position>{i}</position><price.amount>{spot(t)}</price.amount></Point>"
            for i, t in enumerate(times_s, 1)
        )
        return web.Response(
            text='<?xml version="1.0"?><Publication_MarketDocument xmlns="urn:iec62325.351">'
            "<type>A44</type><TimeSeries><currency_Unit.name>EUR</currency_Unit.name>"
            "<price_Measure_Unit.name>MWH</price_Measure_Unit.name><curveType>A03</curveType>"
            f"<Period><timeInterval><start>{start}</start><end>{end}</end></timeInterval>"
            f"<resolution>PT15M</resolution>{points}</Period></TimeSeries>"
            "</Publication_MarketDocument>"
        )

    async def nordpool(self, request):
        query = request.query
        require(query["market"] == "DayAhead" and query["deliveryArea"] in ("SE3", "SE4"))
        entries = [
            {
                "deliveryStart": iso(t),
                "deliveryEnd": iso(t + 900),
                "entryPerArea": {query["deliveryArea"]: spot(t)},
            }
            for t in self.day(date.fromisoformat(query["date"]))
        ]
        if not entries:
            return web.Response(status=204)
        return web.json_response({"multiAreaEntries": entries, "currency": query["currency"]})

    async def energy_charts(self, request):
        require(request.query["bzn"] in ("DE-LU", "NL", "BE"))
        times_s = self.published(*(midnight(request.query[key]) for key in ("start", "end")))
        prices = [spot(t) for t in times_s]
        return web.json_response({"unix_seconds": [*times_s], "price": prices, "unit": "EUR / MWh"})

    async def awattar(self, request):
        times_s = self.published(*(int(request.query[key]) / 1000 for key in ("start", "end")))
        rows = [
            {
                "start_timestamp": t * 1000,
                "end_timestamp": (t + 900) * 1000,
                "marketprice": spot(t),
                "unit": "Eur/MWh",
            }
            for t in times_s
        ]
        return web.json_response({"object": "list", "data": rows})

    async def energi_data(self, request):
        query = request.query
        require(json.loads(query["filter"]) == {"PriceArea": ["DK2"]})
        times_s = self.published(midnight(query["start"]), midnight(query["end"]))
        records = [
            {
                "TimeUTC": iso(t)[:19],
                "TimeDK": iso(t, CET)[:19],
                "PriceArea": "DK2",
                "DayAheadPriceEUR": spot(t),
                "DayAheadPriceDKK": spot(t) * 7.5,
            }
            for t in reversed(times_s)
        ]
        shown = records[: int(query.get("limit", 100)) or None]
        return web.json_response({"dataset": "DayAheadPrices", "records": shown})

    async def elspot(self, request):
        times_s = self.published(*(midnight(request.query[k]) for k in ("start", "end")), HOUR)
        records = [
            {"HourUTC": iso(t)[:19], "PriceArea": "DK2", "SpotPriceEUR": spot(t), "SpotPriceDKK": 1}
            for t in times_s
        ]
        return web.json_response({"dataset": "Elspotprices", "records": records})

    async def tibber(self, request):
        authorised(request)
        query = (await request.json())["query"]
        require(query.count("{") == query.count("}"))
        require("currentSubscription{priceInfo(resolution:QUARTER_HOURLY){today{" in query)
        fields = re.search(r"today\{(.*?)\}", query)[1].split()

        def rows(day):
            for t in self.day(day):
                energy = spot(t) / 1000
                row = {"total": energy + 0.2, "energy": energy, "tax": 0.2, "currency": "EUR"}
                yield {name: (row | {"startsAt": iso(t, CET)})[name] for name in fields}

        days = {"today": [*rows(self.today())], "tomorrow": [*rows(self.today() + timedelta(1))]}
        home = {"id": "abc-1", "currentSubscription": {"priceInfo": days}}
        viewer = {"home": home} if 'home(id:"abc-1")' in query else {"homes": [home]}
        return web.json_response({"data": {"viewer": viewer}})

    async def octopus(self, request):
        query = request.query
        span = (datetime.fromisoformat(query[k]).timestamp() for k in ("period_from", "period_to"))
        require(int(query["page_size"]) <= 1500)
        times_s = self.published(*span, 1800)[::-1]
        page = int(query.get("page", 1))
        results = [
            {
                "value_exc_vat": spot(t) / 10 / 1.05,
                "value_inc_vat": spot(t) / 10,
                "valid_from": iso(t),
                "valid_to": iso(t + 1800),
                "payment_method": None,
            }
            for t in times_s[(page - 1) * 100 : page * 100]
        ]
        following = str(request.url.update_query(page=page + 1))
        more = following if page * 100 < len(times_s) else None
        return web.json_response({"count": len(times_s), "next": more, "results": results})

    async def amber_sites(self, request):
        authorised(request)
        return web.json_response(
            [{"id": "01OLD", "status": "closed"}, {"id": "01ABC", "status": "active"}]
        )

    async def amber(self, request):
        authorised(request)
        query, now_s = request.query, int(self.clock.now_s()) // 300 * 300
        if request.path.endswith("current"):
            from_s, to_s = now_s - 300 * int(query["previous"]), now_s + 300 * int(query["next"])
            require(3 * ((to_s - from_s) / 300 + 1) <= 2048)
        else:
            days = (datetime.fromisoformat(query[k] + "T00+10") for k in ("startDate", "endDate"))
            from_s, last_s = (int(day.timestamp()) for day in days)
            to_s = last_s + 86_400 - 300
        rows = [
            {
                "type": "ForecastInterval" if t > now_s else "ActualInterval",
                "duration": 5,
                "startTime": iso(t + 1),
                "endTime": iso(t + 300),
                "nemTime": iso(t + 300, ZoneInfo("Australia/Brisbane")),
                "perKwh": price,
                "spotPerKwh": spot(t) / 10,
                "channelType": channel,
            }
            for t in range(from_s, to_s + 1, 300)
            for channel, price in (("general", spot(t) / 10 + 20), ("feedIn", -spot(t) / 10))
        ]
        return web.json_response(rows)

    async def home_assistant(self, request):
        authorised(request)

        def rows(day):
            return [
                {"start": iso(t, CET), "end": iso(t + 900, CET), "value": spot(t) / 10}
                for t in self.day(day)
            ]

        attributes = {
            "raw_today": rows(self.today()),
            "raw_tomorrow": rows(self.today() + timedelta(1)),
            "price_in_cents": True,
            "currency": "EUR",
            "unit": "kWh",
            "unit_of_measurement": "c/kWh",
        }
        return web.json_response({"entity_id": "sensor.nordpool", "attributes": attributes})

    async def day_file(self, request):
        if request.headers.get("X-Api-Key") != TOKEN:
            raise web.HTTPForbidden
        times_s = self.day(date.fromisoformat(request.match_info["day"]))
        if not times_s:
            raise web.HTTPNotFound
        return web.json_response({"rates": [{"at": t, "net": {"mwh": spot(t)}} for t in times_s]})

    # Every solar service sees a plane at half its peak power from 08:00 to 16:00 UTC.

    def _sunny(self, days, step_s):
        start_s = int(self.clock.now_s()) // 86_400 * 86_400
        for end_s in range(start_s + step_s, start_s + days * 86_400, step_s):
            yield end_s, 8 * HOUR < end_s % 86_400 <= 16 * HOUR

    async def forecast_solar(self, request):
        path = request.match_info
        require(0 <= int(path["tilt"]) <= 90 and -180 <= int(path["azimuth"]) <= 180)
        require(request.query["time"] == "utc")
        energy_wh = {
            iso(t): 500 * float(path["kwp"]) * sunny
            for t, sunny in self._sunny(2, HOUR)
            if sunny or t % 86_400 == 8 * HOUR
        }
        result = {"watts": energy_wh, "watt_hours_period": energy_wh}
        return web.json_response({"result": result, "message": {"code": 0, "type": "success"}})

    async def open_meteo(self, request):
        query = request.query
        require(query["minutely_15"] == "global_tilted_irradiance")
        require((query["timezone"], query["timeformat"]) == ("GMT", "unixtime"))
        require(0 <= float(query["tilt"]) <= 90 and abs(float(query["azimuth"])) <= 180)
        require((float(query["latitude"]), float(query["longitude"])) == (52.5, 13.4))
        times_s, sunny = zip(*self._sunny(int(query["forecast_days"]), 900), strict=True)
        return web.json_response(
            {
                "latitude": 52.5,
                "utc_offset_seconds": 0,
                "minutely_15_units": {"time": "unixtime", "global_tilted_irradiance": "W/m²"},
                "minutely_15": {
                    "time": times_s,
                    "global_tilted_irradiance": [500.0 * s for s in sunny],
                },
            }
        )

    async def solcast(self, request):
        authorised(request)
        require(request.query["format"] == "json")
        kwp = {"east-1": 4, "west-2": 6}[request.match_info["site"]]
        rows = [
            {"pv_estimate": kwp / 2 * s, "period_end": iso(t)[:19] + ".0000000Z", "period": "PT30M"}
            for t, s in self._sunny(int(request.query["hours"]) // 24, 1800)
        ]
        return web.json_response({"forecasts": rows})
