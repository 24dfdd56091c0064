"""A hybrid inverter with a battery and a grid meter, as one SunSpec device."""

from collections.abc import Sequence
from typing import Literal

from ..plant import Plant
from .server import Code, Refusal
from .sunspec_controls import Controls, OutputLimit, PowerSetpoint, StorageWindow
from .sunspec_models import Model
from .sunspec_readings import Readings, fill_nameplate

_BASE = 40_000
_MARKER = [0x5375, 0x6E53]
_END = [0xFFFF, 0]
_CHAINS = {
    124: (1, 103, 120, 121, 123, 124, 160, 802, 203),
    704: (1, 701, 702, 704, 713, 160, 802, 203),
}
_CONTROLS: dict[int, type[Controls]] = {123: OutputLimit, 124: StorageWindow, 704: PowerSetpoint}


class SunSpecDevice:
    one_client = False

    def __init__(self, plant: Plant, unit_id: int = 1, control: Literal[124, 704] = 124) -> None:
        self.plant = plant
        self.unit_id = unit_id
        self.models = {model_id: Model(model_id) for model_id in _CHAINS[control]}
        self._readings = Readings(plant)
        self._controls: dict[int, Controls] = {}
        self._blocks: list[tuple[int, list[int], Model | None]] = [(_BASE, _MARKER, None)]
        address = _BASE + len(_MARKER)
        for model in self.models.values():
            fill_nameplate(model, plant, unit_id)
            if model.id in _CONTROLS:
                self._controls[model.id] = _CONTROLS[model.id](model, plant)
            self._blocks.append((address, model.words, model))
            address += len(model.words)
        self._blocks.append((address, _END, None))

    def read(self, address: int, count: int) -> Sequence[int]:
        self._readings.next_request()
        reply: list[int] = []
        for start, words, model in self._blocks:
            if start < address + count and address < start + len(words):
                if model:
                    self._readings.update(model)
                    if controls := self._controls.get(model.id):
                        controls.refresh()
                reply += words[max(address - start, 0) : address + count - start]
        if len(reply) != count:
            raise Refusal(Code.ILLEGAL_ADDRESS)
        return reply

    def write(self, address: int, words: Sequence[int]) -> None:
        for start, block, model in self._blocks:
            if model and model.id in self._controls and start <= address < start + len(block):
                return self._write(self._controls[model.id], address - start, words)
        raise Refusal(Code.ILLEGAL_ADDRESS)

    def reboot(self) -> None:
        for controls in self._controls.values():
            controls.reboot()

    def _write(self, controls: Controls, first: int, words: Sequence[int]) -> None:
        """All of a request is taken, or none of it. It must cover whole, writable points."""
        model, last = controls.model, first + len(words)
        sizes = {
            name: kind.size
            for name in controls.ranges
            for offset, kind in [model.points[name]]
            if first <= offset and offset + kind.size <= last
        }
        if sum(sizes.values()) != len(words):
            raise Refusal(Code.ILLEGAL_ADDRESS)
        before = model.words[first:last]
        model.words[first:last] = words
        try:
            for name in sizes:
                low, high = controls.ranges[name]
                if not low <= model[name] <= high:
                    raise Refusal(Code.ILLEGAL_VALUE)
            controls.written(set(sizes))
        except Refusal:
            model.words[first:last] = before
            raise
