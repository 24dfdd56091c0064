"""A charger that dials a central system. It takes Absolute profiles in A, and no optional call."""

import asyncio
from contextlib import suppress
from datetime import UTC, datetime
from itertools import count
from math import inf
from typing import Any

import aiohttp

from .appliances import Vehicle

_LOOK_EVERY_S, _REPORT_EVERY_S, _REDIAL_S = 1.0, 10.0, 5.0
_POWER = "Power.Active.Import"


class OcppBox:
    def __init__(self, vehicle: Vehicle, url: str, login: aiohttp.BasicAuth | None = None) -> None:
        self._vehicle, self._url, self._login = vehicle, url, login
        self._profiles: dict[int, Any] = {}
        self._transaction: int | None = None
        self._has_booted = False
        self._ids = count()
        self._replies: asyncio.Queue[Any] = asyncio.Queue()
        self._expiry = vehicle.plant.watchdog(self._obey)

    async def run(self) -> None:
        """Until cancelled. Like most boxes, it boots only once, however often it dials."""
        async with aiohttp.ClientSession(auth=self._login) as session:
            while True:
                with suppress(aiohttp.ClientError, OSError):
                    if not self._vehicle.faults.link:
                        async with session.ws_connect(self._url, protocols=["ocpp1.6"]) as socket:
                            await self._talk(socket)
                await asyncio.sleep(_REDIAL_S)

    async def _talk(self, socket: aiohttp.ClientWebSocketResponse) -> None:
        self._replies = asyncio.Queue()
        tasks = [asyncio.create_task(job(socket)) for job in (self._listen, self._report)]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            done.pop().result()
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    async def _listen(self, socket: aiohttp.ClientWebSocketResponse) -> None:
        async for message in socket:
            match message.json() if message.type is aiohttp.WSMsgType.TEXT else None:
                case [2, id_, "SetChargingProfile", {"csChargingProfiles": profile}]:
                    status = "Accepted" if self._take(profile) else "Rejected"
                    await socket.send_json([3, id_, {"status": status}])
                case [2, id_, *_]:
                    await socket.send_json([4, id_, "NotImplemented", "", {}])
                case [_, _, reply, *_]:
                    self._replies.put_nowait(reply)

    async def _report(self, socket: aiohttp.ClientWebSocketResponse) -> None:
        async def call(action: str, **payload: object) -> Any:
            await socket.send_json([2, str(next(self._ids)), action, payload])
            return await self._replies.get()

        vehicle, said, reported_s = self._vehicle, "", -inf
        if not self._has_booted:
            await call(
                "BootNotification", chargePointVendor="thetawatt", chargePointModel="simulator"
            )
            self._has_booted = True
        while not vehicle.faults.link:
            time_s, count_wh = vehicle.plant.time_s, round(1000 * vehicle.counter_kwh)
            at = {"timestamp": datetime.fromtimestamp(time_s, UTC).isoformat()}
            if (status := self._status()) != said:
                said, reported_s = status, -inf
                await call(
                    "StatusNotification", connectorId=1, errorCode="NoError", status=said, **at
                )
            if vehicle.is_plugged and self._transaction is None:
                start = await call(
                    "StartTransaction", connectorId=1, idTag="car", meterStart=count_wh, **at
                )
                self._transaction = start["transactionId"]
            elif self._transaction is not None and not vehicle.is_plugged:
                await call(
                    "StopTransaction", transactionId=self._transaction, meterStop=count_wh, **at
                )
                self._transaction = None
                self._obey()
            elif self._transaction is not None and time_s - reported_s >= _REPORT_EVERY_S:
                reported_s, power_w = time_s, f"{1000 * vehicle.power_kw:.0f}"
                samples = [{"value": f"{count_wh}"}, {"measurand": _POWER, "value": power_w}]
                values = [{"sampledValue": samples, **at}]
                await call(
                    "MeterValues", connectorId=1, transactionId=self._transaction, meterValue=values
                )
            await asyncio.sleep(_LOOK_EVERY_S)

    def _status(self) -> str:
        vehicle = self._vehicle
        if not vehicle.is_plugged or self._transaction is None:
            return "Preparing" if vehicle.is_plugged else "Available"
        if vehicle.power_kw:
            return "Charging"
        return "SuspendedEV" if vehicle.offer else "SuspendedEVSE"

    def _take(self, profile: Any) -> bool:
        schedule = profile["chargingSchedule"]
        kind, unit = profile["chargingProfileKind"], schedule["chargingRateUnit"]
        is_plain = (
            kind == "Absolute" and unit == "A" and len(schedule["chargingSchedulePeriod"]) < 2
        )
        if not (is_plain and self._applies(profile)):
            return False
        self._profiles[profile["chargingProfileId"]] = profile
        self._obey()
        return True

    def _applies(self, profile: Any) -> bool:
        is_default = profile["chargingProfilePurpose"] == "TxDefaultProfile"
        return bool(is_default or profile.get("transactionId", -1) == self._transaction)

    def _obey(self) -> None:
        """The highest profile that is valid wins, and with none it gives all that it has."""
        vehicle, now_s = self._vehicle, self._vehicle.plant.time_s + 1e-3
        valid, changes_s = [((False, -1), vehicle.car.max_current_a)], [inf]
        for profile in filter(self._applies, self._profiles.values()):
            schedule = profile["chargingSchedule"]
            start_s = datetime.fromisoformat(schedule["startSchedule"]).timestamp()
            end_s = start_s + schedule.get("duration", inf)
            changes_s += [time_s for time_s in (start_s, end_s) if time_s > now_s]
            rank = profile["chargingProfilePurpose"] == "TxProfile", profile["stackLevel"]
            if start_s <= now_s < end_s:
                valid.append((rank, schedule["chargingSchedulePeriod"][0]["limit"]))
        self._expiry.deadline_s = min(changes_s)
        vehicle.tell(max(valid)[1])
