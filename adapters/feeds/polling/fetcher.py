"""The way out to the web, which all sites of a process share."""

import asyncio
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from math import inf
from typing import Any, TypeVar
from urllib.parse import quote, quote_plus

from ....config.errors import InputError
from ...readers import NotPublishedError, ServiceError
from ..feed import Context, FeedError, digest
from ..services.service import Service
from .http import BusyError, Call, Reply, UnreachableError, send
from .limits import Allowance, OverLimitError

T = TypeVar("T")

_FAILURE_REUSE_S = 55.0
_SAVE_WAIT_S = 2.0
_MAX_MESSAGE = 500
_TURN_S, _TURNS_AT_ONCE = 0.025, 40


@dataclass(slots=True)
class _Outcome:
    """The parsed reply or its error, which sites with the same source take over."""

    task: asyncio.Task[Any]
    asked_s: float
    reuse_s: float
    waiting: int = 0

    def is_fresh(self, now_s: float) -> bool:
        if not self.task.done():
            return True
        if self.task.cancelled() or isinstance(self.task.exception(), UnreachableError):
            return False
        failed = not isinstance(self.task.exception(), NotPublishedError | None)
        reuse_s = min(self.reuse_s, _FAILURE_REUSE_S) if failed else self.reuse_s
        return 0 <= now_s - self.asked_s < reuse_s


class Fetcher:
    """Keeps each service's rate limit, and makes one call for sites that ask the same."""

    def __init__(self) -> None:
        self._allowances: dict[str, Allowance] = {}
        self._outcomes: dict[str, _Outcome] = {}
        # Parsing holds the interpreter's lock, so more threads would only starve the ticks.
        self._parsing = asyncio.Semaphore(1)
        self._last_turn_s = -inf

    def next_turn_s(self, monotonic_s: float) -> float:
        """When a site may take up new data. Hundreds that replanned at once would all be late."""
        self._last_turn_s = max(self._last_turn_s + _TURN_S, monotonic_s - _TURNS_AT_ONCE * _TURN_S)
        return self._last_turn_s

    def enrol(self, service: Service, context: Context) -> None:
        """Count the calls that this site made before a restart."""
        allowance = self._allowances.setdefault(service.account, Allowance(service.limit))
        allowance.limit = service.limit  # a reloaded site file may have changed it
        allowance.restore(context.store.get(calls_key(service)))

    async def ask(
        self, service: Service, context: Context, call: Call, parse: Callable[[bytes], T]
    ) -> T:
        """Raises FeedError or InputError, with no secret in the message."""
        now_s = context.clock.now_s()
        self._outcomes = {k: o for k, o in self._outcomes.items() if o.is_fresh(now_s)}
        key = digest(service.source, call.key)
        if key not in self._outcomes:
            allowance = self._allowances[service.account]
            if wait_s := allowance.wait_s(now_s):
                raise OverLimitError(service.title, wait_s)
            allowance.spend(now_s)
            task = asyncio.create_task(self._call(service, context, call, parse))
            self._outcomes[key] = _Outcome(task, now_s, service.reuse_s)
        outcome = self._outcomes[key]
        outcome.waiting += 1
        try:
            return await asyncio.shield(outcome.task)  # type: ignore[no-any-return]
        finally:
            # A site that stops must not end a call for the others, nor leave one running.
            outcome.waiting -= 1
            if not outcome.waiting and outcome.task.cancel():
                del self._outcomes[key]
                await asyncio.wait([outcome.task])

    async def _call(
        self, service: Service, context: Context, call: Call, parse: Callable[[bytes], T]
    ) -> T:
        allowance = self._allowances[service.account]
        try:
            # On disk first, so that a daemon that keeps crashing cannot pass the limit.
            context.store.put(calls_key(service), allowance.record())
            with suppress(TimeoutError):
                await asyncio.wait_for(context.store.flush(), _SAVE_WAIT_S)
            reply = await send(call, service.title)
            pause_s = reply.pause_s(context.clock.now_s())
            if reply.status == 429 and pause_s is None and service.quota_mark not in reply.body:
                raise BusyError(f"{service.title} is busy; it will be tried again in a few minutes")
            if reply.status == 429 or (reply.status >= 500 and pause_s):
                allowance.hold(context.clock.now_s(), pause_s)
        except (BusyError, UnreachableError):
            allowance.refund()
            raise
        finally:
            context.store.put(calls_key(service), allowance.record())
        if reply.status == 404 and call.not_found:
            raise FeedError(call.not_found)
        async with self._parsing:
            try:
                return await asyncio.to_thread(_parsed, reply, service.title, parse)
            except (FeedError, ValueError) as error:
                kind = NotPublishedError if isinstance(error, NotPublishedError) else FeedError
                raise kind(_censored(str(error), service.secrets)) from None


def calls_key(service: Service) -> str:
    return f"feeds.calls.{service.account}"


def _parsed(reply: Reply, service: str, parse: Callable[[bytes], T]) -> T:
    if reply.status < 300:
        if not reply.body.strip():
            raise NotPublishedError(f"{service} sent an empty reply; check the source's settings")
        return parse(reply.body)
    if reply.status == 404:  # as services with an address for each day say "not yet"
        raise NotPublishedError(f"{service} {reply.problem()}")
    reason = ""
    if reply.status in (400, 422):
        try:
            parse(reply.body)
        except (NotPublishedError, ServiceError) as error:
            reason = f" ({error})"
        except (FeedError, InputError):
            pass
    raise FeedError(f"{service} {reply.problem()}{reason}")


def _censored(message: str, secrets: list[str]) -> str:
    """A message that quotes a reply, which may echo a secret whole, cut short or URL-encoded."""
    for secret in secrets:
        for spelling in {secret, secret.removeprefix("Bearer "), quote(secret), quote_plus(secret)}:
            message = message.replace(spelling, "***")
            if len(spelling) > 8:
                message = re.sub(re.escape(spelling[:8]) + r"\S*", "***", message)
    return "".join(c if c.isprintable() else " " for c in message[:_MAX_MESSAGE])
