"""One socket of an OCPP station, as a device that takes a current."""

import asyncio
from dataclasses import replace
from math import inf
from typing import NamedTuple, get_args

from ....controller.model.clock import Clock
from ....controller.model.consumers import Car
from ....controller.model.device import (
    Capabilities,
    Command,
    Control,
    DeviceError,
    Plug,
    Reading,
    WriteCounts,
)
from ....controller.model.store import Store
from .connector import Connector
from .limits import Limit, Limits
from .messages import Status
from .station import Station

_PLUGS = {"Charging": Plug.CHARGING, "SuspendedEV": Plug.DECLINING}
_PATIENCE_S = 0.3  # a slower box must not hold up the site's tick
_DIAL_WAIT_S, _SET_UP_WAIT_S, _LOOK_EVERY_S = 10.0, 3.0, 0.1
_STALE_S = 150.0
_START_AFTER_S, _START_AGAIN_S = 30.0, 60.0
_VERSION = 1


class _Sent(NamedTuple):
    limit: Limit
    epoch: int
    transaction_id: int | None


class OcppCharger:
    """Implements `Inverter`. Limits go out beside the ticks, and only while a car is plugged in."""

    def __init__(
        self, station: Station, number: int, car: Car, valid_s: float, store: Store, clock: Clock
    ) -> None:
        self.writes = WriteCounts()
        self._station, self._number, self._car = station, number, car
        self._valid_s, self._store, self._clock = valid_s, store, clock
        self._connector = station.connectors[number] = Connector(clock, car.voltage)
        self._limits = Limits(station, number, car, self.writes, clock)
        self._key = f"ocpp_transaction/{station.id}/{number}"
        stored = self._stored = store.get(self._key)
        if isinstance(stored, dict) and stored.get("version") == _VERSION:
            id_, status = stored.get("id"), stored.get("status")
            self._connector.transaction_id = id_ if type(id_) is int else None
            self._connector.left_as = status if status in get_args(Status) else None
        self._wanted: Limit | None = None
        self._sent: _Sent | None = None
        self._problem: str | None = None  # of the last try to send
        self._is_missed = False
        self._state: object = None  # when it was last heard
        self._asked_s = self._started_s = -inf
        self._tasks: dict[str, asyncio.Task[object]] = {}
        station.listeners.append(self._heard)

    async def open(self) -> Capabilities:
        """Once it has been missed, this waits for it, so that it is steered as soon as it dials."""
        station = self._station
        until_s = self._clock.monotonic_s() + _DIAL_WAIT_S * self._is_missed
        while self._absence() and not station.problem and self._clock.monotonic_s() < until_s:
            await self._clock.sleep(_LOOK_EVERY_S)
        self._need_it()
        until_s = self._clock.monotonic_s() + _SET_UP_WAIT_S * self._car.switches_phases
        while not station.is_known and self._clock.monotonic_s() < until_s:
            await self._clock.sleep(_LOOK_EVERY_S)
        return Capabilities(
            description=f"{station.model or 'OCPP charger'} ({station.id})",
            control=Control.CURRENT if self._car.is_steered else Control.NONE,
            has_watchdog=True,
            watchdog_s=self._valid_s,
            flash_backed=False,
            switches_phases=station.quirks.switches_phases,
            most_flash_writes=0,
        )

    async def read(self) -> Reading:
        self._need_it()
        connector, now_s = self._connector, self._clock.monotonic_s()
        age_s = now_s - connector.measured_s if connector.status == "Charging" else 0.0
        every_s = self._station.quirks.sample_s
        is_due = connector.power_kw is None or age_s > 1.5 * every_s
        if is_due and now_s - self._asked_s >= every_s:
            self._asked_s = now_s
            self._ask("TriggerMessage", requestedMessage="MeterValues")
        self._start_if_it_waits()
        plug = Plug.CONNECTED if connector.is_plugged else Plug.EMPTY
        offered_a = self._sent.limit.current_a if self._sent else connector.offered_a
        if connector.status == "SuspendedEVSE":
            offered_a = 0.0
        return Reading(
            plug=Plug.FAULTED if connector.error else _PLUGS.get(connector.status or "", plug),
            power_kw=connector.power_kw if age_s < max(_STALE_S, 2 * every_s) else None,
            counter_kwh=connector.energy_kwh,
            soc_percent=connector.soc_percent,
            offered_a=offered_a,
            source=self._station.name,
            command_in_force=self._problem is None,
        )

    async def apply(self, command: Command, valid_s: float) -> None:
        steps_a = self._station.quirks.steps_a or (command.current_a,)
        current_a = max((step for step in steps_a if step <= command.current_a), default=0.0)
        until_s = self._clock.monotonic_s() + valid_s
        await self._want(Limit(current_a, command.phases or self._car.phases, until_s), _PATIENCE_S)

    async def keep_alive(self, valid_s: float) -> None:
        if self._wanted:
            until_s = self._clock.monotonic_s() + valid_s
            await self._want(replace(self._wanted, until_s=until_s), _PATIENCE_S)

    async def release(self) -> None:
        await self._want(self._fallback(), _PATIENCE_S)

    async def restore(self) -> None:
        if self._car.is_steered:
            await self._want(self._fallback(), _DIAL_WAIT_S)

    async def close(self) -> None:
        """The connection belongs to the central system, which closes it."""
        for task in self._tasks.values():
            task.cancel()
        await asyncio.gather(*self._tasks.values(), return_exceptions=True)

    def _absence(self) -> str | None:
        station = self._station
        if station.connection is None and station.epoch:
            return f"{station.name} has hung up; check its link"
        if station.connection is None:
            cure = f"set its OCPP server to {station.url}"
            return station.problem or f"{station.name} has not dialled in; {cure}"
        if self._connector.status is None and not self._connector.error:
            return f"{station.name} has said nothing of connector {self._number}; restart it"
        return None

    def _need_it(self) -> None:
        absence = self._absence()
        self._is_missed = absence is not None
        if absence:
            raise DeviceError(absence)

    def _fallback(self) -> Limit:
        car = self._car
        return Limit(car.fallback_a, car.phases, self._clock.monotonic_s() + self._valid_s)

    async def _want(self, limit: Limit, patience_s: float) -> None:
        self._wanted = limit
        await asyncio.wait([self._send_soon()], timeout=patience_s)
        if self._problem:
            raise DeviceError(self._problem)

    def _heard(self) -> None:
        self._keep()
        is_steered = self._station.is_steered and self._car.is_steered
        state = self._station.epoch, self._connector.status, self._connector.transaction_id
        if is_steered and state != self._state and not self._absence():
            self._state = state
            self._send_soon()

    def _keep(self) -> None:
        """For our next run, as a box that has only lost its link may not say where it stands."""
        id_, status = self._connector.transaction_id, self._connector.status
        if status == "Charging" and self._sent and not self._sent.limit.current_a:
            status = "SuspendedEVSE"
        if status and (kept := {"version": _VERSION, "id": id_, "status": status}) != self._stored:
            self._stored = kept
            self._store.put(self._key, kept)

    def _send_soon(self) -> asyncio.Task[object]:
        if "send" not in self._tasks or self._tasks["send"].done():
            self._tasks["send"] = asyncio.create_task(self._send())
        return self._tasks["send"]

    def _ask(self, action: str, **payload: object) -> None:
        if action not in self._tasks or self._tasks[action].done():
            asking = self._station.ask(action, connectorId=self._number, **payload)
            self._tasks[action] = asyncio.create_task(asking)

    async def _send(self) -> None:
        """Until the box holds what is wanted, which may change meanwhile."""
        try:
            while True:
                # First, as a box that refuses it needs another form of limit.
                has_laid = await self._limits.lay_failsafe()
                if due := self._due():
                    await self._limits.send(due.limit, due.transaction_id)
                    self._sent = due
                    self._keep()
                elif not has_laid:
                    break
        except DeviceError as error:
            self._problem, self._sent = str(error), None
        else:
            self._problem = None
            self._start_if_it_waits()

    def _due(self) -> _Sent | None:
        connector = self._connector
        if self._wanted and self._wanted.until_s <= self._clock.monotonic_s():
            self._wanted = None
        if not connector.is_plugged:
            self._sent = None
            return None
        # A session that was there before us keeps its limit until the plan has one.
        if self._wanted is None and connector.status == "Preparing":
            self._wanted = self._fallback()
        if self._wanted is None:
            return None
        due = _Sent(self._wanted, self._station.epoch, connector.transaction_id)
        return None if due == self._sent else due

    def _start_if_it_waits(self) -> None:
        """Only under a limit of ours. Never where tags are named, as then anyone could charge."""
        station, connector, now_s = self._station, self._connector, self._clock.monotonic_s()
        if connector.status != "Preparing" or connector.in_session or station.tags:
            return
        is_stuck = now_s - connector.changed_s >= _START_AFTER_S
        is_wanted = station.stated.get("remote_start", station.quirks.remote_start or is_stuck)
        if is_wanted and self._sent and now_s - self._started_s > _START_AGAIN_S:
            self._started_s = now_s
            self._ask("RemoteStartTransaction", idTag="thetawatt")
