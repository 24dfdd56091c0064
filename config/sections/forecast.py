"""The `forecast` section: where load and solar forecasts come from."""

import re
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from ..addresses import BaseUrl, Topic
from ..base import BadKeyError, Section
from ..fields import Identifier, SitePath, as_list, shorthand_for
from ..secret import Secret
from ..sources.general import FileSetting, GeneralSources, given

_COMPASS = (
    *("n", "nne", "ne", "ene", "e", "ese", "se", "sse"),
    *("s", "ssw", "sw", "wsw", "w", "wnw", "nw", "nnw"),
)
_NORTH = 360
_TROPIC = 23.5


def _one_to_ten(value: Any) -> Any:
    entries = as_list(value)
    if not 1 <= len(entries) <= 10:
        raise ValueError("must have from 1 to 10 entries")
    return entries


_OneToTen = BeforeValidator(_one_to_ten)


class PlaneSettings(Section):
    """Panels that face the same way."""

    kwp: float = Field(gt=0, le=1000)
    """Their peak power, in kW."""
    tilt: float = Field(ge=0, le=90)
    """Degrees from horizontal."""
    facing: float | str
    """A compass point such as `south` or `SW`, or degrees from north: east is 90, south 180."""

    @field_validator("facing", mode="before")
    @classmethod
    def _as_degrees(cls, facing: Any) -> float:
        point = re.sub(r"orth|ast|outh|est|[-\s]", "", str(facing).lower())
        if point in _COMPASS:
            return _COMPASS.index(point) * 22.5 or _NORTH
        if re.fullmatch(r"\d+(\.\d+)?", str(facing)) and float(facing) <= _NORTH:
            return float(facing)
        raise ValueError("must be a compass point, or 0 to 360 degrees from north: south is 180")

    @property
    def degrees_from_south(self) -> float:
        """East is -90 and west 90, as the services count."""
        return float(self.facing) - 180


class RoofSource(Section):
    """A service that forecasts for a place and its roof planes."""

    latitude: float = Field(ge=-90, le=90)
    """Degrees north; negative in the south."""
    longitude: float = Field(ge=-180, le=180)
    """Degrees east; negative in the west."""
    planes: Annotated[tuple[PlaneSettings, ...], _OneToTen]
    """The roof planes. Their forecasts are added up."""
    api_key: Secret | None = None
    """The key of a paid plan."""

    @model_validator(mode="after")
    def _zero_is_not_south(self) -> Self:
        for index, plane in enumerate(self.planes):
            if plane.facing == 0 and plane.tilt > 0 and self.latitude > _TROPIC:
                raise BadKeyError(
                    f"planes.{index}.facing",
                    "0 is north here, but south in other programs; write south or north",
                )
        return self


class ForecastSolarSource(RoofSource):
    """Forecast.Solar."""

    base_url: BaseUrl = "https://api.forecast.solar"
    """The service's address."""


class OpenMeteoSource(RoofSource):
    """Open-Meteo's irradiance on each plane. Without a key it is for non-commercial use."""

    efficiency: float = Field(0.85, gt=0, le=1)
    """Share of the peak power that reaches the house at 1,000 W/m²."""
    base_url: BaseUrl | None = None
    """The service's address; by default the free one, or the customers' one with a key."""


class SolcastSource(Section):
    """Solcast, whose roof planes are set up in your account."""

    api_key: Secret
    """The account's API key."""
    resource_ids: Annotated[tuple[Identifier, ...], _OneToTen]
    """The resource id of each rooftop site. Their forecasts are added up."""
    calls_per_day: int = Field(10, ge=1, le=10_000)
    """How many of the account's daily calls thetawatt may use."""
    base_url: BaseUrl = "https://api.solcast.com.au"
    """The service's address."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len(set(self.resource_ids)) < len(self.resource_ids):
            raise BadKeyError("resource_ids", "names a site twice; keep one")
        if self.calls_per_day < len(self.resource_ids):
            raise BadKeyError("calls_per_day", "must allow one call for each resource id")
        return self


class LoadForecastSettings(GeneralSources):
    """A load forecast from outside: exactly one source."""

    @property
    def source(self) -> Section:
        """The settings of the source that was chosen."""
        keys = [key for key in type(self).model_fields if key != "max_kw"]
        return getattr(self, given(self, keys))  # type: ignore[no-any-return]

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        _ = self.source
        return self


class SolarSettings(LoadForecastSettings):
    """A solar forecast from outside: exactly one source."""

    forecast_solar: ForecastSolarSource | None = None
    open_meteo: OpenMeteoSource | None = None
    solcast: SolcastSource | None = None
    max_kw: float | None = Field(None, gt=0, le=1e7)
    """The most that the PV inverter delivers. The forecast is cut off there."""


class HistorySettings(Section):
    """Past load and PV to learn from before the meter has any. A plain path stands for `file`."""

    file: SitePath | None = None
    """Site data with `load_kw`, and `pv_kw` if there is PV."""
    load: FileSetting | None = None
    """The house's consumption, such as a Home Assistant history export."""
    pv: FileSetting | None = None
    """The PV yield."""

    @model_validator(mode="after")
    def _has_load(self) -> Self:
        given(self, ("file", "load"))
        return self


class ForecastSettings(Section):
    """Forecasts from outside. Without any, load and PV are learnt from the meter."""

    file: SitePath | None = None
    """Site data, read again when it changes. `prices`, `solar` and `load` replace its columns."""
    topic: Topic | None = None
    """An MQTT topic that carries site data as a list of objects."""
    replay: bool = False
    """Shift an old `file` by whole weeks to cover the present."""
    solar: SolarSettings | None = None
    load: LoadForecastSettings | None = None
    history: Annotated[HistorySettings, shorthand_for("file")] | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.file and self.topic:
            raise BadKeyError("topic", "is a second source of site data beside file; keep one")
        if self.replay and not self.file:
            raise BadKeyError("replay", "applies only to a file; add forecast.file")
        return self
