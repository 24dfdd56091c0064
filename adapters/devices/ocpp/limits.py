"""Sends a connector its limits, in whichever form its box takes."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from ....config.sections.ocpp import Quirks
from ....controller.model.clock import Clock
from ....controller.model.consumers import Car
from ....controller.model.device import DeviceError, WriteCounts
from .connection import CallError, Payload
from .schedules import Schedules, forms
from .station import Station

_FORMS = ("watts", "relative", "one_level")  # the last is varied first


@dataclass(frozen=True, slots=True)
class Limit:
    current_a: float
    phases: int
    until_s: float  # monotonic


class Limits:
    """Its calls raise `DeviceError`."""

    def __init__(
        self, station: Station, number: int, car: Car, writes: WriteCounts, clock: Clock
    ) -> None:
        self._station, self._writes, self._clock = station, writes, clock
        self._connector = station.connectors[number]
        self._schedules = Schedules(
            connector_id=number, phases=car.phases, voltage_v=car.voltage, failsafe_a=car.fallback_a
        )
        self._failsafe_epoch = 0
        self._last: Limit | None = None
        self._may_hold_tx_profile = True
        self._held_in: object = None  # the session in which it last took a TxProfile
        self._proven: set[tuple[str, bool]] = set()  # in a profile that it has accepted

    async def lay_failsafe(self) -> bool:
        """Once on each connection. False if there was nothing to do."""
        epoch, quirks = self._station.epoch, self._station.quirks
        # On one level it could replace a limit, which has the failsafe as its second period.
        if epoch == self._failsafe_epoch or (quirks.one_level and self._connector.is_plugged):
            return False
        if not await self._set(self._schedules.failsafe, quirks, "watts", "relative"):
            self._station.learnt["one_level"] = True  # so each limit carries the failsafe
        self._writes.volatile += 1
        self._failsafe_epoch = epoch
        return True

    async def send(self, limit: Limit, transaction_id: int | None) -> None:
        schedules, quirks = replace(self._schedules, phases=limit.phases), self._station.quirks
        valid_s = limit.until_s - self._clock.monotonic_s()
        its_now_s = self._clock.now_s() + self._connector.ahead_s
        payload = partial(
            schedules.limit, limit.current_a, its_now_s, valid_s, session=transaction_id
        )
        by_session = quirks.tx_profile and self._connector.in_session
        quirks = quirks.model_copy(update={"tx_profile": by_session})
        session = self._station.epoch, transaction_id
        may_use_default = by_session and session != self._held_in  # a TxProfile would hide it
        taken = await self._set(payload, quirks, *_FORMS, *["tx_profile"] * may_use_default)
        if taken is None:
            raise DeviceError(
                f"{self._station.name} accepts no limit; turn on smart charging in its menu"
            )
        last, self._last = self._last, limit
        if last and replace(last, until_s=limit.until_s) == limit:
            self._writes.keep_alive += 1
        else:
            self._writes.volatile += 1
        if by_session and self._may_hold_tx_profile and not taken.tx_profile:
            await self._station.ask("ClearChargingProfile", id=schedules.session_id)
        self._may_hold_tx_profile = taken.tx_profile
        self._held_in = session if taken.tx_profile and transaction_id else None

    async def _set(
        self, payload: Callable[[Quirks], Payload], quirks: Quirks, *keys: str
    ) -> Quirks | None:
        """Returns the form that it accepted. What is stated or proven is not varied.

        A refusal may pass, as while a session starts, and a box may read watts as amps.
        """
        station = self._station
        unproven = [key for key in keys if (key, getattr(quirks, key)) not in self._proven]
        for form in forms(quirks, *(key for key in unproven if key not in station.stated)):
            if station.connection is None:
                raise DeviceError(f"{station.name} has hung up; check its link")
            try:
                reply = await station.connection.call("SetChargingProfile", payload(form))
            except CallError as error:
                reply = {"status": error.code}
            if reply.get("status") == "Accepted":
                turned = [key for key in _FORMS if getattr(form, key) != getattr(quirks, key)]
                station.learnt |= {key: getattr(form, key) for key in turned}
                self._proven |= {(key, getattr(form, key)) for key in keys if key in _FORMS}
                return form
            if reply.get("status") in ("NotSupported", "NotImplemented"):
                break
        return None
