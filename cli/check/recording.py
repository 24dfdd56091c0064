"""Keeps each call to a site's devices, and the raw exchanges that it led to, as JSON lines."""

import json
from collections.abc import Awaitable, Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

from ...adapters.devices.engine.transport import Message, Send
from ...adapters.mqtt import bus
from ...config.base import Section
from ...config.errors import InputError
from ...config.secret import Secret
from ...config.sections.home import NamedBatterySettings
from ...config.sections.inverter import DeviceSettings
from ...config.site import SiteFile
from ...controller.model.clock import Clock
from ...controller.model.device import Command, DeviceError, Reading
from .redaction import Entry, is_private, redacted

_START = '{"thetawatt_recording": 1'
_MAX_ENTRIES = 50_000
_CALLS = ("open", "read", "apply", "keep_alive", "release", "restore", "close")
_DEVICES = ("inverter", "meter", "pv_inverter")
_NUMBERS = ("soc_percent", "battery_kw", "grid_kw", "pv_kw")

T = TypeVar("T")


class Recording:
    def __init__(self, path: Path, settings: SiteFile, clock: Clock) -> None:
        """Raises `InputError` at once, rather than after five minutes."""
        try:
            with path.open("a+", encoding="utf-8", errors="replace") as file:
                file.seek(0)
                start = file.read(len(_START))
        except OSError as error:
            raise InputError(
                f"{path}: cannot be written ({error.strerror}); name another"
            ) from None
        if start not in ("", _START):
            raise InputError(f"{path}: exists, and is no recording; name another file")
        self._path = path
        self._settings = settings
        self._clock = clock
        self._started_s = clock.monotonic_s()
        self._entries: list[Entry] = []

    async def exchange(self, request: Message, send: Send) -> Message:
        """A `Tap`."""
        try:
            reply = await send()
        except DeviceError as error:
            self._add(request=request, error=str(error))
            raise
        self._add(request=request, reply=reply)
        return reply

    def broker(self, link: bus.Bus) -> bus.Bus:
        def subscribe(topic: str, handler: bus.Handler, **options: bool) -> None:
            def hear(message: bus.Message) -> None:
                payload = message.payload.decode(errors="replace")
                self._add(heard=message.topic, payload=payload, retained=message.retained)
                handler(message)

            link.subscribe(topic, hear, **options)

        async def publish(topic: str, payload: str, **options: bool) -> None:
            await link.publish(topic, payload, **options)
            self._add(sent=topic, payload=payload)

        return _overriding(link, subscribe=subscribe, publish=publish)

    def device(self, role: str, device: T) -> T:
        def noting(name: str) -> Callable[..., Awaitable[Any]]:
            async def call(*given: Any) -> Any:
                arguments = [x._asdict() if isinstance(x, Command) else x for x in given]
                entry = self._add(device=role, call=name, arguments=arguments, failed=True)
                result = await getattr(device, name)(*given)
                del entry["failed"]
                if isinstance(result, Reading):
                    entry["reading"] = {key: getattr(result, key) for key in _NUMBERS}
                return result

            return call

        return _overriding(device, **{name: noting(name) for name in _CALLS})

    def save(self) -> None:
        secrets: list[str] = []
        head = {"thetawatt_recording": 1, "site": self._site(secrets)}
        lines = map(json.dumps, redacted([head, *self._entries], secrets))
        self._path.write_text("\n".join(lines) + "\n", encoding="utf-8")

    def _add(self, **fields: Any) -> Entry:
        entry = {"at_s": round(self._clock.monotonic_s() - self._started_s, 3), **fields}
        if len(self._entries) < _MAX_ENTRIES:
            self._entries.append(entry)
        return entry

    def _site(self, secrets: list[str]) -> Entry:
        """What a replay needs of the site file. Its secrets are added to `secrets`."""
        settings = self._settings

        def plain(secret: Secret, key: str) -> str:
            text = "unset"
            with suppress(InputError):
                text = secret.reveal(key)
            if secret.value is None or is_private(key):
                secrets.append(text)
            return text

        def public(section: Section) -> Entry:
            left_out = {"targets", "serial_port", "transport"}
            kept = section.model_dump(mode="json", exclude=left_out, exclude_unset=True)
            if isinstance(section, NamedBatterySettings) and section.inverter:
                kept["inverter"] = public(section.inverter)
            if isinstance(section, DeviceSettings):
                kept |= {"profile": Path(section.profile).name, "host": section.host or "serial"}
                given = {key: x for key in ("token", "password") if (x := getattr(section, key))}
                kept |= {key: plain(secret, key) for key, secret in given.items()}
                kept["options"] = {key: plain(x, key) for key, x in section.options.items()}
            return kept

        site: Entry = {key: public(x) for key in _DEVICES if (x := getattr(settings, key))}
        if settings.batteries:
            site["batteries"] = list(map(public, settings.batteries))
        else:
            site["battery"] = public(settings.battery)
        if mqtt := settings.mqtt:
            kept = {"host", "portal_id", "readings", "command"}
            site["mqtt"] = mqtt.model_dump(mode="json", include=kept, exclude_unset=True)
            site["mqtt"]["prefix"] = settings.mqtt_prefix
            secrets += (
                [mqtt.username or "", plain(mqtt.password, "password")] if mqtt.password else []
            )
            if not mqtt.prefix and settings.name != "home":
                secrets.append(settings.mqtt_prefix)  # it holds the site's name
        return site


class _Overriding:
    def __init__(self, inner: object, methods: dict[str, Any]) -> None:
        self.__dict__.update(methods, _inner=inner)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._inner, name)


def _overriding(inner: T, **methods: Any) -> T:
    return cast(T, _Overriding(inner, methods))
