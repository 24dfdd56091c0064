"""Stand-ins for the further price services, in the shapes that their public clients read.

All price the same `spot`. A retail price is `retail` of it. Each lies under its own name.
"""

import re
from base64 import b64encode
from datetime import UTC, date, datetime, timedelta
from xml.etree import ElementTree
from zoneinfo import ZoneInfo

from aiohttp import web

from tests.adapters.feeds.services.stand_ins import (
    CET,
    TOKEN,
    authorised,
    iso,
    midnight,
    require,
    spot,
)

CHICAGO, NEM, LONDON = map(ZoneInfo, ("America/Chicago", "Etc/GMT-10", "Europe/London"))
DAY = timedelta(1)
LOGIN = "a-login-that-lasts-an-hour"
OTE = "{http://www.ote-cr.cz/schema/service/public}"


def kwh(time_s):
    return spot(time_s) / 1000


def retail(time_s):
    return kwh(time_s) + 0.2


def colour(day):
    """1 is blue, 2 white and 3 red."""
    return day.toordinal() % 3 + 1


def seconds(text, zone=None):
    moment = datetime.fromisoformat(text)
    require(moment.tzinfo or zone)
    return moment.replace(tzinfo=moment.tzinfo or zone).timestamp()


def wall(time_s, zone, spelling):
    return datetime.fromtimestamp(time_s, zone).strftime(spelling)


def signed(request, header, value=TOKEN):
    if request.headers.get(header) != value:
        raise web.HTTPUnauthorized


class Suppliers:
    def __init__(self, services):
        self.clock, self.day, self.today = services.clock, services.day, services.today
        self.published = services.published
        self.login, self.dispatches = LOGIN, []
        tariff = "/v1/products/IOG-SMB-VAR-24-10-29/electricity-tariffs/E-1R-IOG-SMB-VAR-24-10-29-C"
        actions = "/ha/api/services"
        self.routes = [
            web.get("/energyzero/public/v1/prices", self.energyzero),
            web.get("/easyenergy/api/prices", self.easyenergy),
            web.post("/frank_energie/", self.frank),
            web.get("/enever/apiv3/stroomprijs_{day:vandaag|morgen}.php", self.enever),
            web.get("/pvpc/archives/70/download_json", self.pvpc),
            web.get("/esios/indicators/{id:1001|1739}", self.esios),
            web.get("/omie/es/file-download", self.omie),
            web.get("/tempo/api/jourTempo/{day}", self.tempo),
            web.post("/tempo_rte/token/oauth", self.oauth),
            web.get(
                "/tempo_rte/open_api/tempo_like_supply_contract/v1/tempo_like_calendars", self.rte
            ),
            web.get("/pse/api/rce-pln", self.pse),
            web.get("/pstryk/integrations/meter-data/unified-metrics/", self.pstryk),
            web.post("/ote/services/PublicDataService", self.ote),
            web.get("/elering/api/nps/price", self.elering),
            web.get("/spot_hinta/TodayAndDayForward", self.spot_hinta),
            web.get("/porssisahko/v2/latest-prices.json", self.porssisahko),
            web.get("/elprisetjustnu/api/v1/prices/{year}/{day}_{area:SE3}.json", self.day_file),
            web.get("/hvakosterstrommen/api/v1/prices/{year}/{day}_{area:NO1}.json", self.day_file),
            web.post("/ostrom/oauth2/token", self.oauth),
            web.get("/ostrom/spot-prices", self.ostrom),
            web.get("/ews/v1/dynamicprices/EWS-OEKO-DYN", self.ews),
            web.get("/smartenergy/market/v1/price", self.smartenergy),
            web.get("/ekz/v1/tariffs", self.swiss),
            web.get("/ckw/api/v1/netzinformationen/energie/dynamische-preise", self.swiss),
            web.get("/comed/rrtp/ServletFeed", self.comed_day_ahead),
            web.get("/comed/api", self.comed_real_time),
            web.post("/aemo/aemo/apps/api/report/5MIN", self.aemo),
            web.get(tariff + "/{kind}-unit-rates/", self.octopus_rates),
            web.post("/v1/graphql/", self.kraken),
            web.get("/ha/api/config/config_entries/entry", self.entries),
            web.post(f"{actions}/nordpool/get_prices_for_date", self.ha_nordpool),
            web.post(f"{actions}/tibber/get_prices", self.ha_tibber),
            web.post(actions + "/{domain:energyzero}/get_energy_prices", self.ha_dutch),
            web.post(actions + "/{domain:easyenergy}/get_energy_usage_prices", self.ha_dutch),
        ]

    def both_days(self):
        return [*self.day(self.today()), *self.day(self.today() + DAY)]

    def between(self, query, first, last, step_s=900):
        return self.published(seconds(query[first]), seconds(query[last]), step_s)

    async def energyzero(self, request):
        query = request.query
        require(query["energyType"] == "ENERGY_TYPE_ELECTRICITY")
        require(query["interval"] == "INTERVAL_QUARTER")
        if not (times_s := self.day(date(*map(int, query["date"].split("-")[::-1])))):
            raise web.HTTPNotFound

        def rows(price):
            return [
                {"start": iso(t), "end": iso(t + 900), "price": {"value": f"{price(t):.5f}"}}
                for t in times_s
            ]

        others = dict.fromkeys(("base_with_vat", "all_in"), rows(lambda t: 0.9))
        return web.json_response({"base": rows(kwh), "all_in_with_vat": rows(retail), **others})

    async def easyenergy(self, request):
        query = request.query
        require((query["type"], query["granularity"]) == ("electricity", "quarter"))
        rows = [
            {"from": iso(t, CET).replace("+", ".0000000+"), "until": iso(t + 900, CET)}
            | {"price": kwh(t), "priceIncVat": kwh(t) * 1.21, "invoicePrice": retail(t)}
            for t in self.published(midnight(query["start"]), midnight(query["end"]))
        ]
        return web.json_response({"prices": rows})

    async def frank(self, request):
        body = await request.json()
        require("marketPrices(date: $date, resolution: $resolution)" in body["query"])
        require(body["query"].count("{") == body["query"].count("}"))
        require((body["variables"]["resolution"], request.headers["x-country"]) == ("PT15M", "BE"))
        if not (times_s := self.day(date.fromisoformat(body["variables"]["date"]))):
            return web.json_response(
                {"errors": [{"message": "No marketprices found"}], "data": None}
            )
        fields = re.search(r"electricityPrices \{(.*?)\}", body["query"])[1].split()
        rows = (
            {"from": iso(t), "till": iso(t + 900), "marketPrice": kwh(t), "allInPrice": retail(t)}
            for t in times_s
        )
        prices = [{name: row[name] for name in fields} for row in rows]
        return web.json_response({"data": {"marketPrices": {"electricityPrices": prices}}})

    async def enever(self, request):
        require((request.query["token"], request.query["resolution"]) == (TOKEN, "15"))
        rows = [
            {
                "datum": iso(t, CET),
                "prijs": f"{kwh(t):f}",
                "prijsZP": f"{retail(t):f}",
                "prijsFR": "1",
            }
            for t in self.day(self.today() + DAY * (request.match_info["day"] == "morgen"))
        ]
        return web.json_response({"status": "true", "data": rows})

    async def pvpc(self, request):
        day = date.fromisoformat(request.query["date"])
        rows = [
            {"Dia": f"{day:%d/%m/%Y}", "Hora": f"{n:02}-{n + 1:02}", "CYM": "1,00"}
            | {"PCB": f"{spot(t):.2f}".replace(".", ",")}
            for n, t in enumerate(self.day(day)[::4])
        ]
        return web.json_response(
            {"PVPC": rows} if rows else {"message": "No values for specified archive"}
        )

    async def esios(self, request):
        signed(request, "x-api-key")
        span = (seconds(request.query[key], CET) for key in ("start_date", "end_date"))
        regions = {"Canarias": lambda t: 1, "Península": lambda t: spot(t) + 200}
        values = [
            {"value": price(t), "datetime": iso(t, CET), "datetime_utc": iso(t), "geo_name": name}
            for t in self.published(*span, 3600)
            for name, price in (
                regions if request.match_info["id"] == "1001" else {"España": spot}
            ).items()
        ]
        return web.json_response({"indicator": {"values": values}})

    async def omie(self, request):
        require(request.query["parents"] == "marginalpdbc")
        day = date.fromisoformat(
            re.fullmatch(r"marginalpdbc_(\d{8})\.1", request.query["filename"])[1]
        )
        if not (times_s := self.day(day)):
            raise web.HTTPNotFound
        rows = (f"{day:%Y;%m;%d};{n};-1.5;{spot(t):.2f};" for n, t in enumerate(times_s, 1))
        return web.Response(text="\r\n".join(["MARGINALPDBC;", *rows, "*"]))

    async def tempo(self, request):
        day = date.fromisoformat(request.match_info["day"])
        code = colour(day) if self.day(day) else 0
        return web.json_response({"dateJour": str(day), "codeJour": code, "periode": "2025-2026"})

    async def oauth(self, request):
        signed(request, "Authorization", "Basic " + b64encode(f"me:{TOKEN}".encode()).decode())
        require(request.content_type == "application/x-www-form-urlencoded")
        require(
            "rte" in request.path or (await request.post())["grant_type"] == "client_credentials"
        )
        return web.json_response(
            {"access_token": self.login, "token_type": "Bearer", "expires_in": 3600}
        )

    async def rte(self, request):
        signed(request, "Authorization", f"Bearer {self.login}")
        days = {
            datetime.fromtimestamp(t, CET).date()
            for t in self.between(request.query, "start_date", "end_date")
        }
        values = [
            {"start_date": iso(midnight(day), CET), "end_date": iso(midnight(day + DAY), CET)}
            | {"value": ("BLUE", "WHITE", "RED")[colour(day) - 1]}
            for day in sorted(days, reverse=True)
        ]
        return web.json_response({"tempo_like_calendars": {"values": values}})

    async def pse(self, request):
        pattern = "business_date ge '(.*)' and business_date le '(.*)'"
        first, last = map(
            date.fromisoformat, re.fullmatch(pattern, request.query["$filter"]).groups()
        )
        rows = [
            {
                "dtime": wall(t + 900, CET, "%F %T"),
                "dtime_utc": wall(t + 900, UTC, "%F %T"),
                "rce_pln": spot(t),
            }
            for t in self.published(midnight(first), midnight(last + DAY))
        ]
        return web.json_response({"value": rows[: int(request.query.get("$first", 100))]})

    async def pstryk(self, request):
        signed(request, "Authorization")
        query = request.query
        require((query["metrics"], query["resolution"]) == ("pricing", "hour"))
        known = self.between(query, "window_start", "window_end", 3600)

        def pricing(t):
            real = {"price_gross": retail(t), "price_prosumer_gross": kwh(t), "is_cheap": False}
            return (
                real
                if t in known
                else {"price_gross": 0.6, "price_prosumer_gross": 0, "is_cheap": None}
            )

        frames = [
            {"start": iso(t), "end": iso(t + 3600), "metrics": {"pricing": pricing(t)}}
            for t in range(known.start, int(seconds(query["window_end"])), 3600)
        ]
        return web.json_response({"frames": frames})

    async def ote(self, request):
        require(request.content_type == "text/xml")
        asked = ElementTree.fromstring(await request.text()).find(f"*/{OTE}GetDamPricePeriodE")
        require(asked.findtext(f"{OTE}PeriodResolution") == "PT15M")
        first, last = (
            date.fromisoformat(asked.findtext(OTE + tag)) for tag in ("StartDate", "EndDate")
        )
        items = "".join(
            f"<Item><Date>{day}</Date><PeriodResolution>PT15M</PeriodResolution>\n"
            f"<PeriodIndex>{n}</PeriodIndex><PeriodInterval>x</PeriodInterval>"
            f"<Price>{spot(t):.2f}</Price><HourlyPrice>1.00</HourlyPrice></Item>"
            for day in (first + DAY * n for n in range((last - first).days + 1))
            for n, t in enumerate(self.day(day), 1)
        )
        return web.Response(text=f"<Envelope><Body><Result>{items}</Result></Body></Envelope>")

    async def elering(self, request):
        times_s = self.between(request.query, "start", "end")
        prices = {"ee": lambda t: 1, "lv": spot}
        data = {
            k: [{"timestamp": t, "price": price(t)} for t in times_s] for k, price in prices.items()
        }
        return web.json_response({"success": True, "data": data})

    async def spot_hinta(self, request):
        require(dict(request.query) == {"region": "FI", "priceResolution": "15"})
        helsinki = ZoneInfo("Europe/Helsinki")
        return web.json_response(
            [
                {"DateTime": iso(t, helsinki), "PriceNoTax": kwh(t), "PriceWithTax": 1}
                for t in self.both_days()
            ]
        )

    async def porssisahko(self, request):
        rows = [
            {"price": retail(t) * 100, "startDate": iso(t), "endDate": iso(t + 899.999)}
            for t in reversed(self.both_days())
        ]
        return web.json_response({"prices": rows})

    async def day_file(self, request):
        path = request.match_info
        field, step_s = ("SEK_per_kWh", 900) if path["area"] == "SE3" else ("NOK_per_kWh", 3600)
        if not (times_s := self.day(date.fromisoformat(f"{path['year']}-{path['day']}"))):
            raise web.HTTPNotFound
        return web.json_response(
            [
                {
                    field: kwh(t),
                    "EUR_per_kWh": 1,
                    "time_start": iso(t, CET),
                    "time_end": iso(t + step_s, CET),
                }
                for t in times_s[:: step_s // 900]
            ]
        )

    async def ostrom(self, request):
        signed(request, "Authorization", f"Bearer {self.login}")
        require((request.query["resolution"], request.query["zip"]) == ("HOUR", "01067"))
        rows = [
            {
                "date": iso(t),
                "netKwhPrice": 1,
                "grossKwhPrice": spot(t) / 10,
                "grossKwhTaxAndLevies": 20,
            }
            for t in self.between(request.query, "startDate", "endDate", 3600)
        ]
        return web.json_response({"data": rows})

    async def ews(self, request):
        signed(request, "X-API-Key")
        days = {"today": self.today(), "tomorrow": self.today() + DAY}
        return web.json_response(
            {
                name: [
                    {"startsAt": iso(t, CET).replace("+", ".000+"), "total": retail(t) * 100}
                    for t in self.day(day)
                ]
                or None
                for name, day in days.items()
            }
        )

    async def smartenergy(self, request):
        rows = [{"date": iso(t, CET), "value": retail(t) * 100} for t in self.both_days()]
        return web.json_response({"unit": "ct/kWh", "interval": 15, "data": rows})

    async def swiss(self, request):
        require(
            request.query["tariff_name"]
            == ("integrated_400D" if "ekz" in request.path else "home_dynamic")
        )
        rows = [
            {"start_timestamp": iso(t)[:16] + "Z", "end_timestamp": iso(t + 900)[:16] + "Z"}
            | {"integrated": [{"unit": "CHF_m", "value": 3}, {"unit": "CHF_kWh", "value": kwh(t)}]}
            for t in self.between(request.query, "start_timestamp", "end_timestamp")
        ]
        return web.json_response({"prices": rows})

    async def comed_day_ahead(self, request):
        require(request.query["type"] == "daynexttoday")
        day = date.fromisoformat(request.query["date"])
        pairs = (
            f"[Date.UTC({day.year},{day.month - 1},{day.day},{h},0,0), {h - 1.5}]"
            for h in range(24)
        )
        return web.Response(text=f"[{', '.join(pairs)}]")

    async def comed_real_time(self, request):
        query = request.query
        require(query["type"] == "5minutefeed")
        last_s = int(self.clock.now_s()) // 300 * 300
        first_s = last_s - 86_400
        if "datestart" in query:
            first_s, last_s = (
                int(seconds(f"{query[k][:8]}T{query[k][8:]}", CHICAGO))
                for k in ("datestart", "dateend")
            )
        ends_s = range(last_s, first_s - 1, -300)
        return web.json_response(
            [{"millisUTC": f"{t}000", "price": f"{spot(t - 300) / 10:.2f}"} for t in ends_s]
        )

    async def aemo(self, request):
        require(await request.json() == {"timeScale": ["30MIN"]})
        now_s = int(self.clock.now_s()) // 300 * 300 + 300
        actual = [("ACTUAL", t, spot(t - 300)) for t in range(now_s - 86_400, now_s + 1, 300)]
        ahead = [("FORECAST", t, 77) for t in range(-(-now_s // 1800) * 1800, now_s + 86_400, 1800)]
        rows = [
            {
                "SETTLEMENTDATE": wall(t, NEM, "%FT%T"),
                "REGIONID": region,
                "RRP": price + extra,
                "PERIODTYPE": kind,
            }
            for region, extra in (("NSW1", 500), ("SA1", 0))
            for kind, t, price in actual + ahead
        ]
        return web.json_response({"5MIN": rows})

    async def octopus_rates(self, request):
        pence = {"standard": [], "day": [28], "night": [7]}[request.match_info["kind"]]
        rates = [
            {"value_inc_vat": p, "valid_from": "2025-03-31T23:00:00Z", "valid_to": None}
            for p in pence
        ]
        return web.json_response({"count": len(rates), "next": None, "results": rates})

    async def kraken(self, request):
        body = await request.json()
        query, given = body["query"], list(body.get("variables", {}).values())
        if "obtainKrakenToken(input: {APIKey: $" in query and given == [TOKEN]:
            data = {"obtainKrakenToken": {"token": self.login}}
        elif request.headers.get("Authorization") != self.login:
            echo = request.headers.get("Authorization")
            return web.json_response(
                {"errors": [{"message": f"JWT {echo} has expired"}], "data": None}
            )
        elif "viewer { accounts" in query:
            data = {"viewer": {"accounts": [{"number": "A-1"}]}}
        elif "devices(accountNumber: $" in query and given == ["A-1"]:
            kinds = {"meter": "ELECTRICITY_METERS", "car": "CHARGE_POINTS"}
            data = {"devices": [{"id": name, "deviceType": kind} for name, kind in kinds.items()]}
        else:
            require("flexPlannedDispatches(deviceId: $" in query and given == ["car"])
            data = {"flexPlannedDispatches": self.dispatches}
        return web.json_response({"data": data})

    async def entries(self, request):
        authorised(request)
        states = {"old": "not_loaded", request.query["domain"] + "-1": "loaded"}
        return web.json_response(
            [{"entry_id": name, "state": state} for name, state in states.items()]
        )

    async def _action(self, request):
        authorised(request)
        require("return_response" in request.query)
        return await request.json()

    async def ha_nordpool(self, request):
        data = await self._action(request)
        require(
            (data["config_entry"], data["areas"], data["currency"]) == ("nordpool-1", "SE3", "SEK")
        )
        rows = [
            {"start": iso(t), "end": iso(t + 900), "price": spot(t)}
            for t in self.day(date.fromisoformat(data["date"]))
        ]
        return web.json_response({"changed_states": [], "service_response": {"SE3": rows}})

    async def ha_tibber(self, request):
        asked = self.between(await self._action(request), "start", "end")
        rows = [
            {"start_time": iso(t, CET), "price": retail(t)} for t in self.both_days() if t in asked
        ]
        return web.json_response({"service_response": {"prices": {"St. Olavs gate 1": rows}}})

    async def ha_dutch(self, request):
        data = await self._action(request)
        require(
            data["config_entry"] == request.match_info["domain"] + "-1"
            and data["incl_vat"] is False
        )
        last = date.fromisoformat(data["end"])
        rows = [
            {"timestamp": str(datetime.fromtimestamp(t, UTC)), "price": kwh(t)}
            for t in self.published(midnight(data["start"]), midnight(last + DAY), 3600)
        ]
        return web.json_response({"service_response": {"prices": rows}})
