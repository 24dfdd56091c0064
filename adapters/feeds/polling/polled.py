"""A web service, asked on its schedule and less often while it fails."""

import random
from functools import partial

from ....controller.forecasting.local_time import DAY_S
from ..feed import Context, Feed, FeedError
from ..placeholder_zeros import without_placeholders
from ..services.service import Fetched, Service
from .fetcher import Fetcher
from .http import BusyError, UnreachableError
from .limits import OverLimitError

_LONGEST_RETRY_S = 1800.0
# Trying to connect costs the service nothing, and the network may only just be coming up.
_FIRST_RECONNECT_S = 5.0
_LONGEST_RECONNECT_S = 300.0
_FIRST_BUSY_RETRY_S = 120.0
_LONGEST_BUSY_RETRY_S = 900.0
_PROVISIONAL_RETRY_S = 8.0


class PolledFeed(Feed):
    """Its data, its back-off and the time of its next call all outlive the process."""

    def __init__(self, name: str, context: Context, service: Service, fetcher: Fetcher) -> None:
        super().__init__(name, context)
        self._service = service
        self._ask = partial(fetcher.ask, service, context)
        fetcher.enrol(service, context)
        saved = self._restore(service.source)
        self._retry_s = max(saved.get("retry_s", 0.0), 0.0)
        self._reconnect_s = 0.0
        self._tried_s = saved.get("tried_s", 0.0)
        self._due_s = min(saved.get("due_s", 0.0), self._tried_s + DAY_S)
        if self._good_at_s is not None and not self._error:  # the schedule may have been changed
            good_at_s = min(max(self._good_at_s, 0), context.clock.now_s())
            self._due_s = service.schedule.next_s(good_at_s, self.columns)

    def is_due(self, now_s: float) -> bool:
        clock_went_back = now_s < self._tried_s - 60
        return now_s >= self._due_s or clock_went_back

    async def update(self) -> None:
        await super().update()
        due_s = self._tried_s if self._reconnect_s else self._due_s
        self._save(self._service.source, retry_s=self._retry_s, tried_s=self._tried_s, due_s=due_s)

    async def _update(self) -> None:
        now_s = self._tried_s = self._context.clock.now_s()
        until_s = self._covers_until_s(now_s)
        last_reconnect_s, self._reconnect_s = self._reconnect_s, 0.0
        try:
            self._accept(await self._service.fetch(self._ask, now_s, until_s), now_s)
        except OverLimitError as error:
            self._due_s = now_s + error.wait_s
            if self._error is None and (until_s or 0) <= now_s:
                raise
        except UnreachableError:
            self._reconnect_s = _doubled(last_reconnect_s, _FIRST_RECONNECT_S, _LONGEST_RECONNECT_S)
            self._due_s = now_s + self._reconnect_s
            raise
        except BusyError:
            self._retry_s = _doubled(self._retry_s, _FIRST_BUSY_RETRY_S, _LONGEST_BUSY_RETRY_S)
            self._due_s = now_s + self._retry_s * random.uniform(1, 1.5)  # away from the crowd
            raise
        except Exception:
            first_s = self._service.first_retry_s
            self._retry_s = _doubled(self._retry_s, first_s, max(_LONGEST_RETRY_S, 8 * first_s))
            self._due_s = now_s + self._retry_s
            raise

    def _accept(self, fetched: Fetched, now_s: float) -> None:
        # It will be asked again, so a day of zeros need not be believed until it begins.
        columns = without_placeholders(fetched.columns, now_s, self._context.zone, None)
        self._merge(columns)
        last_s = min(float(series.end_s[-1]) for series in columns.values())
        if last_s <= now_s:
            raise FeedError(
                f"{self._service.title} has nothing after {self._local(last_s)}; "
                "check the source's settings and this computer's date"
            )
        self._retry_s = 0.0
        self._good_at_s = now_s
        self._due_s = self._service.schedule.next_s(now_s, self.columns)
        if fetched.is_provisional:
            self._due_s = min(self._due_s, now_s + _PROVISIONAL_RETRY_S)
        self._report(fetched.problem)

    def _shortfall(self, now_s: float, until_s: float | None) -> str | None:
        if until_s is not None and self._service.schedule.is_late(now_s, until_s):
            return (
                f"{self._service.title} is late, with prices until {self._local(until_s)}; "
                "missing ones are estimated until they arrive"
            )
        return super()._shortfall(now_s, until_s)


def _doubled(last_s: float, first_s: float, longest_s: float) -> float:
    return min(max(2 * last_s, first_s), longest_s)
