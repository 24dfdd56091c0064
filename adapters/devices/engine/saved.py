"""The settings that we changed on a device, kept on disk until they are put back."""

from collections.abc import Iterable
from typing import Any

from ....controller.model.store import Store

_KEY = "modbus_saved_settings"
_VERSION = 1


def _is_sound(settings: Any) -> bool:
    return isinstance(settings, list) and all(
        isinstance(pair, list) and [type(part) for part in pair] == [str, int] and pair[1] >= 0
        for pair in settings
    )


class SavedSettings:
    """The first value saved for a point stands, so our own leftovers never replace it."""

    def __init__(self, store: Store, identity: str) -> None:
        self._store = store
        self._identity = identity
        self._on_disk = False
        stored = store.get(_KEY)
        version = stored.get("version") if isinstance(stored, dict) else None
        self._is_newer = isinstance(version, int) and version > _VERSION
        devices = stored.get("devices") if version == _VERSION else None
        devices = devices if isinstance(devices, dict) else {}
        # Lists of pairs, since settings go back in the reverse of the order they were changed.
        self._others = {name: pairs for name, pairs in devices.items() if _is_sound(pairs)}
        self.bits: dict[str, int] = dict(self._others.pop(identity, []))

    @property
    def notes(self) -> list[str]:
        return [
            f"Settings saved from {name} were not put back, as this seems to be another device: "
            f"{', '.join(point for point, _ in pairs)}. If only its address changed, check them."
            for name, pairs in self._others.items()
        ]

    @property
    def error(self) -> str:
        if self._is_newer:
            return "a newer thetawatt wrote the saved settings; run `thetawatt release` with it"
        return self._store.error or "check that state_dir can be written"

    async def save(self, originals: dict[str, int], must: bool) -> bool:
        """False if they may not survive a crash."""
        if new := {name: bits for name, bits in originals.items() if name not in self.bits}:
            self.bits |= new
            self._put()
        if not self._on_disk and (new or must):
            self._on_disk = not self._is_newer and await self._store.flush()
        return self._on_disk

    async def forget(self, names: Iterable[str]) -> None:
        if [self.bits.pop(name) for name in set(names) if name in self.bits]:
            self._put()
            self._on_disk = not self._is_newer and await self._store.flush()

    def _put(self) -> None:
        self._on_disk = False
        own = {self._identity: [list(pair) for pair in self.bits.items()]} if self.bits else {}
        devices = self._others | own
        if not self._is_newer:
            self._store.put(_KEY, {"version": _VERSION, "devices": devices} if devices else None)
