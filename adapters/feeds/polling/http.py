"""One HTTP request, with bounds on its time, its size and where it may lead."""

import asyncio
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from email.utils import parsedate_to_datetime
from http import HTTPStatus
from importlib import import_module
from typing import TYPE_CHECKING

from ..feed import FeedError, digest

if TYPE_CHECKING:
    from aiohttp import ClientResponse, ClientSession

MAX_REPLY_BYTES = 8_000_000
TIMEOUT_S = 30.0
_MAX_REDIRECTS = 3
_REDIRECTS = (301, 302, 303, 307, 308)


class UnreachableError(FeedError):
    """No connection was made, so the service counted no call."""


class BusyError(FeedError):
    """The service turned the call away without counting it."""


@dataclass(frozen=True, slots=True)
class Call:
    """A GET, or a POST of `body` as text or JSON. Any part may hold a secret, so none is shown."""

    url: str = field(repr=False)
    query: Mapping[str, str] = field(default_factory=dict, repr=False)
    headers: Mapping[str, str] = field(default_factory=dict, repr=False)
    body: object = field(default=None, repr=False)
    not_found: str | None = None  # what HTTP 404 means, where it is not "no data yet"

    @property
    def key(self) -> str:
        return digest(self.url, self.query, self.body)


@dataclass(frozen=True, slots=True)
class Reply:
    status: int
    body: bytes = field(repr=False)
    retry_after: str | None

    def pause_s(self, now_s: float) -> float | None:
        """How long the service asks to be left alone, if it says."""
        text = self.retry_after or ""
        for read in (float, parsedate_to_datetime, datetime.fromisoformat):
            try:
                when = read(text)
                pause_s = when if isinstance(when, float) else when.timestamp() - now_s
            except (OverflowError, ValueError):
                continue
            return pause_s if math.isfinite(pause_s) else None
        return None

    def problem(self) -> str:
        """The cause and cure of an error status."""
        phrase = next((s.phrase for s in HTTPStatus if s == self.status), "")
        cure = "it will be tried again"
        if self.status in (401, 403):
            cure = "check the token or key"
        elif self.status == 429:
            cure = "pausing; other programs on this account or network count against its limit"
        elif self.status == 404:
            cure = "it has no data for these days; if it never had any, check the source's settings"
        elif self.status < 500:
            cure = "check the source's settings"
        return f"answered HTTP {self.status} {phrase}".strip() + f"; {cure}"


async def send(call: Call, service: str) -> Reply:
    """Raises FeedError, whose message names `service` and no address."""
    await asyncio.to_thread(import_module, "aiohttp")  # slow enough to make a tick late
    import aiohttp

    try:
        # Calls are minutes apart, so a connection is not worth keeping.
        async with (
            asyncio.timeout(TIMEOUT_S),
            aiohttp.ClientSession(headers={"User-Agent": "thetawatt"}) as session,
        ):
            return await _follow(session, call, service)
    except TimeoutError:
        raise FeedError(f"{service} took over {TIMEOUT_S:g} s; it will be tried again") from None
    except aiohttp.ClientSSLError:
        raise UnreachableError(
            f"{service} could not be verified over TLS; check the address and this computer's date"
        ) from None
    except aiohttp.ClientConnectorError:
        raise UnreachableError(
            f"{service} cannot be reached; check the network and the address"
        ) from None
    except ValueError:
        raise UnreachableError(
            f"the request to {service} is malformed; check the address and the token"
        ) from None
    except (aiohttp.ClientError, OSError):
        raise FeedError(f"{service} broke off its reply; it will be tried again") from None


async def _follow(session: "ClientSession", call: Call, service: str) -> Reply:
    from yarl import URL

    url = URL(call.url).update_query(call.query) if call.query else URL(call.url)
    method = "GET" if call.body is None else "POST"
    data, json = (call.body, None) if isinstance(call.body, str) else (None, call.body)
    for _ in range(_MAX_REDIRECTS + 1):
        async with session.request(
            method, url, headers=call.headers, data=data, json=json, allow_redirects=False
        ) as response:
            headers = response.headers
            if response.status not in _REDIRECTS:
                retry_after = headers.get("Retry-After") or headers.get("X-Ratelimit-Retry-At")
                if response.status == 429:  # other replies carry this header too
                    retry_after = retry_after or headers.get("RateLimit-Reset")
                return Reply(response.status, await _body(response, service), retry_after)
        target = url.join(URL(headers.get("Location", "")))
        same_port = (target.scheme, target.port) == (url.scheme, url.port)
        to_tls = (url.port, target.scheme, target.port) == (80, "https", 443)
        if target.host != url.host or not (same_port or to_tls):
            raise FeedError(f"{service} redirects to another server; set that address, if trusted")
        url = target
    raise FeedError(f"{service} keeps redirecting; check the address")


async def _body(response: "ClientResponse", service: str) -> bytes:
    body = bytearray()
    async for chunk in response.content.iter_chunked(65_536):
        body += chunk
        if len(body) > MAX_REPLY_BYTES:
            raise FeedError(f"{service} sent over {MAX_REPLY_BYTES:,} bytes; ask it for less")
    return bytes(body)
