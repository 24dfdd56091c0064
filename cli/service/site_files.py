"""The daemon's site files, and which of them have changed."""

import glob
import hashlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from pydantic import BaseModel

from ...config.loader import load_site
from ...config.secret import Secret
from ...config.sections.inverter import DeviceSettings
from ...config.site import SiteFile
from ...config.sources.general import FileSource
from .claims import Excusing

_ENOUGH_BYTES = 1_000_000


class SiteFiles:
    """A pattern, such as `sites/*.yaml`, is matched anew each time."""

    def __init__(self, patterns: list[Path], *, may_be_none: bool) -> None:
        self._patterns, self._may_be_none = patterns, may_be_none
        self._sites: dict[Path, SiteFile] = {}
        self._named: dict[Path, list[Path]] = {}
        self._loaded: dict[Path, list[bytes]] = {}  # the digests behind `_sites`
        self._tried: dict[Path, list[bytes]] = {}
        self._seen: dict[Path, list[bytes]] = {}

    def load(self, excusing: Excusing) -> dict[Path, SiteFile]:
        """A file that is unchanged, or bad and excused, gives the same object as last time.

        Those come first, so that a site that runs keeps its devices from one that is new.
        """
        self._tried = self._digests()
        sites = {path: site for path, site in self._sites.items() if path in self._tried}
        for path, digests in self._tried.items():
            if path not in sites or digests != self._loaded[path]:
                with excusing(path):
                    site = load_site(path)
                    sites.pop(path, None)
                    sites[path], self._named[path] = site, list(_files_named(site))
                    digests[1:] = map(_digest, self._named[path])
                    self._loaded[path], self._sites[path] = digests, site
        self._sites = dict(sites)
        return sites

    def are_settled(self) -> bool:
        """Whether they are as they were at the last call. If not, one may be half saved."""
        before, self._seen = self._seen, self._digests()
        return before == self._seen

    @property
    def have_changed(self) -> bool:
        return self._seen != self._tried

    @property
    def order(self) -> list[Path]:
        """As on the command line, when they were last loaded."""
        return list(self._tried)

    def _matches(self, pattern: Path) -> list[Path]:
        if pattern.exists() or not glob.has_magic(str(pattern)):
            return [pattern]
        found = sorted(map(Path, glob.glob(str(pattern))))  # noqa: PTH207 - it may be absolute
        return found if found or self._may_be_none else [pattern]

    def _digests(self) -> dict[Path, list[bytes]]:
        paths = (path for pattern in self._patterns for path in self._matches(pattern))
        return {path: list(map(_digest, (path, *self._named.get(path, ())))) for path in paths}


def _digest(path: Path) -> bytes:
    with suppress(OSError):
        if path.is_file():  # a pipe could be read only once
            with path.open("rb") as file:
                return hashlib.sha256(file.read(_ENOUGH_BYTES)).digest()
    return b""


def _files_named(value: object) -> Iterator[Path]:
    """Profiles, source files, secrets and certificates. Data is read again without a restart."""
    if isinstance(value, Path):
        yield value
    elif isinstance(value, tuple | list | dict):
        for each in value.values() if isinstance(value, dict) else value:
            yield from _files_named(each)
    elif isinstance(value, BaseModel) and not isinstance(value, FileSource):
        if isinstance(value, DeviceSettings) and value.profile_path.parent != value.folder:
            yield value.profile_path
        for key, each in value:
            if key not in ("file", "state_dir") or isinstance(value, Secret):
                yield from _files_named(each)
