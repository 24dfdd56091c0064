"""For a site with several devices: a slow one finishes beside the ticks, and holds up no other."""

import asyncio

from ..model.clock import Clock
from ..model.device import Call, Contact, Inverter, Outcome, Write
from .device_session import DeviceSession


class UnhurriedSession(DeviceSession):
    def __init__(self, inverter: Inverter, clock: Clock, patience_s: float) -> None:
        super().__init__(inverter, clock, patience_s)
        self._reading: asyncio.Task[Contact] | None = None
        self._writing: asyncio.Task[Outcome] | None = None
        self._last = Contact(problem="it has not answered yet; check its network link")
        self._read_s = 0.0
        self._late = Outcome()  # of a write that was taken to have gone well

    async def read(self) -> Contact:
        """While a call is under way, the last reading stands and grows old."""
        if self._writing is not None and self._writing.done():
            self._late, self._writing = self._writing.result(), None
        if self._reading is None and self._writing is None:
            self._reading = asyncio.create_task(self._timed_read())
            await asyncio.wait([self._reading], timeout=self._patience_s)
        if self._reading is not None and self._reading.done():
            self._last = contact = self._reading.result()
            self._reading = None
            if self._late.problem:  # so nobody knows what it holds
                contact = contact._replace(is_new=True)
        else:
            contact = self._last._replace(is_writable=False, is_new=False)
        age_s = self._clock.monotonic_s() - self._read_s
        if (reading := contact.reading) is None or not age_s:
            return contact
        reading = reading._replace(age_s=reading.age_s + age_s)
        if not contact.is_writable:
            reading = reading._replace(command_in_force=True)  # it may be older than our write
        return contact._replace(reading=reading)

    async def write(self, write: Write) -> Outcome:
        if self._reading or self._writing:
            return Outcome()
        late, self._late = self._late, Outcome()
        if write.call is Call.NOTHING:
            return late
        task = asyncio.create_task(super().write(write))
        await asyncio.wait([task], timeout=self._patience_s)
        if not task.done():
            self._writing = task
            return late
        return task.result()._replace(flash_writes=task.result().flash_writes + late.flash_writes)

    async def _timed_read(self) -> Contact:
        contact = await super().read()
        self._read_s = self._clock.monotonic_s()
        return contact

    async def _give_up(self) -> None:
        for task in filter(None, (self._reading, self._writing)):
            task.cancel()
            await asyncio.wait([task])
        self._reading = self._writing = None
        await super()._give_up()
