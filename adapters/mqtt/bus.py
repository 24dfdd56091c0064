"""What the users of a site's MQTT connection see of it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol


@dataclass(frozen=True, slots=True)
class Message:
    topic: str
    payload: bytes
    retained: bool  # stored by the broker and replayed on subscribing, so of unknown age


class Bus(Protocol):
    @property
    def connected(self) -> bool: ...

    @property
    def problem(self) -> str | None:
        """Why it is not connected, and the cure."""

    def subscribe(self, topic: str, handler: Callable[[Message], None]) -> None:
        """Call `handler` for each message, also after a reconnect. It must return at once."""

    def on_connect(self, handler: Callable[[], None]) -> None: ...

    async def publish(
        self, topic: str, payload: str, *, retain: bool = False, confirm: bool = False
    ) -> None:
        """Raises ConnectionError. `confirm` waits for the broker's acknowledgement."""
