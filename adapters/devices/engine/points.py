"""A value in a device's registers, and its conversion to and from a number."""

from __future__ import annotations

import math
import struct
from dataclasses import dataclass

from ....config.profile import Kind, whole_number_range
from ....controller.model.device import DeviceError

# All ones is an ordinary -1 in a signed type.
_NO_VALUE: dict[Kind, tuple[int, ...]] = {
    "u16": (0xFFFF,),
    "s16": (0x8000,),
    "u32": (0xFFFF_FFFF, 0x8000_0000, 0x7FFF_FFFF),
    "s32": (0x8000_0000, 0x7FFF_FFFF),
    "f32": (),
}
_MAX_EXPONENT = 10  # SunSpec's own bound
_MAX_FLOAT = 1e30  # some devices mark "no value" with the largest float
_ROUNDING = 1e-6  # of one count, so that 0.29 / 0.01 is 29


@dataclass(frozen=True, slots=True, eq=False)
class Point:
    name: str
    unit: int
    address: int
    kind: Kind = "u16"
    scale: float = 1.0
    exponent: Point | None = None  # a register that holds a power of ten
    read_function: int = 3
    write_function: int | None = None  # None tries 16, then 6
    low_word_first: bool = False
    missing: tuple[int, ...] | None = None  # bit patterns for "no value", if not the usual ones
    mask: int | None = None  # its bits, in a register that packs several settings
    group: int = 0  # some devices refuse a read that spans two groups
    constant: int | None = None  # what it must hold, or else the register map has moved
    optional: bool = False  # some models refuse to read it
    write_only: bool = False
    flash: bool = True

    @property
    def size(self) -> int:
        return 1 if self.kind in ("u16", "s16") else 2

    def to_words(self, bits: int) -> list[int]:
        words = [bits] if self.size == 1 else [bits >> 16, bits & 0xFFFF]
        return words[::-1] if self.low_word_first else words

    def from_words(self, words: list[int], start: int) -> int:
        first = words[start]
        if self.size == 1:
            return first
        second = words[start + 1]
        return second << 16 | first if self.low_word_first else first << 16 | second

    def to_bits(self, count: float) -> int:
        if self.kind == "f32":
            return int.from_bytes(struct.pack(">f", count + 0.0))
        return int(count) & ((1 << 16 * self.size) - 1)

    def to_count(self, bits: int) -> float:
        if self.kind == "f32":
            return float(struct.unpack(">f", bits.to_bytes(4))[0])
        width = 16 * self.size
        return bits - (1 << width) if self.kind[0] == "s" and bits >> (width - 1) else bits


class Values(dict[Point, int]):
    """The bit patterns that points held when they were read."""

    def number(self, point: Point | None) -> float | None:
        """The scaled value, or None where the device gives none."""
        if point is None or (bits := self.get(point)) is None:
            return None
        if bits in (_NO_VALUE[point.kind] if point.missing is None else point.missing):
            return None
        count, worth = point.to_count(bits & (point.mask or bits)), self.worth(point)
        return count * worth if worth is not None and abs(count) < _MAX_FLOAT else None

    def overwrite(self, point: Point, bits: int) -> None:
        """Also for the other points that share its register."""
        self[point] = bits
        for other in self if point.mask else ():
            if other.mask and (other.unit, other.address) == (point.unit, point.address):
                self[other] = bits

    def worth(self, point: Point) -> float | None:
        """What one count stands for."""
        if point.exponent is None:
            return point.scale
        exponent = self.number(point.exponent)
        if exponent is None or abs(exponent) > _MAX_EXPONENT:
            return None
        return point.scale * math.pow(10, exponent)

    def encode(self, point: Point, number: float, *, round_up: bool = False) -> int:
        """The bits for `number`: rounded towards zero, within the type, and never "no value"."""
        worth = self.worth(point)
        if worth is None:
            raise DeviceError(
                f"the scale factor of {point.name} has no value, so it was not written; "
                "the device may be starting up"
            )
        count = number / worth
        if point.kind == "f32":
            return point.to_bits(count)
        whole = math.ceil(abs(count) - _ROUNDING) if round_up else int(abs(count) + _ROUNDING)
        low, high = whole_number_range(point.kind)
        # The same bound both ways, so that the two ends of a forced window stay equal.
        return point.to_bits(max(math.copysign(min(whole, high - 1), count), low))


def whole_steps(power_w: float, step_w: float) -> float:
    """Round towards zero, so that the device never gets more than was asked."""
    if not step_w:
        return power_w
    return math.copysign(int(abs(power_w) / step_w + _ROUNDING) * step_w, power_w)


def kilowatts(power_w: float | None) -> float | None:
    return None if power_w is None else power_w / 1000
