"""A profile's points, and the measurements that it makes of them."""

from dataclasses import replace
from functools import partial

from ....config.profile import PointSpec, Profile, term_parts
from ..modbus.reader import Reader
from .points import Point, Values


class RegisterMap:
    def __init__(self, profile: Profile, unit: int, high_first: bool, inverted: set[str]) -> None:
        self._profile = profile
        self._inverted = inverted
        self.points = {
            name: _point(name, spec, profile, unit, high_first)
            for name, spec in profile.points.items()
        }
        self.guards: tuple[Point, ...] = ()  # read with every poll, and must not change
        self._terms = {key: list(map(term_parts, terms)) for key, terms in profile.read}

    def needed_for(self, *keys: str) -> tuple[Point, ...]:
        names = [name for key in keys for _, name in self._terms[key]]
        names += [other for name in names if (other := self._profile.points[name].negative_if)]
        return tuple(self.points[name] for name in dict.fromkeys(names))

    def total(self, key: str, values: Values) -> float | None:
        """None if a term has no value, unless it is optional and another has one."""
        known = []
        for sign, name in self._terms[key]:
            if (number := self._number(name, values)) is not None:
                known.append(sign * number)
            elif not self.points[name].optional:
                return None
        if not known:
            return None
        return -sum(known) if key in self._inverted else sum(known)

    def _number(self, name: str, values: Values) -> float | None:
        number, flag = values.number(self.points[name]), self._profile.points[name].negative_if
        if number is None or flag is None:
            return number
        negative = values.number(self.points[flag])
        return None if negative is None else -abs(number) if negative else abs(number)


async def load_map(profile: Profile, reader: Reader, unit: int, inverted: set[str]) -> RegisterMap:
    """Asks the device for its word order, where that can be switched."""
    registers = RegisterMap(profile, unit, profile.link.word_order == "high-first", inverted)
    if profile.link.high_first_if:
        switch = registers.points[profile.link.high_first_if]
        values = await reader.read((switch,))
        if values.number(switch) is not None:
            registers = RegisterMap(profile, unit, bool(values[switch]), inverted)
            registers.guards = (replace(switch, constant=values[switch]),)
    return registers


def _point(name: str, spec: PointSpec, profile: Profile, unit: int, high_first: bool) -> Point:
    unit = unit if spec.unit_id is None else spec.unit_id
    function = spec.read_function or profile.link.read_function
    exponent = None
    if spec.scale_factor_at is not None:
        exponent = Point(f"{name}_sf", unit, spec.scale_factor_at, "s16", read_function=function)
    width = int(spec.type[1:])
    return Point(
        name,
        unit,
        spec.address,
        spec.type,
        scale=spec.scale,
        exponent=exponent,
        read_function=function,
        write_function=profile.link.write_function if width == 16 else 16,
        low_word_first=spec.word_order == "low-first" if spec.word_order else not high_first,
        missing=None if spec.missing is None else tuple(x % 2**width for x in spec.missing),
        mask=spec.mask,
        optional=spec.optional,
        write_only=spec.write_only,
        flash=spec.flash,
    )


class VendorMeter:
    def __init__(self, profile: Profile, reader: Reader, unit: int, inverted: set[str]) -> None:
        self._load = partial(load_map, profile, reader, unit, inverted)
        self._reader = reader
        self._registers: RegisterMap | None = None

    async def grid_w(self) -> float | None:
        registers, self._registers = self._registers, None  # any failure looks it up again
        if registers is None:
            self._reader.forget()
            registers = await self._load()
        values = await self._reader.read((*registers.guards, *registers.needed_for("grid_w")))
        self._registers = registers
        return registers.total("grid_w", values)
