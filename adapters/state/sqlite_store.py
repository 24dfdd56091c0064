"""A store that answers from memory and writes to SQLite in the background."""

import asyncio
import json
import logging
import sqlite3
import threading
from collections import deque
from collections.abc import Iterable
from concurrent.futures import Executor
from contextlib import closing, suppress
from math import isfinite
from pathlib import Path

from ...config.errors import InputError
from ...controller.model.store import HISTORY_LIMIT, MemoryStore, Sample
from ..slug import slug

_log = logging.getLogger(__name__)

FORMAT_VERSION = 1
_FLUSH_TIMEOUT_S = 5.0
_SCHEMA = f"""
    BEGIN IMMEDIATE;
    CREATE TABLE IF NOT EXISTS named_values (key TEXT PRIMARY KEY, json TEXT NOT NULL);
    CREATE TABLE IF NOT EXISTS history (
        id INTEGER PRIMARY KEY, start_s REAL NOT NULL, load_kw REAL NOT NULL, pv_kw REAL NOT NULL
    );
    PRAGMA user_version = {FORMAT_VERSION};
    COMMIT;
"""


def state_path(state_dir: Path, site_name: str) -> Path:
    """A site's file. Sites may share a folder, and a name may hold any character."""
    return state_dir / f"{slug(site_name)}.sqlite"


class SqliteStore(MemoryStore):
    """A full, read-only or damaged disk costs only what would have been saved."""

    def __init__(self, path: Path, writer: Executor) -> None:
        """`writer` must have one thread. Raises InputError for a file from a later release."""
        super().__init__()
        self.path = path
        self._writer = writer
        self._error: str | None = None
        self._unread = False  # the file holds something that we could not load
        self._lock = threading.Lock()
        self._unsaved_keys: set[str] = set()
        self._unsaved_samples: deque[Sample] = deque(maxlen=HISTORY_LIMIT)
        self._is_queued = False
        try:
            self._load()
        except (sqlite3.Error, OSError, UnicodeError) as error:
            self._unread = True
            self._failed(error)

    @property
    def error(self) -> str | None:
        return self._error

    def put(self, key: str, value: object) -> None:
        with self._lock:
            super().put(key, value)
            self._unsaved_keys.add(key)
        self._queue()

    def add_history(self, samples: Iterable[Sample]) -> None:
        finite = [sample for sample in samples if all(map(isfinite, sample))]
        with self._lock:
            super().add_history(finite)
            self._unsaved_samples.extend(finite)
        self._queue()

    async def flush(self) -> bool:
        try:
            async with asyncio.timeout(_FLUSH_TIMEOUT_S):
                return await asyncio.shield(asyncio.wrap_future(self._writer.submit(self._save)))
        except TimeoutError:
            return False

    def scratch_copy(self) -> MemoryStore:
        """The same contents, in a store whose changes are thrown away."""
        copy = MemoryStore()
        for key, value in self._values.items():
            copy.put(key, value)
        copy.add_history(self._history)
        return copy

    def _queue(self) -> None:
        if not self._is_queued:
            self._is_queued = True
            with suppress(RuntimeError):  # the process is exiting
                self._writer.submit(self._save)

    def _load(self) -> None:
        if not self.path.exists():
            return
        with closing(sqlite3.connect(self.path)) as database:
            (version,) = database.execute("PRAGMA user_version").fetchone()
            if version > FORMAT_VERSION:
                raise InputError(
                    f"{self.path}: written by a later thetawatt, in format {version}; "
                    "upgrade, or move the file away to start afresh"
                )
            if version == 0:
                return
            for key, text in database.execute("SELECT key, json FROM named_values"):
                with suppress(ValueError, TypeError):
                    self._values[key] = json.loads(text)
            rows = database.execute("SELECT start_s, load_kw, pv_kw FROM history ORDER BY id")
            self._history.extend(
                Sample(*row) for row in rows if all(type(x) is float and isfinite(x) for x in row)
            )

    def _save(self) -> bool:
        with self._lock:
            self._is_queued = False
            keys, self._unsaved_keys = self._unsaved_keys, set()
            samples = list(self._unsaved_samples)
            self._unsaved_samples.clear()
        try:
            if self._unread:
                self._set_aside()
            if not self.path.exists():
                with self._lock:
                    keys, samples = set(self._values), list(self._history)
                    self._unsaved_samples.clear()
            self._write({key: self._values.get(key) for key in keys}, samples)
        except (sqlite3.Error, OSError) as error:
            with self._lock:
                self._unsaved_keys |= keys
                self._unsaved_samples = deque([*samples, *self._unsaved_samples], HISTORY_LIMIT)
            self._unread |= _is_damage(error)
            self._failed(error)
            return False
        self._error = None
        return True

    def _write(self, values: dict[str, object], samples: list[Sample]) -> None:
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with closing(sqlite3.connect(self.path)) as database:
            if database.execute("PRAGMA user_version").fetchone() == (0,):
                database.executescript(_SCHEMA)
            with database:
                for key, value in values.items():
                    database.execute("DELETE FROM named_values WHERE key = ?", (key,))
                    if value is not None:
                        row = key, json.dumps(value)
                        database.execute("INSERT INTO named_values VALUES (?, ?)", row)
                if samples:
                    database.executemany("INSERT INTO history VALUES (NULL, ?, ?, ?)", samples)
                    database.execute(
                        "DELETE FROM history WHERE id <= (SELECT max(id) FROM history) - ?",
                        (HISTORY_LIMIT,),
                    )

    def _set_aside(self) -> None:
        """Never write over what we could not read: it may hold an inverter's settings."""
        if self.path.is_file():
            kept = self.path.replace(self.path.with_suffix(".damaged"))
            _log.warning("%s could not be read; it is kept as %s", self.path, kept.name)
        self._unread = False

    def _failed(self, error: Exception) -> None:
        if _is_damage(error):
            self._error = f"{self.path} is damaged ({error}); `run` sets it aside and starts afresh"
            return
        cause = error.strerror if isinstance(error, OSError) else error
        self._error = (
            f"cannot save to {self.path}: {cause}; "
            "free some space, or set state_dir to a folder that can be written"
        )


def _is_damage(error: Exception) -> bool:
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    return code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)
