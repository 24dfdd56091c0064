"""The settings of each price service."""

import re
from typing import Annotated, Literal

from pydantic import AfterValidator

from .base import Secret, Section
from .sources import BaseUrl, Identifier, matching

# The Energy Identification Code of each bidding zone.
ENTSOE_ZONES = {
    "AT": "10YAT-APG------L",
    "BE": "10YBE----------2",
    "BG": "10YCA-BULGARIA-R",
    "CH": "10YCH-SWISSGRIDZ",
    "CZ": "10YCZ-CEPS-----N",
    "DE-LU": "10Y1001A1001A82H",
    "DK1": "10YDK-1--------W",
    "DK2": "10YDK-2--------M",
    "EE": "10Y1001A1001A39I",
    "ES": "10YES-REE------0",
    "FI": "10YFI-1--------U",
    "FR": "10YFR-RTE------C",
    "GR": "10YGR-HTSO-----Y",
    "HR": "10YHR-HEP------M",
    "HU": "10YHU-MAVIR----U",
    "IE-SEM": "10Y1001A1001A59C",
    "IT-CALA": "10Y1001C--00096J",
    "IT-CNOR": "10Y1001A1001A70O",
    "IT-CSUD": "10Y1001A1001A71M",
    "IT-NORD": "10Y1001A1001A73I",
    "IT-SARD": "10Y1001A1001A74G",
    "IT-SICI": "10Y1001A1001A75E",
    "IT-SUD": "10Y1001A1001A788",
    "LT": "10YLT-1001A0008Q",
    "LV": "10YLV-1001A00074",
    "ME": "10YCS-CG-TSO---S",
    "MK": "10YMK-MEPSO----8",
    "NL": "10YNL----------L",
    "NO1": "10YNO-1--------2",
    "NO2": "10YNO-2--------T",
    "NO3": "10YNO-3--------J",
    "NO4": "10YNO-4--------9",
    "NO5": "10Y1001A1001A48H",
    "PL": "10YPL-AREA-----S",
    "PT": "10YPT-REN------W",
    "RO": "10YRO-TEL------P",
    "RS": "10YCS-SERBIATSOV",
    "SE1": "10Y1001A1001A44P",
    "SE2": "10Y1001A1001A45N",
    "SE3": "10Y1001A1001A46L",
    "SE4": "10Y1001A1001A47J",
    "SI": "10YSI-ELES-----O",
    "SK": "10YSK-SEPS-----K",
}
_GERMANY = ("DE", "LU", "DELU", "GER")


def _bare(area: str) -> str:
    return re.sub(r"[-_\s]", "", area).upper()


def _zone(area: str) -> str:
    """A bidding zone's usual name, however it was spelt. Any other text stays as it is."""
    if _bare(area) in _GERMANY:
        return "DE-LU"
    return next((zone for zone in ENTSOE_ZONES if _bare(zone) == _bare(area)), area)


def _entsoe_code(area: str) -> str:
    code = ENTSOE_ZONES.get(_zone(area), area.upper())
    if not re.fullmatch(r"\d\dY[-A-Z0-9]{13}", code):
        raise ValueError(f"must be an EIC code or one of {', '.join(ENTSOE_ZONES)}")
    return code


def _nordpool_area(area: str) -> str:
    return "GER" if _bare(area) in _GERMANY else _bare(area)


_Area = Annotated[str, matching(r"[\w -]{2,30}", "a bidding zone, such as NL or SE3")]


class EntsoeSource(Section):
    """Day-ahead prices from the ENTSO-E Transparency Platform, without fees or tax."""

    area: Annotated[str, AfterValidator(_entsoe_code)]
    """The bidding zone, such as DE-LU, NL or SE3, or its EIC code."""
    token: Secret
    """The security token of your account."""
    base_url: BaseUrl = "https://web-api.tp.entsoe.eu"
    """The service's address."""


class NordPoolSource(Section):
    """Day-ahead prices from Nord Pool, without fees or tax."""

    area: Annotated[_Area, AfterValidator(_nordpool_area)]
    """The delivery area, such as SE3, NO1, FI or NL."""
    currency: Literal["EUR", "DKK", "NOK", "SEK", "PLN", "BGN", "RON"] = "EUR"
    """The currency of the prices."""
    base_url: BaseUrl = "https://dataportal-api.nordpoolgroup.com"
    """The service's address."""


class EnergyChartsSource(Section):
    """Day-ahead prices in euros from Fraunhofer ISE's Energy-Charts, without fees or tax."""

    area: Annotated[_Area, AfterValidator(_zone)]
    """The bidding zone, such as DE-LU, NL or IT-North."""
    base_url: BaseUrl = "https://api.energy-charts.info"
    """The service's address."""


class AwattarSource(Section):
    """Day-ahead prices in euros from aWATTar, without fees or tax."""

    area: Literal["DE", "AT"]
    """The country."""
    base_url: BaseUrl | None = None
    """The service's address; by default that of the country."""


class TibberSource(Section):
    """Your Tibber prices: with fees and tax for import, and the energy price alone for export."""

    token: Secret
    """A personal access token."""
    home_id: Identifier | None = None
    """The home, if the account has several."""
    base_url: BaseUrl = "https://api.tibber.com"
    """The service's address."""


class OctopusSource(Section):
    """The unit rates of an Octopus Energy tariff in pounds, with VAT."""

    product: Annotated[Identifier, AfterValidator(str.upper)]
    """The product code, such as AGILE-24-10-01."""
    region: Literal["A", "B", "C", "D", "E", "F", "G", "H", "J", "K", "L", "M", "N", "P"]
    """The last letter of your tariff code."""
    direct_debit: bool = True
    """Whether you pay by direct debit, where the rates differ."""
    base_url: BaseUrl = "https://api.octopus.energy"
    """The service's address."""


class AmberSource(Section):
    """Your Amber prices and forecasts: the general channel for import, and feed-in for export."""

    token: Secret
    """An API token."""
    site_id: Identifier | None = None
    """The site, if the account has several."""
    base_url: BaseUrl = "https://api.amber.com.au"
    """The service's address."""


class EnergiDataSource(Section):
    """Day-ahead prices from Energinet's Energi Data Service, without fees or tax."""

    area: Literal["DK1", "DK2", "DE", "NO2", "SE3", "SE4"]
    """The price area."""
    currency: Literal["DKK", "EUR"] = "DKK"
    """The currency of the prices."""
    base_url: BaseUrl = "https://api.energidataservice.dk"
    """The service's address."""
