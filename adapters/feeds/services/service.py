"""What a web service must describe to be polled."""

from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol, TypeVar

from ....config.errors import InputError
from ....config.secret import Secret
from ...readers import NotPublishedError, Request, parse_series
from ..columns import Columns, overlaid
from ..feed import FeedError, digest
from ..polling.http import Call
from ..polling.limits import Limit, OverLimitError
from ..polling.schedules import Schedule
from ..use import Use

T = TypeVar("T")


class Ask(Protocol):
    async def __call__(self, call: Call, parse: Callable[[bytes], T]) -> T:
        """Make a call within the rate limit, and parse its reply off the event loop."""


@dataclass(frozen=True, slots=True)
class Fetched:
    columns: Columns
    problem: str | None = None  # with a part that the rest is of use without
    is_provisional: bool = False  # the present value is about to be confirmed


async def in_turn(parts: Iterable[T], fetch: Callable[[T], Awaitable[Fetched]]) -> Fetched:
    """Days or entities, of which the earlier lie on top. Only the first must be there."""
    first, *others = parts
    whole = await fetch(first)
    failures = 0
    for part in others:
        try:
            more = await fetch(part)
        except NotPublishedError:
            continue
        except OverLimitError:
            break
        except (FeedError, ValueError) as error:
            whole = replace(whole, problem=whole.problem or str(error))
            if (failures := failures + 1) > 1:
                break
        else:
            whole = replace(whole, columns=overlaid(more.columns, whole.columns))
    return whole


class Service(ABC):
    """One source on the web, with the settings of one site."""

    title: str
    limit: Limit
    schedule: Schedule
    reuse_s: float = 55.0  # how long other sites may take a reply instead of asking again
    first_retry_s: float = 60.0  # after a failure; it doubles with each further one
    quota_mark = b""  # in a reply of HTTP 429 that means the limit, rather than a busy server

    def __init__(self, settings: object, use: Use, address: str) -> None:
        self.secrets: list[str] = []
        self._use = use
        self._address = address
        self._settings_text = repr(settings)  # secrets show as stars

    @cached_property
    def source(self) -> str:
        """Differs whenever the data would."""
        return digest(
            self._settings_text, self._address, self.secrets, self._use.columns, self._use.zone.key
        )

    @cached_property
    def account(self) -> str:
        """The same for all sites whose calls count against one limit."""
        return digest(self.title, self._address, self.secrets)

    @abstractmethod
    async def fetch(self, ask: Ask, now_s: float, known_until_s: float | None) -> Fetched:
        """The series from now on, and the past since `known_until_s` where it can be had."""

    def _reveal(self, secret: Secret, key: str) -> str:
        key = f"{self._use.place}: {key}"
        text = secret.reveal(key).strip()
        if not text or not (text.isascii() and text.isprintable()):
            raise InputError(f"{key}: must be one line of plain characters; copy it again")
        self.secrets.append(text)
        return text

    def _bearer(self, secret: Secret, key: str = "token") -> dict[str, str]:
        return {"Authorization": f"Bearer {self._reveal(secret, key).removeprefix('Bearer ')}"}

    async def _series(self, ask: Ask, call: Call, request: Request) -> Fetched:
        reading = await ask(call, lambda body: parse_series(body, self.title, request))
        return Fetched(dict.fromkeys(self._use.columns, reading.series))
