"""A web service, asked on its schedule and less often while it fails."""

from functools import partial

from .feed import Context, Feed, FeedError
from .fetcher import Fetcher, OverLimitError
from .services.service import Service

_LONGEST_RETRY_S = 1800.0


class PolledFeed(Feed):
    """Its data, its back-off and the time of its next call all outlive the process."""

    def __init__(self, name: str, context: Context, service: Service, fetcher: Fetcher) -> None:
        super().__init__(name, context)
        self._service = service
        self._fetcher = fetcher
        fetcher.enrol(service, context)
        saved = self._restore(service.source)
        self._failures = int(min(max(saved.get("failures", 0), 0), 99))
        self._tried_s = saved.get("tried_s", 0.0)
        self._due_s = min(saved.get("due_s", 0.0), self._tried_s + 86_400)
        if self._good_at_s is not None and not self._error:  # the schedule may have been changed
            good_at_s = min(max(self._good_at_s, 0), context.clock.now_s())
            self._due_s = service.schedule.next_s(good_at_s, self.columns)

    def is_due(self, now_s: float) -> bool:
        clock_went_back = now_s < self._tried_s - 60
        return now_s >= self._due_s or clock_went_back

    async def update(self) -> None:
        self._tried_s = self._context.clock.now_s()
        await super().update()
        self._save(
            self._service.source, failures=self._failures, tried_s=self._tried_s, due_s=self._due_s
        )

    async def _update(self) -> None:
        service, now_s = self._service, self._tried_s
        # The attempt counts as a failure until it has gone well.
        first_s = service.first_retry_s
        self._due_s = now_s + min(first_s * 2**self._failures, max(_LONGEST_RETRY_S, 8 * first_s))
        self._failures = min(self._failures + 1, 99)
        ask = partial(self._fetcher.ask, service, self._context)
        try:
            columns = await service.fetch(ask, now_s, self._covers_until_s(now_s))
        except OverLimitError as error:
            self._failures -= 1
            self._due_s = now_s + error.wait_s
            if self._error is None and (self._covers_until_s(now_s) or 0) <= now_s:
                raise
            return
        self._merge(columns)
        last_s = min(float(series.end_s[-1]) for series in columns.values())
        if last_s <= now_s:
            raise FeedError(
                f"{service.title} has nothing after {self._local(last_s)}; "
                "check the source's settings and this computer's date"
            )
        self._failures = 0
        self._good_at_s = now_s
        self._due_s = service.schedule.next_s(now_s, self.columns)
        self._report(None)

    def _shortfall(self, now_s: float, until_s: float | None) -> str | None:
        if until_s is not None and self._service.schedule.is_late(now_s, self.columns):
            return (
                f"{self._service.title} is late, with prices until {self._local(until_s)}; "
                "missing ones are estimated until they arrive"
            )
        return super()._shortfall(now_s, until_s)
