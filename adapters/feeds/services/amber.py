"""Amber, whose prices are forecasts until each five-minute interval is dispatched."""

from ....config.price_services import AmberSource
from ...json_path import parse_json
from ..feed import Columns, FeedError
from ..http import Call
from ..limits import Limit
from ..schedules import Every
from .service import Ask, Service, Use

_CHANNELS = {"import_price": "general", "export_price": "feedIn"}
# A day of five-minute intervals each way, which stays under the service's cap with three channels.
_INTERVALS = 288


class Amber(Service):
    title = "Amber"
    limit = Limit(50, 300)
    schedule = Every(300, past_s=30)  # an interval's price is final some seconds into it
    reuse_s = 10.0

    def __init__(self, settings: AmberSource, use: Use) -> None:
        super().__init__(settings, use, settings.base_url)
        self._headers = self._bearer(settings.token)
        self._site_id = settings.site_id

    async def fetch(self, ask: Ask, now_s: float, known_until_s: float | None) -> Columns:
        sites = f"{self._address}/v1/sites"
        if self._site_id is None:
            self._site_id = await ask(Call(sites, headers=self._headers), self._only_site)
        catching_up = known_until_s is None or known_until_s < now_s
        query = {"next": str(_INTERVALS), "previous": str(_INTERVALS if catching_up else 6)}
        call = Call(f"{sites}/{self._site_id}/prices/current", query, self._headers)
        return await ask(call, self._channels)

    def _channels(self, body: bytes) -> Columns:
        # Amber's own prediction, where it gives one, lacks the market forecast's false spikes.
        return {
            column: self._read(
                body, channel=_CHANNELS[column], field="advancedPrice.predicted"
            ).series
            for column in self._use.columns
        }

    def _only_site(self, body: bytes) -> str:
        sites = parse_json(body, self.title)
        ids = [
            str(site.get("id"))
            for site in (sites if isinstance(sites, list) else [])
            if isinstance(site, dict) and site.get("status") != "closed"
        ]
        if len(ids) != 1 or not ids[0].isalnum():
            choices = f" to one of {', '.join(ids[:10])}" if ids else ""
            raise FeedError(f"Amber lists {len(ids)} open sites; set site_id{choices}")
        return ids[0]
