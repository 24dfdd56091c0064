"""A profile's points as Modbus registers."""

from collections.abc import Awaitable, Callable
from dataclasses import replace
from functools import partial
from typing import cast

from ....config.profile.points import PointSpec
from ....config.profile.profile import Profile
from ....config.sections.inverter import LinkSettings
from ..engine.driver import Write
from ..engine.points import Point, Values, common_fields
from ..engine.transport import ILLEGAL_FUNCTION, Context, RefusedError, Transport
from .link import Link
from .reader import Reader
from .register import Register


class ModbusTransport(Transport):
    def __init__(self, profile: Profile, settings: LinkSettings, context: Context) -> None:
        self.link = Link(settings, profile.link, context)
        self.name = self.link.name
        # SunSpec has no holes: a point that is not implemented still reads.
        max_gap = profile.link.max_registers if profile.sunspec else profile.link.max_gap
        self.reader = Reader(self.link, profile.link.max_registers, max_gap)
        self._profile = profile

    async def points(self) -> dict[str, Point]:
        """Asks the device for its word order, where that can be switched."""
        spec = self._profile.link
        self.reader.forget()
        self.guards, registers = (), self._registers(spec.word_order == "high-first")
        if spec.high_first_if:
            switch = registers[spec.high_first_if]
            values = await self.reader.read((switch,))
            if values.number(switch) is not None:
                registers = self._registers(bool(values[switch]))
                self.guards = (replace(switch, must_hold=values[switch]),)
        return dict(registers)

    async def read(self, points: tuple[Point, ...]) -> Values:
        return await self.reader.read(cast(tuple[Register, ...], points))

    def requests(self, frame: list[Write], values: Values) -> list[Callable[[], Awaitable[None]]]:
        words: dict[int, int] = {}
        for write in frame:
            point = cast(Register, write.point)
            words |= enumerate(point.to_words(write.over(values)), point.write_address)
        if point.write_function is None and not self.whole:
            return [partial(self._write, point, 6, at, [words[at]]) for at in sorted(words)]
        span = range(min(words), max(words) + 1)
        function = 16 if len(span) > 1 else point.write_function or 16
        filled = [words.get(address, frame[0].fill) for address in span]
        return [partial(self._write, point, function, span.start, filled)]

    async def close(self) -> None:
        self.link.close()

    def place(self, point: Point) -> str:
        return f"{point.name} (register {cast(Register, point).address})"

    async def _write(self, point: Register, function: int, address: int, words: list[int]) -> None:
        try:
            await self.link.write(point.unit, function, address, words)
        except RefusedError as error:
            if error.code == ILLEGAL_FUNCTION and point.write_function is None:
                self.whole = False
            raise

    def _registers(self, high_first: bool) -> dict[str, Register]:
        specs = self._profile.points
        return {name: self._register(name, spec, high_first) for name, spec in specs.items()}

    def _register(self, name: str, spec: PointSpec, high_first: bool) -> Register:
        assert spec.address is not None
        unit = self.link.unit if spec.unit_id is None else spec.unit_id
        function = spec.read_function or self._profile.link.read_function
        fields = common_fields(spec)
        if spec.scale_factor_at is not None:
            fields["exponent"] = Register(
                f"{name}_sf", unit, spec.scale_factor_at, kind="s16", read_function=function
            )
        if spec.missing is not None:
            fields["missing"] = tuple(x % 2 ** int(spec.type[1:]) for x in spec.missing)
        return Register(
            name,
            unit,
            spec.address if spec.read_at is None else spec.read_at,
            written_at=spec.address,
            read_length=spec.read_length,
            read_function=function,
            write_function=self._profile.link.write_function,
            low_word_first=spec.word_order == "low-first" if spec.word_order else not high_first,
            mask=spec.mask,
            **fields,
        )
