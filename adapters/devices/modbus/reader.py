"""Reads points in as few requests as the device allows."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby

from ....controller.model.device import DeviceError
from ..engine.points import Values
from ..engine.transport import RefusedError
from .line import SilentError
from .link import Link
from .register import Register

_SILENCES = 2  # after which an optional point that has never answered is left out


@dataclass(slots=True)
class _Block:
    points: list[Register]
    start: int
    end: int
    in_pieces: bool = False  # one point, whose scale factor is too far off for this device
    has_answered: bool = False


def _extent(point: Register) -> tuple[int, int]:
    """A value and its scale factor come in one request, since both can change between two."""
    factor = point.exponent.address if point.exponent else point.address
    end = point.address + max(point.size, point.read_length)
    return min(point.address, factor), max(end, factor + 1)


def _table(point: Register) -> tuple[int, int]:
    return point.unit, point.read_function


class Reader:
    """Learns which requests a device refuses, and splits them from then on."""

    def __init__(self, link: Link, max_registers: int, max_gap: int) -> None:
        self.link = link
        self._max_registers = max_registers
        self._max_gap = max_gap
        self._spans_groups = True
        self._answered: set[str] = set()
        self._silences: Counter[str] = Counter()
        self._plans: dict[tuple[Register, ...], list[_Block]] = {}

    def forget(self) -> None:
        self._plans.clear()

    async def read(self, points: tuple[Register, ...]) -> Values:
        if (blocks := self._plans.get(points)) is None:
            blocks = self._plans[points] = self._plan(points, self._spans_groups)
        values = Values()
        silent: list[tuple[_Block, SilentError]] = []
        index = 0
        while index < len(blocks):
            try:
                await self._read_block(blocks[index], values)
            except RefusedError as error:
                if not error.is_about_request:
                    raise
                if smaller := self._split(blocks[index]):
                    blocks[index : index + 1] = smaller
                    continue
                if not blocks[index].points[0].optional:
                    raise
            except SilentError as error:
                if not self._may_be_absent(blocks[index]):
                    raise
                silent.append((blocks[index], error))
            index += 1
        for block, silence in silent:
            if not values:  # so it is the device that is absent
                raise silence
            self._silences.update(point.name for point in block.points)
        return values

    async def first_read(self, points: tuple[Register, ...]) -> Values:
        """Also copes with a device that meets a read across groups with silence or nonsense."""
        try:
            return await self.read(points)
        except DeviceError:
            if not self._spans_groups or len({point.group for point in points}) < 2:
                raise
        self._spans_groups = False
        self.forget()
        return await self.read(points)

    def _may_be_absent(self, block: _Block) -> bool:
        """Some devices meet a register that their model lacks with silence, not a refusal."""
        return all(
            p.optional and not p.group and p.name not in self._answered for p in block.points
        )

    async def _read_block(self, block: _Block, values: Values) -> None:
        first = block.points[0]
        if self._silences and all(self._silences[p.name] >= _SILENCES for p in block.points):
            return
        if block.in_pieces and first.exponent:
            before = await self._read_one(first.exponent)
            bits = await self._read_one(first)
            if await self._read_one(first.exponent) == before:
                values.update({first: bits, first.exponent: before})
            return
        words = await self.link.read(*_table(first), block.start, block.end - block.start)
        if not block.has_answered:
            block.has_answered = True
            self._answered.update(point.name for point in block.points)
        for point in block.points:
            bits = point.from_words(words, point.address - block.start)
            if point.must_hold is not None and bits != point.must_hold:
                raise DeviceError(
                    f"the registers of {self.link.name} have moved, as after a change of "
                    "firmware or settings; they will be looked up again"
                )
            if point.exponent:
                exponent = words[point.exponent.address - block.start]
                if values.setdefault(point.exponent, exponent) != exponent:
                    continue  # it changed since an earlier request, whose values depend on it
            values[point] = bits

    async def _read_one(self, point: Register) -> int:
        return point.from_words(await self.link.read(*_table(point), point.address, point.size), 0)

    def _plan(self, points: Iterable[Register], spans_groups: bool) -> list[_Block]:
        readable = [point for point in dict.fromkeys(points) if not point.write_only]
        readable.sort(key=lambda point: (*_table(point), point.group, _extent(point)))
        blocks: list[_Block] = []
        for _, group in groupby(readable, key=lambda point: (*_table(point), point.group)):
            own: list[_Block] = []
            for point in group:
                start, end = _extent(point)
                self._add(own, _Block([point], start, end, end - start > self._max_registers))
            if spans_groups:
                self._add(blocks, own.pop(0))
            blocks += own
        return blocks

    def _add(self, blocks: list[_Block], block: _Block) -> None:
        last = blocks[-1] if blocks else None
        if (
            last
            and _table(last.points[0]) == _table(block.points[0])
            and block.start - last.end <= self._max_gap
            and max(block.end, last.end) - last.start <= self._max_registers
        ):
            last.points += block.points
            last.end = max(last.end, block.end)
        else:
            blocks.append(block)

    def _split(self, block: _Block) -> Sequence[_Block]:
        points = block.points
        if len({point.group for point in points}) > 1:
            return self._plan(points, spans_groups=False)
        if len(points) > 1:
            half = len(points) // 2
            return self._plan(points[:half], False) + self._plan(points[half:], False)
        if points[0].exponent and not block.in_pieces:
            return [_Block(points, block.start, block.end, in_pieces=True)]
        return []
