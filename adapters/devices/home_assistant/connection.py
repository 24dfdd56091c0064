"""One WebSocket to Home Assistant, which follows some entities and calls actions."""

import asyncio
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import aiohttp
from yarl import URL

from ....config.profile.link import LinkSpec
from ....controller.model.clock import Clock
from ....controller.model.device import DeviceError
from ..engine.transport import Message, UnreachableError

_ATTRIBUTES = ("unit_of_measurement", "min", "max", "step", "options")
_MAX_MESSAGE_BYTES = 16_000_000  # the list of actions comes whole
_ACTION_TIMEOUT_S = 15.0  # it answers once the integration has reached the device


class Connection:
    """A lost connection fails one request, so that the engine forgets what it had sent."""

    def __init__(
        self,
        host: str,
        spec: LinkSpec,
        token: str,
        entities: Iterable[str],
        attributes: Iterable[str],
        clock: Clock,
    ) -> None:
        # Inside a Home Assistant app, the Supervisor stands in for it.
        port, path = (80, "/core/websocket") if host == "supervisor" else (8123, "/api/websocket")
        scheme = "wss" if spec.tls else "ws"
        self._url = URL.build(scheme=scheme, host=host, port=spec.port or port, path=path)
        self.name = f"Home Assistant at {host}:{spec.port or port}"
        self._spec = spec
        self._action_timeout_s = max(spec.timeout_s, _ACTION_TIMEOUT_S)
        self._token = token
        self._entities = sorted(entities)
        self._attributes = {*_ATTRIBUTES, *attributes}
        self._clock = clock
        self._session: aiohttp.ClientSession | None = None
        self._open: tuple[aiohttp.ClientWebSocketResponse, asyncio.Task[None]] | None = None
        self._states: dict[str, Message] = {}
        self._replies: dict[int, asyncio.Future[Message]] = {}
        self._last_id = 0

    async def exchange(self, request: Message) -> Message:
        """Answers `states` with `states`, an `action` with any `error`, `actions` with `absent`."""
        try:
            if self._open is None:
                async with asyncio.timeout(self._spec.timeout_s):
                    await self._connect()
            if "action" in request:
                return await self._call(request)
            if "actions" in request:
                return {"absent": await self._absent(request["actions"])}
            # Changes arrive in order, so after the answer none is still on its way.
            await self._ask({"type": "ping"}, self._spec.timeout_s)
        except (TimeoutError, aiohttp.ClientError, OSError, ValueError, TypeError) as error:
            was_open = self._open is not None
            await self.close()
            raise self._explained(error, was_open) from None
        except BaseException:
            await self.close()
            raise
        return {"states": {x: self._shown(x) for x in request["states"] if x in self._states}}

    async def close(self) -> None:
        opened, session, self._open, self._session = self._open, self._session, None, None
        self._states.clear()
        if opened:
            opened[1].cancel()
        if session:
            await session.close()

    async def _connect(self) -> None:
        self._session = aiohttp.ClientSession()
        socket = await self._session.ws_connect(
            self._url, ssl=self._spec.verify_tls, max_msg_size=_MAX_MESSAGE_BYTES
        )
        await socket.receive_json()
        await socket.send_json({"type": "auth", "access_token": self._token})
        answer = await socket.receive_json()
        if not isinstance(answer, dict) or answer.get("type") != "auth_ok":
            raise UnreachableError(
                f"{self.name} refused the token; make a long-lived access token in your profile"
            )
        self._open = socket, asyncio.create_task(self._listen(socket))
        if self._entities:  # an empty list would mean all of them
            request = {"type": "subscribe_entities", "entity_ids": self._entities}
            if not (await self._ask(request, self._spec.timeout_s)).get("success"):
                raise UnreachableError(f"{self.name} will not send these entities; check their ids")

    async def _call(self, request: Message) -> Message:
        domain, _, service = request["action"].partition(".")
        call = {"domain": domain, "service": service, "service_data": request["data"]}
        reply = await self._ask({"type": "call_service", **call}, self._action_timeout_s)
        return {} if reply.get("success") else {"error": reply.get("error") or {}}

    async def _absent(self, actions: list[str]) -> list[str]:
        reply = await self._ask({"type": "get_services"}, self._action_timeout_s)
        if not isinstance(domains := reply.get("result"), dict):
            return []  # a call will tell
        known = {f"{domain}.{service}" for domain in domains for service in domains[domain]}
        return [action for action in actions if action not in known]

    async def _ask(self, message: Message, timeout_s: float) -> Message:
        assert self._open is not None
        socket, listener = self._open
        self._last_id = number = self._last_id + 1
        reply = self._replies[number] = asyncio.Future[Message]()
        try:
            async with asyncio.timeout(timeout_s):
                await socket.send_json({"id": number, **message})
                ends: list[asyncio.Future[Any]] = [reply, listener]
                await asyncio.wait(ends, return_when=asyncio.FIRST_COMPLETED)
        finally:
            del self._replies[number]
        if not reply.done():
            raise ConnectionResetError
        return reply.result()

    async def _listen(self, socket: aiohttp.ClientWebSocketResponse) -> None:
        """Ends with the connection, or on a message that makes no sense."""
        with suppress(ValueError, TypeError, AttributeError, KeyError, RecursionError):
            while True:
                message = await socket.receive_json()
                if message.get("type") == "event":
                    self._take(message["event"])
                elif (reply := self._replies.get(message.get("id"))) and not reply.done():
                    reply.set_result(message)

    def _take(self, event: Message) -> None:
        """Entities are added under `a`, changed under `c` and removed under `r`."""
        changes = {entity: {"+": state} for entity, state in event.get("a", {}).items()}
        for entity in (*changes, *event.get("r", ())):
            self._states.pop(entity, None)
        for entity, change in (changes | event.get("c", {})).items():
            held = self._states.setdefault(entity, {"state": "unknown", "attributes": {}})
            new, gone = change.get("+", {}), change.get("-", {}).get("a", ())
            both = held["attributes"] | new.get("a", {})
            held["attributes"] = {k: both[k] for k in self._attributes & both.keys() - {*gone}}
            held |= {"state": new.get("s", held["state"]), "heard_s": self._clock.monotonic_s()}

    def _shown(self, entity: str) -> Message:
        held = self._states[entity]
        age_s = round(self._clock.monotonic_s() - held["heard_s"])
        return {"state": held["state"], "attributes": held["attributes"], "age_s": age_s}

    def _explained(self, error: Exception, was_open: bool) -> DeviceError:
        if was_open:
            what = "did not answer" if isinstance(error, TimeoutError) else "closed the connection"
            return DeviceError(f"{self.name} {what}; it may be restarting")
        cure = "check host, port and `tls`; it may also be restarting"
        if isinstance(error, aiohttp.ClientSSLError):
            cure = (
                "remove `tls` if it has none; for a self-signed certificate, set verify_tls: false"
            )
        return UnreachableError(f"cannot connect to {self.name}; {cure}")
