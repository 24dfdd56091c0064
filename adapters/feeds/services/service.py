"""What a web service must describe to be polled."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import time
from typing import Protocol, TypeVar
from zoneinfo import ZoneInfo

from ....config.base import Secret
from ....config.errors import InputError
from ....controller.model.series import Series
from ...readers import Reading, Request, parse_series
from ...readers.columns import KINDS
from ..feed import Columns, digest
from ..http import Call
from ..limits import Limit
from ..schedules import Schedule

T = TypeVar("T")


class Ask(Protocol):
    async def __call__(self, call: Call, parse: Callable[[bytes], T]) -> T:
        """Make a call within the rate limit, and parse its reply off the event loop."""


@dataclass(frozen=True, slots=True)
class Use:
    """What a site wants of a source."""

    place: str  # in the site file
    columns: tuple[str, ...]
    zone: ZoneInfo
    site_kw: float
    published_at: time | None = None  # only where the site file sets it

    @property
    def request(self) -> Request:
        kind = KINDS[self.columns[0]]
        return Request(kind, timezone=self.zone, allow_gaps=True, site_kw=self.site_kw)


class Service(ABC):
    """One source on the web, with the settings of one site."""

    title: str
    limit: Limit
    schedule: Schedule
    reuse_s: float = 55.0  # how long other sites may take a reply instead of asking again
    first_retry_s: float = 60.0  # after a failure; it doubles with each further one

    def __init__(self, settings: object, use: Use, address: str) -> None:
        self.secrets: list[str] = []
        self._use = use
        self._address = address
        self._settings_text = repr(settings)  # secrets show as stars

    @property
    def source(self) -> str:
        """Differs whenever the data would."""
        return digest(
            self._settings_text, self._address, self.secrets, self._use.columns, self._use.zone.key
        )

    @property
    def account(self) -> str:
        """The same for all sites whose calls count against one limit."""
        return digest(self.title, self._address, self.secrets)

    @abstractmethod
    async def fetch(self, ask: Ask, now_s: float, known_until_s: float | None) -> Columns:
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

    def _read(self, body: bytes, **select: str) -> Reading:
        return parse_series(body, self.title, replace(self._use.request, select=select))

    def _for_all(self, series: Series) -> Columns:
        return dict.fromkeys(self._use.columns, series)
