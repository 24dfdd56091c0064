"""What all devices on MQTT share: they use the site's connection, and fail with it."""

from ...controller.model.device import DeviceError
from .bus import Bus


class OnBroker:
    def __init__(self, bus: Bus) -> None:
        self._bus = bus

    async def close(self) -> None:
        """The connection belongs to the site, which closes it."""

    def _need_broker(self) -> None:
        if self._bus.problem:
            raise DeviceError(self._bus.problem)

    async def _publish(self, topic: str, payload: str, *, confirm: bool = False) -> None:
        # Commands go at most once: a broker must not hold one back and deliver it late.
        try:
            await self._bus.publish(topic, payload, confirm=confirm)
        except ConnectionError as error:
            raise DeviceError(str(error)) from None
