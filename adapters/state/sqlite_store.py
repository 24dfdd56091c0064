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
from itertools import count
from math import isfinite
from pathlib import Path
from typing import Any

from ...config.errors import InputError
from ...controller.model.store import HISTORY_LIMIT, MemoryStore, Sample
from ..slug import slug

_log = logging.getLogger(__name__)

FORMAT_VERSION = 1
_FLUSH_TIMEOUT_S = 5.0
_FIRST_WAIT_S = 10.0  # for a file that another program has locked, such as a backup
_LATER_WAIT_S = 0.1  # all sites share the writer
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
    """A full, read-only or damaged disk costs only what would have been saved.

    A file that is sound but cannot be read yet is tried again before each save. What the site has
    meanwhile worked out from nothing never replaces what the file holds.
    """

    def __init__(self, path: Path, writer: Executor) -> None:
        """`writer` must have one thread. Raises InputError for a file from a later release."""
        super().__init__()
        self.path = path
        self._writer = writer
        self._error: str | None = None
        self._is_loaded = self._is_damaged = self._is_busy = False
        self._missed_keys: set[str] = set()  # asked for before the file was loaded
        self._withheld_keys: set[str] = set()  # those of them that it turned out to hold
        self._lock = threading.Lock()
        self._unsaved_keys: set[str] = set()
        self._unsaved_samples: deque[Sample] = deque(maxlen=HISTORY_LIMIT)
        self._is_queued = False
        try:
            self._load(_FIRST_WAIT_S)
        except (sqlite3.Error, OSError) as error:
            self._failed(error)

    @property
    def error(self) -> str | None:
        if self._withheld_keys:
            return f"{self.path} could not be read at the start; restart to take up what it holds"
        return self._error

    @property
    def was_read_late(self) -> bool:
        """Whether the site began without its stored values, and should begin again with them."""
        return bool(self._withheld_keys)

    def get(self, key: str) -> Any:
        with self._lock:
            if not self._is_loaded:
                self._missed_keys.add(key)
            return super().get(key)

    def put(self, key: str, value: object) -> None:
        with self._lock:
            super().put(key, value)
            self._unsaved_keys.add(key)
        self.save_soon()

    def add_history(self, samples: Iterable[Sample]) -> None:
        finite = [sample for sample in samples if all(map(isfinite, sample))]
        with self._lock:
            super().add_history(finite)
            self._unsaved_samples.extend(finite)
        self.save_soon()

    async def flush(self) -> bool:
        try:
            async with asyncio.timeout(_FLUSH_TIMEOUT_S):
                while True:
                    saved = await asyncio.shield(
                        asyncio.wrap_future(self._writer.submit(self._save))
                    )
                    if saved or not self._is_busy:
                        return saved and not self._withheld_keys
                    await asyncio.sleep(3 * _LATER_WAIT_S)
        except TimeoutError:
            return False

    def scratch_copy(self) -> MemoryStore:
        """The same contents, in a store whose changes are thrown away."""
        copy = MemoryStore()
        for key, value in self._values.items():
            copy.put(key, value)
        copy.add_history(self._history)
        return copy

    def save_soon(self) -> None:
        if not self._is_queued:
            self._is_queued = True
            with suppress(RuntimeError):  # the process is exiting
                self._writer.submit(self._save)

    def _load(self, wait_s: float) -> None:
        values: dict[str, object] = {}
        samples: list[Sample] = []
        try:
            if self.path.exists():
                self._read(values, samples, wait_s)
        except sqlite3.Error as error:
            if _is_damage(error):
                self._take_up(values, samples)  # as far as it could be read
            raise
        self._take_up(values, samples)

    def _read(self, values: dict[str, object], samples: list[Sample], wait_s: float) -> None:
        with closing(sqlite3.connect(self.path, wait_s)) as database:
            database.text_factory = lambda raw: raw.decode(errors="replace")
            (version,) = database.execute("PRAGMA user_version").fetchone()
            if version > FORMAT_VERSION:
                raise InputError(
                    f"{self.path}: written by a later thetawatt, in format {version}; "
                    "upgrade, or move the file away to start afresh"
                )
            if version == 0:
                return
            for key, text in database.execute("SELECT key, json FROM named_values"):
                with suppress(ValueError, TypeError, RecursionError):
                    values[key] = json.loads(text)
            rows = database.execute("SELECT start_s, load_kw, pv_kw FROM history ORDER BY id")
            samples.extend(
                Sample(*row) for row in rows if all(type(x) is float and isfinite(x) for x in row)
            )

    def _take_up(self, values: dict[str, object], samples: list[Sample]) -> None:
        with self._lock:
            self._withheld_keys = self._missed_keys & values.keys()
            self._values = values | self._values
            self._history = deque([*samples, *self._history], HISTORY_LIMIT)
            self._is_loaded = True

    def _save(self) -> bool:
        self._is_queued = False
        keys: set[str] = set()
        samples: list[Sample] = []
        try:
            if not self._is_loaded:
                self._load(_LATER_WAIT_S)
            if self._is_damaged:
                self._set_aside()
            is_new = not self.path.exists()
            with self._lock:
                keys = set(self._values) if is_new else self._unsaved_keys - self._withheld_keys
                samples = list(self._history if is_new else self._unsaved_samples)
                self._unsaved_keys.clear()
                self._unsaved_samples.clear()
            self._write({key: self._values.get(key) for key in keys}, samples)
        except (sqlite3.Error, OSError, InputError) as error:
            with self._lock:
                self._unsaved_keys |= keys
                self._unsaved_samples = deque([*samples, *self._unsaved_samples], HISTORY_LIMIT)
            self._failed(error)
            return False
        self._error, self._is_busy = None, False
        return True

    def _write(self, values: dict[str, object], samples: list[Sample]) -> None:
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with closing(sqlite3.connect(self.path, _LATER_WAIT_S)) as database:
            # Only this also syncs the journal's removal, without which a power cut undoes a commit.
            database.execute("PRAGMA synchronous = EXTRA")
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
            names = (self.path.with_suffix(f".damaged{n if n > 1 else ''}") for n in count(1))
            kept = self.path.replace(next(name for name in names if not name.exists()))
            _log.warning("%s is damaged; it is kept as %s", self.path, kept.name)
        self._is_damaged = False

    def _failed(self, error: Exception) -> None:
        self._is_busy = _code(error) in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED)
        self._is_damaged |= _is_damage(error)
        cause = error.strerror if isinstance(error, OSError) else error
        if isinstance(error, InputError):
            self._error = str(error)
        elif _is_damage(error):
            self._error = f"{self.path} is damaged ({error}); `run` sets it aside and starts afresh"
        elif self._is_busy:
            self._error = f"{self.path} is locked; close the program that has it open"
        elif not self._is_loaded:
            self._error = (
                f"cannot read {self.path}: {cause}; let this user read and write state_dir"
            )
        else:
            self._error = (
                f"cannot save to {self.path}: {cause}; "
                "free some space, or set state_dir to a folder that can be written"
            )


def _code(error: Exception) -> int:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF


def _is_damage(error: Exception) -> bool:
    return _code(error) in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)
