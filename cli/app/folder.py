"""What the app keeps on disk: the site file, its secrets, and the owner's leave to control."""

import glob
import json
import os
from contextlib import suppress
from pathlib import Path

BROKER_PASSWORD = "secrets/broker"


class Folder:
    def __init__(self, config: Path, data: Path) -> None:
        self.site_file = config / "site.yaml"
        self.pattern = Path(glob.escape(str(config)), "site.yam[l]")  # a pattern may match nothing
        self._choice = data / "app.json"

    @property
    def is_dry_run(self) -> bool:
        """Unless the owner has plainly said otherwise."""
        with suppress(OSError, ValueError):
            return bool(json.loads(self._choice.read_bytes()) != {"version": 1, "dry_run": False})
        return True

    def set_dry_run(self, dry_run: bool) -> None:
        write_whole(self._choice, json.dumps({"version": 1, "dry_run": dry_run}))

    def keep_secret(self, name: str, secret: str) -> None:
        path = self.site_file.parent / name
        if not path.exists() or path.read_bytes() != secret.encode():
            path.parent.mkdir(exist_ok=True)
            write_whole(path, secret)


def write_whole(path: Path, text: str) -> None:
    """A reader, or a start after a power cut, finds the old text or the new."""
    fresh = path.with_name(f".{path.name}.new")
    fresh.touch(0o600)
    with fresh.open("w", encoding="utf-8") as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())
    fresh.replace(path)
