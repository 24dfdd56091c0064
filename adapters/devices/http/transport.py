"""A profile's points as places in JSON replies, and its writes as HTTP requests."""

import struct
from collections.abc import Awaitable, Callable, Mapping
from functools import partial
from typing import Any
from urllib.parse import quote

from ....config.errors import InputError
from ....config.profile.link import RequestSpec
from ....config.profile.points import RtuFrame
from ....config.profile.profile import Profile
from ....config.sections.inverter import LinkSettings
from ....controller.model.device import DeviceError
from ...json_path import PathError, has_value, lookup, parse_json
from ..credentials import Credentials, secret_key
from ..engine.driver import Write
from ..engine.points import Point, Raw, Values, as_text, common_fields
from ..engine.templates import fill, request_for
from ..engine.transport import (
    ILLEGAL_ADDRESS,
    ILLEGAL_FUNCTION,
    ILLEGAL_VALUE,
    Context,
    Message,
    RefusedError,
    Transport,
)
from ..options import option_values
from .client import Client

# Small devices pad a reply with zeros, or leave raw bytes in a text.
_CONTROLS_AS_SPACES = dict.fromkeys(range(32), " ")


class HttpTransport(Transport):
    def __init__(
        self, profile: Profile, settings: LinkSettings, credentials: Credentials, context: Context
    ) -> None:
        self.name = settings.host or ""
        self._profile = profile
        self._context = context
        self._client = Client(self.name, profile.link, credentials, context.clock)
        self._options = option_values(profile)
        self._secrets = credentials.options

    async def points(self) -> dict[str, Point]:
        return {name: Point(name, **common_fields(x)) for name, x in self._profile.points.items()}

    async def read(self, points: tuple[Point, ...]) -> Values:
        by_request: dict[str, list[Point]] = {}
        for point in points:
            if not point.write_only:
                by_request.setdefault(self._profile.points[point.name].read or "", []).append(point)
        values = Values()
        for name, own in by_request.items():
            try:
                document = await self._fetch(self._profile.requests[name])
            except RefusedError:
                if all(point.optional for point in own):
                    continue
                raise
            found = {point: self._find(point, document) for point in own}
            values.update({point: raw for point, raw in found.items() if raw is not None})
        return values

    def requests(self, frame: list[Write], values: Values) -> list[Callable[[], Awaitable[None]]]:
        spec, known = request_for(self._profile, frame, values)
        assert spec is not None  # the profile was checked for it
        for name, point in self._profile.points.items():
            if point.rtu_frame and name in known:
                known[name] = _rtu_hex(point.rtu_frame, known[name])
        request = self._filled(spec, known)

        async def send() -> None:
            body = await self._ask(spec, request, writes=True)
            if spec.expect:
                self._parsed(spec, request, body)

        return [send]

    async def close(self) -> None:
        await self._client.close()

    async def _fetch(self, spec: RequestSpec) -> Any:
        request = self._filled(spec, {})
        return self._parsed(spec, request, await self._ask(spec, request, writes=False))

    def _parsed(self, spec: RequestSpec, request: Message, body: str) -> Any:
        host = request.get("host", self.name)
        try:
            document = parse_json(body.translate(_CONTROLS_AS_SPACES), host)
        except InputError:
            raise DeviceError(
                f"{host} did not answer {spec.url} with JSON; check port and profile"
            ) from None
        for path, wanted in spec.expect.items():
            if not has_value(document, path, as_text(wanted)):
                raise RefusedError(
                    f"{host} refused {spec.method} {spec.url}: `{path}` is not {as_text(wanted)}; "
                    "check that its settings allow this",
                    ILLEGAL_VALUE,
                )
        return document

    def _find(self, point: Point, document: Any) -> Raw | None:
        path = as_text(fill(self._profile.points[point.name].path, self._options))
        try:
            return point.parse(lookup(document, path))
        except PathError as error:
            if point.optional:
                return None
            cause = str(error).rpartition(";")[0]
            raise RefusedError(
                f"{self.name} has {cause}; check profile, variant and options", ILLEGAL_ADDRESS
            ) from None

    def _filled(self, spec: RequestSpec, known: Mapping[str, Raw]) -> Message:
        known = {**self._options, **known}
        request = {"method": spec.method, "url": fill(spec.url, known, partial(quote, safe=""))}
        if spec.host:
            request["host"] = fill(spec.host, known)
        if spec.data is not None:
            data = fill(spec.data, known)
            form = {key: as_text(value) for key, value in data.items()}
            request |= {"form": form} if spec.form else {"json": data}
        return request

    async def _ask(self, spec: RequestSpec, request: Message, *, writes: bool) -> str:
        filled = fill(spec.headers, self._options | self._secrets)
        headers = {name: as_text(value) for name, value in filled.items()}
        send = partial(self._client.exchange, request, headers, writes)
        reply = await self._context.exchange(request, send)
        if 200 <= (status := reply["status"]) < 300:
            return str(reply["body"])
        answer = (
            f"{request.get('host', self.name)} answered {spec.method} {spec.url} with HTTP {status}"
        )
        if status in (401, 403):
            key = "options" if spec.host else secret_key(self._profile)
            keys = "`password` and `username`" if key == "password" else f"`{key}`"
            raise RefusedError(
                f"{answer}; check {keys}, and that its API allows this", ILLEGAL_FUNCTION
            )
        if status in (400, 422):
            raise RefusedError(f"{answer}; it does not take that value", ILLEGAL_VALUE)
        if status in (404, 405) or 300 <= status < 400:
            raise RefusedError(f"{answer}; check port, `tls` and profile", ILLEGAL_ADDRESS)
        raise DeviceError(f"{answer}; it may be busy or starting up")


def _rtu_hex(place: RtuFrame, value: Raw) -> str:
    """A write of one register by function 6, with its checksum."""
    frame = struct.pack(">BBHH", place.unit_id, 6, place.address, int(value) & 0xFFFF)
    crc = 0xFFFF
    for byte in frame:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0xA001 * (crc & 1)
    return (frame + crc.to_bytes(2, "little")).hex()
