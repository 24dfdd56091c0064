import asyncio
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

import pytest

from thetawatt.adapters.state import sqlite_store
from thetawatt.adapters.state.locks import BusyError, lock_file, lock_name
from thetawatt.adapters.state.sqlite_store import SqliteStore, state_path
from thetawatt.config.errors import InputError
from thetawatt.controller.model.store import HISTORY_LIMIT, Sample


@pytest.fixture
def path(tmp_path):
    return tmp_path / "state" / "home.sqlite"


@pytest.fixture
def opened(path):
    with ThreadPoolExecutor(1) as writer:
        yield lambda: SqliteStore(path, writer)


def run_sql(path, script):
    path.parent.mkdir(exist_ok=True)
    with closing(sqlite3.connect(path)) as database:
        database.executescript(script)


async def test_values_and_a_bounded_history_survive_a_restart(opened):
    store = opened()
    store.put("kept'; --", {"a": [1.5]})
    store.put("dropped", 1)
    for start in (0, HISTORY_LIMIT):
        store.add_history(Sample(900.0 * i, 1, 0) for i in range(start, start + HISTORY_LIMIT))
        assert await store.flush()
    store.put("dropped", None)
    assert await store.flush()

    again = opened()
    assert (again.get("kept'; --"), again.get("dropped")) == ({"a": [1.5]}, None)
    assert again.history() == store.history()
    with closing(sqlite3.connect(again.path)) as database:
        assert database.execute("SELECT count(*) FROM history").fetchone() == (HISTORY_LIMIT,)


def test_format_1_opens_whole(opened, path):
    run_sql(
        path,
        """
        CREATE TABLE named_values (key TEXT PRIMARY KEY, json TEXT NOT NULL);
        CREATE TABLE history (id INTEGER PRIMARY KEY, start_s REAL, load_kw REAL, pv_kw REAL);
        INSERT INTO named_values VALUES ('a', '{"version": 1}'), ('junk', '{');
        INSERT INTO history VALUES (1, 900, 0.5, 2), (2, 1800, 'junk', 0);
        PRAGMA user_version = 1;
        """,
    )
    store = opened()
    assert (store.get("a"), store.history()) == ({"version": 1}, [Sample(900, 0.5, 2)])


def test_a_later_format_is_refused_and_left_alone(opened, path):
    run_sql(path, "PRAGMA user_version = 2")
    before = path.read_bytes()
    with pytest.raises(InputError, match="later thetawatt"):
        opened()
    assert path.read_bytes() == before


async def test_a_damaged_file_is_kept_aside_and_replaced(opened, path):
    path.parent.mkdir()
    path.write_bytes(b"not a database" * 100)
    store = opened()
    assert "is damaged" in store.error
    store.put("a", 1)
    assert await store.flush()
    assert (opened().get("a"), store.error) == (1, None)
    assert path.with_suffix(".damaged").read_bytes().startswith(b"not a database")


async def test_damage_while_running_loses_nothing(opened, path):
    store = opened()
    store.put("old", 1)
    await store.flush()
    path.write_bytes(b"junk" * 1000)
    store.put("new", 2)
    await store.flush()
    assert await store.flush()
    assert (opened().get("old"), opened().get("new")) == (1, 2)


async def test_a_disk_that_refuses_is_reported_and_caught_up_with_later(opened, path):
    path.parent.write_text("a file where the folder should be")
    store = opened()
    store.put("a", 1)
    assert not await store.flush()
    assert "state_dir" in store.error
    assert store.get("a") == 1
    path.parent.unlink()
    assert await store.flush()
    assert (opened().get("a"), store.error) == (1, None)


async def test_a_second_damaged_file_does_not_replace_the_first(opened, path):
    path.parent.mkdir()
    for junk in (b"first" * 100, b"second" * 100):
        path.write_bytes(junk)
        assert await opened().flush()
    kept = sorted(file.read_bytes()[:5] for file in path.parent.glob("*.damaged*"))
    assert kept == [b"first", b"secon"]


async def test_one_unreadable_row_costs_no_other(opened, path):
    store = opened()
    store.put("good", 1)
    await store.flush()
    run_sql(
        path, f"INSERT INTO named_values VALUES ('a', CAST(x'ff' AS TEXT)), ('b', '{'[' * 9999}')"
    )
    store = opened()
    assert (store.get("good"), store.error) == (1, None)


async def test_a_file_that_is_locked_at_the_start_loses_nothing(opened, path, monkeypatch):
    monkeypatch.setattr(sqlite_store, "_FIRST_WAIT_S", 0.01)
    first = opened()
    first.put("settings", "the owner's")
    first.add_history([Sample(0.0, 1.0, 0.0)])
    await first.flush()
    with closing(sqlite3.connect(path)) as backup:
        backup.execute("BEGIN EXCLUSIVE")
        store = opened()
        assert (store.get("settings"), "is locked" in store.error) == (None, True)
        store.put("settings", "our own leftovers")
        store.put("new", 2)
        store.add_history([Sample(900.0, 2.0, 0.0)])
    assert not await store.flush()
    store.put("settings", "our own leftovers, again")
    await store.flush()
    assert store.was_read_late
    again = opened()
    assert (again.get("settings"), again.get("new"), len(again.history())) == ("the owner's", 2, 2)
    assert list(path.parent.iterdir()) == [path]


async def test_a_locked_file_holds_up_no_other_site_and_is_saved_once_free(path):
    with ThreadPoolExecutor(1) as writer:
        locked, other = SqliteStore(path, writer), SqliteStore(path.with_stem("other"), writer)
        await locked.flush()
        with closing(sqlite3.connect(path)) as backup:
            backup.execute("BEGIN EXCLUSIVE")
            for store in (locked, other):
                store.put("a", 1)
            waiting = asyncio.create_task(locked.flush())
            assert await other.flush()
        assert await waiting
        assert SqliteStore(path, writer).get("a") == 1


async def test_a_commit_is_synced_with_the_removal_of_its_journal(opened, monkeypatch):
    levels = []

    class Watched(sqlite3.Connection):
        def __exit__(self, *error):
            levels.append(self.execute("PRAGMA synchronous").fetchone()[0])
            return super().__exit__(*error)

    monkeypatch.setattr(sqlite3, "connect", Watched)
    assert await opened().flush()
    assert levels == [3]  # EXTRA


def test_any_site_name_gets_a_file_of_its_own_in_the_folder(tmp_path):
    paths = {state_path(tmp_path, name) for name in ("a/b", "a_b", "A_b", "../a", "ä")}
    assert (len(paths), {path.parent for path in paths}) == (5, {tmp_path})


@pytest.mark.parametrize("lock", [lock_file, lambda path, held: lock_name(str(path), held)])
def test_a_lock_has_one_holder_at_a_time(lock, path):
    with ExitStack() as first, ExitStack() as second:
        lock(path, first)
        with pytest.raises(BusyError):
            lock(path, second)
        first.close()
        lock(path, second)
