"""Carries out a driver's plan: saves first, sends only what differs, counts, and reads back."""

from collections.abc import Callable
from functools import partial
from math import inf

from ....controller.model.clock import Clock
from ....controller.model.device import DeviceError, WriteCounts
from ..modbus.link import ILLEGAL_FUNCTION, RefusedError
from ..modbus.reader import Reader
from .driver import Save, Write
from .points import Values
from .saved import SavedSettings

_READ_BACK_WAITS_S = (0.2, 0.8)  # some devices take a moment to show a write


class Writer:
    def __init__(self, reader: Reader, clock: Clock) -> None:
        self.counts = WriteCounts()
        self.whole = True  # the device takes function 16
        self.sent = Values()  # all that we know of write-only points
        self.flash_backed: bool | None = None  # the owner's word, over the profile's
        self.armed_s = -inf  # when a watchdog's timeout was last written
        self.rearms = False  # the device restarts its watchdog on no other write
        self._reader = reader
        self._clock = clock

    async def carry_out(
        self,
        plan: Callable[[Values], list[Write]],
        values: Values,
        saved: SavedSettings,
        *,
        persevere: bool = False,
    ) -> list[Write]:
        """`values` is what the device holds now. With `persevere`, a refusal ends nothing."""
        whole = self.whole
        writes = plan(values)
        await self._save(writes, values, saved)
        changed: list[Write] = []
        refusals: list[RefusedError] = []
        for frame in _frames(writes):
            try:
                changed += await self._send(frame, values)
            except RefusedError as error:
                if whole and not self.whole:
                    return await self._again_by_function_6(plan, values, saved, persevere)
                if not persevere:
                    raise
                refusals.append(error)
        put_back = [write for write in writes if write.save is Save.PUT_BACK]
        if refusals:  # `values` has taken up the writes that were accepted
            await saved.forget(write.point.name for write in put_back if write.is_held_in(values))
            raise refusals[0]
        await self._read_back(list({write.point: write for write in changed}.values()))
        await saved.forget(write.point.name for write in put_back)
        return writes

    async def _again_by_function_6(
        self,
        plan: Callable[[Values], list[Write]],
        values: Values,
        saved: SavedSettings,
        persevere: bool,
    ) -> list[Write]:
        try:
            return await self.carry_out(plan, values, saved, persevere=persevere)
        except RefusedError:
            self.whole = True  # so the function was not the cause
            raise

    async def _save(self, writes: list[Write], values: Values, saved: SavedSettings) -> None:
        changing = [
            write
            for write in writes
            if write.save in (Save.TRY, Save.MUST)
            and write.point in values
            and (write.side_effect or values[write.point] != write.over(values))
        ]
        needed = [write.point.name for write in changing if write.save is Save.MUST]
        originals = {write.point.name: values[write.point] for write in changing}
        fresh = [name for name in originals if name not in saved.bits]
        if originals and not await saved.save(originals, bool(needed)) and needed:
            await saved.forget(fresh)
            raise DeviceError(
                f"{', '.join(needed)} was left alone, as its present value could not be saved: "
                f"{saved.error}"
            )

    def _differs(self, write: Write, values: Values) -> bool:
        if values.get(write.point) == write.over(values):
            return False
        return not (self.sent.get(write.point) == write.bits and write.is_held_in(values))

    async def _send(self, frame: list[Write], values: Values) -> list[Write]:
        """Returns the writes that changed something."""
        if len(frame) > 1 and self.whole:
            try:
                return await self._send_frame(frame, values)
            except RefusedError as error:
                if not self.whole or not error.is_about_request:
                    raise
        changed: list[Write] = []
        for write in frame:
            whole = self.whole
            try:
                changed += await self._send_frame([write], values)
            except RefusedError:
                if not write.optional or whole != self.whole:
                    raise
        return changed

    async def _send_frame(self, frame: list[Write], values: Values) -> list[Write]:
        changed = [write for write in frame if self._differs(write, values)]
        arms = any(write.arms_watchdog for write in frame)
        if not (changed or any(write.keep_alive for write in frame) or (arms and self.rearms)):
            return []
        frame = sorted(frame, key=lambda write: write.point.address)
        first = frame[0].point
        words = [word for write in frame for word in write.point.to_words(write.over(values))]
        send = partial(self._reader.link.write, first.unit, sent=partial(self._count, changed))
        for write in frame:
            self.sent.pop(write.point, None)
        try:
            if first.write_function is None and not self.whole:
                for offset, word in enumerate(words):
                    await send(6, first.address + offset, [word])
            else:
                await send(first.write_function or 16, first.address, words)
        except RefusedError as error:
            if self._wears_flash(changed):  # not this time, so it takes nothing from the budget
                self.counts.flash -= 1
                self.counts.volatile += 1
            if error.code == ILLEGAL_FUNCTION and first.write_function is None:
                self.whole = False
            raise
        for write in frame:
            self.sent[write.point] = write.bits
            values.overwrite(write.point, write.over(values))
        if arms:
            self.armed_s = self._clock.monotonic_s()
        if wait_s := max(write.wait_s for write in frame):
            await self._clock.sleep(wait_s)
        await self._read_back([write for write in changed if write.arms_watchdog])
        return [write for write in changed if not write.arms_watchdog]

    def _count(self, changed: list[Write]) -> None:
        if not changed:
            self.counts.keep_alive += 1
        elif self._wears_flash(changed):
            self.counts.flash += 1
        else:
            self.counts.volatile += 1

    def _wears_flash(self, changed: list[Write]) -> bool:
        said = self.flash_backed
        return any(write.point.flash if said is None else said for write in changed)

    async def _read_back(self, writes: list[Write]) -> None:
        writes = [write for write in writes if not (write.optional or write.point.write_only)]
        waits_s = list(_READ_BACK_WAITS_S)
        while writes:
            values = await self._reader.read(tuple(write.point for write in writes))
            if not (wrong := [write for write in writes if not write.is_held_in(values)]):
                return
            if not waits_s:
                point = wrong[0].point
                raise DeviceError(
                    f"{self._reader.link.name} does not obey: {point.name} (register "
                    f"{point.address}) reads {point.to_count(values.get(point, 0)):g} after we "
                    f"wrote {point.to_count(wrong[0].bits):g}; allow control over Modbus in its "
                    "settings, and turn off schedules and other controllers"
                )
            await self._clock.sleep(waits_s.pop(0))


def _frames(writes: list[Write]) -> list[list[Write]]:
    frames: list[list[Write]] = []
    for write in writes:
        if write.side_effect:
            continue
        if frames and frames[-1][-1].joins_next:
            frames[-1].append(write)
        else:
            frames.append([write])
    return frames
