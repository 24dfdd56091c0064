"""The settings that we changed on a device, kept on disk until they are put back."""

from collections.abc import Iterable
from typing import Any

from ....controller.model.store import Store
from .points import Raw

INVERTERS = "modbus_saved_settings"  # for every transport; released state files have this name
_VERSION = 1


def _is_sound(settings: Any) -> bool:
    return isinstance(settings, list) and all(
        isinstance(pair, list)
        and len(pair) == 2
        and isinstance(pair[0], str)
        and isinstance(pair[1], int | float | str)
        for pair in settings
    )


class SavedSettings:
    """The first value saved for a point stands, so our own leftovers never replace it."""

    def __init__(self, store: Store, identity: str, record: str = INVERTERS) -> None:
        self._record = record
        self._store = store
        self._identity = identity
        self._on_disk = False
        stored = store.get(self._record)
        version = stored.get("version") if isinstance(stored, dict) else None
        self._is_newer = isinstance(version, int) and version > _VERSION
        self.originals: dict[str, Raw] = dict(self._devices().get(identity, []))

    @property
    def notes(self) -> list[str]:
        return [
            f"Settings saved from {name} wait for that device, as this seems to be another: "
            f"{', '.join(point for point, _ in pairs)}. If it is this one, moved, check them."
            for name, pairs in self._others().items()
        ]

    @property
    def error(self) -> str:
        if self._is_newer:
            return "a newer thetawatt wrote the saved settings; run `thetawatt release` with it"
        return self._store.error or "check that state_dir can be written"

    async def save(self, originals: dict[str, Raw], must: bool) -> bool:
        """False if they may not survive a crash."""
        if new := {name: raw for name, raw in originals.items() if name not in self.originals}:
            self.originals |= new
            self._put()
        if not self._on_disk and (new or must):
            self._on_disk = not self._is_newer and await self._store.flush()
        return self._on_disk

    async def forget(self, names: Iterable[str]) -> None:
        if held := set(names) & self.originals.keys():
            for name in held:
                del self.originals[name]
            self._put()
            self._on_disk = not self._is_newer and await self._store.flush()

    def _devices(self) -> dict[str, Any]:
        """Read afresh each time, since the site's other devices write to the same record.

        Each has a list of pairs, as settings go back in the reverse of the order they were changed.
        """
        stored = self._store.get(self._record)
        is_ours = isinstance(stored, dict) and stored.get("version") == _VERSION
        devices = stored.get("devices") if is_ours else None
        devices = devices if isinstance(devices, dict) else {}
        return {name: pairs for name, pairs in devices.items() if _is_sound(pairs)}

    def _others(self) -> dict[str, Any]:
        return {name: pairs for name, pairs in self._devices().items() if name != self._identity}

    def _put(self) -> None:
        self._on_disk = False
        devices = self._others()
        if self.originals:
            devices[self._identity] = [list(pair) for pair in self.originals.items()]
        if not self._is_newer:
            self._store.put(
                self._record, {"version": _VERSION, "devices": devices} if devices else None
            )
