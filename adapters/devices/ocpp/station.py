"""One charger as the central system sees it: answers its calls, and sets it up."""

import asyncio
from collections.abc import Callable
from contextlib import suppress

from ....config.sections.ocpp import Quirks
from ....controller.model.clock import Clock
from ....controller.model.device import DeviceError
from . import messages
from .connection import Connection, Payload
from .connector import Connector
from .quirks import known_boxes, quirks_of

_HEARTBEAT_S = 60
_BOOT_WAIT_S = 1.0  # one that has only lost its link sends no BootNotification
_IDS_FROM_S = 1_577_836_800  # ids count the seconds from 2020, so none recurs after a restart
_UNIT = "ChargingScheduleAllowedChargingRateUnit"
_LEVELS = "ChargeProfileMaxStackLevel"
_SWITCHES = "ConnectorSwitch3to1PhaseSupported"
_MEASURANDS = "MeterValuesSampledData"
_NOTICES = ("DiagnosticsStatusNotification", "FirmwareStatusNotification")


class Station:
    """Unless it `is_steered`, nothing on it is changed."""

    def __init__(
        self,
        id_: str,
        clock: Clock,
        *,
        port: int,
        password: str | None,
        stated: Quirks,
        tags: tuple[str, ...],
    ) -> None:
        self.id, self.name = id_, f"the charger {id_}"
        self.url = f"ws://<this machine>:{port}/{id_}"
        self.password = password
        self.connectors: dict[int, Connector] = {}  # those that a car is named for
        self.connection: Connection | None = None
        self.problem: str | None = None  # why it cannot dial us
        self.model = ""
        self.epoch = 0  # counts the times at which it may have lost its profiles
        self.is_steered = False
        self.tags = {tag.upper() for tag in tags}
        self.learnt: dict[str, object] = {}  # quirks that its answers have shown
        self.listeners: list[Callable[[], None]] = []  # called after each message
        self.is_known = False  # it has been asked what it can do
        self._clock = clock
        self.stated = stated.model_dump(exclude_unset=True)
        self._known: dict[str, object] = {}
        self._last_id = 0
        self._has_booted = False
        self._setup: asyncio.Task[None] | None = None
        known_boxes()  # read here, off the loop

    @property
    def quirks(self) -> Quirks:
        return Quirks().model_copy(update=self._known | self.learnt | self.stated)

    async def attend(self, connection: Connection) -> None:
        """Until it closes. A charger that dials again replaces its old connection."""
        old, self.connection = self.connection, connection
        self.epoch += 1
        self._set_up_after(_BOOT_WAIT_S)
        closing = asyncio.create_task(old.close()) if old else None
        try:
            await connection.serve(self._answer, self._answered)
        finally:
            if self.connection is connection:
                self.connection = None
                if self._setup:
                    self._setup.cancel()
            if closing:
                await closing

    async def hang_up(self) -> None:
        if self.connection:
            await self.connection.close()

    async def ask(self, action: str, **payload: object) -> Payload:
        """An optional call. Empty if it is refused or goes unanswered."""
        with suppress(DeviceError):
            if self.connection:
                return await self.connection.call(action, payload, optional=True)
        return {}

    def _answer(self, action: str, payload: Payload) -> Payload:
        now = messages.stamp(self._clock.now_s())
        match action:
            case "BootNotification":
                self._boot(messages.Boot.model_validate(payload))
                return {"status": "Accepted", "currentTime": now, "interval": _HEARTBEAT_S}
            case "Heartbeat":
                return {"currentTime": now}
            case "Authorize":
                return self._verdict(messages.Authorize.model_validate(payload))
            case "StatusNotification":
                status = messages.StatusNotification.model_validate(payload)
                if connector := self.connectors.get(status.connector_id):
                    connector.take_status(status)
            case "MeterValues":
                values = messages.MeterValues.model_validate(payload)
                if connector := self.connectors.get(values.connector_id):
                    connector.take_values(values)
            case "StartTransaction":
                start = messages.StartTransaction.model_validate(payload)
                self._last_id = max(self._last_id + 1, int(self._clock.now_s()) - _IDS_FROM_S)
                if connector := self.connectors.get(start.connector_id):
                    connector.start(start, self._last_id)
                return self._verdict(start) | {"transactionId": self._last_id}
            case "StopTransaction":
                stop = messages.StopTransaction.model_validate(payload)
                for connector in self.connectors.values():
                    may_be_its = len(self.connectors) == 1 and connector.in_session
                    if connector.transaction_id in (stop.transaction_id, *[None] * may_be_its):
                        connector.stop(stop)
                return {"idTagInfo": {"status": "Accepted"}}
            case "DataTransfer":
                return {"status": "UnknownVendorId"}
            case _ if action not in _NOTICES:
                raise KeyError(action)
        return {}

    def _verdict(self, message: messages.Authorize) -> Payload:
        is_known = not self.tags or message.id_tag.upper() in self.tags
        return {"idTagInfo": {"status": "Accepted" if is_known else "Invalid"}}

    def _boot(self, boot: messages.Boot) -> None:
        model = f"{boot.charge_point_vendor[:20]} {boot.charge_point_model[:20]}"
        self.model = "".join(filter(str.isprintable, model))
        self._known, self.learnt, self._has_booted = quirks_of(boot), {}, True
        self.epoch += 1
        for connector in self.connectors.values():
            connector.reboot()

    def _answered(self) -> None:
        if self._has_booted:  # only now, as it takes no call before it has been accepted
            self._has_booted = False
            self._set_up_after(0.0)
        self._tell()

    def _tell(self) -> None:
        for listener in self.listeners:
            listener()

    def _set_up_after(self, wait_s: float) -> None:
        if self._setup:
            self._setup.cancel()
        self._setup = asyncio.create_task(self._set_up(wait_s))

    async def _set_up(self, wait_s: float) -> None:
        """Each call may be refused, and no limit waits for any."""
        await asyncio.sleep(wait_s)
        for id_, connector in self.connectors.items():
            if wait_s or connector.status is None:
                await self.ask(
                    "TriggerMessage", requestedMessage="StatusNotification", connectorId=id_
                )
        if not self.model:
            await self.ask("TriggerMessage", requestedMessage="BootNotification")
        wanted = {
            "MeterValueSampleInterval": f"{self.quirks.sample_s}",
            "WebSocketPingInterval": "30",
        }
        held = _values(await self.ask("GetConfiguration", key=[_UNIT, _LEVELS, _SWITCHES, *wanted]))
        if units := held.get(_UNIT, "").lower().replace(" ", ""):
            self.learnt.setdefault("watts", not {"current", "a"} & {*units.split(",")})
        if held.get(_LEVELS) == "0":
            self.learnt["one_level"] = True
        if held.get(_SWITCHES, "").lower() == "true":
            self.learnt["switches_phases"] = True
        for connector in self.connectors.values() if wait_s else ():
            connector.go_on()
        self.is_known = True
        self._tell()
        if not self.is_steered:
            return
        for key, value in wanted.items():
            if held.get(key) != value:
                await self.ask("ChangeConfiguration", key=key, value=value)
        # Until it has named itself, it may be one that these calls harm.
        if self.model:
            await self._choose_measurands()
        if self.model and self.quirks.change_availability:
            await self.ask("ChangeAvailability", connectorId=0, type="Operative")

    async def _choose_measurands(self) -> None:
        """One that refuses a list may take a shorter one."""
        names = list(self.quirks.measurands)
        while len(names) > 1:
            reply = await self.ask("ChangeConfiguration", key=_MEASURANDS, value=",".join(names))
            if reply.get("status") != "Rejected":
                return
            names.pop()


def _values(reply: Payload) -> dict[str, str]:
    keys = reply.get("configurationKey")
    entries = [each for each in keys if isinstance(each, dict)] if isinstance(keys, list) else []
    return {str(each.get("key")): str(each.get("value") or "").strip() for each in entries}
