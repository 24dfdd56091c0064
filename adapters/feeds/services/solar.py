"""Solar forecast services. Each object stands for one roof plane."""

from collections.abc import Mapping
from dataclasses import replace

from ....config.sections.forecast import (
    ForecastSolarSource,
    OpenMeteoSource,
    PlaneSettings,
    SolcastSource,
)
from ....controller.forecasting.local_time import DAY_S
from ..polling.http import Call
from ..polling.limits import Limit
from ..polling.schedules import Every
from ..use import Use
from .service import Ask, Fetched, Service

_SOLCAST_SPARE = 0.2  # share of the day's calls that is left for retries


class _Plane(Service):
    _call: Call
    _select: Mapping[str, str] = {}

    async def fetch(self, ask: Ask, now_s: float, known_until_s: float | None) -> Fetched:
        return await self._series(ask, self._call, replace(self._use.request, select=self._select))


class ForecastSolar(_Plane):
    title = "Forecast.Solar"
    limit = Limit(12, 3600)
    schedule = Every(3600)

    def __init__(self, settings: ForecastSolarSource, plane: PlaneSettings, use: Use) -> None:
        super().__init__((settings, plane), use, settings.base_url)
        key = f"/{self._reveal(settings.api_key, 'api_key')}" if settings.api_key else ""
        place = f"{settings.latitude:.4f}/{settings.longitude:.4f}"
        roof = f"{round(plane.tilt)}/{round(plane.degrees_from_south)}/{plane.kwp:g}"
        self._call = Call(f"{self._address}{key}/estimate/{place}/{roof}", {"time": "utc"})


class OpenMeteo(_Plane):
    title = "Open-Meteo"
    limit = Limit(400, 3600)  # 10,000 a day
    schedule = Every(3600)

    def __init__(self, settings: OpenMeteoSource, plane: PlaneSettings, use: Use) -> None:
        host = "customer-api" if settings.api_key else "api"
        super().__init__(
            (settings, plane), use, settings.base_url or f"https://{host}.open-meteo.com"
        )
        query = {
            "latitude": f"{settings.latitude:.4f}",
            "longitude": f"{settings.longitude:.4f}",
            "tilt": f"{plane.tilt:g}",
            "azimuth": f"{plane.degrees_from_south:g}",
            "minutely_15": "global_tilted_irradiance",
            "past_days": "1",
            "forecast_days": "4",
            "timezone": "GMT",
            "timeformat": "unixtime",
        }
        if settings.api_key:
            query["apikey"] = self._reveal(settings.api_key, "api_key")
        self._call = Call(f"{self._address}/v1/forecast", query)
        self._select = {"kwp": str(plane.kwp), "efficiency": str(settings.efficiency)}


class Solcast(_Plane):
    title = "Solcast"
    quota_mark = b"TooManyRequests"

    def __init__(self, settings: SolcastSource, resource_id: str, use: Use) -> None:
        super().__init__(resource_id, use, settings.base_url)
        rounds = settings.calls_per_day * (1 - _SOLCAST_SPARE) // len(settings.resource_ids)
        self.limit = Limit(settings.calls_per_day, DAY_S)
        self.schedule = Every(max(DAY_S / max(rounds, 1), 1800))
        self.first_retry_s = 1800.0
        self._call = Call(
            f"{self._address}/rooftop_sites/{resource_id}/forecasts",
            {"format": "json", "hours": "96"},
            self._bearer(settings.api_key, "api_key"),
        )
