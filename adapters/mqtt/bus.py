"""What the users of a site's MQTT connection see of it."""

from collections.abc import Callable, Coroutine
from dataclasses import dataclass
from typing import Protocol


class RefusedError(ConnectionError):
    """The connection is up, but the broker does not allow a message."""


@dataclass(frozen=True, slots=True)
class Message:
    topic: str
    payload: bytes
    retained: bool  # stored by the broker and replayed on subscribing, so of unknown age


Handler = Callable[[Message], None]
Job = Callable[[], Coroutine[None, None, None]]


class Bus(Protocol):
    @property
    def connected(self) -> bool: ...

    @property
    def problem(self) -> str | None:
        """Why it is not connected, and the cure."""

    def is_refused(self, topic: str) -> bool:
        """Whether the broker said that we may not subscribe to it."""

    def subscribe(
        self, topic: str, handler: Handler, *, optional: bool = False, as_published: bool = False
    ) -> None:
        """Call `handler` for each message, also after a reconnect. It must return at once.

        The refusal of an `optional` topic is no fault. With `as_published`, an MQTT 5 broker marks
        each message that was sent with the retain flag, which is how a bridge replays old ones.
        """

    def on_connect(self, handler: Callable[[], None]) -> None: ...

    def while_connected(self, job: Job) -> None:
        """Run `job` on each connection, once the topics are subscribed to."""

    async def publish(
        self, topic: str, payload: str, *, retain: bool = False, confirm: bool = False
    ) -> None:
        """Raises ConnectionError. `confirm` waits for the broker's acknowledgement."""
