"""A profile's points as Home Assistant entities, and its writes as actions."""

from collections.abc import Awaitable, Callable
from functools import partial
from typing import cast

from ....config.inverter import DeviceSettings, as_list
from ....config.profile.profile import Profile
from ....controller.model.device import DeviceError
from ..engine.driver import Write
from ..engine.points import Point, Raw, Values, common_fields
from ..engine.templates import fill, request_for
from ..engine.transport import (
    ILLEGAL_ADDRESS,
    ILLEGAL_VALUE,
    Context,
    Message,
    RefusedError,
    Transport,
)
from ..loading import Credentials, option_values
from .connection import Connection
from .entity import Entity

_REFUSALS = {
    "not_found": ILLEGAL_ADDRESS,
    "invalid_format": ILLEGAL_VALUE,
    "service_validation_error": ILLEGAL_VALUE,
}
_BUSY = 6  # trying again later may work


class HomeAssistantTransport(Transport):
    def __init__(
        self, profile: Profile, settings: DeviceSettings, credentials: Credentials, context: Context
    ) -> None:
        self._profile = profile
        self._context = context
        self._options = option_values(profile)
        specs = profile.points.values()
        entities = {spec.entity for spec in specs if spec.entity}
        for request in profile.requests.values():
            targets = as_list((request.data or {}).get("entity_id", []))
            entities |= {str(fill(target, self._options)) for target in targets}
        self._connection = Connection(
            settings.host or "",
            profile.link,
            credentials.secret or "",
            entities,
            [spec.attribute for spec in specs if spec.attribute],
            context.clock,
        )
        self.name = self._connection.name

    async def points(self) -> dict[str, Point]:
        return {
            name: Entity(
                name,
                entity_id=spec.entity,
                attribute=spec.attribute,
                unit=spec.unit,
                max_age_s=spec.max_age_s,
                **common_fields(spec),
            )
            for name, spec in self._profile.points.items()
        }

    async def read(self, points: tuple[Point, ...]) -> Values:
        entities = [cast(Entity, point) for point in points if not point.write_only]
        states = await self._states([entity.entity_id or "" for entity in entities])
        values = Values()
        for entity in entities:
            if entity.entity_id not in states and not entity.optional:
                raise self._absent(entity.entity_id, f"name yours as entities.{entity.name}")
            if (state := states.get(entity.entity_id or "")) and (
                raw := entity.take(state)
            ) is not None:
                values[entity] = raw
        return values

    def requests(self, frame: list[Write], values: Values) -> list[Callable[[], Awaitable[None]]]:
        spec, known = request_for(self._profile, frame, values)
        if spec is None:
            return [partial(self._set, cast(Entity, frame[0].point), frame[0].raw)]
        known = self._options | known
        return [partial(self._act, fill(spec.action, known), fill(spec.data or {}, known))]

    async def close(self) -> None:
        await self._connection.close()

    def place(self, point: Point) -> str:
        return cast(Entity, point).entity_id or point.name

    async def _set(self, entity: Entity, raw: Raw) -> None:
        entity_id = entity.entity_id or ""
        domain, data = entity_id.partition(".")[0], {"entity_id": entity_id}
        state = (await self._available([entity_id]))[entity_id]
        if domain.endswith("number") and entity.kind == "number":
            value = entity.parse(raw / entity.unit_worth(state))
            await self._call(f"{domain}.set_value", data | {"value": value})
        elif domain.endswith("select"):
            await self._call(f"{domain}.select_option", data | {"option": str(raw)})
        elif domain.endswith("button"):
            await self._call(f"{domain}.press", data)
        elif domain in ("switch", "input_boolean", "script"):
            await self._call(f"{domain}.turn_{'on' if raw else 'off'}", data)
        elif domain in ("text", "input_text", "time"):
            await self._call(
                f"{domain}.set_value", data | {"time" if domain == "time" else "value": raw}
            )
        else:
            raise RefusedError(
                f"{entity_id} cannot be set; name a number, select, switch or button as "
                f"entities.{entity.name}",
                ILLEGAL_ADDRESS,
            )

    async def _act(self, action: str, data: Message) -> None:
        if targets := as_list(data.get("entity_id", [])):
            await self._available(targets)
        await self._call(action, data)

    async def _available(self, entity_ids: list[str]) -> dict[str, Message]:
        """Home Assistant skips a call to any other entity, and reports success."""
        states = await self._states(entity_ids)
        for entity_id in entity_ids:
            if entity_id not in states:
                raise self._absent(entity_id, "check `entities` and `options`")
            if states[entity_id]["state"] == "unavailable":
                cure = "check that its integration reaches the device"
                raise RefusedError(f"{entity_id} is unavailable, so it was not set; {cure}", _BUSY)
        return states

    async def _call(self, action: str, data: Message) -> None:
        error = (await self._ask({"action": action, "data": data})).get("error")
        if error is None:
            return
        cause = " ".join(str(error.get("message", "")).split())[:300]
        message = f"{self.name} could not run {action}: {cause}"
        if code := _REFUSALS.get(str(error.get("code"))):
            raise RefusedError(message, code)
        raise DeviceError(message)

    async def _states(self, entity_ids: list[str]) -> dict[str, Message]:
        return dict((await self._ask({"states": sorted(set(entity_ids))}))["states"])

    async def _ask(self, request: Message) -> Message:
        return await self._context.exchange(request, partial(self._connection.exchange, request))

    def _absent(self, entity_id: str | None, cure: str) -> RefusedError:
        return RefusedError(
            f"{self.name} has no entity {entity_id}; unless it is still starting, {cure}",
            ILLEGAL_ADDRESS,
        )
