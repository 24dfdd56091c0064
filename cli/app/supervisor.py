"""What Home Assistant already knows, asked through its Supervisor."""

import asyncio
import logging
import os
from typing import Any, NamedTuple

import aiohttp

from .folder import BROKER_PASSWORD, Folder

_log = logging.getLogger(__name__)

TOKEN_VARIABLE = "SUPERVISOR_TOKEN"
_TIMEOUT_S = 5.0
_FAILURES = (aiohttp.ClientError, OSError, AttributeError, LookupError, TypeError, ValueError)
_LOOK_EVERY_S = 60.0


class Known(NamedTuple):
    """Each part is empty where Home Assistant has no answer."""

    url: str  # of the Supervisor
    broker: dict[str, Any]  # host, port, ssl, username, password
    home: dict[str, Any]  # time_zone, currency, latitude, longitude
    app: dict[str, Any]  # slug


class Supervisor:
    def __init__(self, url: str) -> None:
        self._url = url.rstrip("/")

    async def known(self) -> Known:
        paths = "services/mqtt", "core/api/config", "addons/self/info"
        broker, home, app = await asyncio.gather(*map(self._get, paths))
        # Home Assistant itself may be restarting, and the Supervisor sets TZ.
        return Known(self._url, broker, home or {"time_zone": os.environ.get("TZ")}, app)

    async def follow_broker(self, folder: Folder) -> None:
        """A reinstalled broker has a new password. The daemon sees its file change."""
        while True:
            if password := (await self._get("services/mqtt")).get("password"):
                try:
                    await asyncio.to_thread(folder.keep_secret, BROKER_PASSWORD, password)
                except OSError as error:
                    _log.warning("cannot save the broker's password: %s", error)
            await asyncio.sleep(_LOOK_EVERY_S)

    async def is_administrator(self, user_id: str) -> bool:
        """Raises ConnectionError if Home Assistant does not say."""
        login = {"type": "auth", "access_token": os.environ.get(TOKEN_VARIABLE, "")}
        try:
            async with (
                asyncio.timeout(_TIMEOUT_S),
                aiohttp.ClientSession() as session,
                session.ws_connect(f"{self._url}/core/websocket") as socket,
            ):
                for message in (login, {"id": 1, "type": "config/auth/list"}):
                    await socket.receive_json()
                    await socket.send_json(message)
                users = (await socket.receive_json())["result"]
            return any(
                user["is_owner"] or (user["is_active"] and "system-admin" in user["group_ids"])
                for user in users
                if user["id"] == user_id
            )
        except _FAILURES:
            raise ConnectionError from None

    async def _get(self, path: str) -> dict[str, Any]:
        headers = {"Authorization": f"Bearer {os.environ.get(TOKEN_VARIABLE, '')}"}
        try:
            async with (
                asyncio.timeout(_TIMEOUT_S),
                aiohttp.request("GET", f"{self._url}/{path}", headers=headers) as reply,
            ):
                reply.raise_for_status()  # 400 where there is no broker
                body = await reply.json()
            return dict(body.get("data", body))  # only the Supervisor's own answers are wrapped
        except _FAILURES:
            return {}
