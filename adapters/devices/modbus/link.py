"""Reads and writes a device's registers, and explains its refusals."""

from functools import partial

from ....config.profile.link import LinkSpec
from ....config.sections.inverter import LinkSettings
from ..engine.transport import (
    ILLEGAL_ADDRESS,
    ILLEGAL_FUNCTION,
    ILLEGAL_VALUE,
    Context,
    Message,
    RefusedError,
)
from ..loading import modbus_address
from .line import Line

_NO_SUCH_UNIT = "no such unit answers; check unit_id and the wiring behind the gateway"
_REFUSALS = {
    ILLEGAL_FUNCTION: "it does not allow that; turn on control over Modbus in its settings",
    ILLEGAL_ADDRESS: "the register is absent or locked; check profile, variant and unit_id",
    ILLEGAL_VALUE: "it does not take that value; check profile and firmware",
    4: "it failed internally; it may be starting up, or control over Modbus may be off",
    6: "it is busy; another program may be polling it",
    10: _NO_SUCH_UNIT,
    11: _NO_SUCH_UNIT,
    0x80: "it wants a login, which thetawatt cannot give; on a Huawei, connect through its dongle",
}


class Link:
    """Devices at one address share a line, which has the settings of the first."""

    def __init__(self, settings: LinkSettings, spec: LinkSpec, context: Context) -> None:
        self.name, self.unit = modbus_address(settings, spec)
        if self.name not in context.lines:
            context.lines[self.name] = Line(self.name, settings, spec, context.clock)
        self._line: Line = context.lines[self.name]
        self._context = context

    async def read(self, unit: int, function: int, address: int, count: int) -> list[int]:
        request = {"unit": unit, "function": function, "address": address, "count": count}
        return list((await self._ask(request))["words"])

    async def write(self, unit: int, function: int, address: int, words: list[int]) -> None:
        request = {"unit": unit, "function": function, "address": address, "words": words}
        await self._ask(request)

    def close(self) -> None:
        self._line.close()

    async def _ask(self, request: Message) -> Message:
        reply = await self._context.exchange(request, partial(self._line.exchange, request))
        if (code := reply.get("exception")) is None:
            return reply
        asked = (
            f"write {request['words']} to" if "words" in request else f"read {request['count']} at"
        )
        purpose = f"to {asked} register {request['address']} of unit {request['unit']}"
        cause = _REFUSALS.get(code, "see its manual")
        raise RefusedError(f"{self.name} refused {purpose} (exception {code}): {cause}", code)
