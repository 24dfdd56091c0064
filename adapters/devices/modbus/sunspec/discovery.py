"""Finds a SunSpec device's chain of models."""

import struct

from .....controller.model.device import DeviceError
from ...engine.transport import RefusedError, UnreachableError
from ..link import Link
from .models import COMMON, Chain, Model

_BASES = (40000, 0, 50000)
_MARKER = [0x5375, 0x6E53]  # "SunS"
_END = (0xFFFF, 0)
_MAX_MODELS = 200
_TEXT_SIZE = 16
_MAKER, _PRODUCT, _SERIAL = 2, 18, 50


class Scanner:
    def __init__(self, link: Link) -> None:
        self._link = link
        self._bases: dict[int, int] = {}

    def knows(self, unit: int) -> bool:
        return unit in self._bases

    async def scan(self, unit: int) -> Chain:
        chain = Chain()
        address = await self._find_base(unit) + 2
        while len(chain) < _MAX_MODELS and address < 0xFFFF:
            try:
                model_id, length = await self._link.read(unit, 3, address, 2)
            except RefusedError as error:
                if not error.is_about_request or not chain:
                    raise
                break  # it has no end marker, or one with no length
            if model_id in _END or address + 2 + length > 0x10000:
                break
            chain.append(Model(model_id, unit, address, length))
            address += 2 + length
        return chain

    async def nameplate(self, chain: Chain) -> tuple[str, str]:
        """The maker and product, and the serial number."""
        texts = [
            await self._text(common, offset)
            for common in chain.all(COMMON)[:1]
            for offset in (_MAKER, _PRODUCT, _SERIAL)
        ]
        return " ".join(texts[:2]).strip(), "".join(texts[2:])

    async def _text(self, model: Model, offset: int) -> str:
        if offset + _TEXT_SIZE > model.length + 2:
            return ""
        return await read_text(self._link, model.unit, model.address + offset, _TEXT_SIZE)

    async def _find_base(self, unit: int) -> int:
        # Some devices meet a wrong address with silence. Once the base is known, silence is an
        # outage, and waiting on the other two would only make it longer.
        known = self._bases.get(unit)
        failures: list[DeviceError] = []
        for base in sorted(_BASES, key=lambda base: base != known):
            try:
                if await self._link.read(unit, 3, base, 2) == _MARKER:
                    self._bases[unit] = base
                    return base
            except DeviceError as error:
                if isinstance(error, RefusedError) and error.is_about_request:
                    continue
                if base == known or isinstance(error, UnreachableError):
                    raise
                failures.append(error)
        if len(failures) == len(_BASES):
            raise failures[0]
        raise DeviceError(
            f"unit {unit} at {self._link.name} has no SunSpec marker at 40000, 0 or 50000; "
            "turn on SunSpec in its settings, check unit_id, or use its vendor's profile"
        )


async def read_text(link: Link, unit: int, address: int, size: int) -> str:
    """A string point, as one line of printable text."""
    words = await link.read(unit, 3, address, size)
    text = struct.pack(f">{size}H", *words).split(b"\0")[0].decode(errors="ignore")
    return "".join(filter(str.isprintable, text)).strip()
