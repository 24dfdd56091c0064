"""How high a price per kWh can be, in a currency or where a site stands."""

import math
from typing import NamedTuple


class PriceLevel(NamedTuple):
    """In the local currency: above `usual` only in a spike, and never above `peak`."""

    usual: float
    peak: float


STRONG_CURRENCY = PriceLevel(5, 5)
ANY_CURRENCY = PriceLevel(math.inf, math.inf)
# A peak is about the price cap of that currency's markets, with tax.
_LEVELS = {
    **dict.fromkeys(("EUR", "GBP", "CHF"), STRONG_CURRENCY),
    **dict.fromkeys(("USD", "CAD"), PriceLevel(5, 10)),
    **dict.fromkeys(("AUD", "NZD"), PriceLevel(5, 25)),
    **dict.fromkeys(("PLN", "RON"), PriceLevel(8, 20)),
    **dict.fromkeys(("NOK", "SEK"), PriceLevel(12, 50)),
    "DKK": PriceLevel(12, 40),
    "CZK": PriceLevel(25, 120),
}
_WEAK_IN_EUROPE = (
    "Astrakhan Belgrade Budapest Chisinau Istanbul Kaliningrad Kiev Kirov Kyiv Minsk Moscow Samara "
    "Saratov Simferopol Skopje Tirane Tiraspol Ulyanovsk Volgograd"
)
_DOLLAR_CITIES = "Chicago Denver Detroit Edmonton Los_Angeles New_York Phoenix Toronto Vancouver"
# By a zone's name, or else by its first part.
_ZONE_LEVELS = {
    "Europe": STRONG_CURRENCY,
    "Europe/Copenhagen": _LEVELS["DKK"],
    "Europe/Prague": _LEVELS["CZK"],
    **dict.fromkeys(("Europe/Oslo", "Europe/Stockholm"), _LEVELS["NOK"]),
    **dict.fromkeys(("Europe/Bucharest", "Europe/Warsaw"), _LEVELS["PLN"]),
    **dict.fromkeys(("Australia", "Pacific/Auckland"), _LEVELS["AUD"]),
    **{f"Europe/{city}": ANY_CURRENCY for city in _WEAK_IN_EUROPE.split()},
    **{f"America/{city}": _LEVELS["USD"] for city in _DOLLAR_CITIES.split()},
}


def price_level(timezone: str, currency: str | None = None) -> PriceLevel | None:
    """By the currency, or else by the place. None where neither tells."""
    if currency:
        return _LEVELS.get(currency)
    return _ZONE_LEVELS.get(timezone) or _ZONE_LEVELS.get(timezone.partition("/")[0])
