"""A profile's points as Home Assistant entities, and its writes as actions."""

from collections.abc import Awaitable, Callable
from functools import partial
from typing import cast

from ....config.fields import as_list
from ....config.profile.control import QUANTITIES
from ....config.profile.link import placeholders
from ....config.profile.profile import Profile
from ....config.sections.inverter import LinkSettings
from ....controller.model.device import DeviceError
from ..credentials import Credentials
from ..engine.driver import Write
from ..engine.points import Point, Raw, Values, as_text, common_fields
from ..engine.templates import fill, request_for
from ..engine.transport import (
    ILLEGAL_ADDRESS,
    ILLEGAL_VALUE,
    Context,
    Message,
    RefusedError,
    Transport,
)
from ..options import option_values
from .connection import Connection
from .entity import Entity

_REFUSALS = {
    "not_found": ILLEGAL_ADDRESS,
    "invalid_format": ILLEGAL_VALUE,
    "service_validation_error": ILLEGAL_VALUE,
}
_BUSY = 6  # trying again later may work

# The domains that can be set, by the type of a point.
_NUMBERS = ("number", "input_number")
_SELECTS = ("select", "input_select")
_SWITCHES = ("switch", "input_boolean", "script")
_SETTABLE = {
    "number": (*_NUMBERS, *_SELECTS, *_SWITCHES, "button", "input_button"),
    "text": (*_SELECTS, "text", "input_text", "time"),
    "switch": (*_SWITCHES, "button", "input_button"),
}


class HomeAssistantTransport(Transport):
    may_skip = True

    def __init__(
        self, profile: Profile, settings: LinkSettings, credentials: Credentials, context: Context
    ) -> None:
        self._profile = profile
        self._context = context
        self._options = option_values(profile)
        # Even an optional point must be there if its owner named it.
        self._named = {entity for entities in settings.entities.values() for entity in entities}
        self._controls_checked = False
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
            is_needed = not entity.optional or entity.entity_id in self._named
            if is_needed and entity.entity_id not in states:
                key = entity.name.partition("_#")[0]
                raise self._absent(entity.entity_id, f"name yours as entities.{key}")
            state = states.get(entity.entity_id or "")
            if state and (raw := entity.take(state)) is not None:
                values[entity] = raw
        return values

    def requests(self, frame: list[Write], values: Values) -> list[Callable[[], Awaitable[None]]]:
        spec, known = request_for(self._profile, frame, values)
        if spec is None:
            return [partial(self._set, cast(Entity, frame[0].point), frame[0].raw)]
        known = self._options | known
        return [partial(self._act, fill(spec.action, known), fill(spec.data or {}, known))]

    async def check_controls(self) -> None:
        """Only until it passes, so that what goes missing later cannot stand in a release's way."""
        profile = self._profile
        if self._controls_checked or profile.control is None:
            return
        requests = set()
        for step in profile.control.steps:
            carriers = {step.request, *(profile.points[name].write for name in step.targets)}
            requests |= {name for name in carriers if name}
            if carriers == {None}:
                await self._check_settable(*next(iter(step.targets.items())))
        actions = {
            fill(action, self._options)
            for action in (profile.requests[name].action for name in requests)
            if {*placeholders(action)} <= {*self._options}
        }
        if actions and (absent := (await self._ask({"actions": sorted(actions)}))["absent"]):
            raise RefusedError(
                f"{self.name} has no action {absent[0]}; unless it is still starting, add that "
                "script, or turn on control in its integration",
                ILLEGAL_ADDRESS,
            )
        self._controls_checked = True

    async def close(self) -> None:
        await self._connection.close()

    def place(self, point: Point) -> str:
        return cast(Entity, point).entity_id or point.name

    async def _set(self, entity: Entity, raw: Raw) -> None:
        entity_id = entity.entity_id or ""
        domain, data = entity_id.partition(".")[0], {"entity_id": entity_id}
        state = (await self._available([entity_id]))[entity_id]
        if domain.endswith("number"):
            value = entity.parse(raw / entity.unit_worth(state))
            await self._call(f"{domain}.set_value", data | {"value": value})
        elif domain.endswith("select"):
            await self._call(f"{domain}.select_option", data | {"option": str(raw)})
        elif domain.endswith("button"):
            await self._call(f"{domain}.press", data)
        elif domain in _SWITCHES:
            await self._call(f"{domain}.turn_{'on' if raw else 'off'}", data)
        else:
            await self._call(
                f"{domain}.set_value", data | {"time" if domain == "time" else "value": raw}
            )

    async def _check_settable(self, name: str, value: Raw) -> None:
        spec, cure = self._profile.points[name], f"name yours as entities.{name}"
        entity_id = spec.entity or ""
        if (state := (await self._states([entity_id])).get(entity_id)) is None:
            if spec.optional:
                return
            raise self._absent(entity_id, cure)
        is_amount = value in QUANTITIES and value != "saved"
        domains = _NUMBERS if is_amount else _SETTABLE[spec.type]
        if entity_id.partition(".")[0] not in domains:
            raise RefusedError(f"{entity_id} is no {domains[0]} entity; {cure}", ILLEGAL_ADDRESS)
        options = state["attributes"].get("options")
        if isinstance(options, list) and value != "saved" and as_text(value) not in options:
            raise RefusedError(
                f"{entity_id} has no option '{value}'; update its integration, or {cure}",
                ILLEGAL_VALUE,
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
