"""Takes an owner's requests from the page, and from nobody else."""

import hashlib
import hmac
import logging
import time
from dataclasses import dataclass, field
from math import ceil

from aiohttp import web

from ...config.errors import InputError
from ...config.sections.page import PageSettings
from ..owner_requests import Requests

_log = logging.getLogger(__name__)

_SHORTEST_TOKEN = 16
_FREE_TRIES = 5
_TRY_EVERY_S = 10.0
_MOST_ADDRESSES = 1000


@dataclass(frozen=True)
class Panel:
    """One site's controls."""

    requests: Requests
    token: str | None = field(repr=False)  # with None, only Home Assistant's login opens them


def token_of(page: PageSettings) -> str:
    """Raises InputError."""
    if page.token is None:
        raise InputError("page.token: is missing; the controls need one, such as {env: PAGE_TOKEN}")
    token = page.token.reveal("page.token")
    if len(token) < _SHORTEST_TOKEN or not (token.isascii() and token.isprintable()):
        raise InputError(
            f"page.token: must be {_SHORTEST_TOKEN} or more ASCII characters; "
            "`openssl rand -hex 16` makes one"
        )
    return token


def refuse_other_pages(request: web.Request) -> None:
    """A browser lets another origin send JSON only after a preflight, which is never granted."""
    if request.headers.get("Sec-Fetch-Site", "same-origin") != "same-origin":
        raise web.HTTPForbidden(text="only thetawatt's own page may ask that\n")
    if request.content_type != "application/json":
        raise web.HTTPUnsupportedMediaType(text="send JSON, as application/json\n")


class TokenCheck:
    """The token is never a cookie, so a page that rebinds its name to our address lacks it."""

    def __init__(self) -> None:
        self._forgiven_s: dict[str | None, float] = {}  # by address, when its last miss will be

    def demand(self, request: web.Request, token: str | None) -> None:
        now_s, address = time.monotonic(), request.remote
        forgiven_s = max(self._forgiven_s.get(address, 0.0), now_s)
        if (wait_s := ceil(forgiven_s - now_s - (_FREE_TRIES - 1) * _TRY_EVERY_S)) > 0:
            text = f"too many wrong tokens; try again in {wait_s} s\n"
            raise web.HTTPTooManyRequests(text=text, headers={"Retry-After": str(wait_s)})
        given = request.headers.get("Authorization", "")
        if token and hmac.compare_digest(_digest(given), _digest(f"Bearer {token}")):
            return
        if forgiven_s == now_s:
            _log.warning("refused a request from %s, as its token is wrong", address)
        self._forgiven_s[address] = forgiven_s + _TRY_EVERY_S
        if len(self._forgiven_s) > _MOST_ADDRESSES:
            del self._forgiven_s[next(iter(self._forgiven_s))]
        text = "the token is wrong; give the site file's page.token\n"
        raise web.HTTPUnauthorized(text=text, headers={"WWW-Authenticate": "Bearer"})


def _digest(text: str) -> bytes:
    """Of one length, so that the time taken does not tell the token's."""
    return hashlib.sha256(text.encode(errors="replace")).digest()
