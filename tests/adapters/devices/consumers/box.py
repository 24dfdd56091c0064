"""A charger built on the `ocpp` package, which checks every frame against the schemas.

It works out its own current from the profiles that it holds, by the rules of OCPP 1.6.
"""

import asyncio
from contextlib import suppress
from datetime import UTC, datetime

from ocpp.routing import on
from ocpp.v16 import ChargePoint, call, call_result
from websockets.asyncio.client import connect
from websockets.exceptions import ConnectionClosed

FULL_A = 32


def seconds(text):
    return datetime.fromisoformat(text).timestamp()


class Box(ChargePoint):
    """It knows no optional call. `takes(profile)` says which profiles it accepts."""

    def __init__(self, clock, takes=lambda _: True, vendor="Acme"):
        super().__init__("box", None)
        self.clock, self.takes, self.vendor = clock, takes, vendor
        self.profiles, self.received, self.transaction = [], [], None
        self.status, self.began_s = "Available", None

    async def dial(self, port, boots=True, login=""):
        url = f"ws://{login}127.0.0.1:{port}/box"
        self._connection = await connect(url, subprotocols=["ocpp1.6"], proxy=None)
        self._serving = asyncio.create_task(self.start())
        if boots:
            await self.call(call.BootNotification("One", self.vendor))
            await self.become(self.status)

    async def hang_up(self):
        await self._connection.close()
        with suppress(ConnectionClosed):
            await self._serving

    async def _handle_call(self, message):
        self.received.append(message.action)
        return await super()._handle_call(message)

    @property
    def now(self):
        return datetime.fromtimestamp(self.clock.now_s(), UTC).isoformat()

    async def become(self, status):
        self.status = status
        await self.call(call.StatusNotification(1, "NoError", status, self.now))

    async def plug_in(self):
        self.began_s = self.clock.now_s()
        await self.become("Preparing")
        started = await self.call(call.StartTransaction(1, "tag", 4_200_000, self.now))
        self.transaction = started.transaction_id
        await self.become("Charging")

    async def report(self, *samples):
        values = [{"timestamp": self.now, "sampled_value": list(samples)}]
        await self.call(call.MeterValues(1, values, self.transaction))

    @on("SetChargingProfile")
    def set_profile(self, connector_id, cs_charging_profiles):
        new = cs_charging_profiles
        is_tx = new["charging_profile_purpose"] == "TxProfile"
        is_ours = self.transaction and new.get("transaction_id") == self.transaction
        if not self.takes(new) or (is_tx and not is_ours):
            return call_result.SetChargingProfile("Rejected")
        self.profiles = [
            old
            for old in self.profiles
            if old["charging_profile_id"] != new["charging_profile_id"] and _rank(old) != _rank(new)
        ] + [new]
        return call_result.SetChargingProfile("Accepted")

    def current_a(self, after_s=0):
        time_s = self.clock.now_s() + after_s
        for profile in sorted(self.profiles, key=_rank, reverse=True):
            schedule = profile["charging_schedule"]
            is_relative = profile["charging_profile_kind"] == "Relative"
            start_s = (
                (self.began_s or time_s) if is_relative else seconds(schedule["start_schedule"])
            )
            is_over = "valid_to" in profile and time_s > seconds(profile["valid_to"])
            if is_over or not 0 <= time_s - start_s <= schedule.get("duration", 1e12):
                continue
            periods = schedule["charging_schedule_period"]
            period = [each for each in periods if start_s + each["start_period"] <= time_s][-1]
            is_watts = schedule["charging_rate_unit"] == "W"
            return float(period["limit"]) / (230 * period["number_phases"] if is_watts else 1)
        return FULL_A


def _rank(profile):
    return profile["charging_profile_purpose"] == "TxProfile", profile["stack_level"]


class SilentBox(Box):
    """It lets every optional call go unanswered."""

    async def _handle_call(self, message):
        if message.action == "SetChargingProfile":
            await super()._handle_call(message)


class FullBox(Box):
    keys = {"ChargingScheduleAllowedChargingRateUnit": "Power", "ChargeProfileMaxStackLevel": "0"}

    @on("GetConfiguration")
    def get_configuration(self, key):
        held = [{"key": k, "readonly": True, "value": self.keys[k]} for k in key if k in self.keys]
        return call_result.GetConfiguration(held)

    @on("ChangeConfiguration")
    def change_configuration(self, key, value):
        if "SoC" in value:
            return call_result.ChangeConfiguration("Rejected")
        self.keys = self.keys | {key: value}
        return call_result.ChangeConfiguration("Accepted")

    @on("ChangeAvailability")
    def change_availability(self, **_):
        return call_result.ChangeAvailability("Accepted")

    @on("RemoteStartTransaction")
    def remote_start(self, **_):
        return call_result.RemoteStartTransaction("Accepted")
