"""Carries out a driver's plan: saves first, sends only what differs, counts, and reads back."""

from collections.abc import Callable
from math import inf

from ....controller.model.clock import Clock
from ....controller.model.device import DeviceError, WriteCounts
from .driver import Save, Write
from .points import Point, Raw, Values
from .saved import SavedSettings
from .transport import RefusedError, Transport, UnreachableError

_READ_BACK_WAITS_S = (0.2, 0.8)  # then a second at a time, for a device that settles slowly


class Writer:
    def __init__(self, transport: Transport, clock: Clock, settle_s: float) -> None:
        self.counts = WriteCounts()
        self.sent = Values()  # all that we know of write-only points
        self.flash_backed: bool | None = None  # the owner's word, over the profile's
        self.armed_s = -inf  # when a watchdog's timeout was last written
        self.rearms = False  # the device restarts its watchdog on no other write
        self._transport = transport
        self._settle_s = settle_s
        self._has_changed = False  # something, earlier in the plan in hand
        self._confirms_each = False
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
        whole = self._transport.whole
        writes = plan(values)
        await self._save(writes, values, saved)
        self._has_changed = False
        # Or else a mode could be turned on over an old power. A release goes on regardless.
        self._confirms_each = self._transport.may_skip and not persevere
        changed: list[Write] = []
        refusals: list[RefusedError] = []
        for frame in _frames(writes):
            try:
                changed += await self._send(frame, values)
            except RefusedError as error:
                if whole and not self._transport.whole:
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

    def forget_orders(self, but: list[Write]) -> None:
        """After another command, an order that is carried out once has to be given again."""
        current = {write.point for write in but}
        self.sent = Values({p: raw for p, raw in self.sent.items() if p.latches or p in current})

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
            self._transport.whole = True  # so the function was not the cause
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
        fresh = [name for name in originals if name not in saved.originals]
        if originals and not await saved.save(originals, bool(needed)) and needed:
            await saved.forget(fresh)
            raise DeviceError(
                f"{', '.join(needed)} was left alone, as its present value could not be saved: "
                f"{saved.error}"
            )

    def _differs(self, write: Write, values: Values) -> bool:
        if self._has_changed and write.point.write_only and not write.point.latches:
            return True  # such as the button that sends what was set before it
        if values.get(write.point) == write.over(values):
            return False
        return not (self.sent.get(write.point) == write.raw and write.is_held_in(values))

    async def _send(self, frame: list[Write], values: Values) -> list[Write]:
        """Returns the writes that changed something."""
        whole = self._transport.whole
        in_parts = len(frame) > 1 and not frame[0].atomic
        if whole or not in_parts:
            try:
                return await self._send_frame(frame, values)
            except RefusedError as error:
                if whole != self._transport.whole:
                    raise
                unset = [write for write in frame if write.fallback is not None]
                if error.is_about_request and unset:
                    for write in unset:
                        write.raw, write.fallback = write.fallback, None
                    return await self._send(frame, values)
                if frame[0].optional and not in_parts:
                    return []
                if not (in_parts and error.is_about_request):
                    raise
        return [changed for write in frame for changed in await self._send([write], values)]

    async def _send_frame(self, frame: list[Write], values: Values) -> list[Write]:
        changed = [write for write in frame if self._differs(write, values)]
        arms = any(write.arms_watchdog for write in frame)
        if not (changed or any(write.keep_alive for write in frame) or (arms and self.rearms)):
            return []
        said = self.flash_backed
        wears = any(write.point.flash for write in frame) if said is None else said
        kind = "keep_alive" if not changed else "flash" if wears else "volatile"
        requests = self._transport.requests(frame, values)
        for write in frame:
            self.sent.pop(write.point, None)
        for request in requests:
            self._count(kind, 1)
            try:
                await request()
            except (RefusedError, UnreachableError) as error:
                self._count(kind, -1)  # it takes nothing from the flash budget
                if isinstance(error, RefusedError):
                    self._count("volatile" if changed else kind, 1)
                raise
        for write in frame:
            self.sent[write.point] = write.raw
            values.overwrite(write.point, write.over(values))
        self._has_changed |= bool(changed)
        if arms:
            self.armed_s = self._clock.monotonic_s()
        if wait_s := max(write.wait_s for write in frame):
            await self._clock.sleep(wait_s)
        urgent = [write for write in changed if write.arms_watchdog or self._confirms_each]
        await self._read_back(urgent)
        return [write for write in changed if write not in urgent]

    def _count(self, kind: str, number: int) -> None:
        setattr(self.counts, kind, getattr(self.counts, kind) + number)

    async def _read_back(self, writes: list[Write]) -> None:
        writes = [write for write in writes if not (write.optional or write.point.write_only)]
        waits_s = [*_READ_BACK_WAITS_S, *[1.0] * round(self._settle_s - 1)]
        while writes:
            values = await self._transport.read(tuple(write.point for write in writes))
            if not (wrong := [write for write in writes if not write.is_held_in(values)]):
                return
            if not waits_s:
                point = wrong[0].point
                raise DeviceError(
                    f"{self._transport.name} does not obey: {self._transport.place(point)} reads "
                    f"{_shown(point, values.get(point))} after we wrote "
                    f"{_shown(point, wrong[0].raw)}; allow remote control in its settings, and "
                    "turn off schedules and other controllers"
                )
            await self._clock.sleep(waits_s.pop(0))


def _shown(point: Point, raw: Raw | None) -> str:
    if raw is None:
        return "nothing"
    return repr(raw)[:60] if isinstance(raw, str | bool) else f"{point.to_count(raw):g}"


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
