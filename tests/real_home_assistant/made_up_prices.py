"""A custom component that answers for the price services, below their real integrations.

A kWh costs 0.1 plus a thousandth for each hour of the day in UTC.
"""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from easyenergy import EasyEnergy
from energyzero import EnergyZero
from pynordpool import NordPoolClient

HOUR = timedelta(hours=1)


def hours(start, end):
    start = start.astimezone(UTC).replace(minute=0, second=0)
    while start < end:
        yield start, 0.1 + start.hour / 1000
        start += HOUR


async def nordpool(_, path, params):
    day = datetime.fromisoformat(params["date"]).replace(tzinfo=ZoneInfo("CET"))
    entries = [
        {
            "deliveryStart": f"{start:%FT%TZ}",
            "deliveryEnd": f"{start + HOUR:%FT%TZ}",
            "entryPerArea": {params["deliveryArea"]: 1000 * price},
        }
        for start, price in hours(day, day + timedelta(days=1))
    ]
    return {
        "deliveryDateCET": params["date"],
        "updatedAt": f"{day:%FT%T}.0000000Z",
        "multiAreaEntries": entries,
        "blockPriceAggregates": [],
        "areaAverages": [{"areaCode": params["deliveryArea"], "price": 111}],
        "currency": params["currency"],
        "exchangeRate": 1,
    }


async def energyzero(_, uri, params):
    vat = 1.21 if params["inclBtw"] == "true" else 1
    span = (datetime.fromisoformat(params[key]) for key in ("fromDate", "tillDate"))
    prices = [{"readingDate": f"{t:%FT%TZ}", "price": vat * price} for t, price in hours(*span)]
    return {"Prices": prices, "average": 0.111}


async def easyenergy(_, uri, params):
    vat = 1.21 if params["includeVat"] == "true" else 1
    span = (datetime.fromisoformat(params[key]) for key in ("startTimestamp", "endTimestamp"))
    return [
        {"Timestamp": start.isoformat(), "TariffUsage": vat * price, "TariffReturn": price}
        for start, price in hours(*span)
    ]


async def async_setup(hass, config):
    NordPoolClient._get = nordpool
    EnergyZero._request = energyzero
    EasyEnergy._request = easyenergy
    return True
