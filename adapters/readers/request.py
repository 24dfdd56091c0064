"""What a caller asks of a reader, and what comes back."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal
from zoneinfo import ZoneInfo

from ...config.errors import InputError
from ...config.sources.general import MappingSettings
from ...controller.model.series import Series

Kind = Literal["price", "pv", "load", "grid"]

# The columns of site data.
KINDS: dict[str, Kind] = {
    "import_price": "price",
    "export_price": "price",
    "load_kw": "load",
    "pv_kw": "pv",
}


class NotPublishedError(InputError):
    """A well-formed reply that holds no data yet."""


class ServiceError(InputError):
    """The payload is the service's own error message."""


@dataclass(frozen=True, slots=True)
class Request:
    """Which series to take, and whatever the file itself leaves open."""

    kind: Kind
    select: Mapping[str, str] = field(default_factory=dict)
    timezone: ZoneInfo | None = None
    """For stamps with no offset, in formats that have no zone of their own."""
    unit: str | None = None
    allow_gaps: bool = False
    site_kw: float = math.inf
    """The size of the site, against which load and PV are checked."""
    open_end_s: float | None = None
    """When a rate that has no end stops."""
    mapping: MappingSettings | None = None
    multiply_by: float = 1.0
    """The factor that the site file puts on the prices afterwards."""
    from_site_file: bool = False
    """Cures then name settings, rather than the options of `read`."""


@dataclass(frozen=True, slots=True)
class Reading:
    """A series in major currency units per kWh, or in kW, and how it was understood."""

    series: Series
    currency: str | None
    unit: str
    format: str
    notes: tuple[str, ...] = ()
    next_url: str | None = None
