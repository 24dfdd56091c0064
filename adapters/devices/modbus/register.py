"""A value in one or two Modbus registers."""

from __future__ import annotations

import struct
from dataclasses import KW_ONLY, dataclass

from ....config.profile.points import whole_number_range
from ..engine.points import Point, Raw, whole

# All ones is an ordinary -1 in a signed type.
_NO_VALUE: dict[str, tuple[int, ...]] = {
    "u16": (0xFFFF,),
    "s16": (0x8000,),
    "u32": (0xFFFF_FFFF, 0x8000_0000, 0x7FFF_FFFF),
    "s32": (0x8000_0000, 0x7FFF_FFFF),
    "f32": (),
}
_ONE_WORD = {"u16", "s16"}
_SIGN_BITS = {"u16": 0, "s16": 0x8000, "u32": 0, "s32": 0x8000_0000}


@dataclass(frozen=True, slots=True, eq=False)
class Register(Point):
    """Its raw value is its bits, as an unsigned number."""

    unit: int
    address: int
    _: KW_ONLY
    kind: str = "u16"
    exponent: Register | None = None
    written_at: int | None = None  # where that is not `address`
    read_length: int = 1  # where it begins a longer value, which must be read whole
    read_function: int = 3
    write_function: int | None = None  # None tries 16, then 6
    low_word_first: bool = False
    mask: int | None = None  # its bits, in a register that packs several settings
    group: int = 0  # some devices refuse a read that spans two groups
    must_hold: int | None = None  # or else the register map has moved

    @property
    def size(self) -> int:
        return 1 if self.kind in _ONE_WORD else 2

    @property
    def write_address(self) -> int:
        return self.address if self.written_at is None else self.written_at

    @property
    def latches(self) -> bool:
        return True

    def to_words(self, bits: int) -> list[int]:
        words = [bits] if self.size == 1 else [bits >> 16, bits & 0xFFFF]
        return words[::-1] if self.low_word_first else words

    def from_words(self, words: list[int], start: int) -> int:
        first = words[start]
        if self.kind in _ONE_WORD:
            return first
        second = words[start + 1]
        return second << 16 | first if self.low_word_first else first << 16 | second

    def constant(self, value: Raw) -> int:
        if self.kind == "f32":
            return int.from_bytes(struct.pack(">f", value + 0.0))
        return int(value) & ((1 << 16 * self.size) - 1)

    def fits(self, raw: Raw) -> bool:
        return type(raw) is int and raw >> 16 * self.size == 0

    def to_count(self, raw: int) -> float:
        if self.kind == "f32":
            return float(struct.unpack(">f", raw.to_bytes(4))[0])
        return raw - 2 * (raw & _SIGN_BITS[self.kind])

    def count_in(self, raw: int) -> float | None:
        if raw in (_NO_VALUE[self.kind] if self.missing is None else self.missing):
            return None
        return self.to_count(raw & (self.mask or raw))

    def from_count(self, count: float, round_up: bool) -> int:
        if self.kind == "f32":
            return self.constant(count + self.offset)
        low, high = whole_number_range(self.kind)
        # The same bound both ways, so that the two ends of a forced window stay equal.
        low = max(low, 1 - high)
        return self.constant(min(max(whole(count, round_up) + self.offset, low), high - 1))

    def merged(self, raw: int, held: int | None) -> int:
        return raw if self.mask is None else (held or 0) & ~self.mask | raw & self.mask

    def shares_with(self, other: Point) -> bool:
        if not (self.mask and isinstance(other, Register) and other.mask):
            return False
        return (other.unit, other.address) == (self.unit, self.address)
