"""One HTTP request to a device, with its credentials and bounds on time and size."""

import asyncio
from base64 import b64encode
from collections.abc import Mapping
from typing import Any

import aiohttp
from yarl import URL

from ....config.profile.link import LinkSpec
from ....controller.model.clock import Clock
from ....controller.model.device import DeviceError
from ..credentials import Credentials
from ..engine.transport import Message, UnreachableError

_MAX_REPLY_BYTES = 1_000_000


class Client:
    """Keeps its connection, as a small device takes long over TLS. It follows no redirect."""

    def __init__(self, host: str, spec: LinkSpec, credentials: Credentials, clock: Clock) -> None:
        self._host = host
        self._spec = spec
        self._clock = clock
        self._session: aiohttp.ClientSession | None = None
        self._quiet_until_s = -1.0
        self._login = _login(spec, credentials)

    async def exchange(self, request: Message, headers: Mapping[str, str], writes: bool) -> Message:
        """The reply is its `status` and `body`. Another host gets none of our credentials."""
        spec, host = self._spec, request.get("host", self._host)
        extras = dict(self._login) if host == self._host else {}
        extras["headers"] = {**extras.get("headers", {}), **headers}
        if (wait_s := self._quiet_until_s - self._clock.monotonic_s()) > 0:
            await self._clock.sleep(wait_s)
        try:
            async with asyncio.timeout(spec.timeout_s):
                return await self._send(host, request, extras)
        except TimeoutError:
            raise DeviceError(
                f"{host} did not answer in {spec.timeout_s:g} s; check its network link"
            ) from None
        except aiohttp.ClientConnectorCertificateError:
            raise UnreachableError(
                f"the certificate of {host} is not trusted; for one that the device or its maker "
                "signed, set verify_tls: false"
            ) from None
        except aiohttp.ClientSSLError:
            raise UnreachableError(f"{host} did not agree on TLS; check port and `tls`") from None
        except aiohttp.ClientConnectorError:
            raise UnreachableError(
                f"cannot connect to {host}; check host and port, and that its local API is on"
            ) from None
        except ValueError:
            raise UnreachableError(
                f"the request to {host} is malformed; check host, token and options"
            ) from None
        except (aiohttp.ClientError, OSError):
            raise DeviceError(f"{host} broke off its reply; check port and `tls`") from None
        finally:
            pause_s = max(spec.request_gap_s, spec.write_pause_s * writes)
            self._quiet_until_s = self._clock.monotonic_s() + pause_s

    async def close(self) -> None:
        session, self._session = self._session, None
        if session is not None:
            await session.close()

    async def _send(self, host: str, request: Message, extras: dict[str, Any]) -> Message:
        spec = self._spec
        self._session = self._session or aiohttp.ClientSession()
        base = URL.build(scheme="https" if spec.tls else "http", host=host, port=spec.port)
        async with self._session.request(
            request["method"],
            URL(f"{base.origin()}{request['url']}"),
            json=request.get("json"),
            data=request.get("form"),
            ssl=spec.verify_tls,
            allow_redirects=False,
            **extras,
        ) as response:
            body = bytearray()
            async for chunk in response.content.iter_chunked(65_536):
                body += chunk
                if len(body) > _MAX_REPLY_BYTES:
                    raise DeviceError(f"{host} sent over {_MAX_REPLY_BYTES:,} bytes; check profile")
            return {"status": response.status, "body": body.decode("utf-8-sig", "replace")}


def _login(spec: LinkSpec, credentials: Credentials) -> dict[str, Any]:
    """A device whose owner has set no password is asked without one."""
    user, secret = spec.username, credentials.secret
    if secret is None or spec.auth == "none":
        return {}
    if spec.auth == "digest":
        return {"middlewares": (aiohttp.DigestAuthMiddleware(user, secret),)}
    if spec.auth == "query":
        return {"params": {"user": user, "password": secret}}
    if spec.auth == "header":
        return {"headers": {spec.auth_header: secret}}
    basic = b64encode(f"{user}:{secret}".encode()).decode()
    value = f"Basic {basic}" if spec.auth == "basic" else f"Bearer {secret}"
    return {"headers": {"Authorization": value}}
