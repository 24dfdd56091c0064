"""A vendor's device: readings and settings at fixed addresses."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

from ..faults import Sensor
from ..plant import Plant
from .registers import Kind
from .server import Code, Refusal


class Reading(NamedTuple):
    kind: Kind
    value: Callable[[], float | None]


class Setting(NamedTuple):
    kind: Kind
    low: float
    high: float


class RegisterMap(ABC):
    """A read may span gaps, which hold zeros, but must start and end on known registers."""

    one_client = True
    low_word_first = False

    def __init__(
        self,
        plant: Plant,
        unit_id: int,
        readings: Mapping[int, Reading],
        settings: Mapping[int, Setting],
    ) -> None:
        self.plant = plant
        self.unit_id = unit_id
        self.values = dict.fromkeys(settings, 0.0)  # the settings, by address
        self._settings = settings
        self._points = dict(readings)
        for address, setting in settings.items():
            self._points[address] = Reading(setting.kind, partial(self.values.get, address))

    @abstractmethod
    def written(self, addresses: set[int]) -> None:
        """Act on new settings."""

    @abstractmethod
    def reboot(self) -> None: ...

    def read(self, address: int, count: int) -> Sequence[int]:
        words: dict[int, int] = {}
        for start, point in self._points.items():
            if address - point.kind.size < start < address + count:
                words.update(enumerate(self._in_order(point.kind.encode(point.value())), start))
        if address not in words or address + count - 1 not in words:
            raise Refusal(Code.ILLEGAL_ADDRESS)
        return [words.get(place, 0) for place in range(address, address + count)]

    def write(self, address: int, words: Sequence[int]) -> None:
        values: dict[int, float] = {}
        while words:
            setting = self._settings.get(address)
            if setting is None or len(words) < setting.kind.size:
                raise Refusal(Code.ILLEGAL_ADDRESS)
            size = setting.kind.size
            values[address] = setting.kind.decode(self._in_order(list(words[:size])))
            if not setting.low <= values[address] <= setting.high:
                raise Refusal(Code.ILLEGAL_VALUE)
            address, words = address + size, words[size:]
        self.values.update(values)
        self.written(set(values))

    def _in_order(self, words: list[int]) -> list[int]:
        return words[::-1] if self.low_word_first else words


def sensed(plant: Plant, sensor: Sensor, kind: Kind, scale: float) -> Reading:
    """A sensor's value times `scale`."""
    return Reading(kind, lambda: (value := plant.sensor(sensor)) and value * scale)
