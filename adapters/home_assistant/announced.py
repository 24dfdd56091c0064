"""Remembers which entities a site file announced, so that a rename leaves none behind.

A site's own store would not do, since it goes by the site's name.
"""

import hashlib
import json
from contextlib import ExitStack, suppress
from pathlib import Path

from pydantic import BaseModel

from ...config.site import SiteFile
from ..state.locks import BusyError, lock_file
from ..state.sqlite_store import state_path


class _Record(BaseModel):
    version: int = 1
    name: str
    topics: list[str]


class Announced:
    """Its methods wait for the disk. If that fails, old entities stay, and nothing else is lost."""

    def __init__(self, site_file: Path, settings: SiteFile) -> None:
        digest = hashlib.sha256(bytes(site_file.absolute())).hexdigest()[:16]
        self._path = settings.state_dir / f"entities-{digest}.json"
        self._name = settings.name

    def earlier(self) -> list[str]:
        """The discovery topics of the last run, unless a site still runs under its name."""
        with suppress(OSError, ValueError, BusyError), ExitStack() as held:
            record = _Record.model_validate(json.loads(self._path.read_bytes()))
            if record.name != self._name:
                lock_file(state_path(self._path.parent, record.name).with_suffix(".lock"), held)
            return record.topics
        return []

    def remember(self, topics: list[str]) -> None:
        with suppress(OSError):
            self._path.write_text(
                _Record(name=self._name, topics=topics).model_dump_json(), "utf-8"
            )
