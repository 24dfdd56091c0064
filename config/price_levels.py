"""How high a price per kWh can be where a site stands, for files that name no currency."""

import math
from typing import NamedTuple


class PriceLevel(NamedTuple):
    """In the local currency: above `usual` only in a spike, and never above `peak`."""

    usual: float
    peak: float


STRONG_CURRENCY = PriceLevel(5, 5)
_WEAK_IN_EUROPE = (
    "Astrakhan Belgrade Budapest Chisinau Istanbul Kaliningrad Kiev Kirov Kyiv Minsk Moscow Samara "
    "Saratov Simferopol Skopje Tirane Tiraspol Ulyanovsk Volgograd"
)
_DOLLAR_CITIES = "Chicago Denver Detroit Edmonton Los_Angeles New_York Phoenix Toronto Vancouver"
# By a zone's name, or else by its first part.
_LEVELS = {
    "Europe": STRONG_CURRENCY,
    **{f"Europe/{city}": PriceLevel(12, 50) for city in ("Copenhagen", "Oslo", "Stockholm")},
    **{f"Europe/{city}": PriceLevel(8, 20) for city in ("Bucharest", "Warsaw")},
    "Europe/Prague": PriceLevel(25, 120),
    **{f"Europe/{city}": PriceLevel(math.inf, math.inf) for city in _WEAK_IN_EUROPE.split()},
    **{f"America/{city}": PriceLevel(5, 10) for city in _DOLLAR_CITIES.split()},
    **dict.fromkeys(("Australia", "Pacific/Auckland"), PriceLevel(5, 25)),
}
# A zone with each currency's level.
_HOMES = {
    **dict.fromkeys(("EUR", "GBP", "CHF"), "Europe"),
    **dict.fromkeys(("DKK", "NOK", "SEK"), "Europe/Oslo"),
    **dict.fromkeys(("PLN", "RON"), "Europe/Warsaw"),
    **dict.fromkeys(("USD", "CAD"), "America/Chicago"),
    **dict.fromkeys(("AUD", "NZD"), "Australia"),
    "CZK": "Europe/Prague",
}


def price_level(timezone: str, currency: str | None = None) -> PriceLevel | None:
    """None where neither tells."""
    if currency:
        timezone = _HOMES.get(currency, "")
    return _LEVELS.get(timezone) or _LEVELS.get(timezone.partition("/")[0])
