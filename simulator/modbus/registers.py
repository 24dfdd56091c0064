"""How numbers are laid into 16-bit registers."""

import struct
from math import isfinite, nan
from typing import NamedTuple


class Kind(NamedTuple):
    size: int  # in registers
    low: float
    high: float
    no_value: int

    def encode(self, value: float | None) -> list[int]:
        """High word first. A value out of range saturates, short of the "no value" marker."""
        if self is F32:
            return list(struct.unpack(">HH", struct.pack(">f", nan if value is None else value)))
        if value is None or not isfinite(value):
            raw = self.no_value
        else:
            raw = round(min(max(value, self.low), self.high))
        if self.size == 1:
            return [raw & 0xFFFF]
        return [raw >> 16 * word & 0xFFFF for word in reversed(range(self.size))]

    def decode(self, words: list[int]) -> float:
        data = struct.pack(f">{self.size}H", *words)
        if self is F32:
            return float(struct.unpack(">f", data)[0])
        return int.from_bytes(data, signed=self.low < 0)


U16 = Kind(1, 0, 0xFFFE, 0xFFFF)
S16 = Kind(1, -0x7FFF, 0x7FFF, 0x8000)
U32 = Kind(2, 0, 0xFFFF_FFFE, 0xFFFF_FFFF)
S32 = Kind(2, -0x7FFF_FFFF, 0x7FFF_FFFE, 0x8000_0000)
U64 = Kind(4, 0, 2**64 - 2, 2**64 - 1)
ACC32 = Kind(2, 0, 0xFFFF_FFFF, 0)
F32 = Kind(2, -3e38, 3e38, 0x7FC0_0000)


def text_words(text: str, size: int) -> list[int]:
    """ASCII, cut or padded with NULs to `size` registers."""
    return list(struct.unpack(f">{size}H", struct.pack(f"{2 * size}s", text.encode("ascii"))))
