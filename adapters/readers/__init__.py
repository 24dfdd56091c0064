"""Prices, solar and load from files and service replies, recognised by their content."""

from .meters.household import DataFile, Household, read_household
from .recognition import parse_series, read_series
from .request import NotPublishedError, Reading, Request, ServiceError
from .site_data import parse_site_columns, parse_site_data, read_site_columns, read_site_data
from .values.plausibility import site_size_kw

__all__ = [
    "DataFile",
    "Household",
    "NotPublishedError",
    "Reading",
    "Request",
    "ServiceError",
    "parse_series",
    "parse_site_columns",
    "parse_site_data",
    "read_household",
    "read_series",
    "read_site_columns",
    "read_site_data",
    "site_size_kw",
]
